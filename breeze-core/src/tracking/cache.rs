//! Finds entities by key and by foreign key.
//!
//! Entities never point at each other: `customer.orders()` is a look-up here. Only an operation writes to these
//! indexes, and it files an entity under the values that it has, so a foreign key and its navigation cannot disagree.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::entity::Tracked;
use super::events::ManagerListeners;
use super::family::Family;
use super::flight::Saves;
use super::operation::Fallout;
use super::temporary::TemporaryKeys;
use super::{AnyEntity, Layer, Settings};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, EntityType, Navigation, Relation, Step};
use crate::query::RowSource;
use crate::value::Key;

#[derive(Default)]
pub(crate) struct Cache {
    /// By [`EntityType::number`].
    groups: Vec<Group>,
    pub pending: IndexSet<AnyEntity, RandomState>,
    pub settings: Settings,
    pub listeners: ManagerListeners,
    /// Whether anyone has ever subscribed to the manager or to an entity in it. Until then, nothing is noted for events.
    pub is_observed: bool,
    /// The collection navigations that anyone has subscribed to, on any entity.
    pub watched: Vec<&'static Navigation>,
    pub layers: Vec<Arc<dyn Layer>>,
    pub fallout: Fallout,
    pub temporary: TemporaryKeys,
    pub saves: Saves,
    /// Counts the operations that merge, from 1.
    pub merges: u32,
}

#[derive(Default)]
struct Group {
    is_admitted: bool,
    by_key: IndexMap<Key, Slot, RandomState>,
    /// For each of the type's relations, its entities by the key that they point at.
    by_parent: Vec<Children>,
    /// The relations that point at this type, from the types that have been in the cache.
    incoming: Vec<&'static Relation>,
}

struct Slot {
    entity: AnyEntity,
    is_live: bool,
}

#[derive(Default)]
struct Children {
    live: HashMap<Key, Family, RandomState>,
    /// No navigation shows these, but a change of the parent's key must reach them.
    deleted: HashMap<Key, Family, RandomState>,
}

impl Children {
    #[inline]
    fn of_state(&mut self, state: EntityState) -> &mut HashMap<Key, Family, RandomState> {
        if state.is_live() { &mut self.live } else { &mut self.deleted }
    }
}

/// Which of an entity's entries in the indexes are meant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Entries {
    ForeignKeys,
    All,
}

impl Cache {
    #[inline]
    fn group(&self, entity_type: &'static EntityType) -> Option<&Group> {
        self.groups.get(entity_type.number())
    }

    #[inline]
    fn group_mut(&mut self, entity_type: &'static EntityType) -> &mut Group {
        let number = entity_type.number();
        if self.groups.len() <= number {
            self.groups.resize_with(number + 1, Group::default);
        }
        &mut self.groups[number]
    }

    /// Makes room for a type, once `check` has allowed it.
    #[inline]
    pub fn admit(&mut self, entity_type: &'static EntityType, check: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.group(entity_type).is_some_and(|group| group.is_admitted) {
            return Ok(());
        }
        check()?;
        let group = self.group_mut(entity_type);
        group.is_admitted = true;
        group.by_parent.resize_with(entity_type.relations().len(), Children::default);
        entity_type.relations().iter().for_each(|relation| self.group_mut(relation.parent()).incoming.push(relation));
        Ok(())
    }

    /// The entity with a key, even a Deleted one.
    #[inline]
    pub fn get(&self, entity_type: &'static EntityType, key: &Key) -> Option<&AnyEntity> {
        Some(&self.group(entity_type)?.by_key.get(key)?.entity)
    }

    #[inline]
    pub fn live(&self, entity_type: &'static EntityType, key: &Key) -> Option<&AnyEntity> {
        self.group(entity_type)?.by_key.get(key).filter(|slot| slot.is_live).map(|slot| &slot.entity)
    }

    /// The entities of a type, in no particular order.
    pub fn of_type(&self, entity_type: &'static EntityType, with_deleted: bool) -> impl Iterator<Item = &AnyEntity> {
        let slots = self.group(entity_type).into_iter().flat_map(|group| group.by_key.values());
        slots.filter(move |slot| slot.is_live || with_deleted).map(|slot| &slot.entity)
    }

    /// How many entities of a type there are, with the Deleted ones.
    pub fn count(&self, entity_type: &'static EntityType) -> usize {
        self.group(entity_type).map_or(0, |group| group.by_key.len())
    }

    pub fn all(&self) -> impl Iterator<Item = &AnyEntity> {
        self.groups.iter().flat_map(|group| group.by_key.values()).map(|slot| &slot.entity)
    }

    pub fn incoming(&self, parent: &'static EntityType) -> &[&'static Relation] {
        self.group(parent).map_or(&[], |group| &group.incoming)
    }

    #[inline]
    fn index(&self, relation: &'static Relation) -> Option<&Children> {
        self.group(relation.child())?.by_parent.get(relation.index())
    }

    /// The live entities that point at a key.
    #[inline]
    pub fn children<'a>(
        &'a self,
        relation: &'static Relation,
        parent: &Key,
    ) -> impl ExactSizeIterator<Item = &'a AnyEntity> + DoubleEndedIterator + use<'a> {
        Family::members(self.index(relation).and_then(|index| index.live.get(parent)))
    }

    /// All entities that point at a key, even Deleted ones.
    pub fn all_children<'a>(
        &'a self,
        relation: &'static Relation,
        parent: &Key,
    ) -> impl Iterator<Item = &'a AnyEntity> + use<'a> {
        let deleted = self.index(relation).and_then(|index| index.deleted.get(parent));
        self.children(relation, parent).chain(Family::members(deleted))
    }

    pub fn is_referenced(&self, entity_type: &'static EntityType, key: &Key) -> bool {
        self.incoming(entity_type).iter().any(|relation| self.all_children(relation, key).next().is_some())
    }

    /// The live parent of a child with these values.
    #[inline]
    pub fn parent(&self, relation: &'static Relation, child: &dyn Record) -> Option<&AnyEntity> {
        self.live(relation.parent(), &relation.parent_key(child)?)
    }

    /// Makes room for more entities of a type.
    pub fn reserve(&mut self, entity_type: &'static EntityType, total: usize) {
        let by_key = &mut self.group_mut(entity_type).by_key;
        by_key.reserve(total.saturating_sub(by_key.len()));
    }

    /// Enters an entity in the indexes under its present values and state.
    #[inline]
    pub(super) fn file(&mut self, entity: &AnyEntity, tracked: &Tracked, entries: Entries) -> Result<()> {
        let (entity_type, record, state) = (entity.entity_type(), &*tracked.record, tracked.status.state);
        if state == EntityState::Detached {
            return Ok(());
        }
        let group = self.group_mut(entity_type);
        if entries == Entries::All {
            match group.by_key.entry(entity_type.key_of(record)) {
                indexmap::map::Entry::Vacant(free) => {
                    _ = free.insert(Slot { entity: entity.clone(), is_live: state.is_live() })
                }
                indexmap::map::Entry::Occupied(taken) => {
                    return Err(Error::DuplicateKey(EntityKey::from_parts(entity_type, taken.key().clone())));
                }
            }
        }
        for (relation, index) in entity_type.relations().iter().zip(&mut group.by_parent) {
            if let Some(parent) = relation.parent_key(record) {
                index.of_state(state).entry(parent).or_default().insert(entity.clone());
            }
        }
        Ok(())
    }

    /// Removes an entity from the indexes, where it is in them.
    #[inline]
    pub(super) fn unfile(&mut self, entity: &AnyEntity, tracked: &Tracked, entries: Entries) {
        let (entity_type, record, state) = (entity.entity_type(), &*tracked.record, tracked.status.state);
        if state == EntityState::Detached {
            return;
        }
        let group = self.group_mut(entity_type);
        if entries == Entries::All
            && let indexmap::map::Entry::Occupied(slot) = group.by_key.entry(entity_type.key_of(record))
            && slot.get().entity == *entity
        {
            slot.swap_remove();
        }
        for (relation, index) in entity_type.relations().iter().zip(&mut group.by_parent) {
            if let Some(parent) = relation.parent_key(record)
                && let Entry::Occupied(mut family) = index.of_state(state).entry(parent)
                && family.get_mut().remove(entity)
            {
                family.remove();
            }
        }
    }
}

impl<'a> RowSource for &'a Cache {
    type Id = &'a AnyEntity;

    #[inline]
    fn record(&self, entity: &&'a AnyEntity) -> Arc<dyn Record> {
        entity.record()
    }

    #[inline]
    fn read<T>(&self, entity: &&'a AnyEntity, read: impl FnOnce(&dyn Record) -> T) -> T {
        read(&*entity.lock().record)
    }

    #[inline]
    fn any_along(&self, step: Step, key: &Key, test: impl FnMut(&'a AnyEntity) -> bool) -> bool {
        if step.is_up {
            return self.live(step.target(), key).is_some_and(test);
        }
        let mut children = self.children(step.relation, key);
        // A query removes nothing, so a child that the server has replaced is still here, before the new one.
        if children.len() > 1 && step.relation.is_one_to_one() { children.rev().any(test) } else { children.any(test) }
    }
}
