//! Reads the members of an object as a parser meets them.
//!
//! To keep a value as it is spelt, and then read that, costs two more passes over it. Only a number that the parser
//! might round needs those.

use serde::de::{self, MapAccess};

use super::parse::MemberName;
use super::values::{read_property, read_spelling};
use crate::metadata::DataProperty;
use crate::value::{DataType, Value};

/// The document that is being parsed.
#[derive(Clone, Copy, Default)]
pub(crate) struct StreamedJson<'a>(pub &'a str);

impl StreamedJson<'_> {
    /// Reads the value of the member whose name `map` has just given, as one of a property's type or as null.
    #[inline]
    pub fn read_value<'de, A: MapAccess<'de>>(
        self,
        map: &mut A,
        name: &str,
        property: &DataProperty,
    ) -> Result<Value, A::Error> {
        let data_type = property.data_type().unwrap_or(DataType::Json);
        let ahead = self.text_after(name);
        let mismatch = |found: Value| property.invalid(&data_type.mismatch(&found));
        let value = match (ahead.first(), data_type.integer_range()) {
            (Some(b'"'), _) if data_type != DataType::Json => {
                let MemberName(text) = map.next_value()?;
                read_spelling(&text, data_type).ok_or_else(|| mismatch(Value::from(&*text)))
            }
            (Some(b'n'), _) if data_type != DataType::Json => {
                map.next_value::<()>()?;
                Ok(Value::Null)
            }
            (Some(b'0'..=b'9'), Some((_, max))) if is_short_and_whole(ahead) => {
                let number = map.next_value()?;
                if number <= max { Ok(Value::Int(number)) } else { Err(mismatch(Value::Int(number))) }
            }
            _ => read_property(map.next_value()?, property),
        };
        value.map_err(de::Error::custom)
    }

    /// The document from a member's value on, or nothing. Serde cannot look ahead, but a name without escapes is a
    /// slice of the document, and so shows where the parser is.
    #[inline]
    fn text_after(&self, name: &str) -> &[u8] {
        let start = name.as_ptr().addr().checked_sub(self.0.as_ptr().addr());
        let rest = start.and_then(|start| self.0.as_bytes().get(start + name.len()..)?.strip_prefix(b"\":"));
        rest.unwrap_or_default().trim_ascii_start()
    }
}

/// Whether the number at the start is nothing but digits, and too few to overflow.
#[inline]
fn is_short_and_whole(json: &[u8]) -> bool {
    matches!(json.iter().take(18).find(|byte| !byte.is_ascii_digit()), Some(b',' | b'}'))
}

#[cfg(test)]
mod tests {
    use super::is_short_and_whole;

    #[test]
    fn only_a_few_plain_digits_are_left_to_the_parser() {
        let cases = [("12,", true), ("0}", true), ("1.5,", false), ("1e3,", false), ("123456789012345678,", false)];
        for (json, expected) in cases {
            assert_eq!(is_short_and_whole(json.as_bytes()), expected, "{json}");
        }
    }
}
