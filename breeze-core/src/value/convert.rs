//! Turns a value into one of another type, where nothing is lost.

use jiff::civil::Time;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use rust_decimal::prelude::ToPrimitive as _;

use super::{DataType, Value};

impl DataType {
    /// Converts a value to this type. Null stays null. The error says what was expected and what was found.
    #[inline]
    pub(crate) fn convert(self, value: Value) -> Result<Value, String> {
        if self.holds(&value) {
            return Ok(value);
        }
        self.converted(&value).ok_or_else(|| self.mismatch(&value))
    }

    pub(crate) fn mismatch(self, found: &Value) -> String {
        format!("expected {self}, found {}", found.excerpt())
    }

    #[inline]
    fn holds(self, value: &Value) -> bool {
        match (self, value) {
            (_, Value::Int(number)) => self.integer_range().is_some_and(|(min, max)| (min..=max).contains(number)),
            (_, Value::Null)
            | (Self::Bool, Value::Bool(_))
            | (Self::F32, Value::F32(_))
            | (Self::F64, Value::F64(_))
            | (Self::Decimal, Value::Decimal(_))
            | (Self::Text, Value::Text(_))
            | (Self::Uuid, Value::Uuid(_))
            | (Self::Bytes, Value::Bytes(_))
            | (Self::Timestamp, Value::Timestamp(_))
            | (Self::OffsetTimestamp, Value::OffsetTimestamp(_))
            | (Self::Date, Value::Date(_))
            | (Self::Time, Value::Time(_))
            | (Self::Duration, Value::Duration(_)) => true,
            _ => false,
        }
    }

    fn converted(self, value: &Value) -> Option<Value> {
        match (self, value) {
            (Self::Date, Value::Text(text)) => {
                // Not by way of an instant, because the last day of 9999 is past the last of those.
                let pieces = Pieces::parse(text.as_ref()).ok()?;
                pieces.time().is_none_or(|time| time == Time::midnight()).then_some(Value::Date(pieces.date()))
            }
            (_, Value::Text(text)) | (Self::Json, Value::Json(text)) => self.parse(text),
            (Self::Timestamp, Value::OffsetTimestamp(instant)) => Some(Value::Timestamp(instant.timestamp())),
            (Self::OffsetTimestamp, Value::Timestamp(instant)) => Some(Value::OffsetTimestamp((*instant).into())),
            (Self::Timestamp | Self::OffsetTimestamp, Value::Date(date)) => self.parse(&date.to_string()),
            (Self::Date, Value::Timestamp(_) | Value::OffsetTimestamp(_)) => {
                let offset = if let Value::OffsetTimestamp(instant) = value { instant.offset() } else { Offset::UTC };
                let clock = offset.to_datetime(value.as_instant()?);
                (clock.time() == Time::midnight()).then_some(Value::Date(clock.date()))
            }
            (Self::Text, Value::Bytes(_) | Value::List(_) | Value::Record(_)) => None,
            (Self::Text, _) => Some(Value::Text(value.to_string().into())),
            (Self::Enum(_), Value::Int(number)) => self.parse(&number.to_string()),
            (Self::Decimal, Value::Int(number)) => Some(Value::Decimal((*number).into())),
            (_, Value::Int(_)) if self.is_integer() => None,
            (_, Value::Decimal(number)) if self.is_integer() => {
                number.is_integer().then(|| number.to_i64().map(Value::Int))?.filter(|whole| self.holds(whole))
            }
            (_, Value::Int(_) | Value::F32(_) | Value::F64(_) | Value::Decimal(_)) if self.is_number() => {
                // A float stands for its shortest spelling, so 0.1 is 0.1 in every type, and must still be after.
                let spelling =
                    if let Value::Decimal(n) = value { n.normalize().to_string() } else { value.to_string() };
                self.parse(&spelling).filter(|number| !self.is_float() || number.to_string() == spelling)
            }
            _ => None,
        }
    }
}
