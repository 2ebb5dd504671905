//! Answers a poll for subscriptions: runs its queries, and holds it until their results differ from the client's.
//!
//! Each run sees one `snapshot`. `callers` counts the subscriptions of the polls that are being held.

mod callers;
mod snapshot;

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use breeze_core::__internal::protocol::{Checked, Comparison, Listing, Poll};
use breeze_core::__internal::{Filter, Key, Plan, protocol, sync_failure};
use breeze_core::service::{SyncReply, SyncRequest};
use breeze_core::{EntityType, Error, Result};
use futures_timer::Delay;
use futures_util::future::{Either, select};

pub(super) use self::callers::Callers;
use self::snapshot::{Halt, Snapshot};
use super::answer::QueryAnswer;
use super::{Call, Service};
use crate::access::Guard;
use crate::query::RowSource;
use crate::sql::Reads;
use crate::store::Store;
use crate::watcher::Round;

/// The longest that a poll is held. It ends with a run, for what changes without a write, such as a policy on the time.
const LONGEST_WAIT: Duration = Duration::from_secs(25);

/// Who is polling, and what.
pub(crate) struct Subscriber<'a> {
    pub store: &'a Store,
    pub guard: &'a Guard,
    /// A bare store has no named queries and no limits.
    pub service: Option<&'a Service>,
}

/// How a poll ends, unless it fails as a whole.
pub(super) enum Outcome {
    Reply(Vec<u8>),
    /// The query at this position has failed.
    Failed(usize, Error),
}

/// What one snapshot has for a poll.
struct Findings {
    listings: Vec<Arc<Listing>>,
    checked: Vec<Checked>,
    reads: Reads,
    round: Round,
}

impl Subscriber<'_> {
    /// For a manager in this process.
    pub async fn reply_to(&self, request: &SyncRequest, poll: &mut Poll) -> Result<SyncReply> {
        match self.answer(poll).await? {
            Outcome::Reply(body) => request.read_reply(&body),
            Outcome::Failed(position, error) => Ok(sync_failure(request, position, error)),
        }
    }

    pub(super) async fn answer(&self, poll: &mut Poll) -> Result<Outcome> {
        let findings = match self.service {
            Some(service) => match select(pin!(service.subscriptions_stopped()), pin!(self.hold(poll))).await {
                Either::Left(_) => return Err(Error::server(503, "the server is stopping")),
                Either::Right((findings, _)) => findings,
            },
            None => self.hold(poll).await,
        };
        match findings {
            Ok(Findings { listings, checked, .. }) => Ok(Outcome::Reply(poll.write_reply(&listings, &checked))),
            Err(Halt::Query(position, error)) if !matches!(error, Error::Unreachable(_)) => {
                Ok(Outcome::Failed(position, error))
            }
            Err(halt) => Err(halt.into()),
        }
    }

    async fn hold(&self, poll: &mut Poll) -> Result<Findings, Halt> {
        let watcher = self.store.watcher();
        let deadline = Instant::now() + poll.wait.min(LONGEST_WAIT);
        let mut place = Callers::admit(self.service, self.guard.context().caller(), poll)?;
        let mut round = watcher.current_round().await?;
        let mut is_last = poll.wait.is_zero();
        loop {
            let findings = self.run(poll, round).await?;
            if is_last || poll.compare(&findings.listings) != Comparison::Same {
                return Ok(findings);
            }
            poll.note_same(&findings.listings);
            let Findings { reads, round: seen, listings, .. } = findings;
            drop(listings);
            let time_up = Delay::new(deadline.saturating_duration_since(Instant::now()));
            let ended = pin!(place.superseded());
            let woken = match select(select(time_up, ended), pin!(watcher.next_write(reads, &seen))).await {
                Either::Left(_) => None,
                Either::Right((round, _)) => Some(round?),
            };
            is_last = woken.is_none() || Instant::now() >= deadline;
            round = match woken {
                Some(round) => round,
                None => watcher.current_round().await?,
            };
        }
    }

    /// Finds the results as of this round or a later one. It takes no connection if other polls have found them all.
    async fn run(&self, poll: &Poll, round: Round) -> Result<Findings, Halt> {
        let watcher = self.store.watcher();
        match self.run_in(Snapshot::shared(self.store, round.clone()), poll).await {
            Err(Halt::NeedsTransaction) => {}
            outcome => return outcome,
        }
        let _turn = watcher.turn().await;
        match self.run_in(Snapshot::shared(self.store, round), poll).await {
            Err(Halt::NeedsTransaction) => self.run_in(Snapshot::begin(self.store).await?, poll).await,
            outcome => outcome,
        }
    }

    async fn run_in(&self, mut snapshot: Snapshot<'_>, poll: &Poll) -> Result<Findings, Halt> {
        let (most_in_each, most_in_all) = match self.service.map(|service| service.0.limits) {
            Some(limits) => (limits.subscription_rows.min(limits.reply_entities), limits.reply_entities),
            None => (usize::MAX, usize::MAX),
        };
        let mut listings = Vec::new();
        let mut size = 0;
        for (position, query) in poll.queries.iter().enumerate() {
            let plan = query.plan.as_ref().map_err(|error| Halt::Query(position, error.clone()))?;
            let listing = self.list(&mut snapshot, &query.resource, plan, most_in_each).await;
            let listing = listing.map_err(|halt| halt.of_query(position))?;
            size += listing.size();
            if size > most_in_all {
                let message = format!("a manager's subscriptions hold more than the limit of {most_in_all} entities");
                return Err(Halt::Query(position, Error::LimitExceeded(message)));
            }
            listings.push(listing);
        }
        let mut checked = Vec::new();
        if poll.compare(&listings) == Comparison::Different {
            for (entity_type, keys) in poll.doubtful(&listings) {
                checked.extend(self.check(&mut snapshot, entity_type, keys, most_in_all).await?);
            }
        }
        let (reads, round) = snapshot.end().await;
        Ok(Findings { listings, checked, reads, round })
    }

    /// Asks the type's own resource for some rows, unless that cannot tell which of them are gone.
    async fn check(
        &self,
        snapshot: &mut Snapshot<'_>,
        entity_type: &'static EntityType,
        keys: Vec<Key>,
        most: usize,
    ) -> Result<Option<Checked>, Halt> {
        let name = entity_type.resource();
        if self
            .service
            .is_some_and(|service| service.resource(name).ok().and_then(|found| found.root) != Some(entity_type))
        {
            return Ok(None);
        }
        let plan = Plan { filter: Filter::keys(entity_type.key(), keys.clone()), ..Plan::new(Some(entity_type)) };
        let listing = match self.list(snapshot, name, &plan, most).await {
            Ok(listing) if listing.has_values() => return Ok(None),
            Ok(listing) => listing,
            Err(Halt::Poll(Error::Forbidden(_))) => Arc::default(),
            Err(Halt::Poll(error)) if protocol::status_of(&error) < 500 => return Ok(None),
            Err(halt) => return Err(halt),
        };
        Ok(Some(Checked { entity_type, keys, listing }))
    }

    async fn list(
        &self,
        snapshot: &mut Snapshot<'_>,
        name: &str,
        plan: &Plan,
        most: usize,
    ) -> Result<Arc<Listing>, Halt> {
        let handler = match self.service {
            Some(service) => service.resource(name)?.handler.as_ref(),
            None => None,
        };
        let answer = match handler {
            Some(handler) => {
                let answer = handler(Call::new(snapshot.transaction()?.share(), self.guard.clone(), plan)).await?;
                snapshot.note_reads().await?;
                answer
            }
            None => QueryAnswer::Rows(RowSource::Table),
        };
        snapshot.list(answer, self.guard, plan, most).await
    }
}

impl Service {
    /// Every poll is read through here, and each of its queries as any other.
    pub(super) fn read_poll(&self, body: &[u8]) -> Result<Poll> {
        let limits = &self.0.limits;
        Poll::read(body, &*self.0.exposure, limits.most_values(), |position, name, json| {
            if position >= limits.subscriptions {
                return Err(callers::too_many(limits.subscriptions));
            }
            self.read_query(self.resource(name)?, "", Some(json.as_bytes()))
        })
    }
}
