//! Remembers which rows were saved while a request was waiting for its reply, since that reply may have them stale.
//!
//! These are facts about the server, which no rollback takes back. So they are no part of a change set.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::metadata::EntityKey;
use crate::tracking::Tracker;

#[derive(Default)]
pub(crate) struct OpenQueries {
    /// It ticks when a request begins.
    clock: u64,
    /// When each request that is waiting for its reply began.
    began: BTreeSet<u64>,
    /// When each row was last saved. It is kept only while an older request is open.
    saved_at: HashMap<EntityKey, u64>,
}

impl OpenQueries {
    pub fn note_saved(&mut self, key: EntityKey) {
        if !self.began.is_empty() {
            self.saved_at.insert(key, self.clock);
        }
    }

    /// Whether a row was saved after a request began.
    #[inline]
    pub fn was_saved_since(&self, key: &EntityKey, began: u64) -> bool {
        !self.saved_at.is_empty() && self.saved_at.get(key).is_some_and(|saved_at| *saved_at >= began)
    }

    fn begin(&mut self) -> u64 {
        self.clock += 1;
        self.began.insert(self.clock);
        self.clock
    }

    fn end(&mut self, began: u64) {
        let was_oldest = self.began.first() == Some(&began);
        self.began.remove(&began);
        match self.began.first() {
            None => self.saved_at = HashMap::default(),
            Some(oldest) if was_oldest => self.saved_at.retain(|_, saved_at| *saved_at >= *oldest),
            Some(_) => {}
        }
    }
}

/// A request that is waiting for its reply. While it lives, the cache notes which rows are saved.
pub(crate) struct OpenQuery<'a> {
    tracker: &'a Tracker,
    pub began: u64,
}

impl<'a> OpenQuery<'a> {
    pub fn new(tracker: &'a Tracker) -> Self {
        Self { tracker, began: tracker.cache().queries.begin() }
    }
}

impl Drop for OpenQuery<'_> {
    fn drop(&mut self) {
        self.tracker.cache().queries.end(self.began);
    }
}
