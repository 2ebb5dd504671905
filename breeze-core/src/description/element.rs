//! One tree for XML and JSON, so that CSDL has one reader.
//!
//! Names are matched without regard to letter case, which is how the two spellings of CSDL differ.

use serde_json::Value as Json;

use crate::error::{Error, Result};

/// An element of XML, or an object of JSON.
#[derive(Default)]
pub(crate) struct Element {
    /// Without a prefix.
    pub name: String,
    /// Each name has its prefix. A list of plain values in JSON is several attributes of one name.
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    pub text: String,
    /// Where it is, for an error: `line 3` or `structuralTypes[2]`.
    pub place: String,
}

impl Element {
    /// An object's plain members become attributes, and those that are objects become children.
    pub fn from_json(name: &str, object: &serde_json::Map<String, Json>, place: String) -> Self {
        let mut element = Self { name: name.to_owned(), place, ..Self::default() };
        for (name, member) in object {
            let items = member.as_array().map_or(std::slice::from_ref(member), Vec::as_slice);
            for (position, item) in items.iter().enumerate() {
                match item {
                    Json::Object(inner) => {
                        let dot = if element.place.is_empty() { "" } else { "." };
                        let index = if member.is_array() { format!("[{position}]") } else { String::new() };
                        let place = format!("{:.200}{dot}{name:.40}{index}", element.place);
                        element.children.push(Self::from_json(&format!("{name:.40}"), inner, place));
                    }
                    Json::Null | Json::Array(_) => {}
                    Json::String(text) => element.attributes.push((format!("{name:.80}"), text.clone())),
                    plain => element.attributes.push((format!("{name:.80}"), plain.to_string())),
                }
            }
        }
        element
    }

    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// The children with this name.
    pub fn children_named<'a>(&'a self, name: &'static str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.is(name))
    }

    pub fn child(&self, name: &'static str) -> Option<&Self> {
        self.children_named(name).next()
    }

    /// The values of the attributes with this name.
    pub fn values<'a>(&'a self, name: &'static str) -> impl Iterator<Item = &'a str> {
        let named = self.attributes.iter().filter(move |(attribute, _)| attribute.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    /// The value of the first attribute with this name.
    pub fn get(&self, name: &'static str) -> Option<&str> {
        self.values(name).next()
    }

    /// An attribute of another namespace, under any prefix or none.
    pub fn foreign_attribute(&self, name: &str) -> Option<&str> {
        let is_named =
            |attribute: &str| attribute.rsplit(':').next().is_some_and(|local| local.eq_ignore_ascii_case(name));
        self.attributes.iter().find(|(attribute, _)| is_named(attribute)).map(|(_, value)| value.as_str())
    }

    pub fn flag(&self, name: &'static str) -> Option<bool> {
        self.get(name).map(|value| value.eq_ignore_ascii_case("true") || value == "1")
    }

    /// The value of an attribute that must be there, and not be empty.
    pub fn require(&self, name: &'static str) -> Result<&str> {
        self.get(name).filter(|value| !value.is_empty()).ok_or_else(|| self.expected(&format!("`{name}`")))
    }

    /// The error that this element lacks something.
    pub fn expected(&self, what: &str) -> Error {
        let place = if self.place.is_empty() { "the top level" } else { &self.place };
        Error::Malformed(format!("expected {what} at {}", place.escape_debug()))
    }
}
