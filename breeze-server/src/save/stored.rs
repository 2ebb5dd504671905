//! The server believes the database, not its own intent.
//!
//! A trigger, a view or row security can stand between a statement and its row, and a column can round or respell what
//! it is given. So each write's count is checked, keys are taken as they are stored, and every row that was written is
//! read again. If it is not there, the save is refused, which rolls it back.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record};
use breeze_core::{DataProperty, DataType, EntityState, EntityType, Error, Result, ValidationError};
use foldhash::HashMap;

use super::Save;
use super::write::Write;
use crate::mapping::Column;
use crate::query::Lookup;

/// The most rows that one statement writes or reads back. It bounds the copies of their values that are held at once.
pub(super) const BATCH: usize = 4096;

/// Whether a column could hold another value than it was given for this part of a key.
pub(super) fn may_be_respelt(part: &'static DataProperty) -> bool {
    let data_type = Column::of(part).data_type();
    !(data_type.is_integer() || matches!(data_type, DataType::Uuid | DataType::Bool))
}

/// For each of these keys that the database takes for that of a row, the key as that row has it.
pub(super) async fn real_keys(
    save: &Save,
    entity_type: &'static EntityType,
    keys: Vec<Key>,
) -> Result<HashMap<Key, Key>> {
    real_values(save, entity_type.key(), keys).await
}

/// The same for the values of any unique columns.
pub(super) async fn real_values(
    save: &Save,
    columns: &[&'static DataProperty],
    mut values: Vec<Key>,
) -> Result<HashMap<Key, Key>> {
    if !columns.iter().any(|column| may_be_respelt(column)) {
        return Ok(HashMap::default());
    }
    values.sort_unstable();
    values.dedup();
    save.transaction().as_stored(columns, &values).await
}

/// Checks that each of some writes of one shape reached one row. `counts` is what the database said of each.
///
/// A count of none proves nothing, since a trigger may have written the row in the statement's place. The row decides.
pub(super) async fn confirm(save: &Save, writes: &[Write], counts: &[u64]) -> Result<()> {
    let mut unconfirmed = Vec::new();
    for (write, &count) in writes.iter().zip(counts) {
        match count {
            0 => unconfirmed.push(write),
            1 => {}
            _ => return Err(refuse(save, &[write.place], "Several rows have its key")),
        }
    }
    let places: Vec<usize> = unconfirmed.iter().map(|write| write.place).collect();
    let mut lost = Vec::new();
    for (write, row) in unconfirmed.into_iter().zip(rows_at(save, &places).await?) {
        let has_effect = match row {
            Some(row) => !write.kind.is_deleted() && holds(&*row, write, save),
            None => write.kind.is_deleted(),
        };
        if !has_effect {
            lost.push(write.place);
        }
    }
    if lost.is_empty() { Ok(()) } else { Err(not_written(save, &lost)) }
}

/// Whether a row shows a write. In an update, a trigger may put a value of its own in place of the one given.
fn holds(row: &dyn Record, write: &Write, save: &Save) -> bool {
    let before = save.pending[write.place].stored.as_deref();
    write.columns.iter().all(|column| {
        let found = Column::of(column).stored_for(row);
        let has_changed = before.is_some_and(|before| Column::of(column).stored_for(before) != found);
        found == write.value(column, save) || has_changed
    })
}

/// Reads each row as it is stored, with what defaults and triggers did. It fails if one that was written is missing,
/// one that was deleted is there, or one still has an interim value.
pub(super) async fn read_back(save: &mut Save) -> Result<()> {
    let mut unwritten = undeleted(save).await?;
    for pending in &mut save.pending {
        pending.interim_values.retain(|(column, value)| column.read(&*pending.record) != *value);
    }
    let mut missing = Vec::new();
    for place in read_again(save).await? {
        let pending = &mut save.pending[place];
        if pending.state.is_added() || !pending.written.is_empty() {
            missing.push(place);
        }
        pending.state = EntityState::Deleted;
    }
    if !missing.is_empty() {
        return Err(refuse(save, &missing, "Its row cannot be found after it was written"));
    }
    for (place, pending) in save.pending.iter().enumerate() {
        if pending.interim_values.iter().any(|(column, value)| column.read(&*pending.record) == *value) {
            unwritten.push(place);
        }
    }
    if unwritten.is_empty() { Ok(()) } else { Err(not_written(save, &unwritten)) }
}

/// The places of the deleted rows that are there again, other than as new rows of the save.
async fn undeleted(save: &Save) -> Result<Vec<usize>> {
    let added = save.by_type(|pending| pending.state.is_added());
    let mut undeleted = Vec::new();
    for (entity_type, places) in save.by_type(|pending| pending.deleted_row().is_some()) {
        let keys = save.real_keys(&places);
        let mut found = save.transaction().load_keys(Lookup::by_key(entity_type, &keys)).await?;
        for key in added.get(entity_type).map_or_else(Vec::new, |places| save.real_keys(places)) {
            found.remove(&key);
        }
        undeleted.extend(places.into_iter().zip(keys).filter(|(_, key)| found.contains(key)).map(|(place, _)| place));
    }
    Ok(undeleted)
}

/// Reads each row as it is stored, and gives the places of those that are not there.
pub(super) async fn read_again(save: &mut Save) -> Result<Vec<usize>> {
    let mut missing = Vec::new();
    for places in save.by_type(|pending| !pending.state.is_deleted_or_detached()).into_values() {
        for batch in places.chunks(BATCH) {
            for (&place, row) in batch.iter().zip(rows_at(save, batch).await?) {
                match row {
                    Some(row) => save.pending[place].record = row,
                    None => missing.push(place),
                }
            }
        }
    }
    Ok(missing)
}

/// The row of each of some places, which are all of one type.
async fn rows_at(save: &Save, places: &[usize]) -> Result<Vec<Option<Arc<dyn Record>>>> {
    let Some(entity_type) = places.first().map(|&place| save.pending[place].entity_type()) else {
        return Ok(Vec::new());
    };
    let rows = save.transaction().load(Lookup::by_key(entity_type, &save.real_keys(places))).await?;
    let rows: HashMap<_, _> = rows.into_iter().map(|row| (entity_type.key_of(&*row), row)).collect();
    let row_at = |&place: &usize| rows.get(save.pending[place].real_key.as_ref()?).cloned();
    Ok(places.iter().map(row_at).collect())
}

/// The error of an entity whose write the database passes over without a word.
pub(super) fn not_written_error() -> ValidationError {
    ValidationError::new(NOT_WRITTEN, "The database does not make this change")
}

pub(super) fn not_written(save: &Save, places: &[usize]) -> Error {
    let error = not_written_error();
    save.refusal(places.iter().map(|&place| (&save.pending[place], &error)))
}

pub(super) fn refuse(save: &Save, places: &[usize], message: &str) -> Error {
    let error = ValidationError::new(NOT_WRITTEN, message);
    save.refusal(places.iter().map(|&place| (&save.pending[place], &error)))
}

const NOT_WRITTEN: &str = "notWritten";
