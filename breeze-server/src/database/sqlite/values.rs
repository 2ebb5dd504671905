//! How values are stored in SQLite: without loss, and readable from the `sqlite3` shell.
//!
//! Whatever is no integer, float or blob is text. Times have a fixed width, so that their text sorts as they do.
//! Reading also takes what other programs and SQLite's own functions write.

use std::ops::Range;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::{DataType, Decimal, SignedDuration, StoredAs, Timestamp, Uuid, Value, ValueRef};
use rusqlite::types::{Value as Stored, ValueRef as StoredRef};

/// The years 1 to 3000, in seconds since 1970. A time in milliseconds is outside them, unless it is from 1968 to 1971.
const LIKELY_SECONDS: Range<i64> = -62_135_596_800..32_535_216_000;
/// The last two days of the year 9999, likewise.
const NEVER: Range<i64> = 253_402_128_000..253_402_300_800;

/// Gives the parameter with this number a value.
pub(super) fn bind(statement: &mut rusqlite::Statement<'_>, number: usize, value: &Value) -> rusqlite::Result<()> {
    match value {
        Value::Text(text) | Value::Json(text) => statement.raw_bind_parameter(number, &**text),
        Value::Bytes(bytes) => statement.raw_bind_parameter(number, &**bytes),
        other => statement.raw_bind_parameter(number, to_stored(other)),
    }
}

pub(super) fn to_stored(value: &ValueRef<'_>) -> Stored {
    match value {
        ValueRef::Null => Stored::Null,
        ValueRef::Bool(truth) => Stored::Integer(i64::from(*truth)),
        ValueRef::Int(number) => Stored::Integer(*number),
        ValueRef::F32(number) => Stored::Real(f64::from(*number)),
        ValueRef::F64(number) => Stored::Real(*number),
        ValueRef::Bytes(bytes) => Stored::Blob(bytes.to_vec()),
        ValueRef::Timestamp(_) | ValueRef::OffsetTimestamp(_) | ValueRef::Time(_) => {
            Stored::Text(format!("{value:.9}"))
        }
        other => Stored::Text(other.to_string()),
    }
}

/// Reads what a column holds that has this form. Rows in another form are read too, where that is beyond doubt.
#[inline(always)]
pub(super) fn decode_in(stored: StoredRef<'_>, data_type: DataType, form: Option<StoredAs>) -> Result<Value, String> {
    // Most values are of these kinds.
    match (stored, data_type) {
        (StoredRef::Null, _) => Ok(Value::Null),
        (StoredRef::Integer(number), DataType::I32) if i32::try_from(number).is_ok() => Ok(Value::Int(number)),
        (StoredRef::Integer(number), DataType::I64) => Ok(Value::Int(number)),
        (StoredRef::Text(bytes), DataType::Text) => Ok(as_text(bytes)?.into()),
        _ => decode_form(stored, data_type, form),
    }
}

#[inline]
fn as_text(bytes: &[u8]) -> Result<&str, String> {
    std::str::from_utf8(bytes).map_err(|_| "the text is not UTF-8".to_owned())
}

fn decode_form(stored: StoredRef<'_>, data_type: DataType, form: Option<StoredAs>) -> Result<Value, String> {
    let since_1970 = |time: Option<SignedDuration>| {
        let instant = time.and_then(instant_after).ok_or_else(|| "the number is past the range of times".to_owned())?;
        data_type.convert(instant.into())
    };
    let seconds = |seconds: f64| SignedDuration::try_from_secs_f64(seconds).ok();
    match (form, stored) {
        (Some(StoredAs::UnixSeconds), StoredRef::Integer(number)) => {
            since_1970(Some(SignedDuration::from_secs(number)))
        }
        (Some(StoredAs::UnixMillis), StoredRef::Integer(number)) => {
            since_1970(Some(SignedDuration::from_millis(number)))
        }
        (Some(StoredAs::UnixSeconds), StoredRef::Real(number)) => since_1970(seconds(number)),
        (Some(StoredAs::UnixMillis), StoredRef::Real(number)) => since_1970(seconds(number / 1000.0)),
        (Some(StoredAs::BoolLetters), StoredRef::Text(letter @ (b"t" | b"f"))) => Ok(Value::Bool(letter == b"t")),
        _ => decode(stored, data_type),
    }
}

/// The instant so long after 1970. The end of the year 9999 is past the largest, and is read as that.
fn instant_after(time: SignedDuration) -> Option<Timestamp> {
    match Timestamp::from_duration(time) {
        Err(_) if NEVER.contains(&time.as_secs()) => Some(Timestamp::MAX),
        instant => instant.ok(),
    }
}

pub(super) fn decode(stored: StoredRef<'_>, data_type: DataType) -> Result<Value, String> {
    let value = match (stored, data_type) {
        (StoredRef::Null, _) => Value::Null,
        (StoredRef::Integer(number), DataType::Bool) => Value::Bool(number != 0),
        (StoredRef::Integer(number), DataType::F32) => Value::F32(number as f32),
        (StoredRef::Integer(number), DataType::F64) => Value::F64(number as f64),
        (StoredRef::Integer(number), DataType::Json) => Value::Json(number.to_string().into()),
        (StoredRef::Integer(seconds), DataType::Timestamp | DataType::OffsetTimestamp) => {
            let is_likely = LIKELY_SECONDS.contains(&seconds) || NEVER.contains(&seconds);
            let instant = instant_after(SignedDuration::from_secs(seconds)).filter(|_| is_likely);
            Value::Timestamp(instant.ok_or_else(|| {
                format!("{seconds} is no likely time in seconds; give the field `stored_as = unix_millis`, or `unix_seconds`")
            })?)
        }
        (StoredRef::Text(b"t" | b"f"), DataType::Bool) => {
            return Err("expected a bool, found a letter; give the field `stored_as = bool_letters`".to_owned());
        }
        (StoredRef::Integer(number), _) => Value::Int(number),
        (StoredRef::Real(number), DataType::F32) => Value::F32(number as f32),
        (StoredRef::Real(number), DataType::Json) => Value::Json(number.to_string().into()),
        (StoredRef::Real(number), DataType::Decimal) => {
            number.to_string().parse::<Decimal>().map_or(Value::F64(number), Value::Decimal)
        }
        (StoredRef::Real(number), _) => Value::F64(number),
        (StoredRef::Blob(bytes), DataType::Uuid) if bytes.len() == 16 => {
            Uuid::from_slice(bytes).map_or(Value::Null, Value::Uuid)
        }
        (StoredRef::Blob(bytes), _) | (StoredRef::Text(bytes), DataType::Bytes) => Value::Bytes(bytes.to_vec().into()),
        (StoredRef::Text(bytes), _) => {
            let text = as_text(bytes)?;
            return match data_type {
                DataType::Json => Ok(Value::Json(text.to_owned().into())),
                _ => data_type.parse(text).ok_or_else(|| data_type.mismatch(&text.into())),
            };
        }
    };
    if data_type == DataType::Json && matches!(value, Value::Json(_)) { Ok(value) } else { data_type.convert(value) }
}

#[cfg(test)]
mod tests {
    use breeze_core::DataType;
    use rusqlite::types::ValueRef as StoredRef;

    use super::decode;

    #[test]
    fn what_other_programs_write_is_read() {
        for (stored, data_type, expected) in [
            (StoredRef::Integer(2), DataType::Bool, "true"),
            (StoredRef::Integer(60), DataType::Timestamp, "1970-01-01T00:01:00Z"),
            (StoredRef::Real(0.1), DataType::Decimal, "0.1"),
            (StoredRef::Text(b"1.50"), DataType::Decimal, "1.50"),
        ] {
            assert_eq!(decode(stored, data_type).unwrap().to_string(), expected);
        }
    }
}
