//! What a filter looks for in one column, so that a renderer can say where in an index that must be.

use breeze_core::__internal::{Filter, Function, Operator, Term, ValueExt as _};
use breeze_core::{DataProperty, Navigation, Timestamp, Value};

use super::Alias;

/// A filter that is a [`Search`], with the alias of the rows that have its column.
#[derive(Clone)]
pub(crate) struct IndexHint {
    pub alias: Alias,
    pub filter: Filter,
    /// Whether all text compares exactly.
    pub exact_text: bool,
}

/// A filter that compares one column with constants.
pub(crate) struct Search<'a> {
    /// The references that lead to the column.
    pub links: &'a [&'static Navigation],
    pub property: &'static DataProperty,
    pub sought: Sought<'a>,
    /// Whether text is compared exactly.
    #[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "SQLite's ranges hold both kinds of match"))]
    pub is_exact: bool,
}

/// The values are of the property's type, and none is null.
#[derive(Clone, Copy)]
pub(crate) enum Sought<'a> {
    Among(&'a [Value]),
    AtLeast(&'a Value),
    AtMost(&'a Value),
    Prefix(&'a str),
}

impl<'a> Search<'a> {
    /// What a filter looks for, if an index could serve it.
    pub fn of(filter: &'a Filter, exact_text: bool) -> Option<Self> {
        let (term, sought) = match filter {
            Filter::In(term, set) => (term, Sought::Among(&set.values)),
            Filter::Compare(
                Term::Call(Function::StartsWith, arguments),
                Operator::Eq,
                Term::Literal(Value::Bool(true)),
            ) => {
                let prefix = arguments.get(1)?.as_literal()?.as_str()?;
                (arguments.first()?, Sought::Prefix(prefix))
            }
            Filter::Compare(term, operator, Term::Literal(value)) => match operator {
                Operator::Eq => (term, Sought::Among(std::slice::from_ref(value))),
                Operator::Gt | Operator::Ge => (term, Sought::AtLeast(value)),
                Operator::Lt | Operator::Le => (term, Sought::AtMost(value)),
                Operator::Ne => return None,
            },
            _ => return None,
        };
        let Term::Property(links, property) = term else { return None };
        let is_plain = |value: &Value| !value.is_null() && !is_never(value);
        let is_usable = match sought {
            Sought::Among(values) => !values.is_empty() && values.iter().all(is_plain),
            Sought::AtLeast(value) | Sought::AtMost(value) => is_plain(value),
            Sought::Prefix(_) => true,
        };
        is_usable.then(|| Self { links, property, sought, is_exact: exact_text || property.is_exact() })
    }
}

/// Whether a value is the largest instant, which stands for every later one that a column may hold.
pub(crate) fn is_never(value: &Value) -> bool {
    value.as_instant() == Some(Timestamp::MAX)
}

/// The least text that is after all which start with `prefix`, if there is any.
pub(crate) fn first_text_after(prefix: &str) -> Option<String> {
    let mut text = prefix.trim_end_matches(char::MAX).to_owned();
    let last = text.pop()?;
    let next = (last..=char::MAX).nth(1)?;
    text.push(next);
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::first_text_after;

    #[test]
    fn the_last_character_that_can_grow_does() {
        for (prefix, expected) in [
            ("ab", Some("ac")),
            ("a\u{10FFFF}", Some("b")),
            ("\u{D7FF}", Some("\u{E000}")),
            ("\u{10FFFF}", None),
            ("", None),
        ] {
            assert_eq!(first_text_after(prefix).as_deref(), expected, "{prefix:?}");
        }
    }
}
