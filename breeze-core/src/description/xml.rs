//! Reads XML into elements. A document type is skipped, so an entity that it declares is an error where it is used.

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::element::Element;
use crate::error::{Error, Result};

const MAX_NESTING: usize = 128;

pub(super) fn read_xml(text: &str) -> Result<Element> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut line, mut counted) = (Vec::<Element>::new(), 1, 0);
    loop {
        let position = usize::try_from(reader.buffer_position()).map_or(text.len(), |at| at.min(text.len()));
        line += text.as_bytes()[counted..position].iter().filter(|byte| **byte == b'\n').count();
        counted = position;
        let wrong = |why: String| Error::Malformed(format!("expected well-formed XML at line {line}: {why}"));
        match reader.read_event().map_err(|error| wrong(cause(&error)))? {
            Event::Start(_) if open.len() == MAX_NESTING => {
                return Err(wrong(format!("it is nested more than {MAX_NESTING} levels deep")));
            }
            Event::Start(tag) => open.push(element(&tag, line).map_err(|error| wrong(cause(&error)))?),
            Event::End(_) => match (open.pop(), open.last_mut()) {
                (Some(closed), Some(outer)) => outer.children.push(closed),
                (root, _) => return Ok(root.unwrap_or_default()),
            },
            Event::Text(content) => append(&mut open, &content.xml10_content()),
            Event::CData(content) => append(&mut open, &content.xml10_content()),
            Event::GeneralRef(name) => match name.resolve_char_ref().map_err(|error| wrong(cause(&error)))? {
                Some(character) => append(&mut open, character.encode_utf8(&mut [0; 4])),
                None => {
                    let unknown = || wrong(format!("unrecognized entity `{:.40}`", &*name));
                    append(&mut open, resolve_xml_entity(&name).ok_or_else(unknown)?);
                }
            },
            Event::Eof => return Err(wrong("the document ends too soon".into())),
            _ => {}
        }
    }
}

fn element(tag: &BytesStart<'_>, line: usize) -> quick_xml::Result<Element> {
    let name = tag.local_name().into_inner().to_owned();
    let mut element = Element { place: format!("line {line}, in <{name:.40}>"), name, ..Element::default() };
    for attribute in tag.attributes() {
        let attribute = attribute?;
        if attribute.key.as_namespace_binding().is_none() {
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
            element.attributes.push((attribute.key.into_inner().to_owned(), value.into_owned()));
        }
    }
    Ok(element)
}

/// The error itself gives only its kind.
fn cause(error: &quick_xml::Error) -> String {
    std::error::Error::source(error).unwrap_or(error).to_string()
}

fn append(open: &mut [Element], text: &str) {
    if let Some(innermost) = open.last_mut() {
        innermost.text.push_str(text);
    }
}
