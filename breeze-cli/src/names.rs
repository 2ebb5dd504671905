//! Rust names for a source's names. Only ASCII letters, digits and `_` come out, so no text becomes code.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn \
    for gen if impl in let loop macro match mod move mut override priv pub ref return static struct trait true try \
    type typeof unsafe unsized use virtual where while yield";

/// Keywords that cannot be raw, and the methods of every handle, which a getter would hide.
const NOT_FOR_FIELDS: &str = "self super crate aspect clone edit load new original snapshot";

/// What the module itself uses, and what would hide a name of either prelude from a file that imports it.
const NOT_FOR_TYPES: &str = "Self Box Clone Copy Debug Default Drop Eq Err From Into Iterator None Ok Option Ord \
    PartialEq Result Send Some String Sync Vec Complex Date Decimal Entity EntityManager EntityRef EntityState Json \
    JsonValue OffsetTimestamp Predicate Property Query SignedDuration Time Timestamp Uuid";

fn is_among(words: &str, name: &str) -> bool {
    words.split_whitespace().any(|word| word == name)
}

/// The words of a name in snake case, after `prefix` if they cannot start an identifier.
fn words(name: &str, prefix: &str) -> String {
    let words = deunicode::deunicode(name).to_snake_case();
    if words.starts_with(|c: char| c.is_ascii_alphabetic()) {
        words
    } else {
        format!("{prefix}_{words}").to_snake_case()
    }
}

/// A field or a navigation, without any `r#`.
pub fn field(name: &str) -> String {
    let name = words(name, "field");
    if is_among(NOT_FOR_FIELDS, &name) { name + "_" } else { name }
}

/// A field as it is written in code.
pub fn raw(field: &str) -> String {
    if is_among(KEYWORDS, field) { format!("r#{field}") } else { field.to_owned() }
}

/// A struct or an enum.
pub fn type_name(name: &str) -> String {
    let name = words(name, "type").to_upper_camel_case();
    if is_among(NOT_FOR_TYPES, &name) { name + "Type" } else { name }
}

/// A variant of an enum.
pub fn variant(label: &str) -> String {
    let name = words(label, "value").to_upper_camel_case();
    if name == "Self" { name + "Value" } else { name }
}

/// The plural that the derive takes for a resource or a table that is not named.
pub fn regular_plural(name: &str) -> String {
    match name.strip_suffix('y') {
        Some(stem) if !stem.is_empty() && !stem.ends_with(['a', 'e', 'i', 'o', 'u']) => format!("{stem}ies"),
        _ if ["s", "x", "z", "ch", "sh"].iter().any(|end| name.ends_with(end)) => format!("{name}es"),
        _ => format!("{name}s"),
    }
}

/// Whether the derive takes this for a name on the wire.
pub fn is_wire_name(name: &str) -> bool {
    let is_reserved = |c: char| (c.is_ascii_punctuation() && !matches!(c, '_' | '-')) || c.is_whitespace();
    is_printable(name) && !name.contains(is_reserved) && name != "entityAspect"
}

pub fn is_printable(name: &str) -> bool {
    !name.is_empty() && !name.contains(char::is_control)
}

/// The names that are in use in one scope.
#[derive(Default)]
pub struct NameScope(HashSet<String>);

impl NameScope {
    pub fn has(&self, name: &str) -> bool {
        self.0.contains(name)
    }

    /// Takes a name, or else the first free one of `name2`, `name3` and so on.
    pub fn claim(&mut self, name: &str) -> String {
        self.claim_where(name, |_, _| true)
    }

    /// Like [`claim`](Self::claim), but passes over the names that `is_fit` refuses.
    pub fn claim_where(&mut self, name: &str, is_fit: impl Fn(&Self, &str) -> bool) -> String {
        let mut free = name.to_owned();
        let mut number = 1;
        while self.has(&free) || !is_fit(self, &free) {
            number += 1;
            free = format!("{name}{number}");
        }
        self.0.insert(free.clone());
        free
    }
}

#[cfg(test)]
mod tests {
    use super::{NameScope, field, is_wire_name, raw, regular_plural, type_name, variant};

    #[test]
    fn any_text_gives_an_identifier() {
        let cases = [
            ("OrderID", "order_id", "OrderId", "OrderId"),
            ("Größe", "grosse", "Grosse", "Grosse"),
            ("2nd", "field_2nd", "Type2nd", "Value2nd"),
            ("\"};", "field", "Type", "Value"),
            ("self", "self_", "SelfType", "SelfValue"),
            ("Option", "option", "OptionType", "Option"),
        ];
        for (name, as_field, as_type, as_variant) in cases {
            assert_eq!([field(name), type_name(name), variant(name)], [as_field, as_type, as_variant]);
        }
        assert_eq!([raw("type"), raw("kind")], ["r#type", "kind"]);
    }

    #[test]
    fn a_plural_is_regular() {
        for (name, plural) in [("City", "Cities"), ("Day", "Days"), ("Box", "Boxes"), ("Person", "Persons")] {
            assert_eq!(regular_plural(name), plural);
        }
    }

    #[test]
    fn a_wire_name_has_no_punctuation_of_paths() {
        for (name, expected) in [("a_b-é", true), ("a.b", false), ("a b", false), ("", false), ("entityAspect", false)]
        {
            assert_eq!(is_wire_name(name), expected, "{name}");
        }
    }

    #[test]
    fn a_name_that_is_taken_gets_a_number() {
        let mut scope = NameScope::default();
        assert_eq!([scope.claim("a"), scope.claim("a"), scope.claim("a")], ["a", "a2", "a3"]);
    }
}
