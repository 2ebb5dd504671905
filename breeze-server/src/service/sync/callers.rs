//! The polls that a service is answering, by caller, so that no one has more subscriptions than the limit.

use std::collections::HashMap;
use std::future;
use std::sync::{Mutex, MutexGuard, PoisonError};

use breeze_core::__internal::protocol::Poll;
use breeze_core::Error;
use futures_channel::oneshot;

use super::snapshot::Halt;
use crate::service::Service;

#[derive(Default)]
pub(in crate::service) struct Callers(Mutex<HashMap<String, Vec<OpenPoll>>>);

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
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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
