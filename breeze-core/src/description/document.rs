//! Finds out how a document of metadata is encoded and which format it has.

use serde_json::Value as Json;

use super::element::Element;
#[cfg(feature = "xml")]
use super::xml::read_xml;
use super::{Description, csdl, native};
use crate::error::{Error, Result};
use crate::json::parse::in_document;

impl Description {
    /// Reads native metadata, CSDL as JSON or `$metadata`, as it is or inside a JSON string.
    pub fn read(document: &[u8]) -> Result<Self> {
        let description = decode_text(document).and_then(|text| read_text(&text, true));
        Ok(description.map_err(in_document("the metadata"))?.completed())
    }
}

#[cfg(feature = "odata")]
impl Element {
    /// Any small document in XML or JSON, such as the report of an error.
    pub fn read(document: &[u8]) -> Result<Self> {
        let text = decode_text(document)?;
        if text.trim_start().starts_with('<') {
            return read_xml(&text);
        }
        Ok(Self::from_json("", &crate::json::parse::parse(&text)?, String::new()))
    }
}

/// The text of UTF-8 or UTF-16, with or without a byte-order mark.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<String> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => decode_utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => decode_utf16(bytes, u16::from_be_bytes),
        _ => std::str::from_utf8(bytes).map(without_mark).map_err(|error| {
            Error::Malformed(format!("expected text in UTF-8 or UTF-16 at byte {}", error.valid_up_to() + 1))
        }),
    }
}

fn decode_utf16(bytes: &[u8], to_unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(to_unit).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd_byte.is_empty() => Ok(without_mark(&text)),
        _ => Err(Error::Malformed("it starts as UTF-16, but is not valid".into())),
    }
}

fn without_mark(text: &str) -> String {
    text.trim_start_matches('\u{feff}').to_owned()
}

fn read_text(text: &str, may_be_wrapped: bool) -> Result<Description> {
    let content = text.trim_start();
    if content.starts_with('<') {
        return csdl::read_edmx(&read_xml(text)?);
    }
    if !content.starts_with(['{', '"']) {
        let line = 1 + text[..text.len() - content.len()].matches('\n').count();
        let start = format!("{:.30}", content.lines().next().unwrap_or_default());
        let found = if start.is_empty() { "nothing".to_owned() } else { format!("{start:?}") };
        return Err(Error::Malformed(format!("expected a JSON object or XML at line {line}, found {found}")));
    }
    match serde_json::from_str(text).map_err(|error| Error::Malformed(format!("expected well-formed JSON: {error}")))? {
        Json::String(inner) if may_be_wrapped => read_text(&without_mark(&inner), false)
            .map_err(|error| Error::Malformed(format!("inside the JSON string, {error}"))),
        Json::Object(object) => read_json_object(&object),
        _ => Err(Error::Malformed("expected a JSON object or XML at line 1, found another string".into())),
    }
}

fn read_json_object(object: &serde_json::Map<String, Json>) -> Result<Description> {
    let root = Element::from_json("", object, String::new());
    let is_native = object.iter().any(|(name, types)| name.eq_ignore_ascii_case("structuralTypes") && types.is_array());
    if root.child("schema").is_some() {
        csdl::read_json(&root)
    } else if is_native {
        native::read(&root)
    } else if object.contains_key("$Version") {
        Err(root.expected("the XML form of OData's `$metadata`, and not the JSON form that has `$Version`"))
    } else {
        Err(root.expected("a list `structuralTypes` (native metadata) or an object `schema` (CSDL)"))
    }
}

#[cfg(not(feature = "xml"))]
fn read_xml(_: &str) -> Result<Element> {
    Err(Error::Malformed("it is XML, which needs the feature `xml` of breeze-core".into()))
}

#[cfg(test)]
mod tests {
    use super::decode_text;

    #[test]
    fn the_encoding_is_told_from_the_first_bytes() {
        let spellings: [&[u8]; 6] =
            [b"{}", b"\xef\xbb\xbf{}", b"\xff\xfe{\0}\0", b"\xfe\xff\0{\0}", b"{\0}\0", b"\0{\0}"];
        for bytes in spellings {
            assert_eq!(decode_text(bytes).unwrap(), "{}", "{bytes:?}");
        }
        assert_eq!(decode_text(b"{\0}").unwrap_err().to_string(), "it starts as UTF-16, but is not valid");
        assert_eq!(decode_text(b"ab\xff").unwrap_err().to_string(), "expected text in UTF-8 or UTF-16 at byte 3");
    }
}
