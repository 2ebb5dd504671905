//! Between the properties of a struct and the columns of its row.

use std::sync::Arc;

use breeze_core::__private::{Key, Record};
use breeze_core::{DataProperty, DataType, EntityType, Error, Result, Value};

use super::lists;

/// The type of a property's column. A list is stored as JSON.
pub(crate) fn data_type(property: &DataProperty) -> DataType {
    property.data_type().unwrap_or(DataType::Json)
}

pub(crate) fn data_types(properties: &[&DataProperty]) -> Vec<DataType> {
    properties.iter().map(|property| data_type(property)).collect()
}

/// What a column holds for a value of its property.
pub(crate) fn stored(property: &DataProperty, value: Value) -> Value {
    match value {
        Value::List(_) => Value::Json(lists::write(property.shape(), &value).into()),
        // Where decimals are text, 1.5 and 1.50 would be two keys.
        Value::Decimal(number) if property.is_key() || property.is_foreign_key() || property.is_unique() => {
            Value::Decimal(number.normalize())
        }
        other => other,
    }
}

pub(crate) fn stored_in(property: &DataProperty, record: &dyn Record) -> Value {
    stored(property, property.read(record).into_owned())
}

/// What the columns of these properties hold for a key.
pub(crate) fn stored_key<'a>(properties: &'a [&DataProperty], key: &Key) -> impl Iterator<Item = Value> + use<'a> {
    properties.iter().zip(key.values()).map(|(property, value)| stored(property, value))
}

/// Makes structs from rows that have a column for each mapped property.
pub(crate) fn records(entity_type: &'static EntityType, values: Vec<Value>) -> Result<Vec<Arc<dyn Record>>> {
    let mapped: Vec<_> = entity_type.mapped().collect();
    let count = values.len().checked_div(mapped.len()).unwrap_or_default();
    let mut values = values.into_iter();
    let mut slots = vec![None; entity_type.properties().len()];
    let mut next = || {
        for (property, value) in mapped.iter().zip(&mut values) {
            slots[property.index()] = Some(loaded(property, value)?);
        }
        entity_type.build(&mut slots)
    };
    // The fault is not the caller's, and the value may be one that the caller must not see.
    let unfit = |error| Error::Database(format!("a stored row does not fit the model: {error}"));
    (0..count).map(|_| next().map_err(unfit)).collect()
}

/// The value of a property for what its column holds.
pub(crate) fn loaded(property: &DataProperty, value: Value) -> Result<Value> {
    match value {
        Value::Json(text) if property.data_type().is_none() => {
            property.convert(lists::read(property.shape(), &text).map_err(|message| property.invalid(&message))?)
        }
        Value::Json(_) => property.convert(value),
        other => Ok(other),
    }
}
