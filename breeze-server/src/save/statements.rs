//! Runs writes that do not depend on each other: one statement for all that have the same shape.
//!
//! Temporary keys are replaced here, as the values are read, so no record is copied for that.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key};
use breeze_core::{DataProperty, EntityState, EntityType, Error, Result, ValidationError, Value};

use super::set::grouped;
use super::{Pending, Save, stored};
use crate::database::{Dialect, Fault, FaultKind, Statement, quote};
use crate::sql::{columns, listed};

pub(super) struct Write {
    pub place: usize,
    /// Added for an insert, Modified for an update and Deleted for a delete.
    pub kind: EntityState,
    pub columns: Vec<&'static DataProperty>,
    /// What some of the columns get for now, in place of their own values.
    stand_ins: StandIns,
}

pub(super) type StandIns = Vec<(&'static DataProperty, Value)>;

impl Write {
    /// What an entity needs, if anything.
    pub fn of(place: usize, pending: &Pending, stand_ins: StandIns) -> Option<Self> {
        let mapped = pending.entity_type().mapped();
        let columns = match pending.state {
            EntityState::Added => mapped.filter(|own| is_inserted(own, pending)).collect(),
            EntityState::Modified if !pending.written.is_empty() => {
                mapped.filter(|own| pending.written.contains(own)).collect()
            }
            _ => pending.deleted_row().map(|_| Vec::new())?,
        };
        Some(Self { place, kind: pending.state, columns, stand_ins })
    }

    /// Gives some columns their own values.
    pub fn update(place: usize, columns: Vec<&'static DataProperty>) -> Self {
        Self { place, kind: EntityState::Modified, columns, stand_ins: Vec::new() }
    }

    /// Gives some columns other values than their own.
    pub fn stand_in(place: usize, stand_ins: StandIns) -> Self {
        let columns = stand_ins.iter().map(|(column, _)| *column).collect();
        Self { place, kind: EntityState::Modified, columns, stand_ins }
    }

    /// What it gives one of its columns.
    pub fn value(&self, column: &'static DataProperty, save: &Save) -> Value {
        match self.stand_ins.iter().find(|(replaced, _)| *replaced == column) {
            Some((_, value)) => columns::stored(column, value.clone()),
            None => value_of(column, &save.pending[self.place], save),
        }
    }

    fn parameters(&self, save: &Save) -> Vec<Value> {
        let pending = &save.pending[self.place];
        let key = pending.real_key.iter().filter(|_| !self.kind.is_added());
        let key = key.flat_map(|key| columns::stored_key(pending.entity_type().key(), key));
        self.columns.iter().map(|column| self.value(column, save)).chain(key).collect()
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
        let outcome = save.transaction().run(statement).await.map_err(|fault| explain(fault, &writes, save))?;
        if kind.is_added() {
            take_keys(save, &writes, returned.len(), outcome.values, &outcome.counts)?;
        }
        stored::confirm(save, &writes, &outcome.counts).await?;
    }
    Ok(())
}

/// Whether only the database knows the key of a new row: it makes it, or it may respell it.
fn is_key_returned(entity_type: &'static EntityType, insert: &Write) -> bool {
    entity_type.key().iter().any(|part| !insert.columns.contains(part) || stored::may_be_respelt(part))
}

/// Notes the key of each new row. `returned` has `parts` values for each insert that gave its key.
fn take_keys(save: &mut Save, inserts: &[Write], parts: usize, returned: Vec<Value>, counts: &[u64]) -> Result<()> {
    // An insert into a view gives a key without being counted. One that a trigger passes over gives neither.
    let has_all = returned.len() == inserts.len() * parts;
    let mut returned = returned.into_iter();
    for (insert, &count) in inserts.iter().zip(counts) {
        let key = save.pending[insert.place].entity_type().key();
        let real = if parts > 0 && (has_all || count > 0) && returned.len() >= parts {
            Key::new(returned.by_ref().take(parts))
        } else if key.iter().all(|part| insert.columns.contains(part)) {
            Key::new(key.iter().map(|part| insert.value(part, save)))
        } else {
            return Err(stored::not_written(save, &[insert.place]));
        };
        if real.has_null() {
            return Err(stored::refuse(save, &[insert.place], "The database does not say what key it has given it"));
        }
        save.pending[insert.place].real_key = Some(real);
    }
    Ok(())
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
