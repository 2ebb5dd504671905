//! Turns a bundle into what the caller may do: each stored row, with the permitted changes applied to it.

use std::collections::HashMap;
use std::sync::Arc;

use breeze_core::__internal::{
    ChangeExt as _, Current, DataPropertyExt as _, EntityTypeExt as _, Key, MetadataStoreExt as _, Record, entity_key,
};
use breeze_core::service::{Change, SaveRequest};
use breeze_core::{Conflict, DataProperty, EntityKey, EntityType, Error, Result, Value};

use super::groups::grouped;
use super::pending::as_named;
use super::{PendingEntity, Save, checks, concurrency, keys, lists, moved, permissions, stored};
use crate::access::{Access, Guard, When};
use crate::query::Lookup;

/// What the database has under a key of the bundle.
enum StoredRow {
    Locked(Arc<dyn Record>),
    /// The database shows the row, but lets no statement change it, as row security can.
    Protected(Arc<dyn Record>),
}

pub(super) async fn bundle(save: &mut Save, request: &SaveRequest) -> Result<()> {
    let rows = stored_rows(save, request).await?;
    let mut conflicts = Vec::new();
    let mut restored = Vec::new();
    for change in request.changes() {
        let key = change.key();
        // Another change of the bundle may have found the row, under another type.
        let is_of_its_type = |(StoredRow::Locked(row) | StoredRow::Protected(row)): &&StoredRow| {
            row.record_type().is_a(key.entity_type())
        };
        let pending = match rows.get(&key).filter(is_of_its_type) {
            _ if change.state().is_added() => added(change, save.guard())?,
            Some(StoredRow::Locked(row))
                if change.state().is_unchanged() || concurrency::is_current(change, &**row) =>
            {
                existing(change, Arc::clone(row), save.guard())?
            }
            Some(StoredRow::Locked(row)) => {
                conflicts.push(conflict(key, Some(row), save.guard())?);
                continue;
            }
            Some(StoredRow::Protected(row)) => {
                let mut pending = existing(change, Arc::clone(row), save.guard())?;
                if change.state().is_pending() {
                    pending.errors.push(stored::not_written_error());
                }
                pending
            }
            None => {
                conflicts.push(conflict(key, None, save.guard())?);
                continue;
            }
        };
        // Two new rows with a key of their own collide in the database, which is reported on the second.
        let is_temporary = change.entity_type().generated_key().is_some() && !keys::is_blank(&**change.record());
        let is_repeat = match pending.stored {
            Some(_) => save.stored.contains_key(&pending.key),
            None => is_temporary && save.added.contains_key(&key),
        };
        if is_repeat {
            return Err(Error::Malformed(format!("the bundle has {key} twice")));
        }
        let received = Arc::clone(&pending.record);
        let unmapped = change.unmapped().cloned();
        let asked = Some(change.state());
        let place = save.push(PendingEntity {
            is_in_bundle: true,
            asked,
            key,
            received,
            unmapped,
            was_visible: true,
            ..pending
        });
        if change.is_restored() && change.state().is_added() && is_temporary {
            restored.push(place);
        }
    }
    if !conflicts.is_empty() {
        return Err(Error::conflict(conflicts));
    }
    let places: Vec<usize> = (0..save.pending.len()).collect();
    permissions::check_before(save, &places).await?;
    checks::restored_rows(save, restored).await
}

/// Checks that the caller may ask for each change, and locks the rows that it names and may see.
async fn stored_rows(save: &Save, request: &SaveRequest) -> Result<HashMap<EntityKey, StoredRow>> {
    let mut rows = HashMap::new();
    let mut groups = grouped(request.changes().iter().map(|change| (change.entity_type(), change)));
    // Two saves that lock their tables in one order cannot deadlock over them.
    groups.sort_by_cached_key(|entity_type, _| entity_type.qualified_name());
    for (entity_type, changes) in groups {
        save.transaction().model().admit(entity_type)?;
        for change in &changes {
            permissions::check_change(change, save.guard())?;
            check_key_unchanged(change)?;
        }
        let stored = changes.iter().filter(|change| !change.state().is_added());
        let keys: Vec<Key> = stored.map(|change| entity_type.key_of(&**change.record())).collect();
        let found = find(save, entity_type, keys).await?;
        rows.extend(found.into_iter().map(|(key, row)| (entity_key(entity_type, key), row)));
    }
    Ok(rows)
}

/// The rows that the caller may see under some keys, as the bundle spells them.
async fn find(save: &Save, entity_type: &'static EntityType, mut keys: Vec<Key>) -> Result<HashMap<Key, StoredRow>> {
    let mut found: HashMap<Key, StoredRow> = HashMap::new();
    for (key, row) in visible(save, entity_type, &keys, true).await? {
        found.insert(key, StoredRow::Locked(row));
    }
    keys.retain(|key| !found.contains_key(key));

    let respelt = stored::real_keys(save, entity_type, keys.clone()).await?;
    let real_keys: Vec<Key> = keys.iter().map(|key| respelt.get(key).unwrap_or(key).clone()).collect();
    let shown = visible(save, entity_type, &real_keys, false).await?;
    let locked = visible(save, entity_type, &Vec::from_iter(shown.keys().cloned()), true).await?;
    for (key, real) in keys.into_iter().zip(real_keys) {
        if let Some(row) = locked.get(&real) {
            found.insert(key, StoredRow::Locked(Arc::clone(row)));
        } else if let Some(row) = shown.get(&real) {
            found.insert(key, StoredRow::Protected(Arc::clone(row)));
        }
    }
    Ok(found)
}

async fn visible(
    save: &Save,
    entity_type: &'static EntityType,
    keys: &[Key],
    locks: bool,
) -> Result<HashMap<Key, Arc<dyn Record>>> {
    let lookup = Lookup::by_key(entity_type, keys).passing(save.guard(), When::Read);
    let rows = save.transaction().load(if locks { lookup.locking() } else { lookup }).await?;
    Ok(rows.into_iter().map(|row| (entity_type.key_of(&*row), row)).collect())
}

fn check_key_unchanged(change: &Change) -> Result<()> {
    let is_edited_key =
        |(property, old): (&DataProperty, &Value)| property.is_key() && property.read(&**change.record()) != *old;
    if !change.state().is_added() && change.original_values().any(is_edited_key) {
        return Err(Error::InvalidOperation(format!("the key of a stored entity cannot change: {}", change.key())));
    }
    Ok(())
}

/// Whether the client's value for a property is used.
fn is_taken(property: &'static DataProperty, guard: &Guard) -> bool {
    !property.is_filled_by_server() && guard.may_set(property)
}

fn added(change: &Change, guard: &Guard) -> Result<PendingEntity> {
    let mut pending = PendingEntity::new(Arc::clone(change.record()));
    let temporary = change.entity_type().generated_key();
    for property in
        change.entity_type().mapped().filter(|&property| !is_taken(property, guard) && Some(property) != temporary)
    {
        if property.read(&*pending.record) != property.default_value() {
            pending.set(property, property.default_value())?;
        }
    }
    pending.nulls = change
        .nulls()
        .iter()
        .copied()
        .filter(|property| is_taken(property, guard) && !property.is_concurrency())
        .collect();
    Ok(pending)
}

fn existing(change: &Change, row: Arc<dyn Record>, guard: &Guard) -> Result<PendingEntity> {
    permissions::check_access(row.record_type(), change.state(), guard)?;
    let outdated_parents = moved::outdated_parents(change, &*row, guard);
    let mut pending = PendingEntity { state: change.state(), outdated_parents, ..PendingEntity::existing(row) };
    if !change.state().is_modified() {
        return Ok(pending);
    }
    pending.absent =
        change.entity_type().mapped().filter(|property| change.lacks(property) && !guard.hides(property)).collect();
    let named: Vec<_> =
        change.original_values().map(|(property, _)| property).filter(|property| !property.is_concurrency()).collect();
    let changed =
        if named.is_empty() && !change.names_unknown() { change.entity_type().mapped().collect() } else { named };
    for property in changed {
        if property.is_key() || property.is_concurrency() || !is_taken(property, guard) {
            continue;
        }
        if change.nulls().contains(&property) {
            pending.nulls.push(property);
        } else if !change.lacks(property) {
            let mut value = property.read(&**change.record()).into_owned();
            let absent = change.absent_members(property);
            if !absent.is_empty() {
                value = lists::with_stored_members(value, property.read(&*pending.record).into_owned(), &absent);
            }
            pending.set(property, value)?;
        }
    }
    Ok(pending)
}

pub(super) fn conflict(key: EntityKey, row: Option<&Arc<dyn Record>>, guard: &Guard) -> Result<Conflict> {
    let current = match row {
        Some(row) if guard.allows(key.entity_type(), Access::Read) => Current::Row(guard.conceal(as_named(&key, row))?),
        Some(_) => Current::Unknown,
        None => Current::Deleted,
    };
    Ok(breeze_core::__internal::conflict(key, current))
}
