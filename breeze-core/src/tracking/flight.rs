//! What a cache remembers about saves: those that have not ended, and those that a slow query may not have seen.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use super::{AnyEntity, Saving, Tracker};
use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, EntityKey};
use crate::service::DataService;
use crate::value::Value;

/// A save that has been sent.
pub(crate) struct Flight {
    pub id: String,
    pub sent_at: Timestamp,
    /// The service, if it was not the manager's own.
    pub service: Option<Arc<dyn DataService>>,
    pub entities: Vec<Sent>,
}

/// An entity as it was when its save began.
pub(crate) struct Sent {
    pub entity: AnyEntity,
    pub state: EntityState,
    pub record: Arc<dyn Record>,
    /// Of mapped properties.
    pub originals: Vec<(&'static DataProperty, Value)>,
}

impl Sent {
    pub fn of(entity: AnyEntity) -> Self {
        let tracked = entity.lock();
        let originals = tracked.originals.iter().filter(|(property, _)| !property.is_unmapped()).cloned().collect();
        let (state, record) = (tracked.status.state, Arc::clone(&tracked.record));
        drop(tracked);
        Self { entity, state, record, originals }
    }

    pub fn key(&self) -> EntityKey {
        EntityKey::from_parts(self.entity.entity_type(), self.entity.entity_type().key_of(&*self.record))
    }
}

/// What is known of a save that is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    InFlight,
    Unknown,
    /// A refusal came back that may not have been the server's own. It counts if the server keeps no record.
    Refused,
}

#[derive(Default)]
pub(crate) struct Saves {
    /// The saves whose outcome has not been applied, oldest first. One that is imported twice is here twice.
    pub open: Vec<(Arc<Flight>, Standing)>,
    clock: u64,
    /// When each query that is waiting for its reply began.
    open_queries: BTreeSet<u64>,
    /// When each row was last saved. It is kept only while an older query is open.
    saved_at: HashMap<EntityKey, u64>,
}

impl Saves {
    pub fn unsettled(&self) -> impl Iterator<Item = &(Arc<Flight>, Standing)> {
        self.open.iter().filter(|(_, standing)| *standing != Standing::InFlight)
    }

    pub fn standing(&self, flight: &Flight) -> Option<Standing> {
        self.open.iter().find(|(own, _)| std::ptr::eq(&**own, flight)).map(|(_, standing)| *standing)
    }

    /// Opens a save, says what is now known of it, or, with none, closes it. It gives what was known before.
    pub fn set_standing(&mut self, flight: &Arc<Flight>, standing: Option<Standing>) -> Option<Standing> {
        let old = self.open.iter().position(|(own, _)| Arc::ptr_eq(own, flight)).map(|at| self.open.remove(at).1);
        if old.is_none() && standing.is_none() {
            return None;
        }
        self.open.extend(standing.map(|standing| (Arc::clone(flight), standing)));
        let saving = standing
            .map_or(Saving::No, |own| if own == Standing::InFlight { Saving::InFlight } else { Saving::Unsettled });
        for sent in &flight.entities {
            let mut tracked = sent.entity.lock();
            // One that has left the cache since the save began is no part of it any more.
            if old.is_none() && tracked.is_held || tracked.saving != Saving::No {
                tracked.saving = saving;
            }
        }
        old
    }

    pub fn note_saved(&mut self, key: impl FnOnce() -> EntityKey) {
        if !self.open_queries.is_empty() {
            self.saved_at.insert(key(), self.clock);
        }
    }

    /// Whether the row was saved after a query began, so that the query's copy of it may be older than the cache's.
    #[inline]
    pub fn is_newer(&self, key: &EntityKey, began: u64) -> bool {
        !self.saved_at.is_empty() && self.saved_at.get(key).is_some_and(|at| *at >= began)
    }
}

/// A request that is waiting for its reply. While it lives, the cache notes which rows are saved.
pub(crate) struct OpenQuery<'a> {
    tracker: &'a Tracker,
    pub began: u64,
}

impl<'a> OpenQuery<'a> {
    pub fn new(tracker: &'a Tracker) -> Self {
        let saves = &mut tracker.cache().saves;
        saves.clock += 1;
        saves.open_queries.insert(saves.clock);
        Self { tracker, began: saves.clock }
    }
}

impl Drop for OpenQuery<'_> {
    fn drop(&mut self) {
        let saves = &mut self.tracker.cache().saves;
        let was_oldest = saves.open_queries.first() == Some(&self.began);
        saves.open_queries.remove(&self.began);
        match saves.open_queries.first() {
            None => saves.saved_at = HashMap::default(),
            Some(oldest) if was_oldest => saves.saved_at.retain(|_, at| *at >= *oldest),
            Some(_) => {}
        }
    }
}
