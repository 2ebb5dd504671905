//! Runs writes that do not depend on each other: one statement for all that have the same shape.
//!
//! Temporary keys are replaced here, as the values are read, so no record is copied for that.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key};
use breeze_core::{DataProperty, EntityState, EntityType, Error, Result, Shape, ValidationError, Value};

use super::groups::grouped;
use super::pending::InterimValues;
use super::{PendingEntity, Save, stored};
use crate::database::{Fault, FaultKind};
use crate::mapping::{self, Column, Mapping};
use crate::sql::{Action, Delete, Expr, Insert, Sign, Statement, Update};

pub(super) struct Write {
    pub place: usize,
    /// Added for an insert, Modified for an update and Deleted for a delete.
    pub kind: EntityState,
    pub columns: Vec<&'static DataProperty>,
    /// What some of the columns get for now, in place of their own values.
    interim_values: InterimValues,
}

impl Write {
    /// What an entity needs, if anything.
    pub fn of(place: usize, pending: &PendingEntity, interim_values: InterimValues) -> Option<Self> {
        let mapped = pending.entity_type().mapped();
        let columns = match pending.state {
            EntityState::Added => mapped.filter(|property| is_inserted(property, pending)).collect(),
            EntityState::Modified if !pending.written.is_empty() => {
                mapped.filter(|property| pending.written.contains(property)).collect()
            }
            _ if pending.deleted_row().is_some() => Vec::new(),
            _ => return None,
        };
        Some(Self { place, kind: pending.state, columns: with_parts(columns), interim_values })
    }

    /// Gives some columns their own values.
    pub fn update(place: usize, columns: Vec<&'static DataProperty>) -> Self {
        Self { place, kind: EntityState::Modified, columns, interim_values: Vec::new() }
    }

    /// Gives some columns other values than their own.
    pub fn interim(place: usize, interim_values: InterimValues) -> Self {
        let columns = interim_values.iter().map(|(column, _)| *column).collect();
        Self { place, kind: EntityState::Modified, columns, interim_values }
    }

    /// What it gives one of its columns.
    pub fn value(&self, column: &'static DataProperty, save: &Save) -> Value {
        match self.interim_values.iter().find(|(replaced, _)| *replaced == column) {
            Some((_, value)) => Column::of(column).stored_value(value.clone()),
            None => value_of(column, &save.pending[self.place], save),
        }
    }

    /// The values for its run of [`action`]: those of its columns and then, unless it inserts, those of its key.
    fn run_values(&self, save: &Save) -> Vec<Value> {
        let pending = &save.pending[self.place];
        let key_parts = pending.entity_type().key();
        let mut values = Vec::with_capacity(self.columns.len() + key_parts.len());
        values.extend(self.columns.iter().map(|column| self.value(column, save)));
        if !self.kind.is_added()
            && let Some(key) = &pending.real_key
        {
            values.extend(mapping::stored_key(key_parts, key));
        }
        values
    }
}

/// An `Option` of a complex value is written to all of its columns.
fn with_parts(properties: Vec<&'static DataProperty>) -> Vec<&'static DataProperty> {
    if properties.iter().all(|property| !matches!(property.shape(), Shape::Complex(_))) {
        return properties;
    }
    properties.into_iter().flat_map(DataProperty::stored_parts).collect()
}

/// What the database fills is left to it, unless the server's code has given a value.
fn is_inserted(property: &DataProperty, pending: &PendingEntity) -> bool {
    if !property.is_filled_by_server() {
        return true;
    }
    if property.is_key() {
        return pending.real_key.is_some();
    }
    property.formula().is_none() && property.read(&*pending.record) != property.default_value()
}

fn value_of(property: &'static DataProperty, pending: &PendingEntity, save: &Save) -> Value {
    let part_of = |parts: &[&DataProperty], key: &Option<Key>| {
        let position = parts.iter().position(|part| *part == property)?;
        key.as_ref()?.values().into_iter().nth(position)
    };
    let mut parents = pending.parents.iter();
    let real = parents
        .find_map(|(relation, parent)| part_of(relation.foreign_key(), &save.pending[*parent].real_key))
        .or_else(|| part_of(pending.entity_type().key(), &pending.real_key));
    Column::of(property).stored_value(real.unwrap_or_else(|| property.read(&*pending.record).into_owned()))
}

pub(super) async fn run(save: &mut Save, mut writes: Vec<Write>) -> Result<()> {
    let dialect = save.transaction().shared_dialect();
    for write in &mut writes {
        write
            .columns
            .retain(|property| !property.is_concurrency() || !dialect.renderer().is_system_column(property.column()));
    }
    writes.retain(|write| !write.kind.is_modified() || !write.columns.is_empty());
    let shape = |write: &Write| (save.pending[write.place].entity_type(), write.kind, write.columns.clone());
    let mut groups = grouped(writes.into_iter().map(|write| (shape(&write), write)));
    // Deletes go first, which also frees the values of constraints that the model does not know of.
    groups.sort_by_cached_key(|(_, kind, _), _| (!kind.is_deleted(), kind.is_added()));
    for ((entity_type, ..), writes) in groups {
        for batch in writes.chunks(stored::BATCH) {
            run_batch(save, entity_type, batch).await?;
        }
        for write in writes {
            save.pending[write.place].interim_values.extend(write.interim_values);
        }
    }
    Ok(())
}

/// Runs writes of one shape.
async fn run_batch(save: &mut Save, entity_type: &'static EntityType, writes: &[Write]) -> Result<()> {
    let is_insert = writes[0].kind.is_added();
    let returns_key = is_insert && is_key_returned(entity_type, &writes[0]);
    let returned = if returns_key { Mapping::of(entity_type).key() } else { Vec::new() };
    let statement = Statement {
        action: action(entity_type, &writes[0], &returned),
        runs: writes.iter().map(|write| write.run_values(save)).collect(),
        result_types: Column::data_types(&returned),
    };
    let outcome = save.transaction().run(statement).await.map_err(|fault| explain(fault, writes, save))?;
    if is_insert {
        take_keys(save, writes, returned.len(), outcome.values, &outcome.counts)?;
        rewrite_defaults(save, entity_type, writes).await?;
    }
    stored::confirm(save, writes, &outcome.counts).await
}

/// A default such as `CURRENT_TIMESTAMP` need not be in its column's form, if the program that made the table always
/// gives a value itself. So what the database has put in new rows is rewritten.
async fn rewrite_defaults(save: &Save, entity_type: &'static EntityType, inserts: &[Write]) -> Result<()> {
    let mapping = Mapping::of(entity_type);
    for property in entity_type.mapped().filter(|property| property.is_generated() && !property.is_key()) {
        let column = Column::of(property);
        if save.transaction().dialect().renderer().form(column).is_none() || inserts[0].columns.contains(&property) {
            continue;
        }
        let differs = Expr::column(column).compare(Sign::Distinct, Expr::Read(None, column).stored_in(column));
        let filter = Expr::And(vec![Expr::equal_to_run(&mapping.key(), 0), differs]);
        let update = Update { table: mapping.table(), values: vec![(column, Expr::Read(None, column))], filter };
        let keys = inserts.iter().filter_map(|insert| save.pending[insert.place].real_key.as_ref());
        let runs = keys.map(|key| mapping::stored_key(entity_type.key(), key).collect()).collect();
        save.transaction().run(Statement { action: Action::Update(update), runs, result_types: Vec::new() }).await?;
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

/// The statement for all writes of the same shape as this one. An insert gives the columns in `returned`.
fn action(entity_type: &'static EntityType, write: &Write, returned: &[Column]) -> Action {
    let mapping = Mapping::of(entity_type);
    let table = mapping.table();
    let columns = write.columns.iter().enumerate();
    let mut values: Vec<_> =
        columns.map(|(position, property)| (Column::of(property), Expr::run_value(position))).collect();
    if write.kind.is_added()
        && let (Some(column), Some(&label)) = (mapping.type_column(), entity_type.type_labels().first())
    {
        values.push((column, Expr::column_value(label)));
    }
    let has_key = Expr::equal_to_run(&mapping.key(), write.columns.len());
    match write.kind {
        EntityState::Added => Action::Insert(Insert {
            table,
            values,
            overrides_generated_key: entity_type.generated_key().is_some_and(|key| write.columns.contains(&key)),
            ignores_conflict: false,
            returning: returned.to_vec(),
        }),
        EntityState::Modified => Action::Update(Update { table, values, filter: has_key }),
        _ => Action::Delete(Delete { table, filter: has_key }),
    }
}

/// An error on each property of the `unique(a, b)` that has these columns, if the type declares one.
fn declared_unique(entity_type: &'static EntityType, columns: &[String]) -> Option<Vec<ValidationError>> {
    let mapping = Mapping::of(entity_type);
    let broken: Vec<_> = columns.iter().map(|column| mapping.property_in(column)).collect::<Option<_>>()?;
    let is_broken = |set: &Vec<_>| set.len() == broken.len() && broken.iter().all(|property| set.contains(property));
    let set = entity_type.indexes(true).into_iter().find(is_broken)?;
    let error = ValidationError::new("unique", "Another row has this combination of values");
    Some(set.into_iter().map(|property| error.clone().on(property.name())).collect())
}

/// Puts a broken constraint on its entity and property, without the database's words.
fn explain(fault: Fault, writes: &[Write], save: &Save) -> Error {
    let Some(write) = writes.get(fault.run) else { return fault.into() };
    let pending = &save.pending[write.place];
    let own_message = save.transaction().message_for(&fault);
    if let FaultKind::Unique(columns) = &fault.kind
        && own_message.is_none()
        && let Some(errors) = declared_unique(pending.entity_type(), columns)
    {
        return save.refusal(errors.iter().map(|error| (pending, error)));
    }
    // The last of several columns is the one that tells rows apart, as in (tenant, name).
    let property_of = |columns: &[String]| Mapping::of(pending.entity_type()).property_in(columns.last()?);
    let (name, message, property) = match &fault.kind {
        FaultKind::Unique(columns) => match property_of(columns) {
            Some(property) if property.is_key() => {
                ("duplicateKey", "Another row has this key".to_owned(), Some(property))
            }
            Some(property) => ("unique", format!("Another row has this '{}'", property.display_name()), Some(property)),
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
    let error = ValidationError::new(name, own_message.map_or(message, str::to_owned));
    let error = match property {
        Some(property) => error.on(property.name()),
        None => error,
    };
    save.refusal([(pending, &error)].into_iter())
}
