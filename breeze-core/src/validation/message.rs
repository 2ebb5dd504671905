//! Fills in the `%name%` placeholders of a message.

/// Replaces each placeholder by what `look_up` gives, or by nothing. A `%` that starts no placeholder stays, and
/// what is filled in is not read again, so a user's text cannot act as a template.
pub(super) fn fill(template: &str, look_up: impl Fn(&str) -> Option<String>) -> String {
    let mut message = String::with_capacity(template.len());
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('%') {
        message.push_str(before);
        if let Some((name, after_placeholder)) = after.split_once('%')
            && is_placeholder_name(name)
        {
            message.push_str(&look_up(name).unwrap_or_default());
            rest = after_placeholder;
        } else {
            message.push('%');
            rest = after;
        }
    }
    message + rest
}

fn is_placeholder_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_')
}

#[cfg(test)]
mod tests {
    use super::fill;

    #[test]
    fn placeholders_are_filled_once_and_other_percent_signs_stay() {
        let look_up = |name: &str| match name {
            "max" => Some("40".to_owned()),
            "value" => Some("%max%".to_owned()),
            _ => None,
        };
        let cases = [
            ("at most %max%", "at most 40"),
            ("%max%%", "40%"),
            ("5% of %max%", "5% of 40"),
            ("%%", "%%"),
            ("a%unknown%b", "ab"),
            ("not %value%", "not %max%"),
        ];
        for (template, expected) in cases {
            assert_eq!(fill(template, look_up), expected);
        }
    }
}
