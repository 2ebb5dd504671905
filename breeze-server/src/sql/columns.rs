//! Between the properties of a struct and the columns of its row.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record};
use breeze_core::{DataProperty, DataType, EntityType, Error, Result, Value};

use super::lists;
use crate::database::{Fault, FaultKind, Outcome};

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

/// Makes structs from what a statement gave that has a column for each mapped property.
pub(crate) fn records(entity_type: &'static EntityType, found: Result<Outcome, Fault>) -> Result<Vec<Arc<dyn Record>>> {
    let mapped: Vec<_> = entity_type.mapped().collect();
    let key_in = |row: &[Value]| {
        let parts = mapped.iter().zip(row).filter(|(property, _)| property.is_key());
        Key::new(parts.map(|(_, value)| value.clone()))
    };
    let mut values = match found {
        Err(Fault { kind: FaultKind::Unreadable(row), detail, .. }) => {
            return Err(unreadable(entity_type, &key_in(&row), &detail));
        }
        found => found?.values,
    };
    let mut records = Vec::with_capacity(values.len().checked_div(mapped.len()).unwrap_or_default());
    let mut slots = vec![None; entity_type.properties().len()];
    for row in values.chunks_mut(mapped.len().max(1)) {
        let key = key_in(row);
        let unfit = |property: &DataProperty, error: Error| {
            unreadable(entity_type, &key, &format!("column `{}`: {error}", property.column()))
        };
        for (property, value) in mapped.iter().zip(row) {
            let value = loaded(property, std::mem::take(value));
            slots[property.index()] = Some(value.map_err(|error| unfit(property, error))?);
        }
        let record = entity_type.try_build(&mut slots);
        records.push(record.map_err(|(field, message)| unfit(field, field.invalid(&message)))?);
    }
    Ok(records)
}

/// The fault is not the caller's, and the value may be one that the caller must not see.
fn unreadable(entity_type: &'static EntityType, key: &Key, cause: &str) -> Error {
    let row = if entity_type.is_complex() {
        format!("a row for {entity_type}")
    } else {
        format!("the row of `{}` with the key {key}", entity_type.table())
    };
    Error::Database(format!("{row} does not fit the model: {cause}"))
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
