//! The text form of each kind of value. `Display` writes what [`DataType::parse`] reads.

use std::borrow::Cow;
use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::{SignedDuration, Span, SpanRelativeTo};
use rust_decimal::Decimal;

use super::{DataType, OffsetTimestamp, Value, ValueRef};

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
            Self::Record(members) => f.debug_map().entries(members.iter().map(|(n, v)| (n, Quoted(v)))).finish(),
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
                    Ok(number) => (min..=max).contains(&number).then_some(Value::Int(number))?,
                    Err(_) => self.convert(Value::Decimal(decimal(text)?)).ok()?,
                }
            }
            Self::F32 => Value::F32(text.parse().ok().filter(|n: &f32| n.is_finite() || is_word(text))?),
            Self::F64 => Value::F64(text.parse().ok().filter(|n: &f64| n.is_finite() || is_word(text))?),
            Self::Decimal => Value::Decimal(decimal(text)?),
            Self::Uuid => Value::Uuid(text.parse().ok()?),
            Self::Bytes => Value::Bytes(BASE64.decode(text).ok()?.into()),
            Self::Timestamp => Value::Timestamp(text.parse::<OffsetTimestamp>().ok()?.timestamp()),
            Self::OffsetTimestamp => Value::OffsetTimestamp(text.parse().ok()?),
            // The npm client sends a whole timestamp where it means a date.
            Self::Date => Value::Date(jiff::fmt::temporal::Pieces::parse(text).ok()?.date()),
            Self::Time => Value::Time(text.parse().ok()?),
            Self::Duration => Value::Duration(duration(text)?),
            // Written again, so that equal documents have equal text.
            Self::Json => Value::Json(serde_json::from_str::<serde_json::Value>(text).ok()?.to_string().into()),
            Self::Enum(enumeration) => {
                let mut variants = enumeration.variants();
                let exact = variants.clone().find(|(label, _)| *label == text);
                let found = exact.or_else(|| {
                    variants.find(|(label, number)| label.eq_ignore_ascii_case(text) || text.parse() == Ok(*number))
                });
                Value::Text(Cow::Borrowed(found?.0))
            }
        })
    }
}

/// Whether a float was written as `Infinity` or `NaN`, rather than as a number that is too large.
fn is_word(text: &str) -> bool {
    !text.contains(|c: char| c.is_ascii_digit())
}

/// Reads a decimal, with or without an exponent, unless a digit would be lost.
fn decimal(text: &str) -> Option<Decimal> {
    if text.len() < 20 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-')) {
        return Decimal::from_str_exact(text).ok();
    }
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i32>().ok()?),
        None => (text, 0),
    };
    // The parser recurses for each digit, and leading zeros are the only ones that never stop it.
    if digits.contains('_') || digits.trim_start_matches(['-', '+']).bytes().take_while(|b| *b == b'0').count() > 64 {
        return None;
    }
    let trimmed = || digits.contains('.').then(|| Decimal::from_str_exact(digits.trim_end_matches('0')).ok()).flatten();
    let number = Decimal::from_str_exact(digits).ok().or_else(trimmed)?;
    if exponent == 0 {
        return Some(number);
    }
    let number = number.normalize();
    let scale = i64::from(number.scale()) - i64::from(exponent);
    let shift = 10i128.checked_pow(u32::try_from((-scale).max(0)).ok()?)?;
    Decimal::try_from_i128_with_scale(number.mantissa().checked_mul(shift)?, u32::try_from(scale.max(0)).ok()?).ok()
}

/// Reads an ISO 8601 duration or .NET's `[d.]hh:mm:ss`. A day is 24 hours; months and years have no fixed length.
fn duration(text: &str) -> Option<SignedDuration> {
    let with_days = || text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok();
    let time_span = || {
        let (days, clock) =
            text.split_once('.').filter(|(_, clock)| clock.contains(':') && !clock.starts_with(['-', '+']))?;
        let whole = SignedDuration::from_hours(i64::from(days.parse::<i32>().ok()?) * 24);
        let rest: SignedDuration = clock.parse().ok()?;
        whole.checked_add(if days.starts_with('-') { -rest } else { rest })
    };
    text.parse().ok().or_else(with_days).or_else(time_span)
}
