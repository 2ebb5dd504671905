//! What a cache remembers about saves: those that have not ended, and those that a slow query may not have seen.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;

use super::AnyEntity;
use crate::entity::{EntityState, Record};
use crate::metadata::EntityKey;
use crate::service::DataService;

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
}

#[derive(Default)]
pub(crate) struct Saves {
    /// Saves whose outcome is not known, oldest first, each with whether something that looked like a refusal came back.
    pub unsettled: Vec<(Arc<Flight>, bool)>,
    clock: u64,
    /// When each query that is waiting for its reply began.
    open_queries: BTreeSet<u64>,
    /// When each row was last saved. It is kept only while an older query is open.
    saved_at: HashMap<EntityKey, u64>,
}

impl Saves {
    pub fn open_query(&mut self) -> u64 {
        self.clock += 1;
        self.open_queries.insert(self.clock);
        self.clock
    }

    pub fn close_query(&mut self, began: u64) {
        let was_oldest = self.open_queries.first() == Some(&began);
        self.open_queries.remove(&began);
        if was_oldest {
            let oldest = self.open_queries.first().copied().unwrap_or(u64::MAX);
            self.saved_at.retain(|_, at| *at >= oldest);
        }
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
