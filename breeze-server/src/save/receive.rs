//! Turns a bundle into what the caller may do: each stored row, with the permitted changes applied to it.

use std::collections::HashMap;
use std::sync::Arc;

use breeze_core::__private::wire::Current;
use breeze_core::__private::{Key, Record};
use breeze_core::service::{Change, SaveRequest};
use breeze_core::{Conflict, DataProperty, EntityKey, EntityState, Error, Result};

use super::set::grouped;
use super::{Pending, Save, checks, concurrency, keys};
use crate::access::{Access, Guard, When};
use crate::read::key_of;
use crate::sql::Lookup;

pub(super) async fn bundle(save: &mut Save, request: &SaveRequest) -> Result<()> {
    let rows = stored_rows(save, request).await?;
    let mut conflicts = Vec::new();
    for change in &request.changes {
        let (key, is_new) = (change.key(), change.state.is_added());
        // Two new rows with a key of their own collide in the database, which is reported on the second.
        let is_temporary = change.entity_type().generated_key().is_some() && !keys::is_blank(&*change.record);
        let is_repeat =
            if is_new { is_temporary && save.added.contains_key(&key) } else { save.stored.contains_key(&key) };
        if is_repeat {
            return Err(Error::Malformed(format!("the bundle has {key} twice")));
        }
        let pending = match rows.get(&key) {
            _ if is_new => added(change, save.guard())?,
            Some(row) if change.state.is_unchanged() || concurrency::is_current(change, &**row) => {
                existing(change, Arc::clone(row), save.guard())?
            }
            row => {
                conflicts.push(conflict(key, row, save.guard())?);
                continue;
            }
        };
        let (received, unmapped) = (Arc::clone(&pending.record), change.unmapped.clone());
        save.push(Pending { asked: Some(change.state), key, received, unmapped, was_visible: true, ..pending });
    }
    if !conflicts.is_empty() {
        return Err(Error::conflict(conflicts));
    }
    checks::policies_before(save).await
}

/// Checks that the caller may ask for each change, and locks the rows that it names and may see.
async fn stored_rows(save: &Save, request: &SaveRequest) -> Result<HashMap<EntityKey, Arc<dyn Record>>> {
    let mut rows = HashMap::new();
    let mut groups = grouped(request.changes.iter().map(|change| (change.entity_type(), change)));
    // Two saves that lock their tables in one order cannot deadlock over them.
    groups.sort_by_cached_key(|entity_type, _| entity_type.qualified_name());
    for (entity_type, changes) in groups {
        save.transaction().model().admit(entity_type)?;
        changes.iter().try_for_each(|change| check_permitted(change, save.guard()))?;
        let stored = changes.iter().filter(|change| !change.state.is_added());
        let keys: Vec<Key> = stored.map(|change| entity_type.key_of(&*change.record)).collect();
        let lookup = Lookup::by_key(entity_type, &keys).passing(save.guard(), When::Read).locking();
        rows.extend(save.transaction().load(lookup).await?.into_iter().map(|row| (key_of(&*row), row)));
    }
    Ok(rows)
}

fn check_permitted(change: &Change, guard: &Guard) -> Result<()> {
    let (access, verb) = match change.state {
        EntityState::Added => (Access::Insert, "inserted"),
        EntityState::Modified => (Access::Update, "updated"),
        EntityState::Deleted => (Access::Delete, "deleted"),
        EntityState::Unchanged => (Access::Read, "read"),
        EntityState::Detached => return Err(Error::Malformed(format!("{} is Detached", change.key()))),
    };
    if !guard.allows(change.entity_type(), access) {
        return Err(Error::Forbidden(format!("rows of {} cannot be {verb}", change.entity_type())));
    }
    let is_edited_key = |(own, old): &(&DataProperty, _)| own.is_key() && own.read(&*change.record) != *old;
    if !change.state.is_added() && change.originals.iter().any(is_edited_key) {
        return Err(Error::InvalidOperation(format!("the key of a stored entity cannot change: {}", change.key())));
    }
    Ok(())
}

/// Whether the client's value for a property is used.
fn is_taken(property: &'static DataProperty, guard: &Guard) -> bool {
    !property.is_filled_by_server() && guard.may_set(property)
}

fn added(change: &Change, guard: &Guard) -> Result<Pending> {
    let mut pending = Pending::new(Arc::clone(&change.record));
    let temporary = change.entity_type().generated_key();
    for property in change.entity_type().mapped().filter(|&own| !is_taken(own, guard) && Some(own) != temporary) {
        if property.read(&*pending.record) != property.default_value() {
            pending.set(property, property.default_value())?;
        }
    }
    pending.nulls = change.nulls.iter().copied().filter(|own| is_taken(own, guard) && !own.is_concurrency()).collect();
    Ok(pending)
}

fn existing(change: &Change, row: Arc<dyn Record>, guard: &Guard) -> Result<Pending> {
    let mut pending = Pending { state: change.state, ..Pending::existing(row) };
    if !change.state.is_modified() {
        return Ok(pending);
    }
    let named: Vec<_> = change.originals.iter().map(|(own, _)| *own).filter(|own| !own.is_concurrency()).collect();
    let changed = if named.is_empty() { change.entity_type().mapped().collect() } else { named };
    for property in changed {
        if property.is_key() || property.is_concurrency() || !is_taken(property, guard) {
            continue;
        }
        if change.nulls.contains(&property) {
            pending.nulls.push(property);
        } else if !change.absent.contains(&property) {
            pending.set(property, property.read(&*change.record).into_owned())?;
        }
    }
    Ok(pending)
}

fn conflict(key: EntityKey, row: Option<&Arc<dyn Record>>, guard: &Guard) -> Result<Conflict> {
    let current = match row {
        Some(row) if guard.allows(key.entity_type(), Access::Read) => Current::Row(guard.conceal(Arc::clone(row))?),
        Some(_) => Current::Unknown,
        None => Current::Deleted,
    };
    Ok(Conflict::new(key, current))
}
