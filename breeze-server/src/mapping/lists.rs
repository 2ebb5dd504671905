//! A list property as the JSON that its column holds. Numbers keep their digits, and members have their columns' names.

use std::collections::HashMap;

use breeze_core::__internal::{DataPropertyExt as _, ValueExt as _};
use breeze_core::{DataProperty, DataType, Shape, Value};
use serde_json::value::RawValue;

pub(super) fn write(shape: Shape, value: &Value) -> String {
    let string = |text: &str| serde_json::Value::from(text).to_string();
    match (shape, value) {
        (Shape::List(element), Value::List(items)) => {
            let items: Vec<String> = items.iter().map(|item| write(*element, item)).collect();
            format!("[{}]", items.join(","))
        }
        (Shape::Complex(complex), Value::Record(members)) => {
            let mapped = complex().fields().iter().zip(members).filter(|(field, _)| !field.is_unmapped());
            let members = mapped
                .map(|(field, (_, value))| format!("{}:{}", string(oldest_name(field)), write(field.shape(), value)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(","))
        }
        (_, Value::Null | Value::Bool(_) | Value::Json(_)) => value.to_string(),
        _ if value.as_f64().is_some_and(f64::is_finite) => value.to_string(),
        _ => string(&value.to_string()),
    }
}

/// No migration reaches into a list, so a renamed member keeps the name under which every release finds it.
fn oldest_name(field: &DataProperty) -> &str {
    field.earlier_columns().first().map_or(field.column(), String::as_str)
}

/// A member that the JSON lacks is left out, and so gets its default.
pub(super) fn read(shape: Shape, json: &str) -> Result<Value, String> {
    let unreadable = |error: serde_json::Error| error.to_string();
    match shape {
        Shape::Scalar(DataType::Json) => Ok(json.into()),
        _ if json == "null" => Ok(Value::Null),
        Shape::List(element) => {
            let items: Vec<&RawValue> = serde_json::from_str(json).map_err(unreadable)?;
            if !matches!(element, Shape::Scalar(DataType::Json)) && items.iter().any(|item| item.get() == "null") {
                return Err("the list has a null, which a `Vec` cannot hold; make the field a `Json`".to_owned());
            }
            items.into_iter().map(|item| read(*element, item.get())).collect::<Result<_, _>>().map(Value::List)
        }
        Shape::Complex(complex) => {
            let members: HashMap<String, &RawValue> = serde_json::from_str(json).map_err(unreadable)?;
            let mut record = Vec::new();
            for field in complex().fields() {
                let mut names = field.earlier_columns().iter().map(String::as_str).chain([field.column()]);
                if let Some(member) = names.find_map(|name| members.get(name)) {
                    record.push((field.name().into(), read(field.shape(), member.get())?));
                }
            }
            Ok(Value::Record(record))
        }
        _ if json.starts_with('"') => serde_json::from_str::<String>(json).map(Value::from).map_err(unreadable),
        _ => Ok(json.into()),
    }
}

#[cfg(test)]
mod tests {
    use breeze_core::{DataType, Shape, Value};

    use super::{read, write};

    const TEXTS: Shape = Shape::List(&Shape::Scalar(DataType::Text));
    const DECIMALS: Shape = Shape::List(&Shape::Scalar(DataType::Decimal));

    #[test]
    fn text_is_quoted_and_numbers_keep_their_digits() {
        assert_eq!(write(TEXTS, &Value::List(vec!["a\"b".into(), Value::Null])), r#"["a\"b",null]"#);
        assert_eq!(write(DECIMALS, &Value::List(vec![Value::Decimal("1.50".parse().unwrap())])), "[1.50]");
        assert_eq!(read(DECIMALS, r#"[1.50, "2"]"#), Ok(Value::List(vec!["1.50".into(), "2".into()])));
        assert!(read(DECIMALS, "[1.50, null]").unwrap_err().contains("make the field a `Json`"));
    }
}
