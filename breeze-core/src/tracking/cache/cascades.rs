//! What the deletions that are not yet saved did to other entities, so that taking one back can take that back too.

use std::collections::HashMap;

use super::Cache;
use crate::metadata::{DataProperty, OnDelete, Relation};
use crate::tracking::{AnyEntity, Change, ChangeSet};
use crate::value::Key;

#[derive(Default)]
pub(crate) struct PendingCascades {
    /// By the id of the deleted entity.
    effects: HashMap<u64, Vec<Effect>>,
    /// By a child's id, the id of the parent whose deletion was the last thing to happen to that part of it. An effect
    /// that is not listed here has been overtaken by the application, and is not taken back.
    causes: HashMap<(u64, Target), u64>,
}

/// What a deletion did to one child.
#[derive(Clone)]
pub(crate) enum Effect {
    Deleted(AnyEntity),
    /// An Added child, which left the cache.
    Withdrawn(AnyEntity),
    /// Its foreign key was set to null. `first_edited` lists the parts that had no original value before.
    Unlinked {
        child: AnyEntity,
        relation: &'static Relation,
        first_edited: Vec<&'static DataProperty>,
    },
}

/// The part of a child that a cascade changes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    State,
    /// That of the relation with this index.
    ForeignKey(usize),
}

/// What is remembered about one entity, as a parent or as a child. With `None`, nothing is.
#[derive(Clone)]
pub(crate) enum CascadeEntry {
    Effects(Option<Vec<Effect>>),
    Cause(Target, Option<u64>),
}

impl Effect {
    pub fn child(&self) -> &AnyEntity {
        let (Self::Deleted(child) | Self::Withdrawn(child) | Self::Unlinked { child, .. }) = self;
        child
    }

    pub fn target(&self) -> Target {
        match self {
            Self::Deleted(_) | Self::Withdrawn(_) => Target::State,
            Self::Unlinked { relation, .. } => Target::ForeignKey(relation.index()),
        }
    }
}

impl CascadeEntry {
    fn is_blank(&self) -> bool {
        matches!(self, Self::Effects(None) | Self::Cause(_, None))
    }
}

impl PendingCascades {
    pub fn is_deleted_with_parent(&self, entity: &AnyEntity) -> bool {
        self.cause(entity, Target::State).is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.effects.is_empty() && self.causes.is_empty()
    }

    /// The id of the parent whose deletion was the last thing to happen to a part of a child.
    pub fn cause(&self, child: &AnyEntity, target: Target) -> Option<u64> {
        self.causes.get(&(child.id(), target)).copied()
    }

    /// Whether nothing has happened to a child since a parent's deletion had this effect on it.
    pub fn is_in_force(&self, parent: &AnyEntity, effect: &Effect) -> bool {
        self.cause(effect.child(), effect.target()) == Some(parent.id())
    }

    /// Sets an entry, and gives the one that it replaced.
    pub(in crate::tracking) fn set(
        &mut self,
        changes: &mut ChangeSet<'_>,
        entity: &AnyEntity,
        entry: CascadeEntry,
    ) -> CascadeEntry {
        let is_blank = entry.is_blank();
        let old = self.replace(entity, entry);
        if !(is_blank && old.is_blank()) {
            changes.push(entity, Change::Cascade(old.clone()));
        }
        old
    }

    pub(in crate::tracking) fn roll_back(&mut self, entity: &AnyEntity, old: &CascadeEntry) {
        self.replace(entity, old.clone());
    }

    fn replace(&mut self, entity: &AnyEntity, entry: CascadeEntry) -> CascadeEntry {
        let id = entity.id();
        match entry {
            CascadeEntry::Effects(Some(effects)) => CascadeEntry::Effects(self.effects.insert(id, effects)),
            CascadeEntry::Effects(None) => CascadeEntry::Effects(self.effects.remove(&id)),
            CascadeEntry::Cause(target, Some(parent)) => {
                CascadeEntry::Cause(target, self.causes.insert((id, target), parent))
            }
            CascadeEntry::Cause(target, None) => CascadeEntry::Cause(target, self.causes.remove(&(id, target))),
        }
    }
}

/// Finds the Deleted parents whose deletion has reached a child. That is what an export keeps of the cascades.
pub(crate) struct DeletedParents<'a> {
    cascades: &'a PendingCascades,
    by_id: HashMap<u64, &'a AnyEntity>,
}

impl Cache {
    pub fn deleted_parents(&self) -> DeletedParents<'_> {
        let mut by_id = HashMap::new();
        if !self.cascades.causes.is_empty() {
            by_id.extend(self.rows.pending().iter().map(|entity| (entity.id(), entity)));
        }
        DeletedParents { cascades: &self.cascades, by_id }
    }
}

impl DeletedParents<'_> {
    /// The key of each such parent of a child, with the relation to it.
    pub fn of(&self, child: &AnyEntity) -> Vec<(&'static Relation, Key)> {
        let mut parents = Vec::new();
        if self.by_id.is_empty() {
            return parents;
        }
        for relation in child.entity_type().relations() {
            let is_cascade = relation.on_delete() == OnDelete::Cascade;
            let target = if is_cascade { Target::State } else { Target::ForeignKey(relation.index()) };
            let Some(parent) = self.cascades.cause(child, target).and_then(|id| self.by_id.get(&id)) else { continue };
            let key = parent.key();
            // A child has one state for all of its relations, so this may not be the one that the deletion came by.
            let is_by_another = is_cascade
                && (!key.entity_type.is_a(relation.parent())
                    || relation.parent_key(&*child.record()).as_ref() != Some(&key.key));
            if !is_by_another {
                parents.push((relation, key.key));
            }
        }
        parents
    }
}
