//! Values as the text that PostgreSQL reads.
//!
//! Parameters go as text so that the server converts them to whatever type a column has, be that a narrower number, an
//! enum or a domain. Instants go in UTC, which is right for a column without a zone too.

use std::error::Error;
use std::fmt::{self, Write};

use breeze_core::__internal::ValueExt as _;
use breeze_core::{Date, SignedDuration, Time, Timestamp, Value};
use bytes::BytesMut;
use jiff::tz::Offset;
use serde_json::value::RawValue;
use tokio_postgres::types::{Format, IsNull, Kind, ToSql, Type, to_sql_checked};

#[derive(Debug)]
pub(super) struct Parameter<'a>(pub &'a Value);

impl ToSql for Parameter<'_> {
    fn to_sql(&self, target: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        match (self.0, target.kind()) {
            (Value::Null, _) => return Ok(IsNull::Yes),
            (Value::Json(list), Kind::Array(element)) => {
                write(&elements(list, matches!(*element, Type::JSON | Type::JSONB))?, out)?;
            }
            (value, _) => write(value, out)?,
        }
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

/// Writes a value that is not null. A list is an array.
pub(super) fn write(value: &Value, out: &mut dyn Write) -> fmt::Result {
    let cut = truncated(value);
    match cut.as_ref().unwrap_or(value) {
        Value::Bytes(bytes) => {
            out.write_str("\\x")?;
            for byte in bytes.iter() {
                write!(out, "{byte:02x}")?;
            }
            Ok(())
        }
        Value::Timestamp(instant) => write_instant(*instant, out),
        Value::OffsetTimestamp(instant) => write_instant(instant.timestamp(), out),
        Value::Date(date) => write_date(*date, "", out),
        Value::Duration(duration) => {
            let sign = if duration.is_negative() { "-" } else { "" };
            let length = duration.unsigned_abs();
            write!(out, "{sign}{}.{:06} seconds", length.as_secs(), length.subsec_micros())
        }
        Value::List(items) => write_array(items, out),
        other => write!(out, "{other}"),
    }
}

/// The value at the microsecond before it, if it lies between two. PostgreSQL would round, even to 24:00.
pub(super) fn truncated(value: &Value) -> Option<Value> {
    let excess = |nanoseconds: i32| {
        Some(SignedDuration::from_nanos(nanoseconds.rem_euclid(1000).into())).filter(|excess| !excess.is_zero())
    };
    match value {
        Value::Time(time) => Some(Value::Time(Time::wrapping_sub(*time, excess(time.subsec_nanosecond())?))),
        Value::Duration(duration) => duration.checked_sub(excess(duration.subsec_nanos())?).map(Value::Duration),
        other => {
            let instant = other.as_instant()?;
            instant.checked_sub(excess(instant.subsec_nanosecond())?).ok().map(Value::Timestamp)
        }
    }
}

/// Why no column can hold a value, if none can.
pub(super) fn unfit(value: &Value) -> Option<&'static str> {
    const FIRST_DAY: Date = Date::constant(-4713, 11, 24);
    const FIRST_INSTANT: Timestamp = Timestamp::constant(-210_866_803_200, 0);

    let is_too_early = match value {
        Value::Text(text) if text.contains('\0') => {
            return Some("PostgreSQL cannot hold text with the character U+0000");
        }
        Value::List(items) => return items.iter().find_map(unfit),
        Value::Date(date) => *date < FIRST_DAY,
        other => other.as_instant().is_some_and(|instant| instant < FIRST_INSTANT),
    };
    is_too_early.then_some("PostgreSQL cannot hold a date before 24 November 4714 BC")
}

fn write_instant(instant: Timestamp, out: &mut dyn Write) -> fmt::Result {
    let clock = Offset::UTC.to_datetime(instant);
    write_date(clock.date(), format_args!("T{}Z", clock.time()), out)
}

/// PostgreSQL has no year 0: the year before 1 is 1 BC.
fn write_date(date: Date, time: impl fmt::Display, out: &mut dyn Write) -> fmt::Result {
    let (year, era) = if date.year() > 0 { (date.year(), "") } else { (1 - date.year(), " BC") };
    write!(out, "{year:04}-{:02}-{:02}{time}{era}", date.month(), date.day())
}

fn write_array(items: &[Value], out: &mut dyn Write) -> fmt::Result {
    out.write_char('{')?;
    for (position, item) in items.iter().enumerate() {
        if position > 0 {
            out.write_char(',')?;
        }
        if item.is_null() {
            out.write_str("NULL")?;
        } else {
            out.write_char('"')?;
            write(item, &mut Escaped(out))?;
            out.write_char('"')?;
        }
    }
    out.write_char('}')
}

/// Writes the inside of a quoted element of an array.
struct Escaped<'a>(&'a mut dyn Write);

impl Write for Escaped<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if text.contains(['\\', '"']) {
            return self.0.write_str(&text.replace('\\', "\\\\").replace('"', "\\\""));
        }
        self.0.write_str(text)
    }
}

/// The elements of a list property, for a column that is an array and not JSON.
fn elements(json: &str, are_documents: bool) -> serde_json::Result<Value> {
    let element = |item: &RawValue| match item.get() {
        text if are_documents => Ok(text.into()),
        "null" => Ok(Value::Null),
        text if text.starts_with('"') => serde_json::from_str::<String>(text).map(Value::from),
        text => Ok(text.into()),
    };
    serde_json::from_str::<Vec<&RawValue>>(json)?.into_iter().map(element).collect::<Result<_, _>>().map(Value::List)
}

#[cfg(test)]
mod tests {
    use breeze_core::{Date, SignedDuration, Value};

    use super::write;

    #[test]
    fn values_are_written_as_postgres_reads_them() {
        for (value, expected) in [
            (vec![1_u8, 255].into(), r"\x01ff"),
            (Value::Date(Date::constant(0, 2, 3)), "0001-02-03 BC"),
            (Value::Duration(SignedDuration::from_millis(-1500)), "-1.500000 seconds"),
            (Value::List(vec![Value::Null, r#"a"b"#.into()]), r#"{NULL,"a\"b"}"#),
        ] {
            let mut text = String::new();
            write(&value, &mut text).unwrap();
            assert_eq!(text, expected);
        }
    }
}
