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
        self.convert_other_kind(&value).ok_or_else(|| self.mismatch(&value))
    }

    /// The message for a value that is not of this type.
    pub(crate) fn mismatch(self, found: &Value) -> String {
        format!("expected {self}, found {}", found.excerpt())
    }

    /// Whether the value is of this type already. Labels and documents never are, since they must be checked.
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

    fn convert_other_kind(self, value: &Value) -> Option<Value> {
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
                if !number.is_integer() {
                    return None;
                }
                let whole = Value::Int(number.to_i64()?);
                self.holds(&whole).then_some(whole)
            }
            (_, Value::Int(_) | Value::F32(_) | Value::F64(_) | Value::Decimal(_)) if self.is_number() => {
                // A float stands for its shortest spelling, so 0.1 is 0.1 in every type, and must still be after.
                let spelling = match value {
                    Value::Decimal(number) => number.normalize().to_string(),
                    _ => value.to_string(),
                };
                let number = self.parse(&spelling)?;
                let was_rounded = self.is_float() && number.to_string() != spelling;
                if was_rounded { None } else { Some(number) }
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{DataType, Value};

    #[test]
    fn a_value_is_converted_only_if_nothing_is_lost() {
        let cases = [
            (Value::Null, DataType::I32, Some(Value::Null)),
            (Value::Int(128), DataType::I8, None),
            (Value::F64(2.0), DataType::I8, Some(Value::Int(2))),
            (Value::F64(2.5), DataType::I8, None),
            (Value::F32(0.1), DataType::F64, Some(Value::F64(0.1))),
            (Value::Int(16_777_217), DataType::F32, None),
            (Value::Decimal(7.into()), DataType::U8, Some(Value::Int(7))),
            (Value::Int(12), DataType::Text, Some("12".into())),
            (Value::from(vec![1_u8]), DataType::Text, None),
            (Value::from("2020-01-01T10:00"), DataType::Date, None),
        ];
        for (value, data_type, expected) in cases {
            assert_eq!(data_type.convert(value.clone()).ok(), expected, "{value} to {data_type}");
        }
    }

    #[test]
    fn the_error_names_both_sides() {
        assert_eq!(DataType::I16.convert("ten".into()).unwrap_err(), "expected an integer (i16), found \"ten\"");
    }
}
