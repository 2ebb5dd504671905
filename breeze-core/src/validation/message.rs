//! Fills in the `%name%` placeholders of a message.

/// Replaces each placeholder by what `look_up` gives, or by nothing. A `%` that starts no placeholder stays, and
/// what is filled in is not read again, so a user's text cannot act as a template.
pub(super) fn fill(template: &str, look_up: impl Fn(&str) -> Option<String>) -> String {
    let mut message = String::with_capacity(template.len());
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('%') {
        message.push_str(before);
        rest = match after.split_once('%') {
            Some((name, after)) if !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_') => {
                message.push_str(&look_up(name).unwrap_or_default());
                after
            }
            _ => {
                message.push('%');
                after
            }
        };
    }
    message + rest
}
