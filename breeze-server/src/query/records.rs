//! Makes structs of the rows that a query gives.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record};
use breeze_core::{DataProperty, EntityType, Error, Result, Value};

use crate::database::{Fault, FaultKind, Outcome};
use crate::mapping::{Column, Mapping};

/// `result` is that of a statement which selects [`Mapping::columns`].
pub(crate) fn records(
    entity_type: &'static EntityType,
    result: Result<Outcome, Fault>,
) -> Result<Vec<Arc<dyn Record>>> {
    let mapped: Vec<_> = entity_type.mapped().collect();
    let key_in = |row: &[Value]| {
        let parts = mapped.iter().zip(row).filter(|(property, _)| property.is_key());
        Key::new(parts.map(|(_, value)| value.clone()))
    };
    let mut values = match result {
        Ok(outcome) => outcome.values,
        Err(Fault { kind: FaultKind::Unreadable(row), detail, .. }) => {
            return Err(unreadable(entity_type, &key_in(&row), &detail));
        }
        Err(fault) => return Err(fault.into()),
    };
    let mut records = Vec::with_capacity(values.len().checked_div(mapped.len()).unwrap_or_default());
    let mut slots = vec![None; entity_type.properties().len()];
    for row in values.chunks_mut(mapped.len().max(1)) {
        let key = key_in(row);
        let unfit = |property: &'static DataProperty, error: Error| {
            unreadable(entity_type, &key, &format!("column `{}`: {error}", Column::of(property).name()))
        };
        for (property, stored) in mapped.iter().zip(row) {
            let value = Column::of(property).property_value(std::mem::take(stored));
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
        format!("the row of `{}` with the key {key}", Mapping::of(entity_type).table().name)
    };
    Error::Database(format!("{row} does not fit the model: {cause}"))
}
