//! Subscriptions: results that follow a service, with the manager's own edits applied.
//!
//! All of a manager's subscriptions share one `feed`, which is a layer on its cache, and one `poller`, which asks the
//! service what has changed. `arrival` puts each reply into the cache. `doubts` has the rows to ask about again because
//! something else has changed them, and `shown` turns the service's `list` into the results that the application sees.
//! A list's `reach` is where its expands lead.

mod arrival;
mod doubts;
mod feed;
mod list;
mod poller;
mod reach;
mod shown;
mod subscribed;

use std::fmt;
use std::sync::Arc;

use self::feed::Feed;
use self::subscribed::{Standing, Subscribed};
use crate::error::{Error, Result};
use crate::live::{ReadResult, ResultsChanged, read_all};
use crate::lock::lock;
use crate::manager::EntityManager;
use crate::query::{Query, Tracking};
use crate::tracking::{Attached, Handler, Read, Subscription};

/// Subscriptions.
impl EntityManager {
    /// Runs a query on the service, and keeps its results and their entities current for as long as they are held,
    /// whoever writes to the database. It polls in the background, and reconnects by itself.
    ///
    /// It returns with the first results. If the service cannot be reached or is five seconds late, or a [durable cache](Self::persist) has
    /// the results of an earlier run, it returns with what the cache has, and they are not yet
    /// [current](SubscribedQuery::is_current).
    ///
    /// ```
    /// # use breeze_core::{prelude::*, service::MockService};
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key)] id: i32, stock: i32 }
    /// # pollster::block_on(async {
    /// let service = MockService::new().with([Product { id: 1, stock: 40 }]);
    /// let manager = EntityManager::new(service.clone());
    /// let running_out = manager.subscribe(&Product::query().filter(|p| p.stock().lt(10))).await?;
    ///
    /// let (sender, entered) = std::sync::mpsc::channel();
    /// let _handler = running_out.on_change(move |change| sender.send(change.entered().to_vec()).unwrap());
    /// service.put(Product { id: 1, stock: 3 }); // Another user's write.
    /// assert_eq!(entered.recv().unwrap()[0].stock(), 3);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// If the query is not valid or not tracked, this is a sandbox, or the service refuses it or offers no subscriptions.
    #[doc(alias = "liveQuery")]
    pub async fn subscribe<T, Out>(&self, query: &Query<T, Out>) -> Result<SubscribedQuery<Out>> {
        let job = self.job(query)?;
        if job.tracking != Tracking::Cached {
            return Err(Error::InvalidQuery("a query that is not tracked cannot be subscribed to".into()));
        }
        if self.tracker.cache().drafts.is_some() {
            return Err(Error::InvalidOperation(
                "a sandbox cannot subscribe; subscribe on its manager, and `watch` the query in the sandbox".into(),
            ));
        }
        job.plan.check_mapped()?;
        self.service()?;

        let feed = Feed::of(self)?;
        let (id, first_results) = feed.add(self, job);
        let subscribed = SubscribedQuery { member: Arc::new(Member { feed, id }), read: query.read.clone() };
        first_results.await.unwrap_or(Ok(()))?;
        for item in subscribed.member.with(|query| query.shown.items()) {
            (subscribed.read)(item)?;
        }
        Ok(subscribed)
    }
}

/// The results of a query, which [`EntityManager::subscribe`] keeps as the service has them. Clones are the same
/// subscription, and dropping the last ends it. It keeps its manager alive.
///
/// Handlers of what the service says run on the task that polls, so they must not block.
#[must_use = "a subscription ends when it is dropped"]
pub struct SubscribedQuery<T> {
    member: Arc<Member>,
    /// It may be the application's code, so it never runs under a lock.
    read: Arc<ReadResult<T>>,
}

/// One query's place in a feed.
struct Member {
    feed: Arc<Attached<Feed>>,
    id: u64,
}

impl Member {
    fn with<T>(&self, act: impl FnOnce(&mut Subscribed) -> T) -> T {
        act(&mut lock(&self.feed.state).queries[&self.id])
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.feed.remove(self.id);
    }
}

impl<T> SubscribedQuery<T> {
    /// The service's results. If they are entities, those that have been added, edited or deleted here are filtered
    /// and sorted by the values that they have now.
    pub fn results(&self) -> Vec<T> {
        read_all(&*self.read, self.read(|query| query.shown.items()))
    }

    /// The number of results.
    pub fn len(&self) -> usize {
        self.read(|query| query.shown.len())
    }

    /// Whether there are no results.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of matches on the service before paging, if the query asked for it with
    /// [`inline_count`](Query::inline_count).
    pub fn inline_count(&self) -> Option<usize> {
        let count = self.read(|query| query.shown.list.received.count);
        count.map(|count| usize::try_from(count).unwrap_or(usize::MAX))
    }

    /// Whether the service has answered, and has not since failed, refused or been slow.
    pub fn is_current(&self) -> bool {
        self.read(|query| query.standing == Standing::Current)
    }

    /// Whether the service has refused it, for the reason that [`error`](Self::error) gives. It is then not asked
    /// again until [`reconnect`](Self::reconnect).
    pub fn is_stopped(&self) -> bool {
        self.read(|query| query.standing == Standing::Stopped)
    }

    /// The last failure or refusal, unless the service has answered since.
    pub fn error(&self) -> Option<Error> {
        self.read(|query| query.error.clone())
    }

    /// Asks the service again now, for this and the manager's other subscriptions, as after a new sign-in or when
    /// the network is back.
    pub fn reconnect(&self) {
        self.member.feed.reconnect();
    }

    /// Calls `handler` once for each operation that changes the results or their order. It is also called, with
    /// empty lists, when the service has only new values for their entities, for what they expand or for the count.
    pub fn on_change(&self, handler: impl Handler<ResultsChanged<T>>) -> Subscription
    where
        T: 'static,
    {
        let read = Arc::clone(&self.read);
        self.member.with(|query| query.on_change.add(move |change: &ResultsChanged<_>| handler(&change.read(&*read))))
    }

    /// Calls `handler` with the new answer when [`is_current`](Self::is_current) changes.
    pub fn on_current_changed(&self, handler: impl Handler<bool>) -> Subscription {
        self.member.with(|query| query.on_current_changed.add(handler))
    }

    /// Calls `handler` for each failure and refusal.
    pub fn on_error(&self, handler: impl Handler<Error>) -> Subscription {
        self.member.with(|query| query.on_error.add(handler))
    }

    fn read<R>(&self, read: impl FnOnce(&mut Subscribed) -> R) -> R {
        Read::announced(&self.member, |changed| self.member.with(|query| query.on_any.add(move |_: &()| changed())));
        self.member.with(read)
    }
}

impl<T> Clone for SubscribedQuery<T> {
    fn clone(&self) -> Self {
        Self { member: Arc::clone(&self.member), read: Arc::clone(&self.read) }
    }
}

impl<T: fmt::Debug> fmt::Debug for SubscribedQuery<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("SubscribedQuery");
        shown.field("is_current", &self.is_current()).field("results", &self.results()).finish()
    }
}
