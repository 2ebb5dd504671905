//! Reads values as a parser meets them, where their types are known beforehand.
//!
//! To keep a value as text and then read that costs two more passes over it. Only a value whose very spelling counts,
//! such as a decimal, is still read that way.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, Visitor};
use serde_json::value::RawValue;

use super::values::{read_property, read_spelling};
use crate::metadata::DataProperty;
use crate::value::{DataType, Value};

/// Below this, a number that was written with a fraction or an exponent has kept the digits of its whole part.
const EXACT_FLOATS: f64 = 1e15;

/// A value of a property's type, or null.
pub(super) struct ValueOf(pub &'static DataProperty);

impl<'de> DeserializeSeed<'de> for ValueOf {
    type Value = Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        match self.0.data_type() {
            None | Some(DataType::Decimal | DataType::F32 | DataType::F64 | DataType::Json | DataType::Bytes) => {
                read_property(<&RawValue>::deserialize(deserializer)?, self.0).map_err(de::Error::custom)
            }
            Some(data_type) => deserializer.deserialize_any(Scalar { property: self.0, data_type }),
        }
    }
}

struct Scalar {
    property: &'static DataProperty,
    data_type: DataType,
}

impl Scalar {
    /// Reads a number or a boolean as it would read the same in quotes.
    fn bare<E: de::Error>(self, found: impl fmt::Display) -> Result<Value, E> {
        read_spelling(&found.to_string(), self.data_type).ok_or_else(|| self.mismatch(found))
    }

    #[cold]
    fn mismatch<E: de::Error>(&self, found: impl fmt::Display) -> E {
        E::custom(self.property.invalid(&format!("expected {}, found {found}", self.data_type)))
    }
}

impl<'de> Visitor<'de> for Scalar {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} for {}", self.data_type, self.property)
    }

    #[inline]
    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    #[inline]
    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        read_spelling(text, self.data_type).ok_or_else(|| self.mismatch(Value::from(text).excerpt()))
    }

    #[inline]
    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Value, E> {
        let fits = self.data_type.integer_range().is_some_and(|(min, max)| (min..=max).contains(&number));
        if fits { Ok(Value::Int(number)) } else { self.bare(number) }
    }

    #[inline]
    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        if let Ok(signed) = i64::try_from(number) { self.visit_i64(signed) } else { self.bare(number) }
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Value, E> {
        if number.abs() < EXACT_FLOATS { self.bare(number) } else { Err(self.mismatch(format_args!("{number:e}"))) }
    }

    fn visit_bool<E: de::Error>(self, truth: bool) -> Result<Value, E> {
        if self.data_type == DataType::Bool { Ok(Value::Bool(truth)) } else { self.bare(truth) }
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, _: A) -> Result<Value, A::Error> {
        Err(self.mismatch("a list"))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, _: A) -> Result<Value, A::Error> {
        Err(self.mismatch("an object"))
    }
}

/// An `$id`, a `$ref` or a `$type`: text, or a number as text. Null is empty.
pub(super) struct Label<'a>(pub Cow<'a, str>);

impl<'de> Deserialize<'de> for Label<'de> {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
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

        deserializer.deserialize_any(Spelling).map(Label)
    }
}
