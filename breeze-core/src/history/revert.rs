//! Takes operations back.
//!
//! An entity that is still as an operation left it becomes exactly as it was. One that a save, a query or an import has
//! changed since has a new stored row behind it, so only the operation's own effect is reversed, as a pending change
//! on top of that row.
//!
//! A *stand-in* is a Deleted entity that holds the place of a stored row whose own entity has left or has another key.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::record::{Delta, Deltas};
use crate::entity::{EntityState, Record};
use crate::error::Result;
use crate::metadata::{EntityKey, RealKeys};
use crate::tracking::{AnyEntity, Operation, Snapshot, Status};
use crate::value::Key;

/// Reverts operations, newest first. It gives the keys that had to be replaced, which older ones may hold too.
pub(super) fn revert(operation: &mut Operation<'_>, mut operations: Vec<Deltas>) -> Result<Vec<RealKeys>> {
    let mut replaced = Vec::new();
    while let Some(mut deltas) = operations.pop() {
        let involved = deltas.iter().map(|delta| delta.entity.clone()).collect();
        let mut reversal = Reversal { operation, involved, snapshots: Vec::new(), deletions: Vec::new() };
        let keys = reversal.replace_taken_keys(&deltas)?;
        if !keys.is_empty() {
            for delta in operations.iter_mut().flatten().chain(&mut deltas) {
                delta.replace_keys(&keys);
            }
            replaced.push(keys);
        }
        reversal.run(deltas)?;
    }
    Ok(replaced)
}

/// The taking back of one operation.
struct Reversal<'a, 'o> {
    operation: &'a mut Operation<'o>,
    /// The entities that the operation touched.
    involved: HashSet<AnyEntity>,
    /// What they are to become.
    snapshots: Vec<(AnyEntity, Snapshot)>,
    /// To delete as the application would, with what follows for children, once the snapshots are restored.
    deletions: Vec<AnyEntity>,
}

impl Reversal<'_, '_> {
    fn run(mut self, mut deltas: Deltas) -> Result<()> {
        let mut cascades = Vec::new();
        let without_stand_in = self.drop_stale_stand_ins(&mut deltas);
        for mut delta in deltas {
            let has_lost_stand_in = without_stand_in.contains(&delta.entity);
            if has_lost_stand_in || !self.is_as_left(&delta) {
                self.rebase(&delta, has_lost_stand_in)?;
                continue;
            }
            // An insert that may have been stored is withdrawn, however the entity came in, so that its row goes too.
            if delta.before.state().is_detached() && delta.after.state().is_added() {
                delta.before.status.is_withdrawn |= delta.entity.is_in_open_save();
            }
            if self.operation.holds(&delta.entity) || !delta.before.state().is_detached() {
                self.snapshots.push((delta.entity.clone(), delta.before));
            }
            cascades.push((delta.entity, delta.cascades));
        }
        self.operation.restore(self.snapshots)?;
        for (entity, entries) in cascades {
            for entry in entries {
                self.operation.set_cascade(&entity, entry);
            }
        }
        for entity in self.deletions {
            if self.operation.holds(&entity) {
                self.operation.delete(&entity)?;
            }
        }
        Ok(())
    }

    /// An earlier reversal may have handed a row between an entity and a stand-in. That can be taken back exactly only
    /// for both. Otherwise the stand-in's delta is dropped here, and the entity is among those that are given.
    fn drop_stale_stand_ins(&mut self, deltas: &mut Deltas) -> HashSet<AnyEntity> {
        let stand_ins: HashMap<_, _> = deltas.iter().filter_map(|delta| Some((delta.stand_in_key()?, delta))).collect();
        let (mut dropped, mut without_stand_in) = (HashSet::new(), HashSet::new());
        for delta in deltas.iter().filter(|delta| !stand_ins.is_empty() && delta.stand_in_key().is_none()) {
            let cached = [&delta.before, &delta.after].into_iter().filter(|snapshot| !snapshot.state().is_detached());
            let partners: Vec<_> = cached.filter_map(|snapshot| stand_ins.get(&snapshot.key())).collect();
            if partners.iter().any(|stand_in| !self.is_as_left(stand_in) || !self.is_as_left(delta)) {
                dropped.extend(partners.iter().map(|stand_in| stand_in.entity.clone()));
                without_stand_in.insert(delta.entity.clone());
            }
        }
        deltas.retain(|delta| !dropped.contains(&delta.entity));
        self.involved.retain(|entity| !dropped.contains(entity));
        without_stand_in
    }

    /// An entity that the operation did not touch, and that has this key now.
    fn other_holder(&self, key: &EntityKey) -> Option<AnyEntity> {
        self.operation.cache.rows.find(key).filter(|holder| !self.involved.contains(holder)).cloned()
    }

    /// Finds new temporary keys for the entities that return as new, if their generated keys have gone to other rows.
    fn replace_taken_keys(&mut self, deltas: &Deltas) -> Result<RealKeys> {
        let mut keys = RealKeys::default();
        for Delta { entity, before, after, .. } in deltas {
            let Some(property) = entity.entity_type().generated_key() else { continue };
            let may_be_new = before.state().is_added() || before.state().is_live() && after.state().is_deleted();
            if !may_be_new || self.operation.holds(entity) {
                continue;
            }
            let is_its_row = |holder: &AnyEntity| before.status.is_restored || holder.has_row_of(entity);
            if self.other_holder(&before.key()).is_some_and(|holder| !is_its_row(&holder)) {
                let key = Key::new([self.operation.issue_temporary_key(property)?]);
                keys.insert(&before.key(), &EntityKey::from_parts(entity.entity_type(), key));
            }
        }
        Ok(keys)
    }

    /// Whether the entity is as the operation left it, and its earlier key is free.
    fn is_as_left(&self, Delta { entity, before, after, .. }: &Delta) -> bool {
        let is_untouched = if self.operation.holds(entity) {
            Snapshot::of(entity).is_same_as(after)
        } else {
            after.state().is_detached()
        };
        is_untouched && (before.state().is_detached() || self.other_holder(&before.key()).is_none())
    }

    /// Reverses what the operation did to an entity that has moved on since.
    fn rebase(&mut self, delta: &Delta, has_lost_stand_in: bool) -> Result<()> {
        if delta.before.is_same_as(&delta.after) {
            return Ok(());
        }
        let (before, after) = (delta.before.state(), delta.after.state());
        let is_held = self.operation.holds(&delta.entity);
        if before.is_detached() {
            if has_lost_stand_in || after.is_added() {
                self.deletions.push(delta.entity.clone());
            } else if is_held {
                self.remove(delta.entity.clone());
            }
            return Ok(());
        }
        // A query may have brought the same row again, as another entity.
        let is_copy = |copy: &AnyEntity| copy.state().is_live() && copy.entity_type() == delta.entity.entity_type();
        let copy = || self.other_holder(&delta.before.key()).filter(is_copy);
        let cached = if is_held { Some(delta.entity.clone()) } else { copy() };
        if let Some(entity) = cached {
            let now = Snapshot::of(&entity);
            let is_deleted = before.is_deleted() || now.state().is_deleted() && after.is_live();
            let record = delta.undone_on(&now)?;
            return self.place(entity, record, Some(now), is_deleted, delta);
        }
        // Either someone else has deleted the row, or it is gone as it should be.
        if after.is_live() || before.is_deleted() {
            return Ok(());
        }
        self.place(delta.entity.clone(), delta.before.record.clone(), None, false, delta)
    }

    /// Gives an entity these values, with the state and original values that follow from the row under their key.
    /// `now` is how it is cached, if it is.
    fn place(
        &mut self,
        mut entity: AnyEntity,
        record: Arc<dyn Record>,
        now: Option<Snapshot>,
        is_deleted: bool,
        Delta { before, after, .. }: &Delta,
    ) -> Result<()> {
        let status_if_new = match &now {
            Some(now) if now.state().is_added() => now.status,
            _ => Status {
                has_temporary_key: entity.entity_type().generated_key().is_some(),
                is_restored: now.is_none() && entity.status().is_restored,
                ..EntityState::Added.into()
            },
        };
        let mut snapshot = Snapshot::new(record, status_if_new);
        let mut stored = now.filter(|now| !now.state().is_added());
        if let Some(mut old_row) = stored.take_if(|stored| stored.key() != snapshot.key()) {
            // A stored row keeps its key, so a stand-in deletes it, and the entity is a new row.
            old_row.status.state = EntityState::Deleted;
            self.snapshots.push((AnyEntity::detached(old_row.record.clone()), old_row));
        }
        let stands_in =
            |holder: &AnyEntity| holder.state().is_deleted() && holder.entity_type() == entity.entity_type();
        if let Some(stand_in) = self.other_holder(&snapshot.key()).filter(stands_in) {
            stored = Some(Snapshot::of(&stand_in));
            if stand_in != entity {
                self.involved.insert(stand_in.clone());
                // The outcome of an open save is applied to the entity that it sent, so that one must stay.
                if stand_in.is_in_open_save() && !self.operation.holds(&entity) {
                    entity = stand_in;
                } else {
                    self.remove(stand_in);
                }
            }
        }
        if let Some(stored) = stored {
            let has_changed_forcing = before.status.is_forced != after.status.is_forced;
            let is_forced = if has_changed_forcing { before.status.is_forced } else { stored.status.is_forced };
            make_edit_of(&stored, &mut snapshot, is_forced)?;
        }
        if is_deleted && entity.state().is_deleted() && !snapshot.state().is_added() {
            snapshot.status.state = EntityState::Deleted;
        } else if is_deleted {
            self.deletions.push(entity.clone());
        }
        self.snapshots.push((entity, snapshot));
        Ok(())
    }

    fn remove(&mut self, entity: AnyEntity) {
        let snapshot = Snapshot::new(entity.record(), EntityState::Detached.into());
        self.snapshots.push((entity, snapshot));
    }
}

impl Delta {
    /// The key, if the entity came or went as Deleted.
    fn stand_in_key(&self) -> Option<EntityKey> {
        match (self.before.state(), self.after.state()) {
            (EntityState::Deleted, EntityState::Detached) => Some(self.before.key()),
            (EntityState::Detached, EntityState::Deleted) => Some(self.after.key()),
            _ => None,
        }
    }

    /// Another snapshot's values, with those that the operation changed, or dropped from the cache, as they were before.
    fn undone_on(&self, now: &Snapshot) -> Result<Arc<dyn Record>> {
        let (before, after) = (&self.before, &self.after);
        let mut record = now.record.clone();
        for property in self.entity.entity_type().properties() {
            let old = property.read(&*before.record);
            let was_pending = before.state().is_added() || before.original(property).is_some();
            if old != property.read(&*after.record) || was_pending && after.state().is_detached() {
                property.write(<dyn Record>::make_mut(&mut record), old.into_owned())?;
            }
        }
        Ok(record)
    }
}

/// Makes a snapshot an edit of the row that another is based on.
fn make_edit_of(stored: &Snapshot, snapshot: &mut Snapshot, is_forced: bool) -> Result<()> {
    let row = stored.stored_row()?;
    for &property in snapshot.record.record_type().properties() {
        let base = property.read(&*row).into_owned();
        if base == property.read(&*snapshot.record) {
            continue;
        }
        if property.is_kept_by_server() {
            snapshot.write(property, base)?;
        } else {
            snapshot.originals.push((property, base));
        }
    }
    let is_modified = is_forced || snapshot.originals.iter().any(|(property, _)| !property.is_unmapped());
    let state = if is_modified { EntityState::Modified } else { EntityState::Unchanged };
    snapshot.status = Status { is_forced, ..state.into() };
    Ok(())
}
