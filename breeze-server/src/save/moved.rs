//! A row that someone else has moved to another parent is not lost with either parent.
//!
//! The client follows a delete through the children that it knows, and the server through those that are stored. Where
//! the two differ, the save would delete or unlink another parent's child, or drop an edit. That is a conflict, whether
//! or not the row has a concurrency value.

use breeze_core::__internal::{ChangeExt as _, EntityTypeExt as _, Key, Record, Relation, entity_key};
use breeze_core::service::Change;
use breeze_core::{DataProperty, EntityState, Error, OnDelete, Result};

use super::{PendingEntity, Save, receive};
use crate::access::Guard;

/// Each relation in which a row has another parent than the client read, with the key that the client read.
pub(super) fn outdated_parents(
    change: &Change,
    row: &dyn Record,
    guard: &Guard,
) -> Vec<(&'static Relation, Option<Key>)> {
    let as_read = |part: &&'static DataProperty| change.value_read(part);
    let is_known = |part: &&'static DataProperty| !guard.hides(part) && !change.lacks(part);
    let mut outdated = Vec::new();
    for relation in change.entity_type().relations() {
        if relation.on_delete() != OnDelete::Restrict && relation.foreign_key().iter().all(is_known) {
            let read = Some(Key::new(relation.foreign_key().iter().map(as_read))).filter(|key| !key.has_null());
            if read != relation.parent_key(row) {
                outdated.push((relation, read));
            }
        }
    }
    outdated
}

/// Fails with a conflict on each moved row that the save's deletes would harm. They must have been followed.
pub(super) fn check(save: &Save) -> Result<()> {
    let mut conflicts = Vec::new();
    for pending in &save.pending {
        if pending.outdated_parents.iter().any(|(relation, read)| is_harmed(save, pending, relation, read.clone())) {
            conflicts.push(receive::conflict(pending.key.clone(), pending.stored.as_ref(), save.guard())?);
        }
    }
    if conflicts.is_empty() { Ok(()) } else { Err(Error::conflict(conflicts)) }
}

fn is_harmed(save: &Save, child: &PendingEntity, relation: &Relation, read: Option<Key>) -> bool {
    let is_deleted = |key: Key| {
        let place = save.stored.get(&entity_key(relation.parent(), key));
        place.is_some_and(|&place| save.pending[place].state.is_deleted())
    };
    let Some(stored) = child.stored.as_deref() else { return false };
    let stored_parent = relation.parent_key(stored);
    let cascades = relation.on_delete() == OnDelete::Cascade;
    if stored_parent.clone().is_some_and(is_deleted) {
        let is_edit_dropped =
            child.asked == Some(EntityState::Modified) && child.is_reached && child.state.is_deleted();
        return cascades && is_edit_dropped;
    }
    let follows_old_parent = if cascades {
        child.asked == Some(EntityState::Deleted)
    } else {
        stored_parent.is_some() && relation.parent_key(&*child.received).is_none()
    };
    follows_old_parent && read.is_some_and(is_deleted)
}
