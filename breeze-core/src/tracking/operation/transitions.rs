//! Reject, accept, force and detach: the changes of state that set no new value.

use std::sync::MutexGuard;

use super::{Operation, Tracked, lock_idle};
use crate::entity::EntityState;
use crate::error::Result;
use crate::metadata::Relation;
use crate::tracking::{AnyEntity, Check, EntityAction, Saving, Status, in_order};

impl Operation<'_> {
    pub fn reject(&mut self, entity: &AnyEntity) -> Result<()> {
        self.ensure_idle(entity, "reject")?;
        if entity.state() == EntityState::Added {
            return self.delete(entity);
        }
        let is_left =
            |relation: &&'static Relation| entity.state() == EntityState::Deleted || is_moved(entity, relation);
        let left: Vec<_> = entity.entity_type().relations().iter().filter(is_left).collect();
        self.restore_originals(entity, entity.lock())?;
        self.revive(entity, EntityState::Unchanged.into())?;
        // It takes its place in a one-to-one back. A reject deletes nothing stored, so only where that is an edit.
        for relation in left.into_iter().filter(|relation| relation.is_optional()) {
            let rivals = self.rivals(entity, relation);
            let mut newcomers = rivals.iter().filter(|rival| is_moved(rival, relation));
            newcomers.try_for_each(|rival| self.release_child(rival, relation))?;
        }
        Ok(())
    }

    /// Rejects every pending entity. Each goes back by its own originals, so no rule for children is needed.
    pub fn reject_all(&mut self) -> Result<Vec<AnyEntity>> {
        let pending = in_order(self.cache.pending.iter());
        // Most have one edit, so a value, an original and a state go back.
        self.journal.reserve(pending.len(), 3);
        for entity in &pending {
            let tracked = lock_idle(entity, "reject")?;
            if tracked.status.state == EntityState::Added {
                drop(tracked);
                self.leave(entity, true)?;
            } else {
                self.restore_originals(entity, tracked)?;
                self.set_status(entity, EntityState::Unchanged.into())?;
            }
        }
        Ok(pending)
    }

    fn restore_originals(&mut self, entity: &AnyEntity, mut tracked: MutexGuard<'_, Tracked>) -> Result<()> {
        let originals = tracked.originals.clone();
        self.drop_originals(entity, &mut tracked, |_| true);
        self.write_locked(entity, tracked, originals)?;
        self.rewritten(entity, EntityAction::RejectChanges);
        Ok(())
    }

    pub fn accept(&mut self, entity: &AnyEntity) -> Result<()> {
        self.ensure_idle(entity, "accept")?;
        self.note(|notes| notes.action(entity, EntityAction::AcceptChanges));
        if entity.state() == EntityState::Deleted {
            self.leave(entity, false)
        } else {
            self.force(entity, EntityState::Unchanged)
        }
    }

    /// Makes an entity Added, Unchanged or Modified, whatever it was.
    pub fn force(&mut self, entity: &AnyEntity, state: EntityState) -> Result<()> {
        self.ensure_idle(entity, "change the state of")?;
        if state != EntityState::Modified {
            self.forget_originals(entity, |_| true);
        }
        if state == EntityState::Added && entity.state() == EntityState::Added {
            return Ok(());
        }
        self.revive(entity, Status { is_forced: state == EntityState::Modified, ..state.into() })
    }

    pub fn detach(&mut self, entity: &AnyEntity) -> Result<()> {
        self.ensure_idle(entity, "detach")?;
        self.leave(entity, false)
    }

    pub fn clear(&mut self) -> Result<()> {
        self.note(|notes| notes.is_clear = true);
        let all: Vec<AnyEntity> = self.cache.all().cloned().collect();
        all.iter().rev().try_for_each(|entity| self.detach(entity))
    }

    /// Takes an entity out of the cache, and touches no other.
    pub fn leave(&mut self, entity: &AnyEntity, is_withdrawn: bool) -> Result<()> {
        let mut tracked = entity.lock();
        let Status { has_temporary_key, is_restored, .. } = tracked.status;
        self.drop_originals(entity, &mut tracked, |_| true);
        drop(tracked);
        self.set_status(
            entity,
            Status { has_temporary_key, is_withdrawn, is_restored, ..EntityState::Detached.into() },
        )?;
        self.check(entity, Check::Left);
        if has_temporary_key {
            // It counts only while no entity has the key, so a rollback or a return need not take it back.
            let key = entity.key();
            if self.cache.is_referenced(key.entity_type, &key.key) || entity.lock().saving != Saving::No {
                self.cache.temporary.abandoned.insert(key);
            }
        }
        Ok(())
    }
}

/// Whether a child has its parent from a change that is not saved.
fn is_moved(child: &AnyEntity, relation: &'static Relation) -> bool {
    let tracked = child.lock();
    tracked.status.state.is_added() || relation.foreign_key().iter().any(|part| tracked.original(part).is_some())
}
