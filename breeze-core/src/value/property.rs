//! The trait that maps a Rust type to values, and its implementations for the built-in types.

use std::borrow::Cow;

use jiff::civil::{Date, Time};
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;
use uuid::Uuid;

use super::{DataType, OffsetTimestamp, Value, ValueRef};

/// A type that fits in one column, by way of a built-in type.
///
/// Derive it for an enum or a newtype. Implement it by hand for anything else:
///
/// ```
/// # use breeze_core::prelude::*;
/// #[derive(Clone)]
/// struct Colour([u8; 3]);
///
/// impl Property for Colour {
///     type Stored = Vec<u8>;
///
///     fn to_stored(&self) -> Vec<u8> {
///         self.0.to_vec()
///     }
///
///     fn from_stored(bytes: Vec<u8>) -> Result<Self, String> {
///         bytes.try_into().map(Colour).map_err(|_| "a colour has three bytes".to_owned())
///     }
/// }
/// ```
///
/// Both functions may run while the cache is locked, so they must not use a manager or an entity.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not fit in one column",
    label = "not a `Property`",
    note = "use a built-in type such as `i32`, `String` or `Uuid`, or put `#[derive(Property)]` on an enum or a newtype"
)]
pub trait Property: Clone + Send + Sync + 'static {
    /// The built-in type that is stored, sent and compared in this one's place.
    type Stored: Primitive;

    #[doc(hidden)]
    const DATA_TYPE: DataType = <Self::Stored as Primitive>::KIND;

    /// The value to store.
    fn to_stored(&self) -> Self::Stored;

    /// Reads a stored value back. It must accept whatever [`to_stored`](Self::to_stored) gives.
    ///
    /// # Errors
    /// A message that says why the value is not one of this type.
    fn from_stored(stored: Self::Stored) -> Result<Self, String>;

    /// The stored value, borrowed where that saves a copy.
    #[doc(hidden)]
    fn __view(&self) -> ValueRef<'_> {
        self.to_stored().wrap()
    }
}

/// A built-in property type: one that a [`Property`] can be stored as.
pub trait Primitive: Sized + sealed::Sealed + 'static {
    #[doc(hidden)]
    const KIND: DataType;
    #[doc(hidden)]
    fn wrap(self) -> Value;
    /// Gives the value back if it is of another type.
    #[doc(hidden)]
    fn unwrap(value: Value) -> Result<Self, Value>;
}

/// A type that a list field, `Vec<T>`, can hold. The derives implement it; for a [`Property`] that you implement
/// by hand, add `impl ListElement for YourType {}`.
///
/// Every built-in type has it but `u8`, because `Vec<u8>` is binary data.
pub trait ListElement {}

/// A built-in type that is a number.
#[diagnostic::on_unimplemented(message = "this needs a number, and the property is stored as `{Self}`")]
pub trait Number: Primitive {
    /// The type of a sum of many: `i64`, `f64` or [`Decimal`].
    type Sum: Property;

    /// The type of their average: `f64` or [`Decimal`].
    type Average: Property;

    /// The type of a calculation with another number.
    #[doc(hidden)]
    type With<Other: Number>: Property;

    /// That of one with a float.
    #[doc(hidden)]
    type WithFloat: Property;
}

/// A built-in type that has date parts or time parts.
#[diagnostic::on_unimplemented(message = "this needs a date or a time, and the property is stored as `{Self}`")]
pub trait Temporal: Primitive {}

mod sealed {
    pub trait Sealed {}
}

macro_rules! primitives {
    ($($rust:ty: $kind:ident in $variant:ident $(, viewed as $borrow:path)?;)+) => {$(
        impl sealed::Sealed for $rust {}

        impl Primitive for $rust {
            const KIND: DataType = DataType::$kind;

            #[inline]
            fn wrap(self) -> Value {
                Value::$variant(self.into())
            }

            #[inline]
            #[allow(clippy::unnecessary_fallible_conversions, reason = "only the narrow integers can fail")]
            fn unwrap(value: Value) -> Result<Self, Value> {
                match value {
                    Value::$variant(inner) => inner.try_into().map_err(|_| Value::Null),
                    other => Err(other),
                }
            }
        }

        impl Property for $rust {
            type Stored = Self;

            #[inline]
            fn to_stored(&self) -> Self {
                Clone::clone(self)
            }

            #[inline]
            fn from_stored(stored: Self) -> Result<Self, String> {
                Ok(stored)
            }

            $(#[inline]
            fn __view(&self) -> ValueRef<'_> {
                ValueRef::$variant($borrow(self))
            })?
        }
    )+};
}

primitives! {
    bool: Bool in Bool;
    i8: I8 in Int;
    i16: I16 in Int;
    i32: I32 in Int;
    i64: I64 in Int;
    u8: U8 in Int;
    u16: U16 in Int;
    u32: U32 in Int;
    f32: F32 in F32;
    f64: F64 in F64;
    Decimal: Decimal in Decimal;
    String: Text in Text, viewed as Cow::Borrowed;
    Uuid: Uuid in Uuid;
    Vec<u8>: Bytes in Bytes, viewed as Cow::Borrowed;
    Timestamp: Timestamp in Timestamp;
    OffsetTimestamp: OffsetTimestamp in OffsetTimestamp;
    Date: Date in Date;
    Time: Time in Time;
    SignedDuration: Duration in Duration;
}

macro_rules! mark {
    ($marker:ident $body:tt for $($rust:ty),+) => {$(impl $marker for $rust $body)+};
}

mark!(ListElement {} for bool, i8, i16, i32, i64, u16, u32, f32, f64, Decimal, String, Uuid, Vec<u8>);
mark!(ListElement {} for Timestamp, OffsetTimestamp, Date, Time, SignedDuration);
impl<T> ListElement for super::Json<T> {}
mark!(Number { type Sum = i64; type Average = Decimal; type With<Other: Number> = Other::Sum; type WithFloat = f64; } for i8, i16, i32, i64, u8, u16, u32);
mark!(Number { type Sum = f64; type Average = f64; type With<Other: Number> = Other::WithFloat; type WithFloat = f64; } for f32, f64);
mark!(Number { type Sum = Decimal; type Average = Decimal; type With<Other: Number> = Decimal; type WithFloat = Decimal; } for Decimal);
mark!(Temporal {} for Timestamp, OffsetTimestamp, Date, Time);

/// What an enum is stored as. It is not a `String`, so that queries offer no text functions on an enum.
pub struct Label(pub Cow<'static, str>);

/// What [`Json`](crate::Json) is stored as.
pub struct JsonText(pub(super) Cow<'static, str>);

macro_rules! text_wrappers {
    ($($wrapper:ident in $variant:ident),+) => {$(
        impl sealed::Sealed for $wrapper {}

        impl Primitive for $wrapper {
            const KIND: DataType = DataType::$variant;

            fn wrap(self) -> Value {
                Value::$variant(self.0)
            }

            fn unwrap(value: Value) -> Result<Self, Value> {
                if let Value::$variant(text) = value { Ok(Self(text)) } else { Err(value) }
            }
        }
    )+};
}

text_wrappers!(Label in Text, JsonText in Json);
