//! Makes Leptos's views, effects and memos follow what they read.
//!
//! Entities hold no signals. A read inside an observer subscribes to events, as `sources` says, and the subscription
//! belongs to that run of the observer: Leptos's own clean-up ends it before the next run, or when the view goes.

mod sources;

use std::sync::{Arc, LazyLock, Mutex};

use foldhash::HashMap;
use reactive_graph::graph::{Observer, untrack};
use reactive_graph::owner::Owner;
use reactive_graph::signal::ArcTrigger;
use reactive_graph::traits::{Notify, Track};

use self::sources::{ReadId, Source};
use crate::lock::lock;
use crate::tracking::Read;

/// One run of an observer, so that it subscribes to each thing once, however often it reads it.
#[derive(Default)]
struct Run {
    trigger: ArcTrigger,
    watches: Mutex<HashMap<ReadId, Source>>,
}

/// The addresses of an observer, and of the owner that it runs under.
type RunId = (usize, usize);

static RUNS: LazyLock<Mutex<HashMap<RunId, Arc<Run>>>> = LazyLock::new(Mutex::default);

impl Read<'_> {
    #[inline]
    pub fn note(self) {
        if let Some(observer) = Observer::get()
            && let Some(owner) = Owner::current()
        {
            Run::of((observer.0, owner.debug_id())).follow(self);
        }
    }

    /// Runs rules or handlers, whose reads are not those of whoever caused them to run.
    #[inline]
    pub fn unnoted<T>(act: impl FnOnce() -> T) -> T {
        untrack(act)
    }
}

impl Run {
    fn of(id: RunId) -> Arc<Self> {
        let begin = || {
            Owner::on_cleanup(move || {
                let run = lock(&RUNS).remove(&id);
                drop(run); // It may be the last to hold a manager, which must not be dropped under the lock.
            });
            Arc::default()
        };
        Arc::clone(lock(&RUNS).entry(id).or_insert_with(begin))
    }

    fn follow(&self, read: Read<'_>) {
        self.trigger.track();
        let id = ReadId::of(read);
        if !lock(&self.watches).contains_key(&id) {
            let trigger = self.trigger.clone();
            let watch = untrack(|| sources::watch(read, Arc::new(move || trigger.notify())));
            lock(&self.watches).insert(id, watch);
        }
    }
}
