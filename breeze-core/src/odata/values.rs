//! One value, in a URL and in a body.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE;
use jiff::civil::Time;
use jiff::tz::Offset;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Schema;
use crate::description::{Kind, Member};
use crate::error::Result;
use crate::metadata::EntityKey;
use crate::protocol::query::{Spelling as _, Version3};
use crate::value::{DataType, Value};

/// What cannot stand in a segment of a path. Quotes can, and some services want them bare.
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~').remove(b'\'');

pub(super) fn in_path(text: &str) -> String {
    utf8_percent_encode(text, IN_PATH).to_string()
}

impl Schema {
    /// The URL of an entity, from the service's root: `Orders(1)` or `Lines(OrderID=1,Product='x')`.
    pub fn address(&self, key: &EntityKey) -> Result<String> {
        let parts = key.entity_type.key();
        let spelled = parts.iter().zip(key.values()).map(|(part, value)| {
            let literal = in_path(&self.literal(&value, Some(&self.member(part)?.kind)));
            Ok(if parts.len() == 1 { literal } else { format!("{}={literal}", in_path(part.wire_name())) })
        });
        Ok(format!("{}({})", in_path(key.entity_type.resource()), spelled.collect::<Result<Vec<_>>>()?.join(",")))
    }

    /// `kind` is the service's type for the value, if that is known.
    pub(super) fn literal(&self, value: &Value, kind: Option<&Kind>) -> String {
        let data_type = if let Some(Kind::Scalar(data_type)) = kind { Some(*data_type) } else { None };
        let value = Self::fitted(value.clone(), kind);
        match (&value, kind, self.version) {
            (Value::Text(_), Some(Kind::Enum(name)), 3 | 4) => format!("{name}{}", Version3.literal(&value, None)),
            // This type has no zone.
            (Value::Timestamp(instant), _, 2 | 3) => format!("datetime'{}'", Offset::UTC.to_datetime(*instant)),
            (.., 2 | 3) => Version3.literal(&value, data_type),
            (Value::F32(_) | Value::F64(_), ..) => float(&value),
            (Value::Bytes(bytes), ..) => format!("binary'{}'", URL_SAFE.encode(bytes)),
            (Value::Duration(duration), ..) => format!("duration'{duration}'"),
            (Value::Text(_), ..) => Version3.literal(&value, None),
            _ => value.to_string(),
        }
    }

    /// A property's value, with wire names inside it, as it goes into a body.
    pub(super) fn in_body(&self, value: Value, member: &Member) -> Value {
        let text = |text: String| Value::Text(text.into());
        let value = match value {
            Value::List(items) => {
                let items = Value::List(items.into_iter().map(|item| self.in_body(item, member)).collect());
                return if self.version == 4 { items } else { Value::Record(vec![("results".into(), items)]) };
            }
            Value::Record(members) => {
                let spell = |(name, value): (std::borrow::Cow<'static, str>, Value)| match self
                    .complex(member)
                    .and_then(|complex| complex.member(&name))
                {
                    Some(inner) => (name, self.in_body(value, inner)),
                    None => (name, value),
                };
                return Value::Record(members.into_iter().map(spell).collect());
            }
            single => Self::fitted(single, Some(&member.kind)),
        };
        match (&value, self.version) {
            (Value::F32(_) | Value::F64(_), _) if !value.as_f64().is_some_and(f64::is_finite) => text(float(&value)),
            (Value::Bytes(bytes), 4) => text(URL_SAFE.encode(bytes)),
            (_, 4) => value,
            (Value::Decimal(_), _) => text(value.to_string()),
            (Value::Int(_), _) if member.kind == Kind::Scalar(DataType::I64) => text(value.to_string()),
            (Value::F32(_) | Value::F64(_), _) => text(float(&value)),
            // Not `/Date(milliseconds)/`, which drops digits, and which one service misreads without a word.
            (Value::Timestamp(instant), _) => text(Offset::UTC.to_datetime(*instant).to_string()),
            _ => value,
        }
    }

    /// The value in the service's type, where nothing is lost by that. A time keeps the seven decimals that all take.
    fn fitted(value: Value, kind: Option<&Kind>) -> Value {
        let value = match (value, kind) {
            (Value::Time(time), Some(Kind::Scalar(DataType::Duration))) => {
                Value::Duration(time.duration_since(Time::midnight()))
            }
            (value, Some(Kind::Scalar(data_type))) => data_type.convert(value.clone()).unwrap_or(value),
            (value, _) => value,
        };
        let ticks = |instant: jiff::Timestamp| {
            let excess = jiff::SignedDuration::from_nanos(i64::from(instant.subsec_nanosecond() % 100));
            instant.checked_sub(excess).unwrap_or(instant)
        };
        match value {
            Value::Timestamp(instant) => Value::Timestamp(ticks(instant)),
            Value::OffsetTimestamp(own) => {
                Value::OffsetTimestamp(crate::value::OffsetTimestamp::new(ticks(own.timestamp()), own.offset()))
            }
            other => other,
        }
    }
}

fn float(value: &Value) -> String {
    match value {
        Value::F32(number) => format!("{number:?}"),
        other => format!("{:?}", other.as_f64().unwrap_or_default()),
    }
    .replace("inf", "INF")
}
