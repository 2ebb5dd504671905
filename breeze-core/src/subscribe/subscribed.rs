//! One subscription: its results, how it stands with the service, and who wants to hear of either.

use futures_channel::oneshot;
use jiff::Timestamp;

use super::shown::Shown;
use crate::entity::Fetched;
use crate::error::{Error, Result};
use crate::live::ResultsChanged;
use crate::tracking::{Listeners, Outbox};

pub(super) struct Subscribed {
    /// The query as text, under which its last results are kept.
    pub name: String,
    pub shown: Shown,
    pub standing: Standing,
    /// Whether it has been left out of a poll, so that nothing is known of what has happened to its rows in the cache.
    pub has_gap: bool,
    pub error: Option<Error>,
    /// Tells `subscribe` that it can return.
    pub first_results: Option<oneshot::Sender<Result<()>>>,
    pub on_change: Listeners<ResultsChanged<Fetched>>,
    pub on_current_changed: Listeners<bool>,
    pub on_error: Listeners<Error>,
    pub on_any: Listeners<()>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// It is in each poll, and waits for an answer.
    Asking,
    Current,
    /// It alone has failed on the service. It is left out until this time, so that the others can be answered.
    Resting(Timestamp),
    Stopped,
}

impl Subscribed {
    pub fn new(name: String, shown: Shown) -> Self {
        Self {
            name,
            shown,
            standing: Standing::Asking,
            has_gap: true,
            error: None,
            first_results: None,
            on_change: Listeners::default(),
            on_current_changed: Listeners::default(),
            on_error: Listeners::default(),
            on_any: Listeners::default(),
        }
    }

    pub fn is_polled(&self) -> bool {
        matches!(self.standing, Standing::Asking | Standing::Current)
    }

    pub fn set_standing(&mut self, standing: Standing, outbox: &mut Outbox) {
        let earlier = std::mem::replace(&mut self.standing, standing);
        self.has_gap |= !self.is_polled();
        if earlier != standing {
            outbox.post(&self.on_any, || ());
        }
        let is_current = standing == Standing::Current;
        if is_current != (earlier == Standing::Current) {
            outbox.post(&self.on_current_changed, || is_current);
        }
    }

    pub fn answered(&mut self, outbox: &mut Outbox) {
        self.error = None;
        self.has_gap = false;
        self.set_standing(Standing::Current, outbox);
        self.release(Ok(()));
    }

    pub fn timed_out(&mut self, outbox: &mut Outbox) {
        self.set_standing(Standing::Asking, outbox);
        self.release(Ok(()));
    }

    pub fn failed(&mut self, error: &Error, standing: Standing, outbox: &mut Outbox) {
        self.error = Some(error.clone());
        self.set_standing(standing, outbox);
        outbox.post(&self.on_any, || ());
        outbox.post(&self.on_error, || error.clone());
        self.release(if self.is_polled() { Ok(()) } else { Err(error.clone()) });
    }

    pub fn announce(&self, change: ResultsChanged<Fetched>, outbox: &mut Outbox) {
        outbox.post(&self.on_any, || ());
        outbox.post(&self.on_change, || change);
    }

    fn release(&mut self, outcome: Result<()>) {
        if let Some(waiting) = self.first_results.take() {
            _ = waiting.send(outcome);
        }
    }
}
