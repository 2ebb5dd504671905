//! The polls that a service is answering, by caller, so that no one has more subscriptions than the limit.

use std::collections::HashMap;
use std::future;
use std::sync::{Mutex, MutexGuard, PoisonError};

use breeze_core::__internal::protocol::Poll;
use breeze_core::Error;
use futures_channel::oneshot;
use futures_util::future::{FutureExt as _, Shared};

use super::snapshot::Halt;
use crate::service::Service;

pub(in crate::service) struct Callers {
    polls: Mutex<HashMap<String, Vec<OpenPoll>>>,
    /// Dropping it ends every poll, and each later one.
    running: Mutex<Option<oneshot::Sender<()>>>,
    stopped: Shared<oneshot::Receiver<()>>,
}

impl Default for Callers {
    fn default() -> Self {
        let (running, stopped) = oneshot::channel();
        Self { polls: Mutex::default(), running: Mutex::new(Some(running)), stopped: stopped.shared() }
    }
}

impl Service {
    /// Ends the polls of subscriptions with a 503, now and from now on, so that a graceful shutdown need not wait for
    /// them. Their clients try again, and reach another replica or the next server.
    pub fn stop_subscriptions(&self) {
        self.0.callers.running.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    pub(super) async fn subscriptions_stopped(&self) {
        _ = self.0.callers.stopped.clone().await;
    }
}

struct OpenPoll {
    client: u128,
    subscriptions: usize,
    /// Dropping it ends the poll.
    end: oneshot::Sender<()>,
}

/// A poll's place among its caller's, which it gives up when this is dropped.
pub(super) struct Place<'a>(Option<(&'a Callers, &'a str, oneshot::Receiver<()>)>);

impl Callers {
    /// A manager's poll ends its last one, which a proxy may have kept open. Polls with no caller count each by itself.
    pub(super) fn admit<'a>(
        service: Option<&'a Service>,
        caller: Option<&'a str>,
        poll: &Poll,
    ) -> Result<Place<'a>, Halt> {
        let Some((service, caller)) = service.zip(caller) else { return Ok(Place(None)) };
        let (callers, limit) = (&service.0.callers, service.0.limits.subscriptions);
        let mut all = callers.lock();
        let others = all.get(caller).into_iter().flatten().filter(|open| open.client != poll.client.as_u128());
        let room = limit.saturating_sub(others.map(|open| open.subscriptions).sum());
        // Even a poll with no queries is held.
        let subscriptions = poll.queries.len().max(1);
        if subscriptions > room {
            return Err(Halt::Query(room, too_many(limit)));
        }
        let (end, ended) = oneshot::channel();
        let open = all.entry(caller.to_owned()).or_default();
        open.retain(|open| open.client != poll.client.as_u128());
        open.push(OpenPoll { client: poll.client.as_u128(), subscriptions, end });
        Ok(Place(Some((callers, caller, ended))))
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Vec<OpenPoll>>> {
        self.polls.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Place<'_> {
    /// Waits until the same manager has sent another poll.
    pub async fn superseded(&mut self) {
        match &mut self.0 {
            Some((_, _, ended)) => _ = ended.await,
            None => future::pending().await,
        }
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let Some((callers, caller, ended)) = self.0.take() else { return };
        drop(ended);
        let mut all = callers.lock();
        if let Some(open) = all.get_mut(caller) {
            open.retain(|open| !open.end.is_canceled());
            if open.is_empty() {
                all.remove(caller);
            }
        }
    }
}

pub(super) fn too_many(limit: usize) -> Error {
    Error::LimitExceeded(format!("a caller can have no more than the limit of {limit} subscriptions"))
}
