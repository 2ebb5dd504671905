//! Values from PostgreSQL's binary forms: each is read as what its column holds, and then converted to what is wanted.

use std::error::Error;
use std::fmt::Write as _;
use std::ops::Range;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::{DataType, Date, Decimal, SignedDuration, Time, Timestamp, Uuid, Value};
use tokio_postgres::types::{FromSql, Kind, Type};
use tokio_postgres::{Column, Row};

use crate::database::{Fault, add_row};

type Failure = Box<dyn Error + Sync + Send>;

/// PostgreSQL counts time from the start of 2000.
const EPOCH: Date = Date::constant(2000, 1, 1);
const EPOCH_MICROSECONDS: i64 = 946_684_800_000_000;
/// From the largest instant to the end of the year 9999 in any zone, counted likewise.
const END_OF_9999: Range<i64> =
    253_402_207_201_000_000 - EPOCH_MICROSECONDS..253_402_387_200_000_000 - EPOCH_MICROSECONDS;

/// Adds the row's values to `found`.
pub(super) fn row(row: &Row, types: &[DataType], found: &mut Vec<Value>) -> Result<(), Fault> {
    let read = |(position, (column, &data_type)): (usize, (&Column, &DataType))| {
        value_at(row, position, data_type).map_err(|cause| format!("column `{}`: {cause}", column.name()))
    };
    add_row(row.columns().iter().zip(types).enumerate().map(read), found)
}

fn value_at(row: &Row, position: usize, data_type: DataType) -> Result<Value, String> {
    let value = match row.try_get(position) {
        Ok(StoredValue(value)) => value,
        Err(error) => return Err(error.into_source().map(|cause| cause.to_string()).unwrap_or_default()),
    };
    match (value, data_type) {
        (Value::Json(text) | Value::Text(text), DataType::Json) => Ok(Value::Json(text)),
        (Value::Int(number), DataType::Bool) => Ok(Value::Bool(number != 0)),
        (value, _) => data_type.convert(value),
    }
}

struct StoredValue(Value);

impl FromSql<'_> for StoredValue {
    fn from_sql(sql_type: &Type, raw: &[u8]) -> Result<Self, Failure> {
        value(sql_type, raw).map(Self)
    }

    fn from_sql_null(_: &Type) -> Result<Self, Failure> {
        Ok(Self(Value::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

fn value(sql_type: &Type, raw: &[u8]) -> Result<Value, Failure> {
    let text = |raw| std::str::from_utf8(raw).map(str::to_owned);
    Ok(match *sql_type {
        Type::BOOL => bool::from_sql(sql_type, raw)?.into(),
        Type::INT2 => i16::from_sql(sql_type, raw)?.into(),
        Type::INT4 => i32::from_sql(sql_type, raw)?.into(),
        Type::INT8 => i64::from_sql(sql_type, raw)?.into(),
        Type::OID => u32::from_sql(sql_type, raw)?.into(),
        Type::FLOAT4 => f32::from_sql(sql_type, raw)?.into(),
        Type::FLOAT8 => f64::from_sql(sql_type, raw)?.into(),
        Type::NUMERIC => numeric(raw)?,
        Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME | Type::CHAR | Type::XML => text(raw)?.into(),
        Type::UUID => Uuid::from_slice(raw).map_err(|error| error.to_string())?.into(),
        Type::BYTEA => raw.to_vec().into(),
        Type::JSON => Value::Json(text(raw)?.into()),
        // The first byte is the version of the format.
        Type::JSONB => Value::Json(text(raw.get(1..).unwrap_or_default())?.into()),
        Type::TIMESTAMP | Type::TIMESTAMPTZ => instant(i64::from_sql(sql_type, raw)?)?.into(),
        Type::DATE => date(i32::from_sql(sql_type, raw)?)?.into(),
        Type::TIME => {
            Time::midnight().saturating_add(SignedDuration::from_micros(i64::from_sql(sql_type, raw)?)).into()
        }
        Type::INTERVAL => interval(raw).ok_or("the interval is cut short")?.into(),
        Type::VOID => Value::Null,
        _ => match sql_type.kind() {
            Kind::Domain(base) => value(base, raw)?,
            Kind::Array(_) => Value::Json(json_list(&Vec::from_sql(sql_type, raw)?).into()),
            Kind::Enum(_) => text(raw)?.into(),
            _ if sql_type.name() == "citext" => text(raw)?.into(),
            _ => return Err(format!("values of the type `{sql_type}` cannot be read; cast it to text").into()),
        },
    })
}

/// The largest and smallest number stand for the infinities.
fn instant(microseconds: i64) -> Result<Timestamp, jiff::Error> {
    match microseconds {
        i64::MAX => Ok(Timestamp::MAX),
        i64::MIN => Ok(Timestamp::MIN),
        // The last day of 9999 is past the largest instant too.
        _ if END_OF_9999.contains(&microseconds) => Ok(Timestamp::MAX),
        _ => Timestamp::UNIX_EPOCH
            .checked_add(SignedDuration::from_micros(microseconds.saturating_add(EPOCH_MICROSECONDS))),
    }
}

fn date(days: i32) -> Result<Date, jiff::Error> {
    match days {
        i32::MAX => Ok(Date::MAX),
        i32::MIN => Ok(Date::MIN),
        _ => EPOCH.checked_add(SignedDuration::from_hours(i64::from(days) * 24)),
    }
}

/// A month is thirty days, as it is when PostgreSQL compares intervals.
fn interval(raw: &[u8]) -> Option<SignedDuration> {
    let (microseconds, rest) = raw.split_first_chunk()?;
    let (days, months) = rest.split_first_chunk()?;
    let days = i64::from(i32::from_be_bytes(*days)) + 30 * i64::from(i32::from_be_bytes(*months.first_chunk()?));
    SignedDuration::from_micros(i64::from_be_bytes(*microseconds)).checked_add(SignedDuration::from_hours(days * 24))
}

/// Four words of header, and then digits in base 10,000. A fraction that is too long for a decimal is rounded.
fn numeric(raw: &[u8]) -> Result<Value, Failure> {
    let words: Vec<u16> = raw.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
    let [_, weight, sign, scale, digits @ ..] = &words[..] else { return Err("the number is cut short".into()) };
    let mut text = String::from(match sign {
        0 => "0",
        0x4000 => "-0",
        _ => return Err("the number is infinite or NaN, which only an `f64` field can hold".into()),
    });
    let weight = i32::from(weight.cast_signed());
    let scale = usize::from(*scale).min(32);
    let too_large = "the number has more than 28 digits";
    if weight > 7 {
        return Err(too_large.into());
    }
    let digit = |power: i32| usize::try_from(weight - power).ok().and_then(|index| digits.get(index)).unwrap_or(&0);
    for power in (0..=weight).rev() {
        write!(text, "{:04}", digit(power))?;
    }
    if scale > 0 {
        text.push('.');
        let end = text.len() + scale;
        for place in (1..=8).take(scale.div_ceil(4)) {
            write!(text, "{:04}", digit(-place))?;
        }
        text.truncate(end);
    }
    Ok(text.parse::<Decimal>().map_err(|_| too_large)?.into())
}

/// An array as the JSON that a list property is stored as.
fn json_list(items: &[StoredValue]) -> String {
    let element = |StoredValue(value): &StoredValue| match value {
        Value::Null | Value::Bool(_) | Value::Json(_) => value.to_string(),
        _ => serde_json::Value::from(value.to_string()).to_string(),
    };
    format!("[{}]", items.iter().map(element).collect::<Vec<_>>().join(","))
}

#[cfg(test)]
mod tests {
    use super::numeric;

    #[test]
    fn a_number_keeps_its_sign_and_its_scale() {
        let cases: [(&[u16], &str); 3] =
            [(&[0, 0, 0, 0], "0"), (&[3, 1, 0, 2, 1, 2345, 6000], "12345.60"), (&[1, 0xFFFF, 0x4000, 3, 50], "-0.005")];
        for (words, expected) in cases {
            let raw: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
            assert_eq!(numeric(&raw).unwrap().to_string(), expected);
        }
    }
}
