//! Changes to relations. Each is an edit of a foreign key, or the adding or deleting of a join entity.

use super::keys::relations_in;
use super::{Incoming, Operation};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::metadata::{Navigation, OnDelete, Relation};
use crate::query::MergeStrategy;
use crate::tracking::change_set::Notice;
use crate::tracking::{AnyEntity, Cause, Edits, Tracker, key_with};
use crate::value::Value;

impl AnyEntity {
    /// Makes `other` this entity's parent, child or partner, and gives the entity that is then at that end.
    pub(crate) fn link(&self, navigation: &'static Navigation, other: &Self) -> Result<Self> {
        navigation.check_target(other.entity_type())?;
        let Some(tracker) = self.tracker().or_else(|| other.tracker()) else {
            return Err(Error::InvalidOperation(format!(
                "cannot link two Detached entities by {navigation}; add one of them to a manager first"
            )));
        };
        let owner = Incoming::new(&tracker, self.clone())?;
        let relative = Relative::new(&tracker, navigation, other.clone())?;
        tracker.run(Cause::Edit, |operation| operation.relate(owner, relative))
    }

    /// Clears a reference, from either end.
    pub(crate) fn unlink(&self, navigation: &'static Navigation) -> Result<()> {
        let step = navigation.first_step();
        if step.is_up {
            return self.assign(&mut pointing_at_nothing(step.relation)?);
        }
        self.remove_related(navigation, None).map(drop)
    }

    /// Takes an entity, or whichever is there, from the children or partners, and says whether it was among them.
    pub(crate) fn remove_related(&self, navigation: &'static Navigation, member: Option<&Self>) -> Result<bool> {
        let Some(tracker) = self.tracker() else { return Ok(false) };
        tracker.run(Cause::Edit, |operation| {
            let is_live = |entity: &Self| operation.state_of(entity).is_live();
            if !is_live(self) || !member.is_none_or(is_live) {
                return Ok(false);
            }
            let relation = navigation.first_step().relation;
            operation.cache.reach_children(relation, &self.key().key);
            let links = match member {
                Some(member) => operation.cache.rows.links_between(self, navigation, member),
                None => operation.cache.rows.children(relation, &self.key().key).cloned().collect(),
            };
            for link in &links {
                if navigation.through().is_some() {
                    operation.delete(link)?;
                } else {
                    operation.release_child(link, relation)?;
                }
            }
            Ok(!links.is_empty())
        })
    }
}

/// An entity that is to be at the far end of a navigation, with the join entity that a many-to-many would need.
pub(crate) struct Relative {
    navigation: &'static Navigation,
    entity: Incoming,
    join: Option<Incoming>,
}

impl Relative {
    /// It runs the application's code, so it comes before the operation.
    pub fn new(tracker: &Tracker, navigation: &'static Navigation, entity: AnyEntity) -> Result<Self> {
        let mut relative = Self { navigation, entity: Incoming::new(tracker, entity)?, join: None };
        if let Some(join_type) = navigation.through() {
            let record = join_type.build(&mut vec![None; join_type.properties().len()])?;
            relative.join = Some(Incoming::new(tracker, AnyEntity::created(record))?);
        }
        Ok(relative)
    }
}

impl Operation<'_> {
    /// Puts an entity at the far end of the owner's navigation, and gives it as it is cached.
    pub fn relate(&mut self, owner: Incoming, Relative { navigation, entity, join }: Relative) -> Result<AnyEntity> {
        let first = navigation.first_step();
        if let (Some(second), Some(join)) = (navigation.second_step(), join) {
            let (owner, target) = (self.add_if_detached(owner)?, self.add_if_detached(entity)?);
            self.cache.reach_children(first.relation, &owner.key().key);
            if self.cache.rows.links_between(&owner, navigation, &target).is_empty() {
                let mut links = pointing_at(first.relation, &owner);
                links.extend(pointing_at(second.relation, &target));
                self.attach(join, EntityState::Added, MergeStrategy::Disallowed, links)?;
            }
            Ok(target)
        } else if first.is_up {
            let (_, parent) = self.link(owner, first.relation, entity)?;
            Ok(parent)
        } else {
            let (child, _) = self.link(entity, first.relation, owner)?;
            Ok(child)
        }
    }

    /// Points a child at a parent, adding whichever is Detached. It gives both as they are cached.
    fn link(
        &mut self,
        child: Incoming,
        relation: &'static Relation,
        parent: Incoming,
    ) -> Result<(AnyEntity, AnyEntity)> {
        if self.holds(&child.entity) {
            require_live(&child.entity)?;
        }
        let parent = self.add_if_detached(parent)?;
        let links = pointing_at(relation, &parent);
        if !self.holds(&child.entity) {
            return Ok((self.attach(child, EntityState::Added, MergeStrategy::Disallowed, links)?, parent));
        }
        self.assign(&child.entity, links)?;
        // Where the foreign key was right already, the reference is still news if the parent has only now come.
        if self.cache.subscribers.is_observed() {
            self.note(
                &child.entity,
                Notice::Reference { relation, old: Some(parent.clone()), new: Some(parent.clone()) },
            );
        }
        Ok((child.entity, parent))
    }

    /// The entity as a live one in this cache, so that it can be linked.
    pub fn add_if_detached(&mut self, entity: Incoming) -> Result<AnyEntity> {
        let entity = self.attach(entity, EntityState::Added, MergeStrategy::Disallowed, Edits::new())?;
        require_live(&entity)?;
        Ok(entity)
    }

    /// A one-to-one has one child, so the one that a parent had must go before some edits give it another.
    pub(super) fn displace_others(&mut self, child: &AnyEntity, edits: &Edits) -> Result<()> {
        for relation in relations_in(child, edits).filter(|relation| relation.is_one_to_one()) {
            let parent = key_with(relation.foreign_key(), &*child.record(), edits);
            self.cache.reach_children(relation, &parent);
            let siblings = self.cache.rows.children(relation, &parent).filter(|sibling| *sibling != child);
            for sibling in siblings.cloned().collect::<Vec<_>>() {
                self.release_child(&sibling, relation)?;
            }
        }
        Ok(())
    }

    /// The other live children of this child's parent, if the relation is one-to-one. A foreign key that is still at
    /// its default has not been given a parent.
    pub(super) fn rivals(&self, child: &AnyEntity, relation: &'static Relation) -> Vec<AnyEntity> {
        if !relation.is_one_to_one() || relation.foreign_key().iter().all(|part| part.is_unset(&child.value(part))) {
            return Vec::new();
        }
        let Some(parent) = relation.parent_key(&*child.record()) else { return Vec::new() };
        self.cache.rows.children(relation, &parent).filter(|other| *other != child).cloned().collect()
    }

    /// Takes a child from its parent: clears its foreign key or, where it cannot exist alone, deletes it.
    pub(super) fn release_child(&mut self, child: &AnyEntity, relation: &'static Relation) -> Result<()> {
        if !relation.is_optional() && relation.on_delete() == OnDelete::Cascade {
            return self.delete(child);
        }
        self.assign(child, pointing_at_nothing(relation)?)
    }
}

fn require_live(entity: &AnyEntity) -> Result<()> {
    if entity.state().is_deleted() {
        return Err(Error::InvalidOperation(format!("cannot link {}: it is Deleted", entity.key())));
    }
    Ok(())
}

/// The values that make a foreign key point at a parent.
pub(crate) fn pointing_at(relation: &'static Relation, parent: &AnyEntity) -> Edits {
    relation.foreign_key().iter().copied().zip(parent.key().key.values()).collect()
}

/// The values that make a foreign key point at nothing. It is an error if it cannot.
fn pointing_at_nothing(relation: &'static Relation) -> Result<Edits> {
    if !relation.is_optional() {
        return Err(Error::InvalidOperation(format!(
            "cannot clear {relation}: its foreign key is not an `Option`; delete the {}, or give it another {}",
            relation.child(),
            relation.parent(),
        )));
    }
    Ok(nulls_for(relation))
}

/// A null for each part of a foreign key that can have one.
pub(super) fn nulls_for(relation: &'static Relation) -> Edits {
    relation.clearable().map(|part| (part, Value::Null)).collect()
}
