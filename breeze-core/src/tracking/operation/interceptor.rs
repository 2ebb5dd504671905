//! The interceptor: the one path of every edit, typed or by name.
//!
//! In order: stop if nothing would change, check that the change is allowed, store it and carry it to the foreign
//! keys that depend on it, keep the original, move the state, and leave validation and events for afterwards.

use std::sync::MutexGuard;

use indexmap::IndexMap;

use super::{Change, Edits, Operation};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Relation};
use crate::tracking::entity::Tracked;
use crate::tracking::{AnyEntity, Check, Status, events};
use crate::value::{Key, Value};

/// The values that a change of keys gives to each entity that it reaches.
pub(crate) type Batch = IndexMap<AnyEntity, Edits, foldhash::fast::RandomState>;

impl AnyEntity {
    /// Sets properties to values of their own types, which it takes out of `edits`.
    #[inline]
    pub(crate) fn assign(&self, edits: &mut [(&'static DataProperty, Value)]) -> Result<()> {
        let assigned = self.with_cache(|tracker, cache, tracked| {
            Operation::run(tracker, cache, Some(self), |operation| operation.assign_locked(self, tracked, edits))
        });
        assigned.unwrap_or_else(|tracked| self.assign_detached(tracked, edits))
    }

    fn assign_detached(
        &self,
        mut tracked: MutexGuard<'_, Tracked>,
        edits: &mut [(&'static DataProperty, Value)],
    ) -> Result<()> {
        let edits = differing(&tracked, edits);
        let before = tracked.listeners().is_some().then(|| tracked.record.clone());
        write_all(&mut tracked.record, &edits)?;
        tracked.status.has_temporary_key &= !edits.iter().any(|(property, _)| property.is_key());
        drop(tracked);
        before.inspect(|before| events::report_detached(self, &**before, edits));
        Ok(())
    }
}

/// Takes the edits that would change something.
fn differing(tracked: &Tracked, edits: &mut [(&'static DataProperty, Value)]) -> Edits {
    let changes = edits.iter_mut().filter(|(property, value)| property.read(&*tracked.record) != *value);
    changes.map(|(property, value)| (*property, std::mem::take(value))).collect()
}

/// Writes to a struct that no journal covers. Several values go into a copy, so that a failure leaves it as it was.
fn write_all(record: &mut std::sync::Arc<dyn Record>, edits: &Edits) -> Result<()> {
    let before = (edits.len() > 1).then(|| record.clone());
    let written =
        edits.iter().try_for_each(|(property, value)| property.write(<dyn Record>::make_mut(record), value.clone()));
    written.inspect_err(|_| before.into_iter().for_each(|before| *record = before))
}

impl Operation<'_> {
    /// Edits an entity of this cache.
    #[inline]
    pub fn assign(&mut self, entity: &AnyEntity, mut edits: Edits) -> Result<()> {
        self.assign_locked(entity, entity.lock(), &mut edits)
    }

    #[inline]
    fn assign_locked(
        &mut self,
        entity: &AnyEntity,
        mut tracked: MutexGuard<'_, Tracked>,
        edits: &mut [(&'static DataProperty, Value)],
    ) -> Result<()> {
        if edits.iter().any(|(property, value)| property.is_in_key() && property.read(&*tracked.record) != *value) {
            let edits = differing(&tracked, edits);
            drop(tracked);
            return self.assign_keys(entity, edits);
        }
        for (property, value) in edits {
            if property.read(&*tracked.record) != *value {
                let old = self.store_value(entity, &mut tracked, property, std::mem::take(value))?;
                self.edited(entity, &mut tracked, property, old);
            }
        }
        Ok(())
    }

    /// The same, where keys or foreign keys are among the edits.
    fn assign_keys(&mut self, entity: &AnyEntity, edits: Edits) -> Result<()> {
        self.displace_others(entity, &edits)?;
        let (old, new) = keys_around(entity, &edits);
        let mut batch = Batch::from_iter([(entity.clone(), edits)]);
        if old != new {
            self.carry(&mut batch, vec![(entity.entity_type(), old, new)]);
        }
        let mut references = Vec::new();
        for (reached, edits) in &batch {
            if edits.iter().any(|(property, _)| property.is_key()) {
                self.ensure_idle(reached, "change the key of")?;
                let status = reached.status();
                if status.state != EntityState::Added {
                    return Err(Error::InvalidOperation(format!(
                        "cannot change the key of {}: it is already stored",
                        reached.key()
                    )));
                }
                self.set_status(reached, Status { has_temporary_key: false, ..status })?;
            }
            if self.notes.is_some() {
                references.extend(
                    relations_in(reached, edits)
                        .map(|relation| (reached.clone(), relation, self.parent_of(reached, relation))),
                );
            }
        }
        let mut batch: Vec<_> = batch.into_iter().collect();
        self.rewrite(&mut batch)?;
        for (reached, replaced) in batch {
            replaced.into_iter().for_each(|(property, old)| self.edited(&reached, &mut reached.lock(), property, old));
        }
        references.into_iter().for_each(|(child, relation, old)| self.note_reference(&child, relation, old));
        Ok(())
    }

    /// Does what follows from an edit that has been stored, given the value that it replaced.
    #[inline]
    fn edited(&mut self, entity: &AnyEntity, tracked: &mut Tracked, property: &'static DataProperty, old: Value) {
        let state = tracked.status.state;
        self.note(|notes| notes.property(entity, tracked, property, &old));
        if state != EntityState::Added && tracked.original(property).is_none() {
            tracked.originals.push((property, old));
            self.journal.push(entity, Change::Original(property, None));
        }
        if self.cache.settings.validation.on_property_change
            && (!tracked.errors().is_empty() || self.tracker.model.rules(entity.entity_type()).may_concern(property))
        {
            self.checks.push((entity.clone(), Check::Set(property)));
        }
        if state == EntityState::Unchanged && !property.is_unmapped() {
            self.store_status(entity, tracked, EntityState::Modified.into());
        }
    }

    /// Adds to the batch what keeps every foreign key pointing at an entity whose key moves from one value to another.
    ///
    /// A property keeps the first value that it is given, so an edit of its own wins, and a cycle ends.
    pub fn carry(&self, batch: &mut Batch, mut moves: Vec<(&'static EntityType, Key, Key)>) {
        while let Some((parent, old, new)) = moves.pop() {
            let parts = old.values().into_iter().zip(new.values());
            for relation in self.cache.incoming(parent) {
                let changed = relation.foreign_key().iter().zip(parts.clone()).filter(|(_, (old, new))| old != new);
                let changed: Edits = changed.map(|(part, (_, new))| (*part, new)).collect();
                for child in self.cache.all_children(relation, &old) {
                    let edits = batch.entry(child.clone()).or_default();
                    let known = edits.len();
                    for (part, value) in &changed {
                        if edits.iter().all(|(own, _)| own != part) {
                            edits.push((part, value.clone()));
                        }
                    }
                    if edits[known..].iter().any(|(part, _)| part.is_key()) {
                        let (old, new) = keys_around(child, edits);
                        moves.push((child.entity_type(), old, new));
                    }
                }
            }
        }
    }

    /// A one-to-one has one child, so the one that a parent had must go when another comes.
    pub(super) fn displace_others(&mut self, child: &AnyEntity, edits: &Edits) -> Result<()> {
        for relation in relations_in(child, edits).filter(|relation| relation.is_one_to_one()) {
            let parent = key_after(relation.foreign_key(), &*child.record(), edits);
            let others: Vec<AnyEntity> =
                self.cache.children(relation, &parent).filter(|other| *other != child).cloned().collect();
            others.iter().try_for_each(|other| self.release_child(other, relation))?;
        }
        Ok(())
    }

    pub(super) fn parent_of(&self, child: &AnyEntity, relation: &'static Relation) -> Option<AnyEntity> {
        self.cache.parent(relation, &*child.record()).filter(|_| child.state().is_live()).cloned()
    }

    pub(super) fn note_reference(&mut self, child: &AnyEntity, relation: &'static Relation, old: Option<AnyEntity>) {
        let new = self.parent_of(child, relation);
        self.note(|notes| notes.reference(child, relation.name(), old, new));
    }
}

/// The relations whose foreign keys the edits touch.
pub(super) fn relations_in<'a>(
    entity: &AnyEntity,
    edits: &'a Edits,
) -> impl Iterator<Item = &'static Relation> + use<'a> {
    let is_touched = |relation: &&Relation| edits.iter().any(|(property, _)| relation.foreign_key().contains(property));
    entity.entity_type().relations().iter().filter(is_touched)
}

/// The entity's key, before and after some edits.
pub(crate) fn keys_around(entity: &AnyEntity, edits: &Edits) -> (Key, Key) {
    let (entity_type, record) = (entity.entity_type(), entity.record());
    (entity_type.key_of(&*record), key_after(entity_type.key(), &*record, edits))
}

pub(crate) fn key_after(
    parts: &[&'static DataProperty],
    record: &dyn Record,
    edits: &[(&'static DataProperty, Value)],
) -> Key {
    let edited = |part: &DataProperty| edits.iter().find(|(own, _)| *own == part).map(|(_, value)| value.clone());
    Key::new(parts.iter().map(|part| edited(part).unwrap_or_else(|| part.read(record).into_owned())))
}
