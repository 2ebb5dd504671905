//! The kinds of single value that a property can hold. A new built-in field type starts here.
//!
//! A type that can be stored as an existing kind needs only an `impl Property`. To add a kind:
//!
//! 1. Add a variant to [`DataType`], with its arms in `zero` and `Display`, and one to `ValueRef` in `value/mod.rs`.
//! 2. Tie the Rust type to both in `primitives!`, in `value/property.rs`, and give it its `mark!`s there.
//! 3. Give it a text form in `value/text.rs`, and add it to `holds` in `value/convert.rs` and to `compare` in
//!    `value/compare.rs`. The compiler does not ask for the last two.
//! 4. If it can have a `range`, add it to `Ordered` in `entity/assertions.rs` and `is_within` in `validation/stock.rs`.
//! 5. Spell it in the `protocol`, `odata` and `description` modules, in each database of `breeze-server`, in its
//!    `save/spare.rs`, and in the scaffold of `breeze-cli`. A search for `SignedDuration` and `DataType::Duration` finds
//!    the places.

use std::borrow::Cow;
use std::fmt;

use super::{OffsetTimestamp, Value};

/// The kind of a property's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataType {
    /// `bool`
    Bool,
    /// `i8`
    I8,
    /// `i16`
    I16,
    /// `i32`
    I32,
    /// `i64`
    I64,
    /// `u8`
    U8,
    /// `u16`
    U16,
    /// `u32`
    U32,
    /// `f32`
    F32,
    /// `f64`
    F64,
    /// [`Decimal`](crate::Decimal)
    Decimal,
    /// `String`
    Text,
    /// [`Uuid`](crate::Uuid)
    Uuid,
    /// `Vec<u8>`
    Bytes,
    /// [`Timestamp`](crate::Timestamp)
    Timestamp,
    /// [`OffsetTimestamp`]
    OffsetTimestamp,
    /// [`Date`](crate::Date)
    Date,
    /// [`Time`](crate::Time)
    Time,
    /// [`SignedDuration`](crate::SignedDuration)
    Duration,
    /// [`Json`](crate::Json)
    Json,
    /// An enum with `#[derive(Property)]`.
    Enum(&'static EnumType),
}

impl DataType {
    /// The smallest and largest value of an integer type.
    pub(crate) const fn integer_range(self) -> Option<(i64, i64)> {
        Some(match self {
            Self::I8 => (i8::MIN as i64, i8::MAX as i64),
            Self::I16 => (i16::MIN as i64, i16::MAX as i64),
            Self::I32 => (i32::MIN as i64, i32::MAX as i64),
            Self::I64 => (i64::MIN, i64::MAX),
            Self::U8 => (0, u8::MAX as i64),
            Self::U16 => (0, u16::MAX as i64),
            Self::U32 => (0, u32::MAX as i64),
            _ => return None,
        })
    }

    /// Whether this is an integer of any width.
    pub const fn is_integer(self) -> bool {
        self.integer_range().is_some()
    }

    /// Whether this is an integer, a float or a decimal.
    pub const fn is_number(self) -> bool {
        self.is_integer() || self.is_float() || matches!(self, Self::Decimal)
    }

    pub(crate) const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub(crate) const fn is_instant(self) -> bool {
        matches!(self, Self::Timestamp | Self::OffsetTimestamp)
    }

    /// What `Default` gives for the Rust type; for an enum, its `#[default]` or first variant.
    pub(crate) fn zero(self) -> Value {
        match self {
            Self::Bool => Value::Bool(false),
            Self::I8 | Self::I16 | Self::I32 | Self::I64 | Self::U8 | Self::U16 | Self::U32 => Value::Int(0),
            Self::F32 => Value::F32(0.0),
            Self::F64 => Value::F64(0.0),
            Self::Decimal => Value::Decimal(Default::default()),
            Self::Text => Value::Text(Cow::Borrowed("")),
            Self::Uuid => Value::Uuid(Default::default()),
            Self::Bytes => Value::Bytes(Cow::Borrowed(&[])),
            Self::Timestamp => Value::Timestamp(Default::default()),
            Self::OffsetTimestamp => Value::OffsetTimestamp(OffsetTimestamp::default()),
            Self::Date => Value::Date(Default::default()),
            Self::Time => Value::Time(Default::default()),
            Self::Duration => Value::Duration(Default::default()),
            Self::Json => Value::Json(Cow::Borrowed("null")),
            Self::Enum(variants) => Value::Text(Cow::Borrowed(variants.labels[variants.default])),
        }
    }
}

/// Reads as the end of "expected ...".
impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "a bool",
            Self::I8 => "an integer (i8)",
            Self::I16 => "an integer (i16)",
            Self::I32 => "an integer (i32)",
            Self::I64 => "an integer (i64)",
            Self::U8 => "an integer (u8)",
            Self::U16 => "an integer (u16)",
            Self::U32 => "an integer (u32)",
            Self::F32 => "a number (f32)",
            Self::F64 => "a number (f64)",
            Self::Decimal => "a decimal number",
            Self::Text => "text",
            Self::Uuid => "a UUID",
            Self::Bytes => "binary data",
            Self::Timestamp | Self::OffsetTimestamp => "a date and time",
            Self::Date => "a date",
            Self::Time => "a time of day",
            Self::Duration => "a duration",
            Self::Json => "JSON",
            Self::Enum(variants) => return write!(f, "a {} ({})", variants.name, variants.labels.join(", ")),
        })
    }
}

/// The variants of an enum property.
#[derive(Debug, PartialEq, Eq)]
pub struct EnumType {
    name: &'static str,
    labels: &'static [&'static str],
    numbers: &'static [i64],
    default: usize,
    /// Each further label that is read, with the one that is written for it.
    aliases: &'static [(&'static str, &'static str)],
    is_open: bool,
}

impl EnumType {
    pub(crate) const fn new(
        name: &'static str,
        labels: &'static [&'static str],
        numbers: &'static [i64],
        default: usize,
    ) -> Self {
        Self { name, labels, numbers, default, aliases: &[], is_open: false }
    }

    pub(crate) const fn reading(self, aliases: &'static [(&'static str, &'static str)], is_open: bool) -> Self {
        Self { aliases, is_open, ..self }
    }

    /// Each further label that is read, with the one that is written for it.
    pub(crate) fn aliases(&self) -> &'static [(&'static str, &'static str)] {
        self.aliases
    }

    /// Whether it has a variant for any other label.
    pub(crate) fn is_open(&self) -> bool {
        self.is_open
    }

    /// The enum's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Each variant's label, as it is stored and sent, with its discriminant, by which it is ordered.
    pub fn variants(&self) -> impl ExactSizeIterator<Item = (&'static str, i64)> + Clone + use<> {
        self.labels.iter().copied().zip(self.numbers.iter().copied())
    }

    /// The discriminant of the variant with this label.
    pub(crate) fn number(&self, label: &str) -> Option<i64> {
        self.variants().find(|(variant, _)| *variant == label).map(|(_, number)| number)
    }
}
