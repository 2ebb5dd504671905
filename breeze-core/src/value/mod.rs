//! Property values without their Rust types, for code that works on any entity.
//!
//! There are two notions of "the same". `==` is what a set and a key use: one kind, one value.
//! [`ValueRef::compare`] is what queries and rules use: it also orders numbers of different kinds.

mod convert;
mod data_type;
mod key;
mod offset;
mod property;
mod text;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use jiff::civil::{Date, Time};
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;
use uuid::Uuid;

pub use self::data_type::{DataType, EnumType};
pub use self::key::{IntoKey, Key};
pub use self::offset::OffsetTimestamp;
pub use self::property::{Json, Label, ListElement, Number, Primitive, Property, Temporal};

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
            Self::Record(members) => members.iter().find(|(own, _)| own == name).map(|(_, value)| value),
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
            Self::Record(members) => Value::Record(members.into_iter().map(|(n, v)| (n, v.into_owned())).collect()),
        }
    }

    /// Orders two values: null first, numbers by value, instants by time and text by its code points.
    pub(crate) fn compare(&self, other: &ValueRef<'_>) -> Ordering {
        use ValueRef as V;
        match (self, other) {
            (V::Int(a), V::Int(b)) => a.cmp(b),
            (V::Text(a), V::Text(b)) | (V::Json(a), V::Json(b)) => a.cmp(b),
            (V::Decimal(a), V::Decimal(b)) => a.cmp(b),
            (V::Decimal(a), V::Int(b)) => a.cmp(&Decimal::from(*b)),
            (V::Int(a), V::Decimal(b)) => Decimal::from(*a).cmp(b),
            (V::Bool(a), V::Bool(b)) => a.cmp(b),
            (V::Uuid(a), V::Uuid(b)) => a.cmp(b),
            (V::Bytes(a), V::Bytes(b)) => a.cmp(b),
            (V::Date(a), V::Date(b)) => a.cmp(b),
            (V::Time(a), V::Time(b)) => a.cmp(b),
            (V::Duration(a), V::Duration(b)) => a.cmp(b),
            (V::List(a), V::List(b)) => compare_each(a.iter(), b.iter()),
            (V::Record(a), V::Record(b)) => compare_each(a.iter().map(|m| &m.1), b.iter().map(|m| &m.1)),
            _ => match (self.as_instant(), other.as_instant(), self.as_f64(), other.as_f64()) {
                (Some(a), Some(b), ..) => a.cmp(&b),
                (.., Some(a), Some(b)) => a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan())),
                _ => other.is_null().cmp(&self.is_null()),
            },
        }
    }

    /// Like `==`, but `1.5` is not `1.50`, and an instant is not the same instant at another offset.
    #[inline]
    pub(crate) fn is_identical(&self, other: &ValueRef<'_>) -> bool {
        use ValueRef as V;
        match (self, other) {
            (V::Decimal(a), V::Decimal(b)) => a.scale() == b.scale() && a.mantissa() == b.mantissa(),
            (V::OffsetTimestamp(a), V::OffsetTimestamp(b)) => a == b,
            _ => self == other,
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

fn compare_each<'a, 'b: 'a, 'c: 'a>(
    left: impl ExactSizeIterator<Item = &'a ValueRef<'b>>,
    right: impl ExactSizeIterator<Item = &'a ValueRef<'c>>,
) -> Ordering {
    let by_length = left.len().cmp(&right.len());
    left.zip(right).map(|(a, b)| a.compare(b)).find(|order| order.is_ne()).unwrap_or(by_length)
}

impl<'b> PartialEq<ValueRef<'b>> for ValueRef<'_> {
    #[inline]
    fn eq(&self, other: &ValueRef<'b>) -> bool {
        use ValueRef as V;
        match (self, other) {
            (V::Null, V::Null) => true,
            (V::Int(a), V::Int(b)) => a == b,
            (V::Text(a), V::Text(b)) => a == b,
            (V::Decimal(a), V::Decimal(b)) => a == b,
            (V::Uuid(a), V::Uuid(b)) => a == b,
            (V::Timestamp(a), V::Timestamp(b)) => a == b,
            (V::List(a), V::List(b)) => a == b,
            (V::Record(a), V::Record(b)) => a == b,
            _ => {
                let (a, b): (&ValueRef<'_>, &ValueRef<'_>) = (self, other);
                std::mem::discriminant(a) == std::mem::discriminant(b) && a.compare(b).is_eq()
            }
        }
    }
}

impl Eq for ValueRef<'_> {}

impl Hash for ValueRef<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => {}
            Self::Bool(value) => value.hash(state),
            Self::Int(value) => value.hash(state),
            // Zero has two spellings and NaN has many; all of them are left out of the hash.
            Self::F32(_) | Self::F64(_) => self.as_f64().filter(|n| n.abs() > 0.0).map(f64::to_bits).hash(state),
            Self::Decimal(value) => value.hash(state),
            Self::Text(value) | Self::Json(value) => value.hash(state),
            Self::Uuid(value) => value.hash(state),
            Self::Bytes(value) => value.hash(state),
            Self::Timestamp(_) | Self::OffsetTimestamp(_) => self.as_instant().hash(state),
            Self::Date(value) => value.hash(state),
            Self::Time(value) => value.hash(state),
            Self::Duration(value) => value.hash(state),
            Self::List(items) => items.hash(state),
            Self::Record(members) => members.hash(state),
        }
    }
}

impl From<&str> for Value {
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
