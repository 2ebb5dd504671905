//! Takes back an operation that has failed or panicked, by playing its change set backwards.

use indexmap::IndexSet;

use super::Operation;
use crate::entity::Record;
use crate::tracking::cache::Indexes;
use crate::tracking::{AnyEntity, Change};

impl Drop for Operation<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.changes.is_empty() {
            self.roll_back();
        }
    }
}

impl Operation<'_> {
    #[cold]
    fn roll_back(&mut self) {
        let changes = self.changes.take();
        let entities: IndexSet<&AnyEntity> = changes.entities(Change::is_write).collect();
        for entity in &entities {
            self.cache.rows.unindex(entity, &entity.lock(), Indexes::All);
        }
        for (entity, change) in changes.iter().rev() {
            self.take_back(entity, change);
        }
        for entity in entities {
            let state = self.state_of(entity);
            self.cache.rows.update_pending(entity, state);
            if !state.is_detached() {
                // Every key is as it was, so none is taken twice.
                _ = self.cache.rows.index(entity, &entity.lock(), Indexes::All);
            }
        }
        for change in changes.cache_changes().iter().rev() {
            self.cache.saves.roll_back(change);
            self.cache.temporary_keys.roll_back(change);
        }
    }

    fn take_back(&mut self, entity: &AnyEntity, change: &Change) {
        let mut tracked = entity.lock();
        match change {
            // Nobody else has it, so there is nothing more to restore.
            Change::Arrived => tracked.orphan(),
            Change::Held(manager) => {
                tracked.manager = manager.clone();
                tracked.is_held = false;
            }
            // The value came out of this field, so it goes back in.
            Change::Value { property, old, .. } => {
                _ = property.write(<dyn Record>::make_mut(&mut tracked.record), old.clone());
            }
            Change::Original { property, old } => {
                tracked.replace_original(property, old.clone());
            }
            Change::Status(old) => tracked.status = *old,
            Change::Cascade(old) => self.cache.cascades.roll_back(entity, old),
            Change::Unindexed | Change::Notice(_) => {}
        }
    }
}
