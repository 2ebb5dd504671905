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

/// What a writer has made.
pub(crate) fn into_text(json: Vec<u8>) -> String {
    String::from_utf8(json).expect("only text has been written")
}

pub(crate) fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| Error::Malformed(error.to_string()))
}

/// Says in an error which document it is about, such as "the reply".
pub(crate) fn within(document: &str) -> impl Fn(Error) -> Error {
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

pub(crate) fn elements(raw: &RawValue) -> Result<Vec<&RawValue>> {
    if !raw.get().starts_with('[') {
        return Err(Error::Malformed(format!("expected a list, found {}", excerpt(raw))));
    }
    parse(raw.get())
}

/// The name of a member, borrowed unless it has an escape.
pub(crate) struct Name<'a>(pub Cow<'a, str>);

impl<'de> Deserialize<'de> for Name<'de> {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(Spelling).map(Name)
    }
}

/// An `$id`, a `$ref` or a `$type`: text, or a number as text. Null is empty.
pub(crate) struct Label<'a>(pub Cow<'a, str>);

impl<'de> Deserialize<'de> for Label<'de> {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Spelling).map(Label)
    }
}

struct Spelling;

impl<'de> Visitor<'de> for Spelling {
    type Value = Cow<'de, str>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text or a whole number")
    }

    #[inline]
    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(text.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(text.to_owned().into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        Ok(number.to_string().into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Self::Value, E> {
        Ok(number.to_string().into())
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Cow::default())
    }
}

/// The members of an object, in order.
#[derive(Default)]
pub(crate) struct Object<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

impl<'a> Object<'a> {
    pub fn of(raw: &'a RawValue) -> Result<Self> {
        if !raw.get().starts_with('{') {
            return Err(Error::Malformed(format!("expected an object, found {}", excerpt(raw))));
        }
        parse(raw.get())
    }

    /// The member with this name in any letter case, unless it is null.
    pub fn get(&self, name: &str) -> Option<&'a RawValue> {
        let exact = self.0.iter().find(|(own, _)| own == name);
        let found = exact.or_else(|| self.0.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)));
        found.map(|(_, raw)| *raw).filter(|raw| !is_null(raw))
    }

    pub fn require(&self, name: &str) -> Result<&'a RawValue> {
        self.get(name).ok_or_else(|| Error::Malformed(format!("`{name}` is missing")))
    }

    pub fn text(&self, name: &str) -> Option<Cow<'a, str>> {
        unquoted(self.get(name)?).ok()
    }

    /// The elements of a member, which may be missing.
    pub fn list(&self, name: &str) -> Result<Vec<&'a RawValue>> {
        self.get(name).map_or_else(|| Ok(Vec::new()), elements)
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members;

        impl<'de> Visitor<'de> for Members {
            type Value = Object<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object<'de>, A::Error> {
                let mut members = Vec::new();
                while let Some((Name(name), raw)) = map.next_entry()? {
                    members.push((name, raw));
                }
                Ok(Object(members))
            }
        }

        deserializer.deserialize_map(Members)
    }
}

/// The member that [`Object::get`] would give, without keeping the others.
pub(crate) fn find_member<'a>(object: &'a str, name: &str) -> Option<&'a RawValue> {
    struct Named<'n>(&'n str);

    impl<'de> Visitor<'de> for Named<'_> {
        type Value = Option<&'de RawValue>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let (mut exact, mut in_any_case) = (None, None);
            while let Some((Name(name), raw)) = map.next_entry()? {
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
    let found = parser.deserialize_map(Named(name)).ok()?;
    parser.end().ok()?;
    found.filter(|raw| !is_null(raw))
}
