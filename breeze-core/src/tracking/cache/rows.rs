//! Finds entities by key and by foreign key.
//!
//! Entities never point at each other: `customer.orders()` is a look-up here. Only an operation writes to these
//! indexes, and it enters an entity under the values that it has, so a foreign key and its navigation cannot disagree.

use std::collections::{HashMap, hash_map};
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::map::Entry;
use indexmap::{IndexMap, IndexSet};

use super::child_list::ChildList;
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, EntityType, Navigation, Relation, Step};
use crate::query::RowSource;
use crate::tracking::AnyEntity;
use crate::tracking::tracked::Tracked;
use crate::value::Key;

/// The cached entities.
#[derive(Default)]
pub(crate) struct Rows {
    /// By [`EntityType::number`].
    tables: Vec<Table>,
    /// Those that are Added, Modified or Deleted.
    pending: IndexSet<AnyEntity, RandomState>,
}

/// What is kept for one type. All the entities of a hierarchy are found by key in that of its root.
#[derive(Default)]
struct Table {
    /// Whether the type is known to be in the manager's model.
    is_admitted: bool,
    live: ByKey,
    deleted: ByKey,
    /// One for each of the type's relations. Those that it inherits are kept by the base.
    by_parent: Vec<ForeignKeyIndex>,
    /// The relations that point at this type, from the types that have been in the cache.
    incoming: Vec<&'static Relation>,
}

type ByKey = IndexMap<Key, AnyEntity, RandomState>;

impl Table {
    #[inline]
    fn get(&self, key: &Key) -> Option<&AnyEntity> {
        self.live.get(key).or_else(|| self.deleted.get(key))
    }

    /// The entities that are as live as one in this state, and then the others.
    #[inline]
    fn for_state(&mut self, state: EntityState) -> (&mut ByKey, &ByKey) {
        if state.is_live() { (&mut self.live, &self.deleted) } else { (&mut self.deleted, &self.live) }
    }

    fn entities(&self, with_deleted: bool) -> impl Iterator<Item = &AnyEntity> {
        self.live.values().chain(self.deleted.values().take_while(move |_| with_deleted))
    }
}

/// The entity is in the table of that type's hierarchy.
#[inline]
fn is_of(entity: &AnyEntity, entity_type: &EntityType) -> bool {
    entity_type.base().is_none() || entity.entity_type().is_a(entity_type)
}

/// The children in one relation, by the key that they point at.
#[derive(Default)]
struct ForeignKeyIndex {
    live: HashMap<Key, ChildList, RandomState>,
    /// No navigation shows these, but a change of the parent's key must reach them.
    deleted: HashMap<Key, ChildList, RandomState>,
}

impl ForeignKeyIndex {
    #[inline]
    fn for_state(&mut self, state: EntityState) -> &mut HashMap<Key, ChildList, RandomState> {
        if state.is_live() { &mut self.live } else { &mut self.deleted }
    }
}

/// Which of the indexes are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::tracking) enum Indexes {
    ForeignKeys,
    All,
}

/// Reading. A live entity is one that is not Deleted.
impl Rows {
    /// The entity of a type with a key, even a Deleted one.
    #[inline]
    pub fn get(&self, entity_type: &'static EntityType, key: &Key) -> Option<&AnyEntity> {
        self.table(entity_type)?.get(key).filter(|entity| is_of(entity, entity_type))
    }

    /// The entity that has taken a key, whichever type of the hierarchy it is of.
    #[inline]
    pub fn find(&self, key: &EntityKey) -> Option<&AnyEntity> {
        self.table(key.entity_type)?.get(&key.key)
    }

    #[inline]
    pub fn live(&self, entity_type: &'static EntityType, key: &Key) -> Option<&AnyEntity> {
        self.table(entity_type)?.live.get(key).filter(|entity| is_of(entity, entity_type))
    }

    /// The entities of a type, in no particular order.
    pub fn of_type(&self, entity_type: &'static EntityType, with_deleted: bool) -> impl Iterator<Item = &AnyEntity> {
        let entities = self.table(entity_type).into_iter().flat_map(move |table| table.entities(with_deleted));
        entities.filter(move |entity| is_of(entity, entity_type))
    }

    /// How many entities of a type and its hierarchy there are, with the Deleted ones.
    pub fn count(&self, entity_type: &'static EntityType) -> usize {
        self.table(entity_type).map_or(0, |table| table.live.len() + table.deleted.len())
    }

    pub fn all(&self) -> impl Iterator<Item = &AnyEntity> {
        self.tables.iter().flat_map(|table| table.entities(true))
    }

    /// The entities that are Added, Modified or Deleted.
    #[inline]
    pub fn pending(&self) -> &IndexSet<AnyEntity, RandomState> {
        &self.pending
    }

    /// The relations by which cached entities can point at a type.
    pub fn relations_to(&self, parent: &'static EntityType) -> &[&'static Relation] {
        self.table(parent).map_or(&[], |table| &table.incoming)
    }

    /// The live entities that point at a key.
    #[inline]
    pub fn children<'a>(
        &'a self,
        relation: &'static Relation,
        parent: &Key,
    ) -> impl ExactSizeIterator<Item = &'a AnyEntity> + DoubleEndedIterator + use<'a> {
        ChildList::iter(self.foreign_key_index(relation).and_then(|index| index.live.get(parent)))
    }

    /// All entities that point at a key, even Deleted ones.
    pub fn all_children<'a>(
        &'a self,
        relation: &'static Relation,
        parent: &Key,
    ) -> impl Iterator<Item = &'a AnyEntity> + use<'a> {
        let deleted = self.foreign_key_index(relation).and_then(|index| index.deleted.get(parent));
        self.children(relation, parent).chain(ChildList::iter(deleted))
    }

    /// The same in every relation, each with the one that it points by.
    pub fn children_in_any_relation(&self, parent: &EntityKey) -> Vec<(&'static Relation, AnyEntity)> {
        let mut children = Vec::new();
        for &relation in self.relations_to(parent.entity_type) {
            children.extend(self.all_children(relation, &parent.key).map(|child| (relation, child.clone())));
        }
        children
    }

    /// Whether any foreign key holds a key.
    pub fn is_referenced(&self, key: &EntityKey) -> bool {
        self.relations_to(key.entity_type).iter().any(|relation| self.all_children(relation, &key.key).next().is_some())
    }

    /// The live parent of a child with these values.
    #[inline]
    pub fn parent(&self, relation: &'static Relation, child: &dyn Record) -> Option<&AnyEntity> {
        self.live(relation.parent(), &relation.parent_key(child)?)
    }

    /// The live children or join entities that make `member` one of the owner's related entities.
    pub fn links_between(
        &self,
        owner: &AnyEntity,
        navigation: &'static Navigation,
        member: &AnyEntity,
    ) -> Vec<AnyEntity> {
        if !member.entity_type().is_a(navigation.target()) {
            return Vec::new();
        }
        let relation = navigation.first_step().relation;
        if let Some(second) = navigation.second_step() {
            let mut joins = self.joins([(relation, owner), (second.relation, member)]);
            joins.retain(|join| join.entity_type().is_a(navigation.first_step().target()));
            return joins;
        }
        if self.parent(relation, &*member.record()) == Some(owner) { vec![member.clone()] } else { Vec::new() }
    }

    /// The live join entities between two entities, looked for among those of the one that has fewer.
    pub fn joins(&self, ends: [(&'static Relation, &AnyEntity); 2]) -> Vec<AnyEntity> {
        let mut ends = ends.map(|(relation, entity)| (relation, entity.key().key));
        ends.sort_by_key(|(relation, key)| self.children(relation, key).len());
        let [(fewer, key), (other, other_key)] = ends;
        let reaches_other = |join: &&AnyEntity| other.parent_key(&*join.record()).as_ref() == Some(&other_key);
        self.children(fewer, &key).filter(reaches_other).cloned().collect()
    }

    #[inline]
    fn table(&self, entity_type: &'static EntityType) -> Option<&Table> {
        self.tables.get(entity_type.root_number())
    }

    #[inline]
    fn foreign_key_index(&self, relation: &'static Relation) -> Option<&ForeignKeyIndex> {
        self.tables.get(relation.child_number())?.by_parent.get(relation.index())
    }
}

/// Writing. The indexes follow from the entities, so a rollback restores the entities and indexes them again.
impl Rows {
    /// Makes a table for a type, once `check` has allowed it.
    #[inline]
    pub(in crate::tracking) fn admit(
        &mut self,
        entity_type: &'static EntityType,
        check: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        if self.tables.get(entity_type.number()).is_some_and(|table| table.is_admitted) {
            return Ok(());
        }
        entity_type.check_concrete()?;
        check()?;
        self.numbered(entity_type.number()).is_admitted = true;
        for relation in entity_type.relations() {
            let by_parent = &mut self.numbered(relation.child_number()).by_parent;
            if by_parent.len() <= relation.index() {
                by_parent.resize_with(relation.index() + 1, ForeignKeyIndex::default);
                self.table_mut(relation.parent()).incoming.push(relation);
            }
        }
        Ok(())
    }

    /// Makes room for this many entities of a type in all.
    pub(in crate::tracking) fn reserve(&mut self, entity_type: &'static EntityType, total: usize) {
        let live = &mut self.table_mut(entity_type).live;
        live.reserve(total.saturating_sub(live.len()));
    }

    /// Enters an entity in the indexes under its present values and state.
    #[inline]
    pub(in crate::tracking) fn index(&mut self, entity: &AnyEntity, tracked: &Tracked, indexes: Indexes) -> Result<()> {
        let (entity_type, record, state) = (entity.entity_type(), &*tracked.record, tracked.status.state);
        if state.is_detached() {
            return Ok(());
        }
        let table = self.table_mut(entity_type);
        if indexes == Indexes::All {
            let (own, others) = table.for_state(state);
            match own.entry(entity_type.key_of(record)) {
                Entry::Vacant(free) if !others.contains_key(free.key()) => free.insert(entity.clone()),
                taken => return Err(Error::DuplicateKey(EntityKey::from_parts(entity_type, taken.key().clone()))),
            };
        }
        for relation in entity_type.relations() {
            if let Some(parent) = relation.parent_key(record)
                && let Some(index) = self.foreign_key_index_mut(relation)
            {
                index.for_state(state).entry(parent).or_default().insert(entity.clone());
            }
        }
        Ok(())
    }

    /// Removes an entity from the indexes, where it is in them.
    #[inline]
    pub(in crate::tracking) fn unindex(&mut self, entity: &AnyEntity, tracked: &Tracked, indexes: Indexes) {
        let (entity_type, record, state) = (entity.entity_type(), &*tracked.record, tracked.status.state);
        if state.is_detached() {
            return;
        }
        let table = self.table_mut(entity_type);
        if indexes == Indexes::All
            && let Entry::Occupied(slot) = table.for_state(state).0.entry(entity_type.key_of(record))
            && slot.get() == entity
        {
            slot.swap_remove();
        }
        for relation in entity_type.relations() {
            if let Some(parent) = relation.parent_key(record)
                && let Some(index) = self.foreign_key_index_mut(relation)
                && let hash_map::Entry::Occupied(mut siblings) = index.for_state(state).entry(parent)
            {
                siblings.get_mut().remove(entity);
                if siblings.get().is_empty() {
                    siblings.remove();
                }
            }
        }
    }

    /// Puts an entity among the pending ones or takes it out, as its state says.
    #[inline]
    pub(in crate::tracking) fn update_pending(&mut self, entity: &AnyEntity, state: EntityState) {
        if state.is_pending() {
            self.pending.insert(entity.clone());
        } else {
            self.pending.swap_remove(entity);
        }
    }

    #[inline]
    fn table_mut(&mut self, entity_type: &'static EntityType) -> &mut Table {
        self.numbered(entity_type.root_number())
    }

    #[inline]
    fn foreign_key_index_mut(&mut self, relation: &Relation) -> Option<&mut ForeignKeyIndex> {
        self.tables.get_mut(relation.child_number())?.by_parent.get_mut(relation.index())
    }

    #[inline]
    fn numbered(&mut self, number: usize) -> &mut Table {
        if self.tables.len() <= number {
            self.tables.resize_with(number + 1, Table::default);
        }
        &mut self.tables[number]
    }
}

impl<'a> RowSource for &'a Rows {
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
        if step.is_narrowed() {
            return children.filter(|child| child.entity_type().is_a(step.target())).any(test);
        }
        // A query removes nothing, so a child that the server has replaced is still here, before the new one.
        if children.len() > 1 && step.relation.is_one_to_one() { children.rev().any(test) } else { children.any(test) }
    }
}
