//! Property values without their Rust types, for code that works on any entity.
//!
//! `data_type.rs` lists the kinds of value, and says how to add one.

mod accents;
mod compare;
mod convert;
mod data_type;
mod json;
mod key;
mod offset;
mod property;
mod text;

use std::borrow::Cow;

use jiff::civil::{Date, Time};
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;
use uuid::Uuid;

pub use self::accents::Unaccent;
pub use self::data_type::{DataType, EnumType};
pub use self::json::{Document, Json};
pub use self::key::{IntoKey, Key};
pub use self::offset::OffsetTimestamp;
pub use self::property::{JsonText, Label, ListElement, Number, Primitive, Property, Temporal};

/// The value of a property, whatever its type.
///
/// ```
/// # use breeze_core::Value;
/// assert_eq!(Value::from(12), Value::Int(12));
/// assert_eq!(Value::from("Oslo").as_str(), Some("Oslo"));
/// assert!(Value::from(None::<i32>).is_null());
/// ```
pub type Value = ValueRef<'static>;

/// A [`Value`] that may borrow its text or bytes from the struct it was read from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum ValueRef<'a> {
    /// No value: `None` in a struct, `NULL` in a table.
    #[default]
    Null,
    /// A `bool`.
    Bool(bool),
    /// An integer of any width.
    Int(i64),
    /// An `f32`.
    F32(f32),
    /// An `f64`.
    F64(f64),
    /// An exact decimal number.
    Decimal(Decimal),
    /// A string, or the label of an enum's variant.
    Text(Cow<'a, str>),
    /// A UUID.
    Uuid(Uuid),
    /// Binary data.
    Bytes(Cow<'a, [u8]>),
    /// An instant.
    Timestamp(Timestamp),
    /// An instant with the offset at which it was observed.
    OffsetTimestamp(OffsetTimestamp),
    /// A calendar date.
    Date(Date),
    /// A time of day.
    Time(Time),
    /// A length of time.
    Duration(SignedDuration),
    /// The JSON text of a [`Json`] property.
    Json(Cow<'a, str>),
    /// The elements of a list.
    List(Vec<ValueRef<'a>>),
    /// The members of a complex value, by name.
    Record(Vec<(Cow<'static, str>, ValueRef<'a>)>),
}

impl<'a> ValueRef<'a> {
    /// Whether this is [`Null`](Self::Null).
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Whether this is the JSON document `null`, which an `Option` does not tell from `None`.
    #[inline]
    pub(crate) fn is_null_document(&self) -> bool {
        matches!(self, Self::Json(text) if text == "null")
    }

    /// The text, if this is text.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The member of a complex value that has this name.
    pub fn member(&self, name: &str) -> Option<&Self> {
        match self {
            Self::Record(members) => {
                members.iter().find(|(member_name, _)| member_name == name).map(|(_, value)| value)
            }
            _ => None,
        }
    }

    /// Copies whatever is borrowed.
    #[inline]
    pub fn into_owned(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(value),
            Self::Int(value) => Value::Int(value),
            Self::F32(value) => Value::F32(value),
            Self::F64(value) => Value::F64(value),
            Self::Decimal(value) => Value::Decimal(value),
            Self::Text(value) => Value::Text(value.into_owned().into()),
            Self::Uuid(value) => Value::Uuid(value),
            Self::Bytes(value) => Value::Bytes(value.into_owned().into()),
            Self::Timestamp(value) => Value::Timestamp(value),
            Self::OffsetTimestamp(value) => Value::OffsetTimestamp(value),
            Self::Date(value) => Value::Date(value),
            Self::Time(value) => Value::Time(value),
            Self::Duration(value) => Value::Duration(value),
            Self::Json(value) => Value::Json(value.into_owned().into()),
            Self::List(items) => Value::List(items.into_iter().map(Self::into_owned).collect()),
            Self::Record(members) => {
                Value::Record(members.into_iter().map(|(name, member)| (name, member.into_owned())).collect())
            }
        }
    }

    /// Drops it. Since the type is recursive, an ordinary drop is a call even where there is nothing to free, and in
    /// a loop over every field that is a tenth of the work.
    #[inline(always)]
    pub(crate) fn discard(self) {
        use ValueRef as V;
        if let V::Null | V::Int(_) | V::Decimal(_) | V::Uuid(_) | V::Timestamp(_) | V::Text(Cow::Borrowed(_)) = self {
            std::mem::forget(self);
        }
    }

    /// The instant, with or without an offset.
    pub(crate) fn as_instant(&self) -> Option<Timestamp> {
        match self {
            Self::Timestamp(instant) => Some(*instant),
            Self::OffsetTimestamp(instant) => Some(instant.timestamp()),
            _ => None,
        }
    }

    /// The `f64` that is nearest to a number of any kind.
    pub(crate) fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(*number as f64),
            Self::F32(number) => Some(f64::from(*number)),
            Self::F64(number) => Some(*number),
            // Through text, because that rounds once and so agrees with a database's cast.
            Self::Decimal(number) => number.to_string().parse().ok(),
            _ => None,
        }
    }
}

impl From<&str> for Value {
    #[inline]
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned().into())
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<Option<&str>> for Value {
    fn from(text: Option<&str>) -> Self {
        text.map_or(Self::Null, Self::from)
    }
}

impl From<&Self> for Value {
    fn from(value: &Self) -> Self {
        value.clone()
    }
}
