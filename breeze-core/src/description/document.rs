//! Finds out how a document of metadata is encoded and which format it has.

use serde_json::Value as Json;

use super::element::Element;
#[cfg(feature = "xml")]
use super::xml::read_xml;
use super::{Description, csdl, native};
use crate::error::{Error, Result};
use crate::json::parse::within;

impl Description {
    /// Reads native metadata, CSDL as JSON or `$metadata`, as it is or inside a JSON string.
    pub fn read(document: &[u8]) -> Result<Self> {
        let read = || read_text(&decode_text(document)?, true);
        read().map(Self::completed).map_err(within("the metadata"))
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
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => {
            return std::str::from_utf8(bytes).map(without_mark).map_err(|error| {
                Error::Malformed(format!("expected text in UTF-8 or UTF-16 at byte {}", error.valid_up_to() + 1))
            });
        }
    };
    let (pairs, rest) = bytes.as_chunks();
    let text =
        String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>()).ok().filter(|_| rest.is_empty());
    text.as_deref().map(without_mark).ok_or_else(|| Error::Malformed("it starts as UTF-16, but is not valid".into()))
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
        Json::Object(object) => {
            let root = Element::from_json("", &object, String::new());
            if root.child("schema").is_some() {
                csdl::read_json(&root)
            } else if object
                .iter()
                .any(|(name, types)| name.eq_ignore_ascii_case("structuralTypes") && types.is_array())
            {
                native::read(&root)
            } else if object.contains_key("$Version") {
                Err(root.expected("the XML form of OData's `$metadata`, and not the JSON form that has `$Version`"))
            } else {
                Err(root.expected("a list `structuralTypes` (native metadata) or an object `schema` (CSDL)"))
            }
        }
        _ => Err(Error::Malformed("expected a JSON object or XML at line 1, found another string".into())),
    }
}

#[cfg(not(feature = "xml"))]
fn read_xml(_: &str) -> Result<Element> {
    Err(Error::Malformed("it is XML, which needs the feature `xml` of breeze-core".into()))
}
