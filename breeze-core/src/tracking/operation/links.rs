//! Changes to relations. Each is an edit of a foreign key, or the adding or deleting of a join entity.

use super::{Edits, Entry, Operation};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::metadata::{EntityType, Navigation, OnDelete, Relation};
use crate::query::{MergeStrategy, RowSource};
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
        let (own, related) = (Entry::new(&tracker, self.clone())?, Related::new(&tracker, navigation, other.clone())?);
        tracker.run(|operation| operation.relate(own, related))
    }

    /// Clears a reference, from either end.
    pub(crate) fn unlink(&self, navigation: &'static Navigation) -> Result<()> {
        let step = navigation.first_step();
        if step.is_up {
            return self.assign(&mut cleared(step.relation)?);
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

/// An entity that is to be at the far end of a navigation, with the join entity that a many-to-many would need.
pub(crate) struct Related {
    navigation: &'static Navigation,
    entry: Entry,
    join: Option<Entry>,
}

impl Related {
    /// It runs the application's code, so it comes before the operation.
    pub fn new(tracker: &Tracker, navigation: &'static Navigation, entity: AnyEntity) -> Result<Self> {
        let new_join = |join_type: &'static EntityType| {
            Entry::new(tracker, AnyEntity::created(join_type.build(&mut vec![None; join_type.properties().len()])?))
        };
        Ok(Self {
            navigation,
            entry: Entry::new(tracker, entity)?,
            join: navigation.through().map(new_join).transpose()?,
        })
    }
}

impl Operation<'_> {
    /// Puts an entity at the far end of the owner's navigation, and gives it as it is cached.
    pub fn relate(&mut self, owner: Entry, Related { navigation, entry, join }: Related) -> Result<AnyEntity> {
        let first = navigation.first_step();
        let Some((second, join)) = navigation.second_step().zip(join) else {
            return Ok(if first.is_up {
                self.link(owner, first.relation, entry)?.1
            } else {
                self.link(entry, first.relation, owner)?.0
            });
        };
        let (owner, target) = (self.linkable(owner)?, self.linkable(entry)?);
        let ends = [(first.relation, &owner), (second.relation, &target)];
        if self.cache.joins(ends).is_empty() {
            let links = ends.into_iter().flat_map(|(relation, end)| pointing_at(relation, end)).collect();
            self.enter(join, EntityState::Added, MergeStrategy::Disallowed, links)?;
        }
        Ok(target)
    }

    /// Points a child at a parent, adding whichever is Detached. It gives both as they are cached.
    fn link(&mut self, child: Entry, relation: &'static Relation, parent: Entry) -> Result<(AnyEntity, AnyEntity)> {
        if self.holds(&child.entity) {
            ensure_live(&child.entity)?;
        }
        let parent = self.linkable(parent)?;
        let links = pointing_at(relation, &parent);
        if !self.holds(&child.entity) {
            return Ok((self.enter(child, EntityState::Added, MergeStrategy::Disallowed, links)?, parent));
        }
        self.assign(&child.entity, links)?;
        // Where the foreign key was right already, the reference is still news if the parent has only now come.
        self.note(|notes| notes.reference(&child.entity, relation.name(), Some(parent.clone()), Some(parent.clone())));
        Ok((child.entity, parent))
    }

    /// The entity as a live one in this cache.
    pub fn linkable(&mut self, entry: Entry) -> Result<AnyEntity> {
        let entity = self.enter(entry, EntityState::Added, MergeStrategy::Disallowed, Edits::new())?;
        ensure_live(&entity).map(|()| entity)
    }

    /// The other live children of this child's parent, if the relation is one-to-one. A foreign key that is still at
    /// its default has not been given a parent.
    pub(super) fn rivals(&self, child: &AnyEntity, relation: &'static Relation) -> Vec<AnyEntity> {
        if !relation.is_one_to_one() || relation.foreign_key().iter().all(|part| part.is_unset(&child.value(part))) {
            return Vec::new();
        }
        let Some(parent) = relation.parent_key(&*child.record()) else { return Vec::new() };
        self.cache.children(relation, &parent).filter(|other| *other != child).cloned().collect()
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

fn ensure_live(entity: &AnyEntity) -> Result<()> {
    if entity.state() == EntityState::Deleted {
        return Err(Error::InvalidOperation(format!("cannot link {}: it is Deleted", entity.key())));
    }
    Ok(())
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
