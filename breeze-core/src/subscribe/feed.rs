//! What all of a manager's subscriptions share, and the layer by which they follow its cache.

use std::any::Any;
use std::sync::{Arc, Mutex};

use foldhash::HashSet;
use futures_channel::{mpsc, oneshot};
use indexmap::IndexMap;

use super::doubts::{Doubts, Reason};
use super::list::List;
use super::poller::Poller;
use super::shown::Shown;
use super::subscribed::{Standing, Subscribed};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::manager::{EntityManager, Job};
use crate::protocol::sync::read_remembered;
use crate::protocol::write_json_query;
use crate::query::Row;
use crate::task;
use crate::tracking::{AnyEntity, Attached, Cache, Cause, Change, ChangeSet, Layer, Outbox, Snapshot};

/// Dropping it ends its poller.
pub(super) struct Feed {
    pub state: Arc<Mutex<State>>,
    /// Has the poller look at the state.
    bell: Mutex<mpsc::Sender<()>>,
}

#[derive(Default)]
pub(super) struct State {
    pub queries: IndexMap<u64, Subscribed>,
    pub doubts: Doubts,
    /// Whether the queries have changed, or the application wants a new poll for another reason.
    pub must_ask_now: bool,
    /// Set while the operation that applies a reply commits.
    pub answered: Option<Vec<Answered>>,
    pub has_ended: bool,
    last_id: u64,
}

/// What a reply has done to one query.
pub(super) struct Answered {
    pub id: u64,
    pub has_news: bool,
    pub must_rebuild: bool,
}

impl Feed {
    /// The manager's feed, which is started if it has none.
    pub fn of(manager: &EntityManager) -> Result<Arc<Attached<Self>>> {
        let tracker = &manager.tracker;
        let mut shared = lock(&tracker.feed);
        let running = shared.as_ref().and_then(|feed| feed.upgrade()?.downcast::<Attached<Self>>().ok());
        if let Some(feed) = running.filter(|feed| !lock(&feed.state).has_ended) {
            return Ok(feed);
        }
        let (bell, rings) = mpsc::channel(0);
        let state = Arc::default();
        let poller = Poller::new(manager.clone(), Arc::clone(&state), rings);
        task::spawn_for_requests("breeze-subscriptions", poller.run())
            .map_err(|error| Error::Unreachable(format!("cannot start a thread: {error}")))?;
        let feed = Arc::new(Self { state, bell: Mutex::new(bell) });
        let feed = Arc::new(Attached::new(tracker, &mut tracker.cache(), feed));
        *shared = Some(Arc::downgrade(&(feed.clone() as Arc<dyn Any + Send + Sync>)));
        Ok(feed)
    }

    /// Adds a query, and gives its id and what to await before it is handed out.
    pub fn add(&self, manager: &EntityManager, job: Job) -> (u64, oneshot::Receiver<Result<()>>) {
        let name = format!("{} {}", job.plan.resource(), write_json_query(&job.plan));
        let model = manager.model().favouring(job.plan.source.entity_type.into_iter());
        let cache = manager.tracker.cache();
        let stored = |key: &_| Snapshot::of(cache.rows.find(key)?).stored_row().ok().map(Row::new);
        let last = cache.last_results.get(&name);
        // What an earlier release has left need not fit this one's types.
        let remembered = last.and_then(|last| read_remembered(&last.text, &job.plan, &model, stored).ok());
        let is_restored = remembered.is_some() && last.is_some_and(|last| last.is_from_earlier_run);
        let has_list = remembered.is_some();
        let list = List::new(Arc::new(job), Arc::new(remembered.unwrap_or_default()), &cache.rows);
        // Where the cache can tell, it knows better than the last results, since it has the saves that came after them.
        let is_guess = !has_list || list.is_decidable() && list.job.plan.page.is_all();

        let mut state = lock(&self.state);
        let mut query = Subscribed::new(name, Shown::new(list, is_guess, &cache.rows, &state.doubts));
        let (sender, first_results) = oneshot::channel();
        if state.has_ended {
            _ = sender.send(Err(ended()));
        } else if !is_restored {
            query.first_results = Some(sender);
        }
        state.last_id += 1;
        let id = state.last_id;
        state.queries.insert(id, query);
        self.ask_now(&mut state);
        (id, first_results)
    }

    pub fn remove(&self, id: u64) {
        let mut state = lock(&self.state);
        let removed = state.queries.shift_remove(&id);
        self.ask_now(&mut state);
        drop(state);
        drop(removed); // It may hold the last handles of entities, and so the application's values.
    }

    pub fn reconnect(&self) {
        let mut outbox = Outbox::default();
        let mut state = lock(&self.state);
        if !state.has_ended {
            for query in state.queries.values_mut().filter(|query| !query.is_polled()) {
                query.set_standing(Standing::Asking, &mut outbox);
            }
            self.ask_now(&mut state);
        }
        drop(state);
        outbox.send();
    }

    fn ask_now(&self, state: &mut State) {
        state.must_ask_now = true;
        self.ring();
    }

    fn ring(&self) {
        // If the channel is full, the poller has yet to hear an earlier ring.
        _ = lock(&self.bell).try_send(());
    }
}

pub(super) fn ended() -> Error {
    Error::Unreachable("the task that polls has ended with its runtime; subscribe again".into())
}

impl State {
    pub fn polled_lists(queries: &IndexMap<u64, Subscribed>) -> Vec<&List> {
        queries.values().filter(|query| query.is_polled()).map(|query| &query.shown.list).collect()
    }

    fn show_reply(&mut self, answered: Vec<Answered>, merged: &[&AnyEntity], cache: &Cache, outbox: &mut Outbox) {
        for Answered { id, has_news, must_rebuild } in answered {
            let Some(query) = self.queries.get_mut(&id) else { continue };
            if must_rebuild {
                let change = query.shown.rebuild(&cache.rows, &self.doubts);
                let is_listed = |entity: &&AnyEntity| query.shown.list.received.row(&entity.key()).is_some();
                if has_news || !change.is_empty() || merged.iter().any(is_listed) {
                    query.announce(change, outbox);
                }
            }
            query.answered(outbox);
        }
    }

    fn show_changes(&mut self, entities: &[&AnyEntity], rebuilt: &[u64], cache: &Cache, outbox: &mut Outbox) {
        for (_, query) in self.queries.iter_mut().filter(|(id, _)| !rebuilt.contains(id)) {
            let change = query.shown.update(entities, &cache.rows, &self.doubts);
            if !change.is_empty() {
                query.announce(change, outbox);
            }
        }
    }
}

impl Layer for Feed {
    fn committed(&self, changes: &ChangeSet<'_>, cache: &Cache, outbox: &mut Outbox) {
        let state = &mut *lock(&self.state);
        let mut seen = HashSet::default();
        let is_concerned = |entity: &&AnyEntity| state.queries.values().any(|query| query.shown.list.concerns(entity));
        let changed = changes.entities(Change::is_write).filter(is_concerned);
        let changed: Vec<&AnyEntity> = changed.filter(|entity| seen.insert(*entity)).collect();

        let answered = state.answered.take();
        if answered.is_none() {
            for entity in changed.iter().filter(|entity| !entity.state().is_pending()) {
                state.doubts.add(entity.key(), Reason::Changed, changes.cause() == Cause::Save);
            }
            if !state.doubts.is_empty() || !changes.cache_changes().is_empty() {
                self.ring();
            }
        }
        let answered = answered.unwrap_or_default();
        let rebuilt: Vec<u64> = answered.iter().filter(|query| query.must_rebuild).map(|query| query.id).collect();
        state.show_reply(answered, &changed, cache, outbox);
        if !changed.is_empty() {
            state.show_changes(&changed, &rebuilt, cache, outbox);
        }
    }
}
