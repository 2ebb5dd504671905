//! What an operation has replaced, oldest first.

use std::sync::Weak;

use smallvec::SmallVec;

use super::Replaced;
use crate::entity::EntityState;
use crate::metadata::DataProperty;
use crate::tracking::{AnyEntity, Status, Tracker};
use crate::value::Value;

/// One thing that a primitive replaced.
pub(crate) enum Change {
    Value(&'static DataProperty, Value),
    Original(&'static DataProperty, Option<Value>),
    Status(Status),
    /// The operation took hold of a Detached entity that had this manager.
    Held(Weak<Tracker>),
    /// The entity was taken out of the indexes.
    Unfiled,
    Fallout(Replaced),
}

static ARRIVAL: Change = Change::Status(Status::of(EntityState::Detached));

/// To copy a handle costs as much as a lock does. So a run of changes to one entity shares a handle, and the entity
/// that the operation was called on is borrowed.
#[derive(Default)]
pub(crate) struct Journal<'a> {
    subject: Option<&'a AnyEntity>,
    /// The entities that the operation made. A query brings many, and each has only the one change to record.
    arrivals: Vec<AnyEntity>,
    others: Vec<AnyEntity>,
    /// Each with its entity's place among the others, counted from 1, or with 0 for the subject.
    changes: SmallVec<[(usize, Change); 3]>,
}

impl<'a> Journal<'a> {
    #[inline]
    pub(super) fn about(subject: Option<&'a AnyEntity>) -> Self {
        Self { subject, ..Self::default() }
    }

    #[inline]
    pub(super) fn push(&mut self, entity: &AnyEntity, change: Change) {
        let is_subject = self.subject == Some(entity);
        if !is_subject && self.others.last() != Some(entity) {
            self.others.push(entity.clone());
        }
        self.changes.push((if is_subject { 0 } else { self.others.len() }, change));
    }

    #[inline]
    pub(super) fn push_arrival(&mut self, entity: &AnyEntity) {
        self.arrivals.push(entity.clone());
    }

    /// Arrivals come first, and then the rest in order.
    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&AnyEntity, &Change)> {
        let entity = |place: usize| place.checked_sub(1).map_or(self.subject, |other| self.others.get(other));
        let changes = self.changes.iter().filter_map(move |(place, change)| Some((entity(*place)?, change)));
        self.arrivals.iter().map(|entity| (entity, &ARRIVAL)).chain(changes)
    }

    /// The entity of each change that passes a test, once for each run of them.
    #[inline]
    pub fn entities(&self, test: impl Fn(&Change) -> bool) -> impl Iterator<Item = &AnyEntity> {
        let mut last = None;
        let passing = self.iter().filter(move |(_, change)| test(change)).map(|(entity, _)| entity);
        passing.filter(move |&entity| last.replace(entity) != Some(entity))
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.arrivals.is_empty()
    }

    /// The position that the next change will have.
    #[inline]
    pub(super) fn next(&self) -> usize {
        self.changes.len()
    }

    /// Makes room for more entities, with this many changes to each.
    pub(super) fn reserve(&mut self, entities: usize, changes: usize) {
        self.others.reserve(entities);
        self.changes.reserve(entities * changes);
    }

    /// Takes out the change at a position if it is a hold, and gives the manager that the entity had before.
    pub(super) fn remove_hold(&mut self, at: usize) -> Option<Weak<Tracker>> {
        let Some((_, Change::Held(earlier))) = self.changes.get(at) else { return None };
        let earlier = earlier.clone();
        self.changes.remove(at);
        Some(earlier)
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.changes.clear();
        self.arrivals.clear();
    }
}
