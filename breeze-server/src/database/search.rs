//! What a filter looks for in one column, so that a dialect can say where in an index that must be.

use breeze_core::{DataProperty, Value};

pub(crate) struct Search<'a> {
    pub property: &'static DataProperty,
    pub sought: Sought<'a>,
    /// Whether text is compared exactly.
    #[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "SQLite's ranges hold both kinds of match"))]
    pub exact: bool,
}

/// The values are of the property's type, and none is null.
#[derive(Clone, Copy)]
pub(crate) enum Sought<'a> {
    Among(&'a [Value]),
    AtLeast(&'a Value),
    AtMost(&'a Value),
    Prefix(&'a str),
}

/// The least text that is after all which start with `prefix`, if there is any.
pub(super) fn after(prefix: &str) -> Option<String> {
    let mut text = prefix.trim_end_matches(char::MAX).to_owned();
    let next = (text.pop()?..=char::MAX).nth(1)?;
    text.push(next);
    Some(text)
}
