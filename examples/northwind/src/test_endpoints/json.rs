//! A JSON document to edit. Unlike `serde_json::Value`, it keeps the order of members and every digit of a number.

use std::fmt;

use indexmap::IndexMap;
use serde_json::value::RawValue;

/// More than the deepest query that the service takes.
const MAX_DEPTH: usize = 160;

#[derive(Clone, Debug)]
pub enum Json {
    /// A string, a number, a Boolean or null, as it is spelt.
    Scalar(String),
    List(Vec<Json>),
    Object(IndexMap<String, Json>),
}

impl Json {
    /// None if it is malformed, or nested too deeply.
    pub fn parse(text: &[u8]) -> Option<Self> {
        Self::from_raw(serde_json::from_slice(text).ok()?, MAX_DEPTH)
    }

    fn from_raw(raw: &RawValue, room: usize) -> Option<Self> {
        let (text, room) = (raw.get(), room.checked_sub(1)?);
        if text.starts_with('[') {
            let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
            items.into_iter().map(|item| Self::from_raw(item, room)).collect::<Option<_>>().map(Self::List)
        } else if text.starts_with('{') {
            let members: IndexMap<String, &RawValue> = serde_json::from_str(text).ok()?;
            let members = members.into_iter().map(|(name, member)| Some((name, Self::from_raw(member, room)?)));
            members.collect::<Option<_>>().map(Self::Object)
        } else {
            Some(Self::Scalar(text.to_owned()))
        }
    }

    pub fn text(text: &str) -> Self {
        Self::Scalar(serde_json::Value::from(text).to_string())
    }

    pub fn object<const N: usize>(members: [(&str, Self); N]) -> Self {
        Self::Object(members.map(|(name, member)| (name.to_owned(), member)).into())
    }

    /// The content of a string.
    pub fn as_text(&self) -> Option<String> {
        if let Self::Scalar(spelling) = self { serde_json::from_str(spelling).ok() } else { None }
    }

    /// The value of a number.
    pub fn as_number<T: std::str::FromStr>(&self) -> Option<T> {
        if let Self::Scalar(spelling) = self { spelling.parse().ok() } else { None }
    }

    /// The member of an object that has this name, in any letter case.
    pub fn get(&self, name: &str) -> Option<&Self> {
        let Self::Object(members) = self else { return None };
        members.iter().find_map(|(key, member)| key.eq_ignore_ascii_case(name).then_some(member))
    }

    /// Removes the member that [`get`](Self::get) gives.
    pub fn take(&mut self, name: &str) -> Option<Self> {
        let Self::Object(members) = self else { return None };
        let position = members.keys().position(|key| key.eq_ignore_ascii_case(name))?;
        members.shift_remove_index(position).map(|(_, member)| member)
    }

    /// Gives an object a member, in place of the one that [`get`](Self::get) gives.
    pub fn set(&mut self, name: &str, member: Self) {
        self.take(name);
        if let Self::Object(members) = self {
            members.insert(name.to_owned(), member);
        }
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |position: usize| if position == 0 { "" } else { "," };
        match self {
            Self::Scalar(spelling) => f.write_str(spelling),
            Self::List(items) => {
                f.write_str("[")?;
                items.iter().enumerate().try_for_each(|(at, item)| write!(f, "{}{item}", comma(at)))?;
                f.write_str("]")
            }
            Self::Object(members) => {
                f.write_str("{")?;
                for (at, (name, member)) in members.iter().enumerate() {
                    write!(f, "{}{}:{member}", comma(at), Self::text(name))?;
                }
                f.write_str("}")
            }
        }
    }
}
