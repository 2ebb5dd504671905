//! The Rust expression for a column's default.

use breeze_core::{DataType, Value};

/// An expression of a field's type without its `Option`. Text is a `&str`, and a decimal is a number as the derive
/// takes one.
pub fn in_attribute(value: &Value) -> Option<String> {
    Some(match value {
        Value::Bool(_) | Value::Int(_) | Value::Decimal(_) => value.to_string(),
        Value::F32(number) if number.is_finite() => format!("{number:?}"),
        Value::F64(number) if number.is_finite() => format!("{number:?}"),
        Value::Text(text) => format!("{text:?}"),
        Value::Uuid(uuid) => format!("Uuid::from_u128({:#x})", uuid.as_u128()),
        Value::Date(date) => format!("Date::constant({}, {}, {})", date.year(), date.month(), date.day()),
        Value::Time(time) => {
            format!(
                "Time::constant({}, {}, {}, {})",
                time.hour(),
                time.minute(),
                time.second(),
                time.subsec_nanosecond()
            )
        }
        Value::Timestamp(instant) => {
            format!("Timestamp::constant({}, {})", instant.as_second(), instant.subsec_nanosecond())
        }
        Value::Duration(length) => format!("SignedDuration::new({}, {})", length.as_secs(), length.subsec_nanos()),
        Value::Json(text) if text == "{}" => "Json(breeze_core::JsonValue::Object(Default::default()))".to_owned(),
        Value::Json(text) if text == "[]" => "Json(breeze_core::JsonValue::Array(Vec::new()))".to_owned(),
        Value::List(items) if items.is_empty() => "Vec::new()".to_owned(),
        _ => return None,
    })
}

/// The same, as just that type.
pub fn in_code(value: &Value, data_type: Option<DataType>) -> Option<String> {
    match value {
        Value::Text(text) if data_type == Some(DataType::Text) => Some(format!("{text:?}.to_owned()")),
        Value::Decimal(number) => {
            Some(format!("Decimal::new({}, {})", i64::try_from(number.mantissa()).ok()?, number.scale()))
        }
        other => in_attribute(other),
    }
}
