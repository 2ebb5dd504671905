//! Changes to relations. Each is an edit of a foreign key, or the adding or deleting of a join entity.

use std::sync::Arc;

use super::{Edits, Entry, Operation};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::metadata::{Navigation, OnDelete, Relation};
use crate::query::{MergeStrategy, Source};
use crate::tracking::{AnyEntity, Tracker};
use crate::value::Value;

impl AnyEntity {
    /// Makes `other` this entity's parent, child or partner, and gives the entity that is then at that end.
    pub(crate) fn link(&self, navigation: &'static Navigation, other: &Self) -> Result<Self> {
        navigation.check_target(other.entity_type())?;
        let tracker = self.tracker().or_else(|| other.tracker()).ok_or_else(|| {
            Error::InvalidOperation(format!(
                "cannot link two Detached entities by {navigation}; add one of them to a manager first"
            ))
        })?;
        let (own, other) = (Entry::new(&tracker, self.clone())?, Entry::new(&tracker, other.clone())?);
        let step = navigation.first_step();
        match navigation.second_step() {
            Some(second) => join(&tracker, [(step.relation, own), (second.relation, other)]),
            None if step.is_up => tracker.run(|operation| Ok(operation.link(own, step.relation, other)?.1)),
            None => tracker.run(|operation| Ok(operation.link(other, step.relation, own)?.0)),
        }
    }

    /// Clears a reference, from either end.
    pub(crate) fn unlink(&self, navigation: &'static Navigation) -> Result<()> {
        let step = navigation.first_step();
        if step.is_up {
            return self.assign(cleared(step.relation)?);
        }
        self.remove_related(navigation, None).map(drop)
    }

    /// Takes an entity, or whichever is there, from the children or partners, and says whether it was among them.
    pub(crate) fn remove_related(&self, navigation: &'static Navigation, member: Option<&Self>) -> Result<bool> {
        let Some(tracker) = self.tracker() else { return Ok(false) };
        tracker.run(|operation| {
            let relation = navigation.first_step().relation;
            let links: Vec<Self> = match member {
                Some(member) if operation.state_of(member).is_live() => {
                    operation.cache.links_between(self, navigation, member)
                }
                Some(_) => Vec::new(),
                None => operation.cache.children(relation, &self.key().key).cloned().collect(),
            };
            if !operation.state_of(self).is_live() {
                return Ok(false);
            }
            for link in &links {
                if navigation.through().is_some() {
                    operation.delete(link)?
                } else {
                    operation.release_child(link, relation)?
                }
            }
            Ok(!links.is_empty())
        })
    }
}

/// Adds the join entity of a many-to-many, unless there is one, and gives the second end.
fn join(tracker: &Arc<Tracker>, ends: [(&'static Relation, Entry); 2]) -> Result<AnyEntity> {
    let join_type = ends[0].0.child();
    let join = AnyEntity::created(join_type.build(&mut vec![None; join_type.properties().len()])?);
    let join = Entry::new(tracker, join)?;
    tracker.run(|operation| {
        let [(to_owner, owner), (to_target, target)] = ends;
        let (owner, target) = (operation.linkable(owner)?, operation.linkable(target)?);
        if operation.cache.joins([(to_owner, &owner), (to_target, &target)]).is_empty() {
            let links = pointing_at(to_owner, &owner).into_iter().chain(pointing_at(to_target, &target)).collect();
            operation.enter(join, EntityState::Added, MergeStrategy::Disallowed, links)?;
        }
        Ok(target)
    })
}

impl Operation<'_> {
    /// Points a child at a parent, adding whichever is Detached. It gives both as they are cached.
    pub fn link(&mut self, child: Entry, relation: &'static Relation, parent: Entry) -> Result<(AnyEntity, AnyEntity)> {
        let parent = self.linkable(parent)?;
        let links = pointing_at(relation, &parent);
        if !self.holds(&child.entity) {
            return Ok((self.enter(child, EntityState::Added, MergeStrategy::Disallowed, links)?, parent));
        }
        let child = self.linkable(child)?;
        self.assign(&child, links)?;
        Ok((child, parent))
    }

    /// The entity as a live one in this cache.
    pub fn linkable(&mut self, entry: Entry) -> Result<AnyEntity> {
        let entity = self.enter(entry, EntityState::Added, MergeStrategy::Disallowed, Edits::new())?;
        if entity.state() == EntityState::Deleted {
            return Err(Error::InvalidOperation(format!("cannot link {}: it is Deleted", entity.key())));
        }
        Ok(entity)
    }

    /// Takes a child from its parent: clears its foreign key or, where it cannot exist alone, deletes it.
    pub(super) fn release_child(&mut self, child: &AnyEntity, relation: &'static Relation) -> Result<()> {
        if !relation.is_optional() && relation.on_delete() == OnDelete::Cascade {
            return self.delete(child);
        }
        self.assign(child, cleared(relation)?)
    }
}

impl crate::tracking::Cache {
    /// The live children or join entities that make `member` one of the owner's related entities.
    pub(crate) fn links_between(
        &self,
        owner: &AnyEntity,
        navigation: &'static Navigation,
        member: &AnyEntity,
    ) -> Vec<AnyEntity> {
        let relation = navigation.first_step().relation;
        match navigation.second_step() {
            _ if member.entity_type() != navigation.target() => Vec::new(),
            Some(second) => self.joins([(relation, owner), (second.relation, member)]),
            None if self.parent(relation, &*member.record()) == Some(owner) => vec![member.clone()],
            None => Vec::new(),
        }
    }

    /// The live join entities between two entities, looked for among those of the one that has fewer.
    fn joins(&self, ends: [(&'static Relation, &AnyEntity); 2]) -> Vec<AnyEntity> {
        let mut ends = ends.map(|(relation, entity)| (relation, entity.key().key));
        ends.sort_by_key(|(relation, key)| self.children(relation, key).len());
        let [(fewer, key), (other, other_key)] = ends;
        let reaches_other = |join: &&AnyEntity| other.parent_key(&*self.record(join)).as_ref() == Some(&other_key);
        self.children(fewer, &key).filter(reaches_other).cloned().collect()
    }
}

/// The values that make a foreign key point at a parent.
pub(crate) fn pointing_at(relation: &'static Relation, parent: &AnyEntity) -> Edits {
    relation.foreign_key().iter().copied().zip(parent.key().key.values()).collect()
}

/// The values that make a foreign key point at nothing.
fn cleared(relation: &'static Relation) -> Result<Edits> {
    if !relation.is_optional() {
        return Err(Error::InvalidOperation(format!(
            "cannot clear {relation}: its foreign key is not an `Option`; delete the {}, or give it another {}",
            relation.child(),
            relation.parent(),
        )));
    }
    Ok(relation.clearable().map(|part| (part, Value::Null)).collect())
}
