//! Reads OData's literals. As in JSON, each is converted later to the type of what it is compared with.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::error::{Error, Result};
use crate::protocol::query::cursor::Cursor;
use crate::protocol::query::reader::{excerpt, invalid_query, number};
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
    if value.is_some() {
        *cursor = ahead;
    }
    Ok(value)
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
        .ok_or_else(|| invalid_query(format!("`{}` is not binary data", excerpt(text))))
        .map(|bytes| Value::Bytes(bytes.into()))
}

fn hexadecimal(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut bytes = Vec::new();
    for pair in text.as_bytes().chunks(2) {
        let &[high, low] = pair else { return None };
        bytes.push(u8::try_from(digit(high)? * 16 + digit(low)?).ok()?);
    }
    Some(bytes)
}

/// In either alphabet, with or without padding.
fn base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('-', "+").replace('_', "/")).ok()
}

/// The value of a word without quotes, unless it is a name.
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

#[cfg(test)]
mod tests {
    use super::{Cursor, Value, read_literal};

    #[test]
    fn literals_of_every_version_are_read() {
        let bytes = |bytes: &[u8]| Value::Bytes(bytes.to_vec().into());
        let cases = [
            ("null", Value::Null),
            ("True", Value::Bool(true)),
            ("-12L", Value::Int(-12)),
            ("1.5m", Value::Decimal("1.5".parse().unwrap())),
            ("-INF", Value::F64(f64::NEG_INFINITY)),
            ("'it''s'", "it's".into()),
            ("datetime'2020-01-02T03:04'", "2020-01-02T03:04".into()),
            ("2020-01-02", "2020-01-02".into()),
            ("Shop.Color'Red'", "Red".into()),
            ("X'0aFF'", bytes(&[10, 255])),
            ("binary'-_8'", bytes(&[251, 255])),
        ];
        for (text, expected) in cases {
            let mut cursor = Cursor::new(text);
            assert_eq!((read_literal(&mut cursor).unwrap(), cursor.rest), (Some(expected), ""), "{text}");
        }
    }

    #[test]
    fn a_name_is_left_where_it_is() {
        for text in ["Freight", "inf", "length(Name)"] {
            let mut cursor = Cursor::new(text);
            assert_eq!((read_literal(&mut cursor).unwrap(), cursor.rest), (None, text));
        }
    }

    #[test]
    fn a_wrong_literal_is_an_error() {
        let cases =
            [("X'0'", "invalid query: `0` is not binary data"), ("geo'1'", "there is no kind of literal `geo`")];
        for (text, expected) in cases {
            assert_eq!(read_literal(&mut Cursor::new(text)).unwrap_err().to_string(), expected);
        }
    }
}
