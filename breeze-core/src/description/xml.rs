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
    // The elements whose end has not come yet, outermost first.
    let mut open: Vec<Element> = Vec::new();
    let mut line = 1;
    let mut lines_counted_to = 0;
    loop {
        let position = usize::try_from(reader.buffer_position()).unwrap_or(usize::MAX).min(text.len());
        line += text.as_bytes()[lines_counted_to..position].iter().filter(|byte| **byte == b'\n').count();
        lines_counted_to = position;
        let malformed = |why: String| Error::Malformed(format!("expected well-formed XML at line {line}: {why}"));
        match reader.read_event().map_err(|error| malformed(cause(&error)))? {
            Event::Start(_) if open.len() == MAX_NESTING => {
                return Err(malformed(format!("it is nested more than {MAX_NESTING} levels deep")));
            }
            Event::Start(tag) => open.push(element(&tag, line).map_err(|error| malformed(cause(&error)))?),
            Event::End(_) => {
                let closed = open.pop().unwrap_or_default();
                match open.last_mut() {
                    Some(outer) => outer.children.push(closed),
                    None => return Ok(closed),
                }
            }
            Event::Text(content) => append_text(&mut open, &content.xml10_content()),
            Event::CData(content) => append_text(&mut open, &content.xml10_content()),
            Event::GeneralRef(name) => match name.resolve_char_ref().map_err(|error| malformed(cause(&error)))? {
                Some(character) => append_text(&mut open, character.encode_utf8(&mut [0; 4])),
                None => {
                    let unknown = || malformed(format!("unrecognized entity `{:.40}`", &*name));
                    append_text(&mut open, resolve_xml_entity(&name).ok_or_else(unknown)?);
                }
            },
            Event::Eof => return Err(malformed("the document ends too soon".into())),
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

fn append_text(open: &mut [Element], text: &str) {
    if let Some(innermost) = open.last_mut() {
        innermost.text.push_str(text);
    }
}

#[cfg(test)]
mod tests {
    use super::read_xml;

    #[test]
    fn names_lose_their_prefix_and_text_its_escapes() {
        let root = read_xml("<m:a xmlns:m='u' m:v='1&lt;2'>\n<b>x&amp;&#65;<![CDATA[<]]></b><c/></m:a>").unwrap();
        assert_eq!(root.name, "a");
        assert_eq!(root.attributes, [("m:v".into(), "1<2".into())]);
        let children: Vec<_> = root.children.iter().map(|child| (&*child.place, &*child.text)).collect();
        assert_eq!(children, [("line 2, in <b>", "x&A<"), ("line 2, in <c>", "")]);
    }

    #[test]
    fn an_error_gives_its_line() {
        let cases = [
            ("<a>\n", "line 2: the document ends too soon"),
            ("<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", "line 1: unrecognized entity `e`"),
            (&"<a>".repeat(129), "line 1: it is nested more than 128 levels deep"),
        ];
        for (xml, expected) in cases {
            assert_eq!(read_xml(xml).err().unwrap().to_string(), format!("expected well-formed XML at {expected}"));
        }
    }
}
