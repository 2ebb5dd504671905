//! Gives each property the validators that .NET derives from its column, which the client's tests count on.

use breeze_core::{Error, Result};
use serde_json::{Map, Value, json};

pub fn with_dotnet_validators(metadata: &[u8]) -> Result<String> {
    let mut metadata: Value = serde_json::from_slice(metadata).map_err(|error| Error::Malformed(error.to_string()))?;
    let types = metadata["structuralTypes"].as_array_mut().into_iter().flatten();
    let properties = types.filter_map(|structure| structure["dataProperties"].as_array_mut()).flatten();
    for property in properties.filter_map(Value::as_object_mut) {
        property.insert("validators".into(), validators(property).into());
        // The client's own defaults are the ones that pass those validators.
        property.remove("defaultValue");
        property.remove("custom");
    }
    Ok(metadata.to_string())
}

fn validators(property: &Map<String, Value>) -> Vec<Value> {
    let required = (property.get("isNullable") == Some(&json!(false))).then(|| json!({ "name": "required" }));
    let of_type = match property.get("maxLength") {
        Some(length) => Some(json!({ "name": "maxLength", "maxLength": length })),
        None => {
            property.get("dataType").and_then(Value::as_str).and_then(validator_of).map(|name| json!({ "name": name }))
        }
    };
    required.into_iter().chain(of_type).collect()
}

fn validator_of(data_type: &str) -> Option<&'static str> {
    Some(match data_type {
        "String" => "string",
        "Boolean" => "bool",
        "Byte" => "byte",
        "Int16" => "int16",
        "Int32" => "int32",
        "Int64" => "integer",
        "Decimal" | "Single" | "Double" => "number",
        "DateTime" | "DateTimeOffset" => "date",
        "Time" => "duration",
        "Guid" => "guid",
        "Binary" => "none",
        _ => return None,
    })
}
