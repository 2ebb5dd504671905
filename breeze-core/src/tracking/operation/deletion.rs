//! Deletes an entity with what that does to its children, and takes all of it back when the deletion is undone.
//!
//! Nothing here recurses, so a chain of any length is safe.

use std::collections::HashMap;

use indexmap::IndexSet;

use super::interceptor::relations_in;
use super::{Change, Edits, Operation};
use crate::entity::EntityState;
use crate::error::Result;
use crate::metadata::{DataProperty, OnDelete, Relation};
use crate::tracking::{AnyEntity, Cache, Status};
use crate::value::{Key, Value};

/// What the deletions that are not yet saved did to other entities.
#[derive(Default)]
pub(crate) struct Fallout {
    /// By the id of the deleted entity.
    effects: HashMap<u64, Vec<Effect>>,
    /// The parent whose deletion was the last thing to happen to a child's state (`None`) or to one of its foreign
    /// keys. An effect that is not listed here has been overtaken by the application, and is not taken back.
    causes: HashMap<(u64, Option<usize>), u64>,
}

#[derive(Clone)]
pub(crate) enum Effect {
    Deleted(AnyEntity),
    /// An Added child, which left the cache.
    Withdrawn(AnyEntity),
    /// `first` lists the parts that had no original value before.
    Cleared {
        child: AnyEntity,
        relation: &'static Relation,
        first: Vec<&'static DataProperty>,
    },
}

/// An entity's entry in one of the two tables, as it was.
#[derive(Clone)]
pub(crate) enum Replaced {
    Effects(Option<Vec<Effect>>),
    Cause(Option<usize>, Option<u64>),
}

impl Fallout {
    /// Sets an entry, and gives the one that it replaced.
    pub(super) fn put_back(&mut self, entity: &AnyEntity, entry: Replaced) -> Replaced {
        let id = entity.id();
        match entry {
            Replaced::Effects(Some(effects)) => Replaced::Effects(self.effects.insert(id, effects)),
            Replaced::Effects(None) => Replaced::Effects(self.effects.remove(&id)),
            Replaced::Cause(what, Some(parent)) => Replaced::Cause(what, self.causes.insert((id, what), parent)),
            Replaced::Cause(what, None) => Replaced::Cause(what, self.causes.remove(&(id, what))),
        }
    }
}

impl Operation<'_> {
    pub fn delete(&mut self, entity: &AnyEntity) -> Result<()> {
        if entity.state() == EntityState::Deleted {
            return Ok(());
        }
        let mut doomed = IndexSet::from([entity.clone()]);
        let mut effects: Vec<Vec<Effect>> = Vec::new();
        while let Some(parent) = doomed.get_index(effects.len()).cloned() {
            self.ensure_idle(&parent, "delete")?;
            let children = self.children_under(&parent, OnDelete::Cascade).into_iter().map(|(_, child)| child);
            let effect = |child: AnyEntity| {
                if child.state().is_added() { Effect::Withdrawn(child) } else { Effect::Deleted(child) }
            };
            effects.push(children.filter(|child| doomed.insert(child.clone())).map(effect).collect());
        }
        // Before any of them is Deleted, so that the events say which parent each child lost.
        for (parent, effects) in doomed.iter().zip(&mut effects) {
            for (relation, child) in self.children_under(parent, OnDelete::SetNull) {
                if !doomed.contains(&child) {
                    let first = relation.clearable().filter(|part| child.lock().original(part).is_none()).collect();
                    self.assign(&child, relation.clearable().map(|part| (part, Value::Null)).collect())?;
                    self.set_fallout(&child, Replaced::Cause(Some(relation.index()), Some(parent.id())));
                    effects.push(Effect::Cleared { child, relation, first });
                }
            }
        }
        for (parent, effects) in doomed.iter().zip(effects) {
            match parent.status() {
                Status { state: EntityState::Added, .. } => self.leave(parent, true)?,
                status => self.set_status(parent, Status { state: EntityState::Deleted, ..status })?,
            }
            for effect in &effects {
                if let Effect::Deleted(child) | Effect::Withdrawn(child) = effect {
                    self.set_fallout(child, Replaced::Cause(None, Some(parent.id())));
                }
            }
            if !effects.is_empty() {
                self.set_fallout(parent, Replaced::Effects(Some(effects)));
            }
        }
        if !self.holds(entity) {
            self.forget_deletion(entity);
        }
        Ok(())
    }

    /// The live children of an entity, in the relations that have this rule.
    fn children_under(&self, parent: &AnyEntity, rule: OnDelete) -> Vec<(&'static Relation, AnyEntity)> {
        let key = parent.key().key;
        let relations =
            self.cache.incoming(parent.entity_type()).iter().filter(|relation| relation.on_delete() == rule);
        relations
            .flat_map(|&relation| self.cache.children(relation, &key).map(move |child| (relation, child.clone())))
            .collect()
    }

    /// Gives an entity a live state. If it was Deleted, what its deletion did to others is taken back.
    pub fn revive(&mut self, entity: &AnyEntity, status: Status) -> Result<()> {
        if entity.state() != EntityState::Deleted {
            return self.set_status(entity, status);
        }
        let mut waiting = vec![(entity.clone(), self.take_effects(entity))];
        self.set_status(entity, status)?;
        while let Some((parent, effects)) = waiting.pop() {
            for effect in effects {
                let is_cause =
                    |child: &AnyEntity, what| self.cache.fallout.causes.get(&(child.id(), what)) == Some(&parent.id());
                match effect {
                    Effect::Deleted(child) if is_cause(&child, None) => {
                        self.ensure_idle(&child, "bring back")?;
                        waiting.push((child.clone(), self.take_effects(&child)));
                        self.set_status(&child, by_its_edits(&child))?;
                    }
                    Effect::Withdrawn(child) if is_cause(&child, None) && self.can_return(&child) => {
                        waiting.push((child.clone(), self.take_effects(&child)));
                        self.hold(&child)?;
                        let status = Status { state: EntityState::Added, is_withdrawn: false, ..child.status() };
                        self.insert(child, status, Edits::new())?;
                    }
                    Effect::Withdrawn(child) if is_cause(&child, None) => self.forget_deletion(&child),
                    Effect::Cleared { child, relation, first } if is_cause(&child, Some(relation.index())) => {
                        self.set_fallout(&child, Replaced::Cause(Some(relation.index()), None));
                        // A foreign key that was set while its entity was out of the cache went unnoticed.
                        if self.holds(&child) && relation.clearable().all(|part| child.value(part).is_null()) {
                            self.relink(&child, relation, &parent, &first)?;
                        }
                    }
                    Effect::Deleted(_) | Effect::Withdrawn(_) | Effect::Cleared { .. } => {}
                }
            }
        }
        Ok(())
    }

    /// Takes back the deletion of each parent that would take a live child with it, at any distance.
    pub fn revive_parents(&mut self, child: &AnyEntity) -> Result<()> {
        let mut waiting = vec![child.clone()];
        while let Some(child) = waiting.pop() {
            let relations = child.entity_type().relations().iter();
            for relation in relations.filter(|relation| relation.on_delete() == OnDelete::Cascade) {
                let parent =
                    relation.parent_key(&*child.record()).and_then(|key| self.cache.get(relation.parent(), &key));
                if let Some(parent) = parent.filter(|parent| parent.state().is_deleted()).cloned() {
                    self.ensure_idle(&parent, "bring back")?;
                    self.revive(&parent, by_its_edits(&parent))?;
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
        is_out && self.cache.get(child.entity_type(), &child.key().key).is_none()
    }

    /// Points a child at its parent again, as if it had never been edited if that is all that happened to it.
    fn relink(
        &mut self,
        child: &AnyEntity,
        relation: &'static Relation,
        parent: &AnyEntity,
        first: &[&'static DataProperty],
    ) -> Result<()> {
        let key = parent.key().key;
        if relation.is_one_to_one() && self.cache.children(relation, &key).len() > 0 {
            return Ok(());
        }
        let parts = relation.foreign_key().iter().copied().zip(key.values());
        self.assign(child, parts.filter(|(part, _)| part.is_nullable()).collect())?;
        for part in first {
            let value = child.value(part);
            if child.lock().original(part) == Some(&value) {
                self.set_original(child, part, None);
            }
        }
        // A save that is on its way holds the null, so the child is not what the server will have.
        let is_idle = self.ensure_idle(child, "").is_ok();
        if child.state() == EntityState::Modified && is_idle {
            self.set_status(child, by_its_edits(child))
        } else {
            Ok(())
        }
    }

    /// Drops what is remembered about an entity's deletion, which can no longer be undone.
    pub(super) fn forget_deletion(&mut self, entity: &AnyEntity) {
        if self.cache.fallout.effects.is_empty() && self.cache.fallout.causes.is_empty() {
            return;
        }
        self.set_fallout(entity, Replaced::Cause(None, None));
        let mut waiting = vec![entity.clone()];
        while let Some(parent) = waiting.pop() {
            for effect in self.take_effects(&parent) {
                let is_withdrawn = matches!(effect, Effect::Withdrawn(_));
                let (child, what) = match effect {
                    Effect::Deleted(child) | Effect::Withdrawn(child) => (child, None),
                    Effect::Cleared { child, relation, .. } => (child, Some(relation.index())),
                };
                if self.cache.fallout.causes.get(&(child.id(), what)) == Some(&parent.id()) {
                    self.set_fallout(&child, Replaced::Cause(what, None));
                    waiting.extend(is_withdrawn.then_some(child));
                }
            }
        }
    }

    /// Notes that foreign keys have been written, so that no parent's return overwrites them.
    pub(super) fn forget_clearing(&mut self, child: &AnyEntity, edits: &Edits) {
        if !self.cache.fallout.causes.is_empty() {
            relations_in(child, edits)
                .for_each(|relation| _ = self.set_fallout(child, Replaced::Cause(Some(relation.index()), None)));
        }
    }

    fn take_effects(&mut self, entity: &AnyEntity) -> Vec<Effect> {
        if let Replaced::Effects(Some(effects)) = self.set_fallout(entity, Replaced::Effects(None)) {
            effects
        } else {
            Vec::new()
        }
    }

    pub fn set_fallout(&mut self, entity: &AnyEntity, entry: Replaced) -> Replaced {
        let is_removal = matches!(entry, Replaced::Effects(None) | Replaced::Cause(_, None));
        let old = self.cache.fallout.put_back(entity, entry);
        if !(is_removal && matches!(old, Replaced::Effects(None) | Replaced::Cause(_, None))) {
            self.journal.push(entity, Change::Fallout(old.clone()));
        }
        old
    }
}

/// What an export keeps of all this: for each child, the Deleted parents whose deletion reached it.
impl Cache {
    /// Gives a function that lists those parents of an entity.
    pub fn deleted_parents(&self) -> impl FnMut(&AnyEntity) -> Vec<(&'static Relation, Key)> {
        let mut deleted: Option<HashMap<u64, &AnyEntity>> = None;
        move |child| {
            let mut parent = |what| {
                let id = self.fallout.causes.get(&(child.id(), what))?;
                let by_id = || self.pending.iter().map(|entity| (entity.id(), entity)).collect();
                deleted.get_or_insert_with(by_id).get(id).map(|parent| parent.key())
            };
            let of_relation = |relation: &'static Relation| {
                let key = match relation.on_delete() {
                    OnDelete::Cascade => parent(None).filter(|key| {
                        key.entity_type == relation.parent()
                            && relation.parent_key(&*child.record()).as_ref() == Some(&key.key)
                    }),
                    _ => parent(Some(relation.index())),
                };
                Some((relation, key?.key))
            };
            let relations = if self.fallout.causes.is_empty() { &[] } else { child.entity_type().relations() };
            relations.iter().filter_map(of_relation).collect()
        }
    }
}

impl Operation<'_> {
    /// Where a cascade withdrew a new entity that turns out to be stored, rejecting the parent's deletion must bring
    /// back the entity that stands for the row. The withdrawn one would be stored a second time.
    pub fn hand_over_deletions(&mut self, mut stand_ins: Vec<(AnyEntity, AnyEntity)>) {
        stand_ins.retain(|(withdrawn, _)| self.cache.fallout.causes.contains_key(&(withdrawn.id(), None)));
        let mut children = Vec::new();
        for (withdrawn, stand_in) in stand_ins {
            self.set_fallout(&withdrawn, Replaced::Cause(None, None));
            for relation in stand_in.entity_type().relations() {
                if relation.on_delete() == OnDelete::Cascade
                    && let Some(parent) = relation.parent_key(&*stand_in.record())
                {
                    children.push((stand_in.clone(), (relation, parent)));
                }
            }
        }
        self.recall_deletions(children);
    }

    /// The reverse of [`Cache::deleted_parents`], so that rejecting an imported deletion takes all of it back.
    pub fn recall_deletions(&mut self, children: Vec<(AnyEntity, (&'static Relation, Key))>) {
        let mut effects: HashMap<AnyEntity, Vec<Effect>> = HashMap::new();
        for (child, (relation, key)) in children {
            let parent = self.cache.get(relation.parent(), &key).filter(|parent| parent.state().is_deleted());
            let Some(parent) = parent.cloned() else { continue };
            let (what, effect) = match relation.on_delete() {
                OnDelete::Cascade if child.state().is_deleted() => (None, Effect::Deleted(child.clone())),
                OnDelete::SetNull => {
                    let first = relation.clearable().collect();
                    (Some(relation.index()), Effect::Cleared { child: child.clone(), relation, first })
                }
                _ => continue,
            };
            self.set_fallout(&child, Replaced::Cause(what, Some(parent.id())));
            effects.entry(parent).or_default().push(effect);
        }
        for (parent, mut effects) in effects {
            effects.extend(self.take_effects(&parent));
            self.set_fallout(&parent, Replaced::Effects(Some(effects)));
        }
    }
}

/// Modified if the entity has anything to save, and otherwise Unchanged.
fn by_its_edits(entity: &AnyEntity) -> Status {
    let tracked = entity.lock();
    let is_modified = tracked.status.is_forced || tracked.has_mapped_originals();
    Status { state: if is_modified { EntityState::Modified } else { EntityState::Unchanged }, ..tracked.status }
}
