//! A subscription that a view holds, and how it stands with the server.

use breeze_core::prelude::*;
use breeze_core::{Error, Result, SubscribedQuery};
use leptos::prelude::*;

pub struct Feed<H: 'static>(LocalResource<Result<SubscribedQuery<H>>>);

pub enum Standing {
    Loading,
    Ready,
    /// The server is out of reach, and the cache stands in for it.
    Offline,
    Failed(Error),
}

impl<H: Clone + 'static> Feed<H> {
    /// Subscribes again whenever something changes that `query` has read.
    pub fn new<E: Entity<Ref = H>>(manager: EntityManager, query: impl Fn() -> Result<Query<E, H>> + 'static) -> Self {
        Self(LocalResource::new(move || {
            let (manager, query) = (manager.clone(), query());
            async move { manager.subscribe(&query?).await }
        }))
    }

    pub fn get(self) -> Option<SubscribedQuery<H>> {
        self.0.get()?.ok()
    }

    pub fn results(self) -> Vec<H> {
        self.get().map(|query| query.results()).unwrap_or_default()
    }

    pub fn standing(self) -> Standing {
        let Some(subscribed) = self.0.get() else { return Standing::Loading };
        match subscribed.map_or_else(Some, |query| query.error()) {
            None => Standing::Ready,
            Some(error) if is_out_of_reach(&error) => Standing::Offline,
            Some(error) => Standing::Failed(error),
        }
    }

    /// Asks the server again now. It does so by itself too, but ever less often.
    pub fn retry(self) {
        match untrack(|| self.get()) {
            Some(query) => query.reconnect(),
            None => self.0.refetch(),
        }
    }
}

/// A proxy answers with one of these statuses for a server that is down.
pub fn is_out_of_reach(error: &Error) -> bool {
    matches!(error, Error::Unreachable(_) | Error::Server { status: 502..=504, .. })
}

impl<H> Clone for Feed<H> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H> Copy for Feed<H> {}
