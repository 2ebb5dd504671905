//! The interceptor: the one path of every edit, typed or by name.
//!
//! In order: stop if nothing would change, check that the change is allowed, store it and carry it to the foreign
//! keys that depend on it, keep the original, move the state, and leave validation and events for afterwards.

use std::sync::Arc;

use super::{EditsByEntity, KeyMove, Operation};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::lock::BriefGuard;
use crate::metadata::DataProperty;
use crate::tracking::change_set::WriteKind;
use crate::tracking::tracked::Tracked;
use crate::tracking::{AnyEntity, Cause, Edits, Recheck, Status, events};
use crate::validation::Origin;
use crate::value::Value;

impl AnyEntity {
    /// Sets properties to values of their own types, which it takes out of `edits`.
    #[inline]
    pub(crate) fn assign(&self, edits: &mut [(&'static DataProperty, Value)]) -> Result<()> {
        let in_cache = self.with_cache(|tracker, cache, tracked| {
            Operation::run(tracker, cache, Cause::Edit, Some(self), |operation| {
                operation.assign_locked(self, tracked, edits)
            })
        });
        match in_cache {
            Ok(outcome) => outcome,
            Err(tracked) => self.assign_detached(tracked, edits),
        }
    }

    fn assign_detached(
        &self,
        mut tracked: BriefGuard<'_, Tracked>,
        edits: &mut [(&'static DataProperty, Value)],
    ) -> Result<()> {
        let edits = take_differing(&tracked, edits);
        let before = tracked.listeners().is_some().then(|| tracked.record.clone());
        write_all_or_none(&mut tracked.record, &edits)?;
        if edits.iter().any(|(property, _)| property.is_key()) {
            tracked.status.has_temporary_key = false;
        }
        drop(tracked);
        if let Some(before) = before {
            events::report_detached(self, &*before, edits);
        }
        Ok(())
    }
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
        mut tracked: BriefGuard<'_, Tracked>,
        edits: &mut [(&'static DataProperty, Value)],
    ) -> Result<()> {
        if edits.iter().any(|(property, value)| property.is_in_key() && property.read(&*tracked.record) != *value) {
            let edits = take_differing(&tracked, edits);
            drop(tracked);
            return self.assign_keys(entity, edits);
        }
        for (property, value) in edits {
            let old = property.read(&*tracked.record);
            if old == *value && !tracked.lacks(property) {
                // Text that was no value has been taken back.
                if tracked
                    .errors()
                    .iter()
                    .any(|error| matches!(error.origin, Origin::Input) && error.concerns(property.name()))
                {
                    self.rechecks.push((entity.clone(), Recheck::Set(property)));
                }
                continue;
            }
            let old = old.into_owned();
            let original = tracked.needs_original(property).then(|| old.clone());
            self.replace_value(entity, &mut tracked, (property, std::mem::take(value)), old, WriteKind::Set)?;
            self.track_edit(entity, &mut tracked, property, original);
        }
        Ok(())
    }

    /// The same, where keys or foreign keys are among the edits.
    fn assign_keys(&mut self, entity: &AnyEntity, edits: Edits) -> Result<()> {
        self.displace_others(entity, &edits)?;
        let (old, new) = (entity.key(), entity.key_after(&edits));
        let mut batch = EditsByEntity::from_iter([(entity.clone(), edits)]);
        if old != new {
            self.carry_to_children(&mut batch, vec![KeyMove { old, new }]);
        }
        self.assign_together(batch)
    }

    /// Edits several entities at once. It carries no key to children, and takes no child's place in a one-to-one.
    pub fn assign_together(&mut self, batch: EditsByEntity) -> Result<()> {
        let mut references = Vec::new();
        for (reached, edits) in &batch {
            if edits.iter().any(|(property, _)| property.is_key()) {
                self.allow_new_key(reached)?;
            }
            self.add_old_references(reached, edits, &mut references);
        }
        let mut batch: Vec<_> = batch.into_iter().collect();
        self.write_together(&mut batch, WriteKind::Set)?;
        for (reached, replaced) in batch {
            for (property, old) in replaced {
                let mut tracked = reached.lock();
                let original = tracked.needs_original(property).then_some(old);
                self.track_edit(&reached, &mut tracked, property, original);
            }
        }
        self.note_references(references);
        Ok(())
    }

    /// Only a new entity can be given another key, which is then no temporary one.
    fn allow_new_key(&mut self, entity: &AnyEntity) -> Result<()> {
        self.require_idle(entity, "change the key of")?;
        let status = entity.status();
        if !status.state.is_added() {
            let key = entity.key();
            return Err(Error::InvalidOperation(format!("cannot change the key of {key}: it is already stored")));
        }
        self.set_status(entity, Status { has_temporary_key: false, ..status })
    }

    /// Does what follows from an edit that has been stored, given the value that it replaced if that is to be kept.
    #[inline]
    fn track_edit(
        &mut self,
        entity: &AnyEntity,
        tracked: &mut Tracked,
        property: &'static DataProperty,
        original: Option<Value>,
    ) {
        let state = tracked.status.state;
        if let Some(original) = original {
            self.add_original(entity, tracked, property, original);
        }
        if self.cache.settings.validation.on_property_change
            && (!tracked.errors().is_empty() || self.tracker.model.rules(entity.entity_type()).may_concern(property))
        {
            self.rechecks.push((entity.clone(), Recheck::Property(property)));
        }
        if !tracked.errors().is_empty() {
            self.rechecks.push((entity.clone(), Recheck::Set(property)));
        }
        if state == EntityState::Unchanged && !property.is_unmapped() {
            self.store_status(entity, tracked, EntityState::Modified.into());
        }
    }
}

/// Takes the edits that would change something.
fn take_differing(tracked: &Tracked, edits: &mut [(&'static DataProperty, Value)]) -> Edits {
    let differing = edits.iter_mut().filter(|(property, value)| property.read(&*tracked.record) != *value);
    differing.map(|(property, value)| (*property, std::mem::take(value))).collect()
}

/// Writes to a struct that no change set covers. A failure leaves it as it was.
fn write_all_or_none(record: &mut Arc<dyn Record>, edits: &Edits) -> Result<()> {
    if let [(property, value)] = &edits[..] {
        return property.write(<dyn Record>::make_mut(record), value.clone());
    }
    let mut copy = Arc::clone(record);
    for (property, value) in edits {
        property.write(<dyn Record>::make_mut(&mut copy), value.clone())?;
    }
    *record = copy;
    Ok(())
}
