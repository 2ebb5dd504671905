//! The seam for code that follows only some entities, such as a live query or a view.
//!
//! A manager can have thousands of these, so they are indexed by what they follow, and an operation costs nothing for
//! those that it cannot affect. They run as [layers](super::layers) do, and under the same rules.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::{AnyEntity, Before, Cache, ChangeSet, Outbox, Tracker};
use crate::metadata::{DataProperty, EntityType};
use crate::query::{Collation, Equality};
use crate::value::Value;

/// An entity that an operation has changed, and how it was.
pub(crate) type Changed<'a> = (&'a AnyEntity, &'a Before);

pub(crate) trait Watch: Send + Sync + 'static {
    /// An operation has changed these entities, in which it has an interest. One may be listed twice.
    fn changed(&self, entities: &[Changed<'_>], cache: &Cache, outbox: &mut Outbox);
}

/// Some entities to follow.
pub(crate) struct Interest {
    /// With none, those of every type.
    pub entity_type: Option<&'static EntityType>,
    /// Only those that pass this, before an operation or after it.
    pub only: Option<Equality>,
}

/// How the watches of one index are found.
#[derive(Clone, Copy, PartialEq)]
struct IndexKind {
    entity_type: Option<&'static EntityType>,
    by: Option<(&'static DataProperty, Collation)>,
}

/// Watches by the value that they wait for, and then by their ids. An index by no property has them all under null.
type Index = HashMap<Value, BTreeMap<u64, Arc<dyn Watch>>>;

/// The watches on one manager.
#[derive(Default)]
pub(crate) struct Watches {
    indexes: Vec<(IndexKind, Index)>,
    last_id: u64,
}

impl Interest {
    pub fn in_type(entity_type: &'static EntityType) -> Self {
        Self { entity_type: Some(entity_type), only: None }
    }

    fn kind(&self) -> IndexKind {
        IndexKind { entity_type: self.entity_type, by: self.only.as_ref().map(|only| (only.property, only.collation)) }
    }

    fn values(&self) -> Vec<Value> {
        self.only.as_ref().map_or_else(|| vec![Value::Null], |only| only.values.iter().cloned().collect())
    }
}

impl IndexKind {
    fn covers(self, entity: &AnyEntity) -> bool {
        self.entity_type.is_none_or(|entity_type| entity.entity_type().is_a(entity_type))
    }

    /// The values under which the watches of a changed entity are.
    fn values_of(self, (entity, before): Changed<'_>) -> impl Iterator<Item = Value> {
        let Some((property, collation)) = self.by else { return std::iter::once(Value::Null).chain(None) };
        let old = before.values.iter().find(|(written, _)| *written == property);
        std::iter::once(collation.key(entity.value(property))).chain(old.map(|(_, old)| collation.key(old.clone())))
    }
}

impl Watches {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.indexes.is_empty()
    }

    fn add(&mut self, watch: &Arc<dyn Watch>, interests: &[Interest]) -> u64 {
        self.last_id += 1;
        for interest in interests {
            let position = self.position(interest.kind()).unwrap_or(self.indexes.len());
            if position == self.indexes.len() {
                self.indexes.push((interest.kind(), Index::default()));
            }
            for value in interest.values() {
                self.indexes[position].1.entry(value).or_default().insert(self.last_id, Arc::clone(watch));
            }
        }
        self.last_id
    }

    fn remove(&mut self, id: u64, interests: &[Interest]) {
        for interest in interests {
            let Some(position) = self.position(interest.kind()) else { continue };
            let (_, index) = &mut self.indexes[position];
            for value in interest.values() {
                let Some(watches) = index.get_mut(&value) else { continue };
                watches.remove(&id);
                if watches.is_empty() {
                    index.remove(&value);
                }
            }
        }
        self.indexes.retain(|(_, index)| !index.is_empty());
    }

    fn position(&self, kind: IndexKind) -> Option<usize> {
        self.indexes.iter().position(|(known, _)| *known == kind)
    }

    /// Tells each watch that an operation concerns, oldest first.
    pub(super) fn committed(&self, changes: &ChangeSet<'_>, cache: &Cache, outbox: &mut Outbox) {
        if self.is_empty() {
            return;
        }
        let changed = changes.before(|entity, _| self.indexes.iter().any(|(kind, _)| kind.covers(entity)));
        // The entities for each value of each index. Its watches share the list.
        let mut lists: IndexMap<(usize, Value), Vec<Changed<'_>>, RandomState> = IndexMap::default();
        for (position, (kind, index)) in self.indexes.iter().enumerate() {
            for (&entity, before) in changed.iter().filter(|(entity, _)| kind.covers(entity)) {
                for value in kind.values_of((entity, before)).filter(|value| index.contains_key(value)) {
                    lists.entry((position, value)).or_default().push((entity, before));
                }
            }
        }
        let mut due = Vec::new();
        for ((position, value), list) in &lists {
            due.extend(self.indexes[*position].1[value].iter().map(|(id, watch)| (id, watch, &list[..])));
        }
        due.sort_by_key(|(id, ..)| **id);
        for same in due.chunk_by(|(first, ..), (second, ..)| first == second) {
            let entities: SmallVec<[Changed<'_>; 2]> = same.iter().flat_map(|(.., list)| *list).copied().collect();
            same[0].1.changed(&entities, cache, outbox);
        }
    }
}

/// A watch on a manager. Dropping this takes it off, so that must not happen under the cache lock.
pub(crate) struct Watching<W> {
    tracker: Arc<Tracker>,
    watch: Arc<W>,
    id: u64,
    interests: Vec<Interest>,
}

impl<W: Watch> Watching<W> {
    pub fn new(tracker: &Arc<Tracker>, cache: &mut Cache, watch: W, interests: Vec<Interest>) -> Self {
        let watch = Arc::new(watch);
        let id = cache.watches.add(&(watch.clone() as Arc<dyn Watch>), &interests);
        Self { tracker: Arc::clone(tracker), watch, id, interests }
    }
}

impl<W> Deref for Watching<W> {
    type Target = W;

    fn deref(&self) -> &W {
        &self.watch
    }
}

impl<W> Drop for Watching<W> {
    fn drop(&mut self) {
        self.tracker.cache().watches.remove(self.id, &self.interests);
    }
}
