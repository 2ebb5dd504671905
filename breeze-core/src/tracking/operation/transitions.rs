//! Reject, accept, force and detach: the changes of state that set no new value.

use super::{Operation, lock_idle};
use crate::entity::EntityState;
use crate::error::Result;
use crate::lock::BriefGuard;
use crate::metadata::Relation;
use crate::tracking::change_set::{CacheChange, Notice};
use crate::tracking::tracked::Tracked;
use crate::tracking::{AnyEntity, EntityAction, Recheck, Status, in_order};

impl Operation<'_> {
    pub fn reject(&mut self, entity: &AnyEntity) -> Result<()> {
        self.require_idle(entity, "reject")?;
        let state = entity.state();
        if state.is_added() {
            return self.delete(entity);
        }
        let relations = entity.entity_type().relations().iter();
        let left: Vec<_> = relations.filter(|relation| state.is_deleted() || is_moved(entity, relation)).collect();
        self.restore_originals(entity, entity.lock())?;
        self.revive(entity, EntityState::Unchanged.into())?;
        // It takes its place in a one-to-one back. A reject deletes nothing stored, so only where that is an edit.
        for relation in left.into_iter().filter(|relation| relation.is_optional()) {
            for rival in self.rivals(entity, relation) {
                if is_moved(&rival, relation) {
                    self.release_child(&rival, relation)?;
                }
            }
        }
        Ok(())
    }

    /// Rejects every pending entity. Each goes back by its own originals, so no rule for children is needed.
    pub fn reject_all(&mut self) -> Result<Vec<AnyEntity>> {
        let pending = in_order(self.cache.rows.pending().iter());
        // Most have one edit, so a value, an original and a state go back.
        self.changes.reserve(pending.len(), 3);
        for entity in &pending {
            let tracked = lock_idle(entity, "reject")?;
            if tracked.status.state.is_added() {
                drop(tracked);
                self.withdraw(entity)?;
            } else {
                self.restore_originals(entity, tracked)?;
                self.set_status(entity, EntityState::Unchanged.into())?;
            }
        }
        Ok(pending)
    }

    fn restore_originals(&mut self, entity: &AnyEntity, mut tracked: BriefGuard<'_, Tracked>) -> Result<()> {
        let originals = tracked.originals.iter().cloned().collect();
        self.forget_originals_locked(entity, &mut tracked, |_| true);
        self.write_locked(entity, tracked, originals)?;
        self.note_rewritten(entity, EntityAction::RejectChanges);
        Ok(())
    }

    pub fn accept(&mut self, entity: &AnyEntity) -> Result<()> {
        self.require_idle(entity, "accept")?;
        self.note(entity, Notice::Accepted);
        if entity.state().is_deleted() { self.remove(entity) } else { self.force(entity, EntityState::Unchanged) }
    }

    /// Makes an entity Added, Unchanged or Modified, whatever it was.
    pub fn force(&mut self, entity: &AnyEntity, state: EntityState) -> Result<()> {
        self.require_idle(entity, "change the state of")?;
        if !state.is_modified() {
            self.forget_originals(entity, |_| true);
        }
        if state.is_added() && entity.state().is_added() {
            return Ok(());
        }
        self.revive(entity, Status { is_forced: state.is_modified(), ..state.into() })
    }

    pub fn detach(&mut self, entity: &AnyEntity) -> Result<()> {
        self.require_idle(entity, "detach")?;
        self.remove(entity)
    }

    pub fn clear(&mut self) -> Result<()> {
        self.changes.push_cache_change(CacheChange::Cleared);
        let entities: Vec<AnyEntity> = self.cache.rows.all().cloned().collect();
        for entity in entities.iter().rev() {
            self.detach(entity)?;
        }
        self.cache.last_results.clear();
        Ok(())
    }

    /// Takes an entity out of the cache, and touches no other. Its row, if it has one, is no longer this cache's concern.
    pub fn remove(&mut self, entity: &AnyEntity) -> Result<()> {
        self.leave(entity, Status { is_withdrawn: false, ..entity.status() })
    }

    /// Takes back the adding of an entity. If a save of it turns out to be stored, that row is to be deleted.
    pub(super) fn withdraw(&mut self, entity: &AnyEntity) -> Result<()> {
        self.leave(entity, Status { is_withdrawn: true, ..entity.status() })
    }

    fn leave(&mut self, entity: &AnyEntity, status: Status) -> Result<()> {
        self.forget_originals(entity, |_| true);
        self.set_status(entity, Status { state: EntityState::Detached, is_forced: false, ..status })?;
        self.recheck(entity, Recheck::AfterLeaving);
        if status.has_temporary_key {
            let key = entity.key();
            if self.cache.rows.is_referenced(&key) || entity.is_in_open_save() {
                self.abandon_temporary_key(key);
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
