//! Live queries: results that follow the cache, edit by edit.
//!
//! After each operation, `reach` finds the rows that it can have changed, only those are tested again, and `window`
//! moves them to their new places. For a query of groups, `groups` stands between the two.

mod groups;
mod reach;
pub(crate) mod window;

use std::fmt;
use std::sync::{Arc, Mutex};

use self::groups::LiveGroups;
use self::reach::Reach;
use self::window::{Row, Window};
use crate::entity::{Fetched, Record};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::manager::{EntityManager, Job, candidates};
use crate::query::{Evaluator, Item, Query, Summary, Tracking};
use crate::tracking::{
    AnyEntity, Cache, Changed, Handler, Listeners, Outbox, Read, Rows, Subscription, Watch, Watching,
};

/// Live queries.
impl EntityManager {
    /// Runs a query on the cache, and keeps its results current for as long as they are held.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key)] id: i32, stock: i32 }
    /// let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// let running_out = manager.watch(&Product::query().filter(|p| p.stock().lt(10)))?;
    /// assert!(running_out.results().is_empty());
    ///
    /// tea.set_stock(3);
    /// assert_eq!(running_out.results(), [tea]);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`execute_query_locally`](Self::execute_query_locally), and [`Error::InvalidQuery`] if the query is
    /// not tracked.
    pub fn watch<T, Out>(&self, query: &Query<T, Out>) -> Result<LiveQuery<Out>> {
        let live =
            LiveQuery { watcher: Arc::new(self.attach_watcher(self.local_job(query)?)?), read: query.read.clone() };
        for item in live.items() {
            (live.read)(item)?;
        }
        Ok(live)
    }

    fn attach_watcher(&self, mut job: Job) -> Result<Watching<Watcher>> {
        if job.tracking != Tracking::Cached || job.plan.output.sum().is_some() {
            return Err(Error::InvalidQuery(
                "only a query for tracked entities, or for a selection from them, can be watched".into(),
            ));
        }
        let root = self.local_type(&job.plan)?;
        job.plan.source.entity_type = Some(root);
        let groups = Summary::of(&job.plan)?.map(|summary| LiveGroups::new(summary, job.plan.exact_text));
        let state = Mutex::new(State { window: Window::new(&job.plan), groups, listeners: Listeners::default() });
        let watcher = Watcher { reach: Reach::new(root, &job.plan), job: Arc::new(job), state };
        let mut cache = self.tracker.cache();
        let plan = &watcher.job.plan;
        cache.reach_plan(plan);
        let (entities, _) = candidates(&cache.rows, root, plan, watcher.job.options.include_deleted == Some(true));
        watcher.test(&cache.rows, entities.into_iter(), &mut Outbox::default());
        let interests = watcher.reach.interests(plan);
        Ok(Watching::new(&self.tracker, &mut cache, watcher, interests))
    }
}

/// The results of a query, which [`EntityManager::watch`] keeps current. Clones are the same query, and dropping the
/// last ends its cost. It keeps its manager alive.
#[must_use = "a live query ends when it is dropped"]
pub struct LiveQuery<T> {
    watcher: Arc<Watching<Watcher>>,
    /// It may be the application's code, so it never runs under a lock.
    read: Arc<ReadResult<T>>,
}

pub(crate) type ReadResult<T> = dyn Fn(Fetched) -> Result<T> + Send + Sync;

impl<T> LiveQuery<T> {
    /// What running the query on the cache would give now.
    pub fn results(&self) -> Vec<T> {
        self.note_read();
        read_all(&*self.read, self.items())
    }

    /// The number of results.
    pub fn len(&self) -> usize {
        self.note_read();
        lock(&self.watcher.state).window.page().len()
    }

    /// Whether there are no results.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of matches before paging, if the query asked for it with [`inline_count`](Query::inline_count).
    pub fn inline_count(&self) -> Option<usize> {
        self.note_read();
        self.watcher.job.plan.inline_count.then(|| lock(&self.watcher.state).window.matches())
    }

    /// Calls `handler` once for each operation that changes the results, their order or their inline count, for as
    /// long as both the subscription and the live query are held.
    pub fn on_change(&self, handler: impl Handler<ResultsChanged<T>>) -> Subscription
    where
        T: 'static,
    {
        let read = Arc::clone(&self.read);
        lock(&self.watcher.state).listeners.add(move |change: &ResultsChanged<Fetched>| {
            handler(&change.read(&*read));
        })
    }

    fn note_read(&self) {
        Read::announced(&self.watcher, |changed| lock(&self.watcher.state).listeners.add(move |_: &_| changed()));
    }

    fn items(&self) -> Vec<Fetched> {
        lock(&self.watcher.state).window.page().map(Row::item).collect()
    }
}

pub(crate) fn read_all<T>(read: &ReadResult<T>, items: Vec<Fetched>) -> Vec<T> {
    let report = |error: &Error| tracing::error!(%error, "a result of a live query does not fit its type");
    items.into_iter().filter_map(|item| read(item).inspect_err(report).ok()).collect()
}

impl<T> Clone for LiveQuery<T> {
    fn clone(&self) -> Self {
        Self { watcher: Arc::clone(&self.watcher), read: Arc::clone(&self.read) }
    }
}

impl<T: fmt::Debug> fmt::Debug for LiveQuery<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LiveQuery").field(&self.results()).finish()
    }
}

/// What one operation did to the results of a [`LiveQuery`] or a [`SubscribedQuery`](crate::SubscribedQuery).
/// The rows that it does not list keep their order.
#[derive(Clone, Debug)]
pub struct ResultsChanged<T> {
    entered: Vec<T>,
    left: Vec<T>,
    moved: Vec<T>,
}

impl<T> ResultsChanged<T> {
    /// The rows that are new among the results, in order. A selection whose values change leaves and enters.
    pub fn entered(&self) -> &[T] {
        &self.entered
    }

    /// The rows that are no longer among the results, in the order that they had.
    pub fn left(&self) -> &[T] {
        &self.left
    }

    /// The rows whose new values took them past another row, in order.
    pub fn moved(&self) -> &[T] {
        &self.moved
    }
}

impl ResultsChanged<Fetched> {
    pub(crate) fn is_empty(&self) -> bool {
        self.entered.is_empty() && self.left.is_empty() && self.moved.is_empty()
    }

    pub(crate) fn read<T>(&self, read: &ReadResult<T>) -> ResultsChanged<T> {
        ResultsChanged {
            entered: read_all(read, self.entered.clone()),
            left: read_all(read, self.left.clone()),
            moved: read_all(read, self.moved.clone()),
        }
    }
}

struct Watcher {
    job: Arc<Job>,
    reach: Reach,
    state: Mutex<State>,
}

struct State {
    window: Window,
    groups: Option<LiveGroups>,
    listeners: Listeners<ResultsChanged<Fetched>>,
}

impl Watch for Watcher {
    fn changed(&self, entities: &[Changed<'_>], cache: &Cache, outbox: &mut Outbox) {
        let reached = self.reach.rows(entities, &cache.rows);
        if !reached.is_empty() {
            self.test(&cache.rows, reached.into_iter(), outbox);
        }
    }
}

impl Watcher {
    /// Gives each of these entities, which must all differ, the place that it has now.
    fn test<'a>(&self, rows: &'a Rows, entities: impl Iterator<Item = &'a AnyEntity>, outbox: &mut Outbox) {
        let State { window, groups, listeners } = &mut *lock(&self.state);
        let matches = window.matches();
        let evaluator = Evaluator::new(&rows, self.job.plan.exact_text);
        let change = if let Some(groups) = groups {
            for entity in entities {
                groups.update(&evaluator, entity.id(), self.matching(&evaluator, entity).as_deref());
            }
            window.update(groups.changed_rows(&self.job))
        } else {
            window.update(entities.map(|entity| (entity.id(), self.row(&evaluator, entity))))
        };
        if !change.is_empty() || self.job.plan.inline_count && matches != window.matches() {
            outbox.post(listeners, || change);
        }
    }

    /// The entity's values, if it counts and passes the filter.
    fn matching(&self, evaluator: &Evaluator<'_, &Rows>, entity: &AnyEntity) -> Option<Arc<dyn Record>> {
        let (state, record) = (entity.state(), entity.record());
        let is_shown = state.is_live() || state.is_deleted() && self.job.options.include_deleted == Some(true);
        (is_shown && evaluator.test(&self.job.plan.filter, &*record)).then_some(record)
    }

    fn row<'a>(&self, evaluator: &Evaluator<'_, &'a Rows>, entity: &'a AnyEntity) -> Option<Row> {
        let (plan, record) = (&self.job.plan, self.matching(evaluator, entity)?);
        let item = evaluator.project(plan, entity).filter_map(&mut |entity| Some(Item::Entity(entity.clone())))?;
        Some(Row::new(&self.job, entity.id(), evaluator.sort_values(plan, &*record), self.job.named(item)))
    }
}
