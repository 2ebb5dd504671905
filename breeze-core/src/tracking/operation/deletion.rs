//! Deletes an entity with what that does to its children, and remembers that until the deletion is saved.
//!
//! Nothing here recurses, so a chain of any length is safe. `revival` takes a deletion back.

use std::collections::HashMap;

use indexmap::IndexSet;

use super::Operation;
use super::keys::relations_in;
use super::links::nulls_for;
use crate::entity::EntityState;
use crate::error::Result;
use crate::metadata::{OnDelete, Relation};
use crate::tracking::cache::{Effect, Target};
use crate::tracking::{AnyEntity, CascadeEntry, Edits, Status};
use crate::value::Key;

impl Operation<'_> {
    pub fn delete(&mut self, entity: &AnyEntity) -> Result<()> {
        if entity.state().is_deleted() {
            return Ok(());
        }
        // The entities to delete, and what the deletion of each does.
        let mut doomed = IndexSet::from([entity.clone()]);
        let mut effects: Vec<Vec<Effect>> = Vec::new();
        while let Some(parent) = doomed.get_index(effects.len()).cloned() {
            self.require_idle(&parent, "delete")?;
            self.cache.reach_all_children(&parent);
            let mut cascaded = Vec::new();
            for (_, child) in self.children_under(&parent, OnDelete::Cascade) {
                if doomed.insert(child.clone()) {
                    let is_new = child.state().is_added();
                    cascaded.push(if is_new { Effect::Withdrawn(child) } else { Effect::Deleted(child) });
                }
            }
            effects.push(cascaded);
        }
        // Before any of them is Deleted, so that the events say which parent each child lost.
        for (parent, effects) in doomed.iter().zip(&mut effects) {
            for (relation, child) in self.children_under(parent, OnDelete::SetNull) {
                if !doomed.contains(&child) {
                    effects.push(self.unlink_from(parent, relation, child)?);
                }
            }
        }
        for (parent, effects) in doomed.iter().zip(effects) {
            self.mark_deleted(parent, effects)?;
        }
        if !self.holds(entity) {
            self.forget_deletion(entity);
        }
        Ok(())
    }

    /// The live children of an entity, in the relations that have this rule. None holds for the rows of a view.
    fn children_under(&self, parent: &AnyEntity, rule: OnDelete) -> Vec<(&'static Relation, AnyEntity)> {
        let key = parent.key().key;
        let mut children = Vec::new();
        for &relation in self.cache.rows.relations_to(parent.entity_type()) {
            if relation.on_delete() == rule && !relation.child().is_read_only() {
                children.extend(self.cache.rows.children(relation, &key).map(|child| (relation, child.clone())));
            }
        }
        children
    }

    fn unlink_from(&mut self, parent: &AnyEntity, relation: &'static Relation, child: AnyEntity) -> Result<Effect> {
        let first_edited = relation.clearable().filter(|part| child.lock().original(part).is_none()).collect();
        self.assign(&child, nulls_for(relation))?;
        self.set_cascade(&child, CascadeEntry::Cause(Target::ForeignKey(relation.index()), Some(parent.id())));
        Ok(Effect::Unlinked { child, relation, first_edited })
    }

    fn mark_deleted(&mut self, entity: &AnyEntity, effects: Vec<Effect>) -> Result<()> {
        let status = entity.status();
        if status.state.is_added() {
            self.withdraw(entity)?;
        } else {
            self.set_status(entity, Status { state: EntityState::Deleted, ..status })?;
        }
        for effect in effects.iter().filter(|effect| effect.target() == Target::State) {
            self.set_cascade(effect.child(), CascadeEntry::Cause(Target::State, Some(entity.id())));
        }
        if !effects.is_empty() {
            self.set_cascade(entity, CascadeEntry::Effects(Some(effects)));
        }
        Ok(())
    }
}

/// Keeping the memory of cascades true.
impl Operation<'_> {
    /// Drops what is remembered about an entity's deletion, which can no longer be undone.
    pub(super) fn forget_deletion(&mut self, entity: &AnyEntity) {
        if self.cache.cascades.is_empty() {
            return;
        }
        self.set_cascade(entity, CascadeEntry::Cause(Target::State, None));
        let mut waiting = vec![entity.clone()];
        while let Some(parent) = waiting.pop() {
            for effect in self.take_effects(&parent) {
                if !self.cache.cascades.is_in_force(&parent, &effect) {
                    continue;
                }
                self.set_cascade(effect.child(), CascadeEntry::Cause(effect.target(), None));
                if let Effect::Withdrawn(child) = effect {
                    waiting.push(child);
                }
            }
        }
    }

    /// Notes that foreign keys have been written, so that no parent's return overwrites them.
    pub(super) fn forget_unlinking(&mut self, child: &AnyEntity, edits: &Edits) {
        if self.cache.cascades.is_empty() {
            return;
        }
        for relation in relations_in(child, edits) {
            self.set_cascade(child, CascadeEntry::Cause(Target::ForeignKey(relation.index()), None));
        }
    }

    pub(super) fn take_effects(&mut self, entity: &AnyEntity) -> Vec<Effect> {
        match self.set_cascade(entity, CascadeEntry::Effects(None)) {
            CascadeEntry::Effects(Some(effects)) => effects,
            _ => Vec::new(),
        }
    }

    /// Remembers that the deletion of the parent with a key has reached each of some children, as an export says.
    /// Rejecting that deletion then takes all of it back.
    pub fn recall_cascades(&mut self, children: Vec<(AnyEntity, &'static Relation, Key)>) {
        let mut effects: HashMap<AnyEntity, Vec<Effect>> = HashMap::new();
        for (child, relation, key) in children {
            let parent = self.cache.rows.get(relation.parent(), &key).filter(|parent| parent.state().is_deleted());
            let Some(parent) = parent.cloned() else { continue };
            let effect = match relation.on_delete() {
                OnDelete::Cascade if child.state().is_deleted() => Effect::Deleted(child),
                OnDelete::SetNull => Effect::Unlinked { child, relation, first_edited: relation.clearable().collect() },
                _ => continue,
            };
            self.set_cascade(effect.child(), CascadeEntry::Cause(effect.target(), Some(parent.id())));
            effects.entry(parent).or_default().push(effect);
        }
        for (parent, mut effects) in effects {
            effects.extend(self.take_effects(&parent));
            self.set_cascade(&parent, CascadeEntry::Effects(Some(effects)));
        }
    }

    /// Where a cascade withdrew a new entity that turns out to be stored, rejecting the parent's deletion must bring
    /// back the entity that stands for the row. The withdrawn one would be stored a second time.
    pub fn hand_over_cascades(&mut self, stand_ins: Vec<(AnyEntity, AnyEntity)>) {
        let mut children = Vec::new();
        for (withdrawn, stand_in) in stand_ins {
            if self.cache.cascades.cause(&withdrawn, Target::State).is_none() {
                continue;
            }
            self.set_cascade(&withdrawn, CascadeEntry::Cause(Target::State, None));
            for relation in stand_in.entity_type().relations() {
                if relation.on_delete() == OnDelete::Cascade
                    && let Some(parent) = relation.parent_key(&*stand_in.record())
                {
                    children.push((stand_in.clone(), relation, parent));
                }
            }
        }
        self.recall_cascades(children);
    }
}
