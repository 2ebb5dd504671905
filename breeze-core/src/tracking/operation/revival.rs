//! Takes back a deletion that is not yet saved, with what it did to children.

use super::Operation;
use crate::entity::EntityState;
use crate::error::Result;
use crate::metadata::{DataProperty, OnDelete, Relation};
use crate::tracking::cache::Effect;
use crate::tracking::{AnyEntity, CascadeEntry, Edits, Saving, Status};

impl Operation<'_> {
    /// Gives an entity a live state. If it was Deleted, what its deletion did to others is taken back.
    pub fn revive(&mut self, entity: &AnyEntity, status: Status) -> Result<()> {
        if !entity.state().is_deleted() {
            return self.set_status(entity, status);
        }
        let mut waiting = vec![(entity.clone(), self.take_effects(entity))];
        self.set_status(entity, status)?;
        while let Some((parent, effects)) = waiting.pop() {
            for effect in effects {
                if !self.cache.cascades.is_in_force(&parent, &effect) {
                    continue;
                }
                let target = effect.target();
                match effect {
                    Effect::Deleted(child) => {
                        self.require_idle(&child, "bring back")?;
                        waiting.push((child.clone(), self.take_effects(&child)));
                        self.set_status(&child, status_by_edits(&child))?;
                    }
                    Effect::Withdrawn(child) if self.can_return(&child) => {
                        waiting.push((child.clone(), self.take_effects(&child)));
                        self.hold(&child)?;
                        let status = Status { state: EntityState::Added, is_withdrawn: false, ..child.status() };
                        self.insert(&child, status, Edits::new())?;
                    }
                    Effect::Withdrawn(child) => self.forget_deletion(&child),
                    Effect::Unlinked { child, relation, first_edited } => {
                        self.set_cascade(&child, CascadeEntry::Cause(target, None));
                        // A foreign key that was set while its entity was out of the cache went unnoticed.
                        if self.holds(&child) && relation.clearable().all(|part| child.value(part).is_null()) {
                            self.relink(&child, relation, &parent, &first_edited)?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Takes back the deletion of each parent that would take a live child with it, at any distance.
    pub fn revive_parents(&mut self, child: &AnyEntity) -> Result<()> {
        let mut waiting = vec![child.clone()];
        while let Some(child) = waiting.pop() {
            for relation in child.entity_type().relations() {
                if relation.on_delete() == OnDelete::Cascade
                    && let Some(key) = relation.parent_key(&*child.record())
                    && let Some(parent) = self.cache.rows.get(relation.parent(), &key).cloned()
                    && parent.state().is_deleted()
                {
                    self.require_idle(&parent, "bring back")?;
                    self.revive(&parent, status_by_edits(&parent))?;
                    waiting.push(parent);
                }
            }
        }
        Ok(())
    }

    /// Whether an Added child that a cascade removed is still out, and its key still free.
    fn can_return(&self, child: &AnyEntity) -> bool {
        let tracked = child.lock();
        let is_out = tracked.status.is_withdrawn && std::ptr::eq(tracked.manager.as_ptr(), &**self.tracker);
        drop(tracked);
        is_out && self.cache.rows.find(&child.key()).is_none()
    }

    /// Points a child at its parent again, as if it had never been edited if that is all that happened to it.
    fn relink(
        &mut self,
        child: &AnyEntity,
        relation: &'static Relation,
        parent: &AnyEntity,
        first_edited: &[&'static DataProperty],
    ) -> Result<()> {
        let key = parent.key().key;
        if relation.is_one_to_one() && self.cache.rows.children(relation, &key).len() > 0 {
            return Ok(());
        }
        let parts = relation.foreign_key().iter().copied().zip(key.values());
        self.assign(child, parts.filter(|(part, _)| part.is_nullable()).collect())?;
        for part in first_edited {
            let value = child.value(part);
            if child.lock().original(part) == Some(&value) {
                self.set_original(child, part, None);
            }
        }
        // A save that is on its way holds the null, so the child is not what the server will have.
        let is_in_flight = child.lock().saving == Saving::InFlight;
        if child.state().is_modified() && !is_in_flight {
            self.set_status(child, status_by_edits(child))?;
        }
        Ok(())
    }
}

/// Modified if the entity has anything to save, and otherwise Unchanged.
fn status_by_edits(entity: &AnyEntity) -> Status {
    let status = entity.status();
    Status { state: if status.is_forced { EntityState::Modified } else { entity.state_by_originals() }, ..status }
}
