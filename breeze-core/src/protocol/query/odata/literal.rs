//! Reads OData's literals. As in JSON, each is converted later to the type of what it is compared with.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::error::{Error, Result};
use crate::protocol::query::cursor::Cursor;
use crate::protocol::query::reader::{invalid, number, short};
use crate::value::{DataType, Value};

/// The literal that the cursor is at, if it is at one.
pub(in crate::protocol::query) fn read_literal(cursor: &mut Cursor<'_>) -> Result<Option<Value>> {
    if let Some(text) = cursor.quoted()? {
        return Ok(Some(Value::Text(text.into())));
    }
    let mut ahead = *cursor;
    let word = ahead.word();
    let value = if ahead.rest.starts_with('\'') {
        Some(prefixed(word, &ahead.quoted()?.unwrap_or_default())?)
    } else {
        bare(word)
    };
    Ok(value.inspect(|_| *cursor = ahead))
}

/// A value such as `guid'...'`.
fn prefixed(prefix: &str, text: &str) -> Result<Value> {
    let bytes = match prefix.to_ascii_lowercase().as_str() {
        "x" => hexadecimal(text),
        // The standard has hexadecimal digits here until version 4, but the npm client writes base64.
        "binary" => hexadecimal(text).or_else(|| base64(text)),
        "datetime" | "datetimeoffset" | "date" | "time" | "duration" | "guid" => return Ok(text.into()),
        enum_type if enum_type.contains('.') => return Ok(text.into()),
        _ => return Err(Error::unknown("there is no kind of literal".into(), prefix)),
    };
    bytes
        .map(|bytes| Value::Bytes(bytes.into()))
        .ok_or_else(|| invalid(format!("`{}` is not binary data", short(text))))
}

fn hexadecimal(text: &str) -> Option<Vec<u8>> {
    let digit = |digit: &u8| char::from(*digit).to_digit(16);
    text.as_bytes().chunks(2).map(|pair| u8::try_from(digit(pair.first()?)? * 16 + digit(pair.get(1)?)?).ok()).collect()
}

/// In either alphabet, with or without padding.
fn base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('-', "+").replace('_', "/")).ok()
}

fn bare(word: &str) -> Option<Value> {
    let digits = word.strip_suffix(['m', 'M', 'd', 'D', 'f', 'F', 'l', 'L']).unwrap_or(word);
    let starts_as_number = word.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '-' | '+' | '.'));
    let spells = |data_type: DataType| data_type.parse(word).is_some();
    Some(match word {
        "null" => Value::Null,
        "true" | "True" => Value::Bool(true),
        "false" | "False" => Value::Bool(false),
        "INF" | "INFd" | "INFf" => Value::F64(f64::INFINITY),
        "-INF" | "-INFd" | "-INFf" => Value::F64(f64::NEG_INFINITY),
        "NaN" => Value::F64(f64::NAN),
        _ if starts_as_number && digits.parse::<f64>().is_ok() => number(digits),
        // Version 4 writes these without quotes.
        _ if word.contains('-') && spells(DataType::Uuid) => word.into(),
        _ if starts_as_number && (spells(DataType::Date) || spells(DataType::Time)) => word.into(),
        _ => return None,
    })
}
