//! Spells one value for a service, in a URL and in a body.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE;
use jiff::civil::Time;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::links::containment;
use super::{Schema, lacks};
use crate::description::{PropertyDescription, PropertyType};
use crate::error::Result;
use crate::metadata::{EntityKey, Navigation};
use crate::protocol::query::{Spelling as _, Version3};
use crate::value::{DataType, OffsetTimestamp, Value};

/// What cannot stand in a segment of a path. Quotes can, and some services want them bare.
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~').remove(b'\'');

pub(super) fn in_path(text: &str) -> String {
    utf8_percent_encode(text, IN_PATH).to_string()
}

impl Schema {
    /// The URL of an entity, from the service's root: `Orders(1)`, `Lines(OrderID=1,Product='x')` or, for one that is
    /// contained in another, `People('ann')/Trips(1)`.
    pub fn address(&self, key: &EntityKey) -> Result<String> {
        let (links, own): (Vec<_>, Vec<_>) =
            key.entity_type.key().iter().zip(key.values()).partition(|(part, _)| part.is_link());
        let mut spelled = Vec::new();
        for (part, value) in &own {
            let literal = in_path(&self.typed_literal(value, Some(&self.property(part)?.property_type)));
            spelled.push(if own.len() == 1 { literal } else { format!("{}={literal}", in_path(part.wire_name())) });
        }
        let spelled = spelled.join(",");
        let Some(relation) = containment(key.entity_type) else {
            return Ok(format!("{}({spelled})", in_path(self.set_of(key.entity_type).0)));
        };
        let navigation = self
            .navigation_down(relation)
            .ok_or_else(|| lacks(relation.parent(), "navigation to", key.entity_type.name()))?;
        let container = EntityKey::new(relation.parent(), links.into_iter().map(|(_, value)| value))?;
        let path = self.path_along(&self.address(&container)?, navigation);
        Ok(if navigation.is_collection() { format!("{path}({spelled})") } else { path })
    }

    /// The URL of a navigation of the entity at an address. One that a subtype adds needs a cast.
    pub(super) fn path_along(&self, address: &str, navigation: &Navigation) -> String {
        let name = in_path(navigation.wire_name());
        let owner = navigation.owner();
        if owner.base().is_some() && (self.set_of(owner).1 || containment(owner).is_some()) {
            return format!("{address}/{}/{name}", in_path(&self.type_name(navigation.owner())));
        }
        format!("{address}/{name}")
    }

    /// A value in a URL. `property_type` is the service's type for it, if that is known.
    pub(super) fn typed_literal(&self, value: &Value, property_type: Option<&PropertyType>) -> String {
        let value = fitted(value.clone(), property_type);
        if let (Value::Text(_), Some(PropertyType::Enum(name))) = (&value, property_type)
            && self.version >= 3
        {
            return format!("{name}{}", Version3.literal(&value, None));
        }
        if self.version == 4 {
            return version_4_literal(&value);
        }
        match (&value, property_type) {
            // This type has no zone.
            (Value::Timestamp(instant), _) => format!("datetime'{}'", Offset::UTC.to_datetime(*instant)),
            (_, Some(PropertyType::Scalar(data_type))) => Version3.literal(&value, Some(*data_type)),
            _ => Version3.literal(&value, None),
        }
    }

    /// A property's value, with wire names inside it, as it goes into a body.
    pub(super) fn in_body(&self, value: Value, described: &PropertyDescription) -> Value {
        match value {
            Value::List(items) => {
                let items = Value::List(items.into_iter().map(|item| self.in_body(item, described)).collect());
                if self.version == 4 { items } else { Value::Record(vec![("results".into(), items)]) }
            }
            Value::Record(members) => {
                let complex_type = self.complex_type(described);
                let mut spelled = Vec::with_capacity(members.len());
                for (name, value) in members {
                    let value = match complex_type.and_then(|complex_type| complex_type.property(&name)) {
                        Some(inner) => self.in_body(value, inner),
                        None => value,
                    };
                    spelled.push((name, value));
                }
                Value::Record(spelled)
            }
            single => self.scalar_in_body(single, &described.property_type),
        }
    }

    fn scalar_in_body(&self, value: Value, property_type: &PropertyType) -> Value {
        let value = fitted(value, Some(property_type));
        let text = |text: String| Value::Text(text.into());
        match &value {
            Value::F32(_) | Value::F64(_) if !value.as_f64().is_some_and(f64::is_finite) => text(float(&value)),
            Value::Bytes(bytes) if self.version == 4 => text(URL_SAFE.encode(bytes)),
            _ if self.version == 4 => value,
            Value::Decimal(_) => text(value.to_string()),
            Value::Int(_) if *property_type == PropertyType::Scalar(DataType::I64) => text(value.to_string()),
            Value::F32(_) | Value::F64(_) => text(float(&value)),
            // Not `/Date(milliseconds)/`, which drops digits, and which one service misreads without a word.
            Value::Timestamp(instant) => text(Offset::UTC.to_datetime(*instant).to_string()),
            _ => value,
        }
    }
}

fn version_4_literal(value: &Value) -> String {
    match value {
        Value::F32(_) | Value::F64(_) => float(value),
        Value::Bytes(bytes) => format!("binary'{}'", URL_SAFE.encode(bytes)),
        Value::Duration(duration) => format!("duration'{duration}'"),
        Value::Text(_) => Version3.literal(value, None),
        _ => value.to_string(),
    }
}

/// The value in the service's type, where nothing is lost by that.
fn fitted(value: Value, property_type: Option<&PropertyType>) -> Value {
    let value = match (value, property_type) {
        (Value::Time(time), Some(PropertyType::Scalar(DataType::Duration))) => {
            Value::Duration(time.duration_since(Time::midnight()))
        }
        (value, Some(PropertyType::Scalar(data_type))) => data_type.convert(value.clone()).unwrap_or(value),
        (value, _) => value,
    };
    match value {
        Value::Timestamp(instant) => Value::Timestamp(to_whole_ticks(instant)),
        Value::OffsetTimestamp(instant) => {
            Value::OffsetTimestamp(OffsetTimestamp::new(to_whole_ticks(instant.timestamp()), instant.offset()))
        }
        other => other,
    }
}

/// Keeps the seven decimals of a second that all services take.
fn to_whole_ticks(instant: Timestamp) -> Timestamp {
    let excess = SignedDuration::from_nanos(i64::from(instant.subsec_nanosecond() % 100));
    instant.checked_sub(excess).unwrap_or(instant)
}

fn float(value: &Value) -> String {
    let text = match value {
        Value::F32(number) => format!("{number:?}"),
        other => format!("{:?}", other.as_f64().unwrap_or_default()),
    };
    text.replace("inf", "INF")
}

#[cfg(test)]
mod tests {
    use super::{DataType, PropertyType, Schema};
    use crate::description::{Description, PropertyDescription};
    use crate::json::parse::into_text;
    use crate::json::values::write_value;

    fn schema(version: u8) -> Schema {
        Schema { version, description: Description::default(), sets: Default::default() }
    }

    #[test]
    fn a_literal_depends_on_the_version() {
        let cases = [
            (DataType::I64, "5", "5L", "5"),
            (DataType::F64, "1", "1.0d", "1.0"),
            (DataType::Bytes, "+/8=", "X'FBFF'", "binary'-_8='"),
            (DataType::Duration, "PT1H", "time'PT1H'", "duration'PT1H'"),
            (
                DataType::Timestamp,
                "2020-01-02T03:04:05.123456789Z",
                "datetime'2020-01-02T03:04:05.1234567'",
                "2020-01-02T03:04:05.1234567Z",
            ),
        ];
        for (data_type, text, in_version_2, in_version_4) in cases {
            let value = data_type.parse(text).unwrap();
            assert_eq!(schema(2).typed_literal(&value, Some(&PropertyType::Scalar(data_type))), in_version_2);
            assert_eq!(schema(4).typed_literal(&value, Some(&PropertyType::Scalar(data_type))), in_version_4);
        }
    }

    #[test]
    fn until_version_4_a_body_has_long_numbers_as_text() {
        let cases = [
            (DataType::I32, 2, "5"),
            (DataType::I64, 2, r#""5""#),
            (DataType::I64, 4, "5"),
            (DataType::F64, 3, r#""5.0""#),
        ];
        for (data_type, version, expected) in cases {
            let described = PropertyDescription::new("Number", PropertyType::Scalar(data_type));
            let mut out = Vec::new();
            write_value(&mut out, &schema(version).in_body(data_type.parse("5").unwrap(), &described));
            assert_eq!(into_text(out), expected);
        }
    }
}
