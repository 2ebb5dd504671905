//! Runs writes that do not depend on each other: one statement for all that have the same shape.
//!
//! Temporary keys are replaced here, as the values are read, so no record is copied for that.

use breeze_core::__private::Key;
use breeze_core::{DataProperty, DataType, EntityState, EntityType, Error, Result, ValidationError, Value};

use super::set::grouped;
use super::{Pending, Save};
use crate::database::{Dialect, Fault, FaultKind, Statement, quote};
use crate::sql::{columns, listed};

pub(super) struct Write {
    place: usize,
    /// Added for an insert, Modified for an update and Deleted for a delete.
    kind: EntityState,
    columns: Vec<&'static DataProperty>,
    /// The columns that get null for now.
    nulls: Vec<&'static DataProperty>,
}

impl Write {
    /// What an entity needs, if anything.
    pub fn of(place: usize, pending: &Pending, nulls: Vec<&'static DataProperty>) -> Option<Self> {
        let mapped = pending.entity_type().mapped();
        let columns = match pending.state {
            EntityState::Added => mapped.filter(|own| is_inserted(own, pending)).collect(),
            EntityState::Modified if !pending.written.is_empty() => {
                mapped.filter(|own| pending.written.contains(own)).collect()
            }
            _ => pending.deleted_row().map(|_| Vec::new())?,
        };
        Some(Self { place, kind: pending.state, columns, nulls })
    }

    pub fn update(place: usize, columns: Vec<&'static DataProperty>, nulls: Vec<&'static DataProperty>) -> Self {
        Self { place, kind: EntityState::Modified, columns, nulls }
    }

    fn parameters(&self, save: &Save) -> Vec<Value> {
        let pending = &save.pending[self.place];
        let value = |column: &&'static DataProperty| match self.nulls.contains(column) {
            true => Value::Null,
            false => value_of(column, pending, save),
        };
        let key = pending.real_key.iter().filter(|_| !self.kind.is_added());
        let key = key.flat_map(|key| columns::stored_key(pending.entity_type().key(), key));
        self.columns.iter().map(value).chain(key).collect()
    }
}

/// What the database fills is left to it, unless the server's code has given a value.
fn is_inserted(property: &DataProperty, pending: &Pending) -> bool {
    match (property.is_filled_by_server(), property.is_key()) {
        (false, _) => true,
        (true, true) => pending.real_key.is_some(),
        (true, false) if property.formula().is_some() => false,
        (true, false) => property.read(&*pending.record) != property.default_value(),
    }
}

fn value_of(property: &'static DataProperty, pending: &Pending, save: &Save) -> Value {
    let part_of = |parts: &[&DataProperty], key: &Option<Key>| {
        let position = parts.iter().position(|part| *part == property)?;
        key.as_ref()?.values().into_iter().nth(position)
    };
    let mut parents = pending.parents.iter();
    let real = parents
        .find_map(|(relation, parent)| part_of(relation.foreign_key(), &save.pending[*parent].real_key))
        .or_else(|| part_of(pending.entity_type().key(), &pending.real_key));
    columns::stored(property, real.unwrap_or_else(|| property.read(&*pending.record).into_owned()))
}

pub(super) async fn run(save: &mut Save, writes: Vec<Write>) -> Result<()> {
    let shape = |write: &Write| {
        let columns: Vec<usize> = write.columns.iter().map(|column| column.index()).collect();
        (save.pending[write.place].entity_type(), write.kind, columns)
    };
    let mut groups = grouped(writes.into_iter().map(|write| (shape(&write), write)));
    // Deletes go first, which also frees the values of constraints that the model does not know of.
    groups.sort_by_cached_key(|(_, kind, _), _| (!kind.is_deleted(), kind.is_added()));
    for ((entity_type, kind, _), writes) in groups {
        let returned =
            if kind.is_added() && is_key_returned(entity_type, &writes[0]) { entity_type.key() } else { &[] };
        let statement = Statement {
            text: text(save.transaction().dialect(), entity_type, &writes[0], returned),
            runs: writes.iter().map(|write| write.parameters(save)).collect(),
            columns: columns::data_types(returned),
            new_key: entity_type.generated_key().filter(|key| returned == [*key]),
        };
        let outcome = save.transaction().run(statement).await;
        let mut keys = outcome.map_err(|fault| explain(fault, &writes, save))?.values.into_iter();
        if kind.is_added() {
            for write in &writes {
                let pending = &save.pending[write.place];
                let key = match returned.len() {
                    0 => Key::new(entity_type.key().iter().map(|part| value_of(part, pending, save))),
                    parts if keys.len() >= parts => Key::new(keys.by_ref().take(parts)),
                    _ => {
                        return Err(Error::Database(format!(
                            "a trigger kept a row of {entity_type} from being inserted"
                        )));
                    }
                };
                save.pending[write.place].real_key = Some(key);
            }
        }
    }
    Ok(())
}

/// Whether only the database knows the key of a new row: it makes it, or it may round it.
fn is_key_returned(entity_type: &'static EntityType, insert: &Write) -> bool {
    let may_round =
        |part| matches!(columns::data_type(part), DataType::Timestamp | DataType::Time | DataType::Duration);
    entity_type.key().iter().any(|part| !insert.columns.contains(part) || may_round(part))
}

fn text(
    dialect: &'static dyn Dialect,
    entity_type: &'static EntityType,
    write: &Write,
    returned: &[&DataProperty],
) -> String {
    let (table, count) = (dialect.table(entity_type), write.columns.len());
    let pairs = |columns: &[&DataProperty], first: usize| -> Vec<String> {
        let pair =
            |(column, number): (&&DataProperty, _)| format!("{} = {}", quote(column.column()), dialect.slot(number));
        columns.iter().zip(first..).map(pair).collect()
    };
    let by_key = || pairs(entity_type.key(), count + 1).join(" AND ");
    let statement = match write.kind {
        EntityState::Added if count == 0 => format!("INSERT INTO {table} DEFAULT VALUES"),
        EntityState::Added => {
            let names = listed(write.columns.iter().map(|column| quote(column.column())));
            let has_key = entity_type.generated_key().is_some_and(|key| write.columns.contains(&key));
            let (given, slots) =
                (if has_key { dialect.given_keys() } else { "" }, (1..=count).map(|number| dialect.slot(number)));
            format!("INSERT INTO {table} ({names}){given} VALUES ({})", listed(slots))
        }
        EntityState::Modified => format!("UPDATE {table} SET {} WHERE {}", listed(pairs(&write.columns, 1)), by_key()),
        _ => format!("DELETE FROM {table} WHERE {}", by_key()),
    };
    if returned.is_empty() {
        return statement;
    }
    let key = returned.iter().map(|part| dialect.read(quote(part.column()), columns::data_type(part)));
    format!("{statement} RETURNING {}", listed(key))
}

/// Puts a broken constraint on its entity and property, without the database's words.
fn explain(fault: Fault, writes: &[Write], save: &Save) -> Error {
    let Some(write) = writes.get(fault.run) else { return fault.into() };
    let pending = &save.pending[write.place];
    // The last of several columns is the one that tells rows apart, as in (tenant, name).
    let property_of = |columns: &[String]| {
        let column = columns.last()?;
        pending.entity_type().mapped().find(|own| own.column().eq_ignore_ascii_case(column))
    };
    let (name, message, property) = match &fault.kind {
        FaultKind::Unique(columns) => match property_of(columns) {
            Some(own) if own.is_key() => ("duplicateKey", "Another row has this key".to_owned(), Some(own)),
            Some(own) => ("unique", format!("Another row has this '{}'", own.display_name()), Some(own)),
            None => ("unique", "Another row has these values".to_owned(), None),
        },
        FaultKind::ForeignKey if write.kind.is_deleted() => {
            ("foreignKey", "It cannot be deleted while other rows refer to it".to_owned(), None)
        }
        FaultKind::ForeignKey => ("foreignKey", "A row that it refers to does not exist".to_owned(), None),
        FaultKind::Refused(columns) => ("constraint", "The database refuses this".to_owned(), property_of(columns)),
        FaultKind::Unfit(reason) => ("constraint", (*reason).to_owned(), None),
        _ => return fault.into(),
    };
    let error = ValidationError::new(name, message);
    let error = match property {
        Some(property) => error.on(property.name()),
        None => error,
    };
    save.refusal([(pending, &error)].into_iter())
}
