//! Takes operations back.
//!
//! An entity that is still as an operation left it becomes exactly as it was. One that a save, a query or an import has
//! changed since has a new stored row behind it, so only the operation's own effect is reversed, as a pending change
//! on top of that row.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::record::{Delta, Deltas, is_same};
use crate::entity::{EntityState, Record};
use crate::error::Result;
use crate::metadata::{DataProperty, EntityKey, RealKeys};
use crate::tracking::{AnyEntity, Image, Operation, Saving, Status};
use crate::value::{Key, Value};

/// Reverts operations, newest first. It gives the keys that had to be replaced, which older ones may hold too.
pub(super) fn revert(operation: &mut Operation<'_>, mut all: Vec<Deltas>) -> Result<Vec<RealKeys>> {
    let mut replaced = Vec::new();
    while let Some(mut deltas) = all.pop() {
        let involved = deltas.iter().map(|delta| delta.entity.clone()).collect();
        let mut reversal = Reversal { operation, involved, images: Vec::new(), deletions: Vec::new() };
        let keys = reversal.free_keys(&deltas)?;
        if !keys.is_empty() {
            all.iter_mut().flatten().chain(&mut deltas).for_each(|delta| delta.replace_keys(&keys));
            replaced.push(keys);
        }
        reversal.run(deltas)?;
    }
    Ok(replaced)
}

/// The taking back of one operation.
struct Reversal<'a, 'o> {
    operation: &'a mut Operation<'o>,
    involved: HashSet<AnyEntity>,
    images: Vec<(AnyEntity, Image)>,
    /// To delete as the application would, with what follows for children, once the images are restored.
    deletions: Vec<AnyEntity>,
}

impl Reversal<'_, '_> {
    fn run(mut self, deltas: Deltas) -> Result<()> {
        let mut fallout = Vec::new();
        let (deltas, heirs) = self.without_stand_ins(deltas);
        for mut delta in deltas {
            let is_heir = heirs.contains(&delta.entity);
            if is_heir || !self.is_as_left(&delta) {
                self.rebase(&delta, is_heir)?;
                continue;
            }
            // An insert that may have been stored is withdrawn, however the entity came in, so that its row goes too.
            if delta.before.status.state.is_detached() && delta.after.status.state.is_added() {
                delta.before.status.is_withdrawn |= delta.entity.lock().saving != Saving::No;
            }
            if self.operation.holds(&delta.entity) || !delta.before.status.state.is_detached() {
                self.images.push((delta.entity.clone(), delta.before));
            }
            fallout.push((delta.entity, delta.fallout));
        }
        self.operation.restore(self.images)?;
        for (entity, entries) in fallout {
            entries.into_iter().for_each(|entry| _ = self.operation.set_fallout(&entity, entry));
        }
        for entity in self.deletions {
            if self.operation.holds(&entity) {
                self.operation.delete(&entity)?;
            }
        }
        Ok(())
    }

    /// An earlier reversal may have handed a row between an entity and a Deleted stand-in. That can be taken back
    /// exactly only for both. Otherwise the stand-in is left out here, and the entity is among those given second.
    fn without_stand_ins(&mut self, mut deltas: Deltas) -> (Deltas, HashSet<AnyEntity>) {
        let stand_ins: HashMap<_, _> = deltas.iter().filter_map(|delta| Some((delta.stands_for()?, delta))).collect();
        let (mut dropped, mut heirs) = (HashSet::new(), HashSet::new());
        for delta in deltas.iter().filter(|delta| !stand_ins.is_empty() && delta.stands_for().is_none()) {
            let stored = [&delta.before, &delta.after].into_iter().filter(|image| !image.status.state.is_detached());
            let own: Vec<_> = stored.filter_map(|image| stand_ins.get(&image.key())).collect();
            if own.iter().any(|stand_in| !self.is_as_left(stand_in) || !self.is_as_left(delta)) {
                dropped.extend(own.iter().map(|stand_in| stand_in.entity.clone()));
                heirs.insert(delta.entity.clone());
            }
        }
        deltas.retain(|delta| !dropped.contains(&delta.entity));
        self.involved.retain(|entity| !dropped.contains(entity));
        (deltas, heirs)
    }

    /// An entity that the operation did not touch, and that has this key now.
    fn stranger(&self, key: &EntityKey) -> Option<AnyEntity> {
        self.operation.cache.get(key.entity_type, &key.key).filter(|holder| !self.involved.contains(holder)).cloned()
    }

    /// Finds new temporary keys for the entities that return as new, if their generated keys have gone to others.
    fn free_keys(&mut self, deltas: &Deltas) -> Result<RealKeys> {
        let mut moves = Vec::new();
        for Delta { entity, before, after, .. } in deltas {
            let (from, to) = (after.status.state, before.status.state);
            if let Some(property) = entity.entity_type().generated_key()
                && (to.is_added() || to.is_live() && from.is_deleted())
                && !self.operation.holds(entity)
                && self.stranger(&before.key()).is_some_and(|holder| !holder.stands_for(entity))
            {
                let key = Key::new([self.operation.cache.temporary_key(property)?]);
                moves.push((before.key(), EntityKey::from_parts(entity.entity_type(), key)));
            }
        }
        Ok(RealKeys::new(moves.iter().map(|(old, new)| (old, new))))
    }

    fn is_as_left(&self, Delta { entity, before, after, .. }: &Delta) -> bool {
        let is_held = self.operation.holds(entity);
        let is_untouched = if is_held { is_same(&Image::of(entity), after) } else { after.status.state.is_detached() };
        is_untouched && (before.status.state.is_detached() || self.stranger(&before.key()).is_none())
    }

    /// Reverses what the operation did to an entity that has moved on since.
    fn rebase(&mut self, delta: &Delta, is_heir: bool) -> Result<()> {
        let (from, to) = (delta.after.status.state, delta.before.status.state);
        let is_held = self.operation.holds(&delta.entity);
        if is_same(&delta.before, &delta.after) {
            return Ok(());
        }
        if to.is_detached() {
            if is_heir || from.is_added() {
                self.deletions.push(delta.entity.clone());
            } else if is_held {
                self.remove(delta.entity.clone());
            }
            return Ok(());
        }
        // A query may have brought the same row again, as another entity.
        let copy = || self.stranger(&delta.before.key()).filter(|copy| copy.state().is_live());
        match is_held.then(|| delta.entity.clone()).or_else(copy) {
            Some(entity) => {
                let now = Image::of(&entity);
                let is_deleted = to.is_deleted() || now.status.state.is_deleted() && from.is_live();
                let record = delta.undone_on(&now)?;
                self.place(entity, record, Some(now), is_deleted, delta)
            }
            // Either someone else has deleted the row, or it is gone as it should be.
            None if from.is_live() || to.is_deleted() => Ok(()),
            None => self.place(delta.entity.clone(), delta.before.record.clone(), None, false, delta),
        }
    }

    /// Gives an entity these values, with the state and original values that follow from the row under their key.
    fn place(
        &mut self,
        mut entity: AnyEntity,
        record: Arc<dyn Record>,
        now: Option<Image>,
        is_deleted: bool,
        Delta { before, after, .. }: &Delta,
    ) -> Result<()> {
        let status = match &now {
            Some(now) if now.status.state.is_added() => now.status,
            _ => Status {
                has_temporary_key: entity.entity_type().generated_key().is_some(),
                is_restored: now.is_none() && entity.status().is_restored,
                ..EntityState::Added.into()
            },
        };
        let mut image = Image { record, status, originals: Vec::new() };
        let mut stored = now.filter(|now| !now.status.state.is_added());
        if let Some(mut left) = stored.take_if(|now| now.key() != image.key()) {
            // A stored row keeps its key, so it is deleted, and the entity is a new row.
            left.status.state = EntityState::Deleted;
            self.images.push((AnyEntity::detached(left.record.clone()), left));
        }
        if let Some(holder) = self.stranger(&image.key()).filter(|holder| holder.state().is_deleted()) {
            stored = Some(Image::of(&holder));
            if holder != entity {
                self.involved.insert(holder.clone());
                // The outcome of an open save is applied to the entity that it sent, so that one must stay.
                if holder.lock().saving != Saving::No && !self.operation.holds(&entity) {
                    entity = holder;
                } else {
                    self.remove(holder);
                }
            }
        }
        if let Some(stored) = stored {
            let was_toggled = before.status.is_forced != after.status.is_forced;
            edit_of(&stored, &mut image, if was_toggled { before.status } else { stored.status }.is_forced)?;
        }
        if is_deleted && entity.state().is_deleted() && !image.status.state.is_added() {
            image.status.state = EntityState::Deleted;
        } else if is_deleted {
            self.deletions.push(entity.clone());
        }
        self.images.push((entity, image));
        Ok(())
    }

    fn remove(&mut self, entity: AnyEntity) {
        let image = Image { record: entity.record(), status: EntityState::Detached.into(), originals: Vec::new() };
        self.images.push((entity, image));
    }
}

impl Delta {
    /// The key, if the entity came or went as Deleted.
    fn stands_for(&self) -> Option<EntityKey> {
        match (self.before.status.state, self.after.status.state) {
            (EntityState::Deleted, EntityState::Detached) => Some(self.before.key()),
            (EntityState::Detached, EntityState::Deleted) => Some(self.after.key()),
            _ => None,
        }
    }

    /// Another image's values, with those that the operation changed, or dropped from the cache, as they were before.
    fn undone_on(&self, now: &Image) -> Result<Arc<dyn Record>> {
        let (before, after) = (&self.before, &self.after);
        let was_dropped = |property: &DataProperty| {
            after.status.state.is_detached() && (before.status.state.is_added() || original(before, property).is_some())
        };
        let mut record = now.record.clone();
        for property in self.entity.entity_type().properties() {
            let old = property.read(&*before.record);
            if old != property.read(&*after.record) || was_dropped(property) {
                property.write(<dyn Record>::make_mut(&mut record), old.into_owned())?;
            }
        }
        Ok(record)
    }
}

/// Makes an image an edit of the row that another is based on.
fn edit_of(stored: &Image, image: &mut Image, is_forced: bool) -> Result<()> {
    for &property in image.record.record_type().properties() {
        let base = original(stored, property).cloned().unwrap_or_else(|| property.read(&*stored.record).into_owned());
        if base == property.read(&*image.record) {
            continue;
        }
        if property.is_kept_by_server() {
            property.write(<dyn Record>::make_mut(&mut image.record), base)?;
        } else {
            image.originals.push((property, base));
        }
    }
    let is_modified = is_forced || image.originals.iter().any(|(property, _)| !property.is_unmapped());
    let state = if is_modified { EntityState::Modified } else { EntityState::Unchanged };
    image.status = Status { is_forced, ..state.into() };
    Ok(())
}

fn original<'a>(image: &'a Image, property: &DataProperty) -> Option<&'a Value> {
    image.originals.iter().find(|(own, _)| *own == property).map(|(_, value)| value)
}
