//! The task that polls the service for all of a manager's subscriptions, one request at a time.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_channel::mpsc;
use futures_timer::Delay;
use futures_util::future::{self, Either, select};
use jiff::Timestamp;
use uuid::Uuid;

use super::arrival::{Arrival, Asked};
use super::doubts::{Due, Reason};
use super::feed::{State, ended};
use super::subscribed::{Standing, Subscribed};
use crate::error::Error;
use crate::lock::lock;
use crate::manager::EntityManager;
use crate::service::SyncRequest;
use crate::service::sync::{PollId, Synced, Update};
use crate::tracking::{Cache, OpenQuery, Outbox};

/// The longest that the service is asked to hold a poll. Many proxies end a request after 30 seconds.
const LONGEST_WAIT: Duration = Duration::from_secs(25);

/// How late an answer can be before the results are no longer current.
const PATIENCE: Duration = Duration::from_secs(5);

/// The pause after a failure doubles from the first of these to the second.
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// While the results change faster than they can be fetched, this keeps the polls from following each other at once.
const PAUSE_WHEN_BEHIND: Duration = Duration::from_millis(40);

/// The most doubts that one poll asks about.
const MOST_DOUBTS: usize = 10_000;

/// Up to this many lines, outlines cost less than the request that they may save.
const FEW_LINES: usize = 20;

pub(super) struct Poller {
    manager: EntityManager,
    state: Arc<Mutex<State>>,
    rings: mpsc::Receiver<()>,
    last_poll: PollId,
    /// How many polls in a row have failed.
    failures: u32,
    has_been_answered: bool,
    /// Whether the results are likely to have changed before the next poll arrives.
    is_behind: bool,
    /// Whether the last reply was put aside, because the cache could have taken only a part of it.
    has_asked_again: bool,
}

/// Why a round has ended early.
enum Halt {
    /// The last subscription has been dropped.
    Closed,
    /// There is something else to ask.
    Interrupted,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Poller {
    pub fn new(manager: EntityManager, state: Arc<Mutex<State>>, rings: mpsc::Receiver<()>) -> Self {
        Self {
            manager,
            state,
            rings,
            last_poll: PollId { client: Uuid::new_v4(), number: 0 },
            failures: 0,
            has_been_answered: false,
            is_behind: false,
            has_asked_again: false,
        }
    }

    pub async fn run(mut self) {
        loop {
            let outcome = match self.round().await {
                Err(Halt::Failed(error)) => self.recover(&error).await,
                outcome => outcome,
            };
            if let Err(Halt::Closed) = outcome {
                return;
            }
        }
    }

    /// Sends one poll, and applies its reply.
    async fn round(&mut self) -> Result<(), Halt> {
        let manager = self.manager.clone();
        let wait = self.end_rests();
        if !lock(&self.state).queries.values().any(Subscribed::is_polled) {
            return self.pause(wait).await;
        }
        self.patiently(manager.settle_saves(), never).await??;

        let (request, asked, due) = self.next_request(wait);
        // Only now, or a save in between would be asked about, and yet count as newer than the reply.
        let open = OpenQuery::new(&manager.tracker);
        let is_held = !request.wait.is_zero();
        let deadline = request.wait + PATIENCE;
        let soonest_again = Delay::new(FIRST_PAUSE);
        let mut reply = manager.service()?.sync(request);
        // A save does not end a poll that the service answers at once, or a stream of them could keep any from ending.
        let reply = if is_held {
            let reply = self.within(deadline, &mut reply, has_more_to_ask).await?;
            reply.ok_or_else(|| Error::Unreachable("the service has not answered in time".into()))?
        } else {
            self.patiently(reply, never).await?
        };

        let synced = reply?.answering(self.last_poll)?;
        self.failures = 0;
        self.has_been_answered = true;
        match synced {
            Synced::NeedsOutlines => self.is_behind = true,
            Synced::Failed(position, error) => self.set_aside(asked[position].id, &error),
            Synced::Answered(update) => {
                let has_news = update.revisions.iter().any(Option::is_some);
                self.receive(asked, due, update, &open).await?;
                drop(open);
                if is_held && !has_news {
                    self.until(soonest_again, has_more_to_ask).await?;
                } else if is_held && self.is_behind {
                    self.until(Delay::new(PAUSE_WHEN_BEHIND), has_more_to_ask).await?;
                }
            }
        }
        Ok(())
    }

    fn next_request(&mut self, wait: Duration) -> (SyncRequest, Vec<Asked>, Vec<Due>) {
        let cache = self.manager.tracker.cache();
        let State { queries, doubts, must_ask_now, .. } = &mut *lock(&self.state);
        let lists = State::polled_lists(queries);
        let mut due = doubts.due(&lists, &cache.rows);
        due.truncate(MOST_DOUBTS);

        let mut asked = Vec::new();
        let mut can_wait = due.is_empty();
        for (&id, query) in queries.iter().filter(|(_, query)| query.is_polled()) {
            let list = &query.shown.list;
            asked.push(Asked {
                id,
                job: Arc::clone(&list.job),
                held: Arc::clone(&list.received),
                has_gap: query.has_gap,
            });
            can_wait &= query.standing == Standing::Current;
        }
        *must_ask_now = false;
        self.last_poll.number += 1;
        let lines: usize = asked.iter().map(|query| query.held.rows.len() + query.held.values.len()).sum();
        let request = SyncRequest {
            id: self.last_poll,
            wait: if can_wait && !self.has_asked_again { wait } else { Duration::ZERO },
            queries: asked.iter().map(|query| (query.job.plan.clone(), Arc::clone(&query.held))).collect(),
            sends_outlines: self.is_behind || lines <= FEW_LINES,
            checks: due.iter().filter(|doubt| doubt.is_checked).map(|doubt| doubt.key.clone()).collect(),
            model: self.manager.model().favouring(asked.iter().filter_map(|query| query.job.plan.source.entity_type)),
        };
        (request, asked, due)
    }

    async fn receive(
        &mut self,
        asked: Vec<Asked>,
        due: Vec<Due>,
        update: Update,
        open: &OpenQuery<'_>,
    ) -> Result<(), Halt> {
        let manager = self.manager.clone();
        self.is_behind = update.was_behind;
        let (arrival, saves) = {
            let cache = manager.tracker.cache();
            let arrival = Arrival::new(asked, due, update, &cache, &lock(&self.state));
            let saves = arrival.saves_to_await(&cache);
            (arrival, saves)
        };
        if !saves.is_empty() {
            let have_ended =
                |cache: &Cache| !cache.saves.in_flight().any(|flying| saves.iter().any(|save| save.id == flying.id));
            match self.patiently(future::pending::<()>(), |cache, _| have_ended(cache)).await {
                Err(Halt::Interrupted) if have_ended(&manager.tracker.cache()) => {
                    self.patiently(manager.settle_saves(), never).await??
                }
                outcome => outcome?,
            }
        }
        // All rows are to come from one snapshot. That is tried once more, and no oftener, lest it never end.
        let is_partial = !arrival.strays.is_empty() || arrival.is_overtaken(&manager.tracker.cache(), open);
        self.has_asked_again = is_partial && !self.has_asked_again;
        if self.has_asked_again {
            let mut state = lock(&self.state);
            for key in arrival.strays {
                state.doubts.add(key, Reason::Outdated, false);
            }
            self.is_behind = true;
            return Ok(());
        }
        Ok(arrival.apply(&manager, &self.state, open)?)
    }

    /// After a failure of the whole poll, pauses if it may pass, and otherwise stops every query.
    async fn recover(&mut self, error: &Error) -> Result<(), Halt> {
        tracing::info!(%error, "a poll for subscriptions has failed");
        self.has_asked_again = false;
        // Once the service has been understood, a reply that is not comes from something in front of it.
        let is_passing = may_pass(error) || matches!(error, Error::Malformed(_)) && self.has_been_answered;
        let standing = if is_passing { Standing::Asking } else { Standing::Stopped };
        self.for_each_polled(|query, outbox| query.failed(error, standing, outbox));
        let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.failures)).min(LONGEST_PAUSE);
        self.failures = self.failures.saturating_add(1);
        self.pause(jittered(pause)).await
    }

    fn set_aside(&self, id: u64, error: &Error) {
        let rested = Timestamp::now().checked_add(jittered(LONGEST_PAUSE)).ok().filter(|_| may_pass(error));
        let mut outbox = Outbox::default();
        if let Some(query) = lock(&self.state).queries.get_mut(&id) {
            query.failed(error, rested.map_or(Standing::Stopped, Standing::Resting), &mut outbox);
        }
        outbox.send();
    }

    /// Takes back the queries that have rested enough, and says how long the next poll can wait.
    fn end_rests(&self) -> Duration {
        let mut wait = jittered(LONGEST_WAIT);
        let mut state = lock(&self.state);
        state.must_ask_now = false;
        for query in state.queries.values_mut() {
            if let Standing::Resting(until) = query.standing {
                // The clock may have been put back.
                match Duration::try_from(until.duration_since(Timestamp::now())) {
                    Ok(rest) if rest <= LONGEST_PAUSE => wait = wait.min(rest),
                    _ => query.standing = Standing::Asking,
                }
            }
        }
        wait
    }

    fn for_each_polled(&self, act: impl Fn(&mut Subscribed, &mut Outbox)) {
        let mut outbox = Outbox::default();
        for query in lock(&self.state).queries.values_mut().filter(|query| query.is_polled()) {
            act(query, &mut outbox);
        }
        outbox.send();
    }
}

/// Waiting. Each of these ends when the feed is dropped, and when `interrupts` holds.
impl Poller {
    async fn until<T>(&mut self, work: impl Future<Output = T>, interrupts: impl Interrupts) -> Result<T, Halt> {
        let mut work = pin!(work);
        loop {
            if interrupts(&self.manager.tracker.cache(), &mut lock(&self.state)) {
                return Err(Halt::Interrupted);
            }
            match select(pin!(self.rings.recv()), &mut work).await {
                Either::Left((Ok(()), _)) => {}
                Either::Left((Err(_), _)) => return Err(Halt::Closed),
                Either::Right((outcome, _)) => return Ok(outcome),
            }
        }
    }

    /// Gives nothing if the time passes first.
    async fn within<T>(
        &mut self,
        time: Duration,
        work: impl Future<Output = T> + Unpin,
        interrupts: impl Interrupts,
    ) -> Result<Option<T>, Halt> {
        match self.until(select(work, Delay::new(time)), interrupts).await? {
            Either::Left((outcome, _)) => Ok(Some(outcome)),
            Either::Right(_) => Ok(None),
        }
    }

    /// Waits for as long as it takes. If that is long, the results are no longer current, and the application can have
    /// it start again.
    async fn patiently<T>(&mut self, work: impl Future<Output = T>, interrupts: impl Interrupts) -> Result<T, Halt> {
        let mut work = pin!(work);
        if let Some(outcome) = self.within(PATIENCE, &mut work, interrupts).await? {
            return Ok(outcome);
        }
        self.for_each_polled(Subscribed::timed_out);
        self.until(work, move |cache, state| state.must_ask_now || interrupts(cache, state)).await
    }

    async fn pause(&mut self, time: Duration) -> Result<(), Halt> {
        self.until(Delay::new(time), |_, state| state.must_ask_now).await
    }
}

trait Interrupts: Fn(&Cache, &mut State) -> bool + Copy {}

impl<F: Fn(&Cache, &mut State) -> bool + Copy> Interrupts for F {}

fn never(_: &Cache, _: &mut State) -> bool {
    false
}

fn has_more_to_ask(cache: &Cache, State { queries, doubts, must_ask_now, .. }: &mut State) -> bool {
    *must_ask_now || !doubts.due(&State::polled_lists(queries), &cache.rows).is_empty()
}

impl Drop for Poller {
    fn drop(&mut self) {
        lock(&self.state).has_ended = true;
        self.for_each_polled(|query, outbox| query.failed(&ended(), Standing::Stopped, outbox));
    }
}

fn may_pass(error: &Error) -> bool {
    match error {
        Error::Server { status, .. } => matches!(status, 408 | 429 | 500 | 502..),
        other => matches!(other, Error::Unreachable(_) | Error::OutcomeUnknown(_) | Error::Database(_)),
    }
}

/// Up to a third less, so that clients which were cut off together do not come back together.
fn jittered(time: Duration) -> Duration {
    let random = f64::from(Uuid::new_v4().as_fields().0) / f64::from(u32::MAX);
    time.mul_f64(1.0 - random / 3.0)
}
