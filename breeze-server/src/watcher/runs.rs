//! The latest results of each query, which polls for the same query share.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_lock::Mutex;
use breeze_core::__internal::protocol::Listing;

use super::Round;
use crate::sql::Reads;

/// For how long results are shared. Those of a statement that reads the clock change without a write.
const LIFETIME: Duration = Duration::from_secs(2);

/// By a digest of all that decides the query's statements and their values.
type Slots = HashMap<[u8; 32], Arc<Slot>>;

#[derive(Default)]
pub(crate) struct Runs(Mutex<(Slots, Option<Instant>)>);

#[derive(Default)]
pub(crate) struct Slot {
    last: Mutex<Option<(Instant, Arc<Run>)>>,
    /// It is held while the query runs, so that other polls wait for its results.
    pub running: Mutex<()>,
}

/// The results of a query as of a round.
pub(crate) struct Run {
    pub listing: Arc<Listing>,
    pub reads: Reads,
    pub round: Round,
}

impl Runs {
    pub async fn slot(&self, identity: [u8; 32]) -> Arc<Slot> {
        Arc::clone(self.0.lock().await.0.entry(identity).or_default())
    }

    pub(super) async fn forget_all(&self) {
        self.0.lock().await.0.clear();
    }

    pub(super) async fn forget_old(&self) {
        let (slots, forgotten) = &mut *self.0.lock().await;
        if forgotten.is_some_and(|time| time.elapsed() < LIFETIME) {
            return;
        }
        *forgotten = Some(Instant::now());
        let is_fresh = |slot: &Slot| slot.last.try_lock().is_none_or(|last| fresh(last.as_ref()).is_some());
        slots.retain(|_, slot| Arc::strong_count(slot) > 1 || is_fresh(slot));
    }
}

impl Slot {
    pub async fn last(&self) -> Option<Arc<Run>> {
        fresh(self.last.lock().await.as_ref()).cloned()
    }

    /// Keeps a run, unless it has a later one.
    pub async fn keep(&self, run: &Arc<Run>) {
        let mut last = self.last.lock().await;
        if last.as_ref().is_none_or(|(_, kept)| kept.round.number <= run.round.number) {
            *last = Some((Instant::now(), Arc::clone(run)));
        }
    }
}

impl Run {
    /// Whether the query would give the same in another round, earlier or later.
    pub fn holds_in(&self, round: &Round) -> bool {
        round.last_write(&self.reads) == self.round.last_write(&self.reads)
    }
}

fn fresh(last: Option<&(Instant, Arc<Run>)>) -> Option<&Arc<Run>> {
    last.filter(|(made, _)| made.elapsed() < LIFETIME).map(|(_, run)| run)
}
