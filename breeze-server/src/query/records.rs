//! Makes structs of the rows that a query gives.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record, ValueExt as _};
use breeze_core::{DataProperty, DataType, EntityType, Error, Result, Value};

use crate::database::{Fault, FaultKind, Outcome};
use crate::mapping::{Column, Mapping};

/// `result` is that of a statement which selects [`Mapping::columns`].
pub(crate) fn records(
    entity_type: &'static EntityType,
    result: Result<Outcome, Fault>,
) -> Result<Vec<Arc<dyn Record>>> {
    let mapping = Mapping::of(entity_type);
    let columns = mapping.columns();
    let is_key = |position: &usize| columns[*position].property().is_some_and(DataProperty::is_key);
    let key_positions: Vec<usize> = (0..columns.len()).filter(is_key).collect();
    let key_in = |row: &[Value]| Key::new(key_positions.iter().filter_map(|&position| row.get(position)).cloned());
    let mut values = match result {
        Ok(outcome) => outcome.values,
        Err(Fault { kind: FaultKind::Unreadable(row), detail, .. }) => {
            return Err(unreadable(entity_type, &key_in(&row), &detail));
        }
        Err(fault) => return Err(fault.into()),
    };

    let mut records = Vec::with_capacity(values.len().checked_div(columns.len()).unwrap_or_default());
    let type_column = mapping.type_column();
    // One for each label that has been met, which without a hierarchy is none.
    let mut readers: Vec<(Value, RowReader)> = Vec::new();
    for row in values.chunks_mut(columns.len().max(1)) {
        let key = key_in(row);
        let label = if type_column.is_some() { std::mem::take(&mut row[columns.len() - 1]) } else { Value::Null };
        let known = readers.iter().position(|(known, _)| *known == label);
        if known.is_none() {
            let stored_type = match type_column {
                Some(column) => mapping.type_labelled(&label).ok_or_else(|| {
                    let cause = format!("column `{}`: no subtype has the label {}", column.name(), label.excerpt());
                    unreadable(entity_type, &key, &cause)
                })?,
                None => entity_type,
            };
            readers.push((label, RowReader::new(stored_type, &columns)));
        }
        let position = known.unwrap_or(readers.len() - 1);
        let record = readers[position].1.read(row).map_err(|(property, error)| {
            unreadable(entity_type, &key, &format!("column `{}`: {error}", Column::of(property).name()))
        });
        records.push(record?);
    }
    Ok(records)
}

/// Makes the structs of one type.
struct RowReader {
    entity_type: &'static EntityType,
    /// Each mapped property that has one column, with the position of that.
    properties: Vec<(&'static DataProperty, usize)>,
    /// Each that has several, with its parts likewise.
    joined: Vec<(&'static DataProperty, Vec<(&'static DataProperty, usize)>)>,
    slots: Vec<Option<Value>>,
}

impl RowReader {
    fn new(entity_type: &'static EntityType, columns: &[Column]) -> Self {
        let (mut properties, mut joined) = (Vec::with_capacity(columns.len()), Vec::new());
        let mut next = 0..;
        for property in entity_type.mapped() {
            let place = |(part, usual): (&'static DataProperty, usize)| {
                let is_its = |column: &Column| column.name().eq_ignore_ascii_case(Column::of(part).name());
                let position = if Column::of(part).is_of_subtype() { columns.iter().position(is_its) } else { None };
                (part, position.unwrap_or(usual))
            };
            let parts = property.stored_parts();
            let is_single = parts[0] == property;
            let parts = parts.into_iter().zip(&mut next).map(place);
            if is_single {
                properties.extend(parts);
            } else {
                joined.push((property, parts.collect()));
            }
        }
        Self { entity_type, properties, joined, slots: vec![None; entity_type.properties().len()] }
    }

    #[inline]
    fn read(&mut self, row: &mut [Value]) -> Result<Arc<dyn Record>, (&'static DataProperty, Error)> {
        let take = |row: &mut [Value], &(property, position): &(&'static DataProperty, usize)| {
            Column::of(property).property_value(std::mem::take(&mut row[position])).map_err(|error| (property, error))
        };
        for column in &self.properties {
            let &(property, position) = column;
            // Only a list or a document has a stored form to read.
            let is_plain = property.data_type().is_some_and(|data_type| data_type != DataType::Json);
            self.slots[property.index()] =
                Some(if is_plain { std::mem::take(&mut row[position]) } else { take(row, column)? });
        }
        for (property, parts) in &self.joined {
            let values: Vec<Value> = parts.iter().map(|part| take(row, part)).collect::<Result<_, _>>()?;
            self.slots[property.index()] = Some(property.join_parts(&mut values.into_iter()));
        }
        self.entity_type.try_build(&mut self.slots).map_err(|(field, message)| (field, field.invalid(&message)))
    }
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
