//! Decides when a running statement must stop: once it has run for too long, or no one waits for it any more.
//!
//! Each piece of work has a flag of its own, so one that is raised late cannot stop the connection's next user.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The watch on one connection. Clones share it.
#[derive(Clone)]
pub(super) struct Watch {
    pub timeout: Duration,
    current: Arc<Mutex<CurrentWork>>,
}

struct CurrentWork {
    /// When the statement started.
    started: Instant,
    /// None for work that must run to its end, as a commit and a rollback must.
    is_abandoned: Option<AbandonFlag>,
    /// A migration takes as long as its tables need.
    is_migrating: bool,
}

pub(super) type AbandonFlag = Arc<AtomicBool>;

/// Held by whoever waits for some work. Dropping it raises the flag.
#[derive(Default)]
pub(super) struct Waiter(pub AbandonFlag);

impl Drop for Waiter {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Watch {
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            current: Arc::new(Mutex::new(CurrentWork {
                started: Instant::now(),
                is_abandoned: None,
                is_migrating: false,
            })),
        }
    }

    pub fn start_clock(&self) {
        self.current().started = Instant::now();
    }

    /// From now on, statements stop when this flag is raised, and no longer for the one before it.
    pub fn obey(&self, is_abandoned: Option<AbandonFlag>) {
        self.current().is_abandoned = is_abandoned;
    }

    pub fn is_abandoned(&self) -> bool {
        self.current().is_abandoned.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub fn must_stop(&self) -> bool {
        let is_overdue = |work: &CurrentWork| !work.is_migrating && work.started.elapsed() > self.timeout;
        self.is_abandoned() || is_overdue(&self.current())
    }

    /// Says whether it was migrating until now.
    pub fn set_migrating(&self, is_migrating: bool) -> bool {
        std::mem::replace(&mut self.current().is_migrating, is_migrating)
    }

    fn current(&self) -> MutexGuard<'_, CurrentWork> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
