//! The id by which a server knows a save that arrives twice.

use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::json::parse::{body_text, find_member, parse};

/// The longest id of a save, in bytes.
pub const MAX_SAVE_ID: usize = 200;

/// Whether text can be the id of a save, in a bundle or in a header.
pub fn is_save_id(id: &str) -> bool {
    (1..=MAX_SAVE_ID).contains(&id.len()) && !id.contains(char::is_control)
}

/// The id of a bundle whose other parts may be unreadable, or too many to hold.
pub fn read_bundle_id(body: &[u8]) -> Option<String> {
    let options = find_member(body_text(body).ok()?, "saveOptions")?;
    read_save_id(find_member(options.get(), "saveId")?).ok()
}

pub(crate) fn read_save_id(raw: &RawValue) -> Result<String> {
    let id = parse::<String>(raw.get()).ok().filter(|id| is_save_id(id));
    id.ok_or_else(|| Error::Malformed(format!("`saveId` must be visible text of 1 to {MAX_SAVE_ID} bytes")))
}

#[cfg(test)]
mod tests {
    use super::{is_save_id, read_bundle_id};

    #[test]
    fn an_id_is_short_visible_text() {
        for (id, expected) in
            [("a", true), (&"a".repeat(200), true), (&"a".repeat(201), false), ("", false), ("a\n", false)]
        {
            assert_eq!(is_save_id(id), expected, "{id:?}");
        }
    }

    #[test]
    fn the_id_is_read_whatever_the_entities_are() {
        let cases = [
            (r#"{"entities":5,"saveOptions":{"saveId":"s1"}}"#, Some("s1")),
            (r#"{"saveOptions":{"saveId":1}}"#, None),
            (r#"{"saveOptions":{"saveId":"s1"}"#, None),
        ];
        for (body, expected) in cases {
            assert_eq!(read_bundle_id(body.as_bytes()).as_deref(), expected, "{body}");
        }
    }
}
