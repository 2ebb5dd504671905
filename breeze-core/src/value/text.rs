//! The text form of each kind of value. `Display` writes what [`DataType::parse`] reads.

use std::borrow::Cow;
use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::{SignedDuration, Span, SpanRelativeTo};
use rust_decimal::Decimal;

use super::{DataType, EnumType, OffsetTimestamp, Value, ValueRef};

impl fmt::Display for ValueRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::F32(value) => value.fmt(f),
            Self::F64(value) => value.fmt(f),
            Self::Decimal(value) => value.fmt(f),
            Self::Text(value) | Self::Json(value) => value.fmt(f),
            Self::Uuid(value) => value.fmt(f),
            Self::Bytes(value) => base64::display::Base64Display::new(value, &BASE64).fmt(f),
            Self::Timestamp(value) => value.fmt(f),
            Self::OffsetTimestamp(value) => value.fmt(f),
            Self::Date(value) => value.fmt(f),
            Self::Time(value) => value.fmt(f),
            Self::Duration(value) => value.fmt(f),
            Self::List(items) => f.debug_list().entries(items.iter().map(Quoted)).finish(),
            Self::Record(members) => {
                f.debug_map().entries(members.iter().map(|(name, member)| (name, Quoted(member)))).finish()
            }
        }
    }
}

/// Shows a value as a literal would be written: text in quotes, and the rest bare.
struct Quoted<'a>(&'a ValueRef<'a>);

impl fmt::Debug for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ValueRef::Text(text) => write!(f, "{text:?}"),
            other => write!(f, "{other}"),
        }
    }
}

impl ValueRef<'_> {
    pub(crate) fn quoted(&self) -> impl fmt::Debug {
        Quoted(self)
    }

    /// The value for an error message, which must stay short however long the input is.
    pub(crate) fn excerpt(&self) -> String {
        let mut text = format!("{:?}", self.quoted());
        if let Some((end, _)) = text.char_indices().nth(60) {
            text.replace_range(end.., "…");
        }
        text
    }
}

impl DataType {
    /// Reads a value of this type from text, if the text spells one exactly.
    pub(crate) fn parse(self, text: &str) -> Option<Value> {
        Some(match self {
            Self::Text => text.into(),
            Self::Bool => Value::Bool(text.parse().or_else(|_| text.to_ascii_lowercase().parse()).ok()?),
            Self::I8 | Self::I16 | Self::I32 | Self::I64 | Self::U8 | Self::U16 | Self::U32 => {
                let (min, max) = self.integer_range()?;
                match text.parse() {
                    Ok(number) if (min..=max).contains(&number) => Value::Int(number),
                    Ok(_) => return None,
                    // A whole number can also be written as `1.0` or `1e3`.
                    Err(_) => self.convert(Value::Decimal(parse_decimal(text)?)).ok()?,
                }
            }
            Self::F32 => {
                Value::F32(text.parse().ok().filter(|number: &f32| number.is_finite() || is_named_float(text))?)
            }
            Self::F64 => {
                Value::F64(text.parse().ok().filter(|number: &f64| number.is_finite() || is_named_float(text))?)
            }
            Self::Decimal => Value::Decimal(parse_decimal(text)?),
            Self::Uuid => Value::Uuid(text.parse().ok()?),
            Self::Bytes => Value::Bytes(BASE64.decode(text).ok()?.into()),
            Self::Timestamp => Value::Timestamp(text.parse::<OffsetTimestamp>().ok()?.timestamp()),
            Self::OffsetTimestamp => Value::OffsetTimestamp(text.parse().ok()?),
            // The npm client sends a whole timestamp where it means a date.
            Self::Date => Value::Date(jiff::fmt::temporal::Pieces::parse(text).ok()?.date()),
            Self::Time => Value::Time(text.parse().ok()?),
            Self::Duration => Value::Duration(parse_duration(text)?),
            // Written again, so that equal documents have equal text.
            Self::Json => Value::Json(serde_json::from_str::<serde_json::Value>(text).ok()?.to_string().into()),
            Self::Enum(enumeration) => match parse_label(enumeration, text) {
                Some(label) => Value::Text(Cow::Borrowed(label)),
                None if enumeration.is_open() => text.into(),
                None => return None,
            },
        })
    }
}

/// Whether a float was written as `Infinity` or `NaN`, rather than as a number that is too large.
fn is_named_float(text: &str) -> bool {
    !text.contains(|c: char| c.is_ascii_digit())
}

/// Reads a decimal, with or without an exponent, unless a digit would be lost.
fn parse_decimal(text: &str) -> Option<Decimal> {
    let is_short_and_plain = text.len() < 20 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-'));
    if is_short_and_plain {
        return Decimal::from_str_exact(text).ok();
    }
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i32>().ok()?),
        None => (text, 0),
    };
    // The parser recurses for each digit, and leading zeros are the only ones that never stop it.
    let leading_zeros = digits.trim_start_matches(['-', '+']).bytes().take_while(|byte| *byte == b'0').count();
    if digits.contains('_') || leading_zeros > 64 {
        return None;
    }
    let number = match Decimal::from_str_exact(digits) {
        Ok(number) => number,
        // The digits that do not fit may be zeros at the end of the fraction.
        Err(_) if digits.contains('.') => Decimal::from_str_exact(digits.trim_end_matches('0')).ok()?,
        Err(_) => return None,
    };
    if exponent == 0 {
        return Some(number);
    }
    times_power_of_ten(number.normalize(), exponent)
}

/// Moves the decimal point, unless the result does not fit.
fn times_power_of_ten(number: Decimal, exponent: i32) -> Option<Decimal> {
    let scale = i64::from(number.scale()) - i64::from(exponent);
    if scale >= 0 {
        return Decimal::try_from_i128_with_scale(number.mantissa(), u32::try_from(scale).ok()?).ok();
    }
    let factor = 10i128.checked_pow(u32::try_from(-scale).ok()?)?;
    Decimal::try_from_i128_with_scale(number.mantissa().checked_mul(factor)?, 0).ok()
}

/// Reads an ISO 8601 duration or .NET's `[d.]hh:mm:ss`. A day is 24 hours; months and years have no fixed length.
fn parse_duration(text: &str) -> Option<SignedDuration> {
    if let Ok(duration) = text.parse() {
        return Some(duration);
    }
    // Only a `Span` reads days.
    if let Ok(span) = text.parse::<Span>()
        && let Ok(duration) = span.to_duration(SpanRelativeTo::days_are_24_hours())
    {
        return Some(duration);
    }
    parse_days_and_clock(text)
}

/// Reads `d.hh:mm:ss`. The sign of the days is that of the whole.
fn parse_days_and_clock(text: &str) -> Option<SignedDuration> {
    let (days, clock) = text.split_once('.')?;
    if !clock.contains(':') || clock.starts_with(['-', '+']) {
        return None;
    }
    let whole_days = SignedDuration::from_hours(i64::from(days.parse::<i32>().ok()?) * 24);
    let rest: SignedDuration = clock.parse().ok()?;
    whole_days.checked_add(if days.starts_with('-') { -rest } else { rest })
}

/// The label that is or was spelt exactly so; failing that, the first that differs only in case or has this
/// discriminant.
fn parse_label(enumeration: &EnumType, text: &str) -> Option<&'static str> {
    if let Some((label, _)) = enumeration.variants().find(|(label, _)| *label == text) {
        return Some(label);
    }
    if let Some((_, label)) = enumeration.aliases().iter().find(|(alias, _)| *alias == text) {
        return Some(label);
    }
    let (label, _) = enumeration
        .variants()
        .find(|(label, number)| label.eq_ignore_ascii_case(text) || text.parse() == Ok(*number))?;
    Some(label)
}

#[cfg(test)]
mod tests {
    use super::{DataType, EnumType, Value};

    static SIZE: EnumType = EnumType::new("Size", &["Small", "Large"], &[1, 5], 0);

    #[test]
    fn text_is_read_only_if_it_spells_a_value_exactly() {
        let cases = [
            (DataType::Bool, "TRUE", Some("true")),
            (DataType::U8, "255", Some("255")),
            (DataType::U8, "256", None),
            (DataType::I32, "1e3", Some("1000")),
            (DataType::I32, "1.5", None),
            (DataType::F32, "1e99", None),
            (DataType::F64, "Infinity", Some("inf")),
            (DataType::Decimal, "1.50", Some("1.50")),
            (DataType::Decimal, "15e-3", Some("0.015")),
            (DataType::Decimal, "1.5E2", Some("150")),
            (DataType::Decimal, "1e-29", None),
            (DataType::Decimal, "1_0", None),
            (DataType::Decimal, "1.500000000000000000000000000000000", Some("1.5")),
            (DataType::Bytes, "AQI=", Some("AQI=")),
            (DataType::Date, "2020-02-29T10:00:00Z", Some("2020-02-29")),
            (DataType::Timestamp, "2020-01-01T01:00+01:00", Some("2020-01-01T00:00:00Z")),
            (DataType::Duration, "P1DT2H", Some("PT26H")),
            (DataType::Duration, "-1.02:30:00", Some("-PT26H30M")),
            (DataType::Duration, "P1M", None),
            (DataType::Json, "[ 1, 2 ]", Some("[1,2]")),
            (DataType::Enum(&SIZE), "large", Some("Large")),
            (DataType::Enum(&SIZE), "5", Some("Large")),
            (DataType::Enum(&SIZE), "Medium", None),
        ];
        for (data_type, text, expected) in cases {
            let shown = data_type.parse(text).map(|value| value.to_string());
            assert_eq!(shown.as_deref(), expected, "{text} as {data_type}");
        }
    }

    #[test]
    fn an_excerpt_is_quoted_and_short() {
        assert_eq!(Value::from("Oslo").excerpt(), "\"Oslo\"");
        assert_eq!(Value::from("é".repeat(100)).excerpt(), format!("\"{}…", "é".repeat(59)));
    }
}
