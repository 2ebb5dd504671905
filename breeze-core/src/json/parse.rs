//! Reads JSON a level at a time, leaving what is inside as text until its type is known.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{Error, Result};

/// A body as text, without a byte-order mark or the white space around it.
pub(crate) fn body_text(body: &[u8]) -> Result<&str> {
    let text = std::str::from_utf8(body).map_err(|error| Error::Malformed(format!("it is not UTF-8: {error}")))?;
    Ok(text.trim_start_matches('\u{feff}').trim_ascii())
}

/// The bytes that one of this crate's writers has made, as text.
pub(crate) fn into_text(json: Vec<u8>) -> String {
    String::from_utf8(json).expect("only text has been written")
}

pub(crate) fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| Error::Malformed(error.to_string()))
}

/// Says in an error which document it is about, such as "the reply".
pub(crate) fn in_document(document: &str) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::LimitExceeded(_) => error,
        error => Error::Malformed(format!("{document} cannot be read: {error}")),
    }
}

/// The content of a string, or the spelling of anything else.
#[inline]
pub(crate) fn unquoted(raw: &RawValue) -> Result<Cow<'_, str>> {
    match raw.get().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(content) if content.contains('\\') => parse::<String>(raw.get()).map(Cow::Owned),
        content => Ok(Cow::Borrowed(content.unwrap_or(raw.get()))),
    }
}

#[inline]
pub(crate) fn is_null(raw: &RawValue) -> bool {
    raw.get() == "null"
}

/// The start of a value, for an error message.
pub(crate) fn excerpt(raw: &RawValue) -> String {
    crate::value::Value::Json(raw.get().chars().take(80).collect()).excerpt()
}

/// The items of a list. Anything else is an error.
pub(crate) fn elements(raw: &RawValue) -> Result<Vec<&RawValue>> {
    if !raw.get().starts_with('[') {
        return Err(Error::Malformed(format!("expected a list, found {}", excerpt(raw))));
    }
    parse(raw.get())
}

/// The name of a member, borrowed unless it has an escape.
pub(crate) struct MemberName<'a>(pub Cow<'a, str>);

impl<'de> Deserialize<'de> for MemberName<'de> {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(TextVisitor).map(MemberName)
    }
}

struct TextVisitor;

impl<'de> Visitor<'de> for TextVisitor {
    type Value = Cow<'de, str>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text")
    }

    #[inline]
    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(text.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(text.to_owned().into())
    }
}

/// The members of an object, in order.
#[derive(Default)]
pub(crate) struct RawObject<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

impl<'a> RawObject<'a> {
    pub fn of(raw: &'a RawValue) -> Result<Self> {
        if !raw.get().starts_with('{') {
            return Err(Error::Malformed(format!("expected an object, found {}", excerpt(raw))));
        }
        parse(raw.get())
    }

    /// The member with this name in any letter case, unless it is null.
    pub fn get(&self, name: &str) -> Option<&'a RawValue> {
        let in_any_case = || self.0.iter().find(|(member, _)| member.eq_ignore_ascii_case(name)).map(|(_, raw)| *raw);
        self.get_exact(name).or_else(in_any_case).filter(|raw| !is_null(raw))
    }

    /// Like [`get`](Self::get), for a member that must be there.
    pub fn require(&self, name: &str) -> Result<&'a RawValue> {
        self.get(name).ok_or_else(|| Error::Malformed(format!("`{name}` is missing")))
    }

    /// The content of a member that is a string, or the spelling of any other.
    pub fn text(&self, name: &str) -> Option<Cow<'a, str>> {
        unquoted(self.get(name)?).ok()
    }

    /// The elements of a member, which may be missing.
    pub fn list(&self, name: &str) -> Result<Vec<&'a RawValue>> {
        match self.get(name) {
            Some(raw) => elements(raw),
            None => Ok(Vec::new()),
        }
    }

    /// The members of a member that is an object, which may be missing.
    pub fn object(&self, name: &str) -> Result<Self> {
        match self.get(name) {
            Some(raw) => Self::of(raw),
            None => Ok(Self::default()),
        }
    }

    /// The member with exactly this name, even if it is null.
    pub fn get_exact(&self, name: &str) -> Option<&'a RawValue> {
        self.0.iter().find(|(member, _)| member == name).map(|(_, raw)| *raw)
    }
}

impl<'de> Deserialize<'de> for RawObject<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ObjectVisitor;

        impl<'de> Visitor<'de> for ObjectVisitor {
            type Value = RawObject<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<RawObject<'de>, A::Error> {
                let mut members = Vec::new();
                while let Some((MemberName(name), raw)) = map.next_entry()? {
                    members.push((name, raw));
                }
                Ok(RawObject(members))
            }
        }

        deserializer.deserialize_map(ObjectVisitor)
    }
}

/// The member that [`RawObject::get`] would give, without keeping the others.
pub(crate) fn find_member<'a>(object: &'a str, name: &str) -> Option<&'a RawValue> {
    struct MemberFinder<'n>(&'n str);

    impl<'de> Visitor<'de> for MemberFinder<'_> {
        type Value = Option<&'de RawValue>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let mut exact = None;
            let mut in_any_case = None;
            while let Some((MemberName(name), raw)) = map.next_entry()? {
                if name == self.0 {
                    exact.get_or_insert(raw);
                } else if name.eq_ignore_ascii_case(self.0) {
                    in_any_case.get_or_insert(raw);
                }
            }
            Ok(exact.or(in_any_case))
        }
    }

    let mut parser = serde_json::Deserializer::from_str(object);
    let found = parser.deserialize_map(MemberFinder(name)).ok()?;
    parser.end().ok()?;
    found.filter(|raw| !is_null(raw))
}

#[cfg(test)]
mod tests {
    use super::{RawObject, body_text, find_member, parse};

    #[test]
    fn a_body_loses_its_mark_and_its_margins() {
        assert_eq!(body_text(b"\xef\xbb\xbf [1]\r\n").unwrap(), "[1]");
        assert!(body_text(b"\xff").unwrap_err().to_string().starts_with("it is not UTF-8"));
    }

    #[test]
    fn a_member_is_found_by_its_exact_name_first() {
        let json = r#"{"id":1,"Id":2,"gone":null,"Gone":3}"#;
        let object: RawObject<'_> = parse(json).unwrap();
        for (name, expected) in [("id", Some("1")), ("Id", Some("2")), ("ID", Some("1")), ("gone", None), ("x", None)] {
            assert_eq!(object.get(name).map(|raw| raw.get()), expected, "{name}");
            assert_eq!(find_member(json, name).map(|raw| raw.get()), expected, "{name}");
        }
    }

    #[test]
    fn text_is_the_content_of_a_string_or_else_the_spelling() {
        let object: RawObject<'_> = parse(r#"{"plain":"a","escaped":"a\n\"","number":1.50}"#).unwrap();
        for (name, expected) in [("plain", "a"), ("escaped", "a\n\""), ("number", "1.50")] {
            assert_eq!(object.text(name).unwrap(), expected);
        }
    }
}
