//! The database as of one round, from which all the results for a poll come.
//!
//! Results that another poll has found count too, if they are those of the same statements with the same values, and
//! none of their tables has been written between that poll's round and this one.

use std::sync::Arc;

use breeze_core::__internal::protocol::Listing;
use breeze_core::__internal::{EntityTypeExt as _, NavigationExt as _, Plan};
use breeze_core::{EntityType, Error, Result};
use sha2::{Digest as _, Sha256};

use crate::access::Guard;
use crate::query::RowSource;
use crate::read::Destination;
use crate::service::answer::QueryAnswer;
use crate::sql::Reads;
use crate::store::Store;
use crate::transaction::Transaction;
use crate::watcher::{Round, Run};

pub(super) struct Snapshot<'a> {
    store: &'a Store,
    round: Round,
    /// Without one, it has only what other polls have found.
    transaction: Option<Transaction>,
    /// Until it has given any results, it can move on to a later round.
    is_fixed: bool,
    reads: Reads,
}

/// Why a run has ended early.
pub(super) enum Halt {
    NeedsTransaction,
    /// The query at this position has failed.
    Query(usize, Error),
    Poll(Error),
}

impl<'a> Snapshot<'a> {
    pub fn shared(store: &'a Store, round: Round) -> Self {
        Self { store, round, transaction: None, is_fixed: false, reads: Reads::default() }
    }

    pub async fn begin(store: &'a Store) -> Result<Self> {
        let (transaction, round) = store.watcher().begin().await?;
        Ok(Self { store, round, transaction: Some(transaction), is_fixed: true, reads: Reads::default() })
    }

    pub fn transaction(&self) -> Result<&Transaction, Halt> {
        self.transaction.as_ref().ok_or(Halt::NeedsTransaction)
    }

    /// Notes what a handler has read.
    pub async fn note_reads(&mut self) -> Result<(), Halt> {
        let reads = self.store.watcher().take_reads(self.transaction()?).await?;
        self.reads.add(&reads);
        Ok(())
    }

    /// Applies a client's plan to an answer.
    pub async fn list(
        &mut self,
        answer: QueryAnswer,
        guard: &Guard,
        plan: &Plan,
        most: usize,
    ) -> Result<Arc<Listing>, Halt> {
        let run = match statements_of(&answer) {
            Some((source, is_single)) => {
                let guard = guard.frozen(types_read(plan, source))?;
                let identity = format!("{:?}", (guard.identity(), source, is_single, plan, most));
                let slot = self.store.watcher().runs.slot(Sha256::digest(identity).into()).await;
                let _running = if self.transaction.is_some() { Some(slot.running.lock().await) } else { None };
                match slot.last().await.filter(|run| self.accepts(run)) {
                    Some(run) => run,
                    None => {
                        let run = self.run(answer, &guard, plan, most).await?;
                        slot.keep(&run).await;
                        run
                    }
                }
            }
            None => self.run(answer, guard, plan, most).await?,
        };
        self.is_fixed = true;
        self.reads.add(&run.reads);
        Ok(Arc::clone(&run.listing))
    }

    /// All the tables that its results came from, and their round.
    pub async fn end(self) -> (Reads, Round) {
        if let Some(transaction) = &self.transaction {
            transaction.roll_back().await;
        }
        (self.reads, self.round)
    }

    fn accepts(&mut self, run: &Run) -> bool {
        if !self.is_fixed && run.round.number > self.round.number {
            self.round = run.round.clone();
        }
        run.holds_in(&self.round)
    }

    async fn run(&self, answer: QueryAnswer, guard: &Guard, plan: &Plan, most: usize) -> Result<Arc<Run>, Halt> {
        let transaction = self.transaction()?;
        let is_table = matches!(answer, QueryAnswer::Rows(RowSource::Table));
        let reply = answer.reply(transaction, guard, plan, most, Destination::Json).await?;
        let reads = self.store.watcher().take_reads(transaction).await?;
        let listing = Arc::new(Listing::new(&reply, is_table, guard.view(self.store.model()), hash));
        Ok(Arc::new(Run { listing, reads, round: self.round.clone() }))
    }
}

impl Halt {
    pub fn of_query(self, position: usize) -> Self {
        match self {
            Self::Poll(error) => Self::Query(position, error),
            other => other,
        }
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Poll(error)
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Query(_, error) | Halt::Poll(error) => error,
            Halt::NeedsTransaction => Self::Database("a poll has no transaction".into()),
        }
    }
}

/// The source of an answer's rows and whether only the first counts, if they all come from the database.
fn statements_of(answer: &QueryAnswer) -> Option<(&RowSource, bool)> {
    match answer {
        QueryAnswer::Rows(RowSource::Memory(_)) | QueryAnswer::Data(_) => None,
        QueryAnswer::Rows(source) => Some((source, false)),
        QueryAnswer::First(inner) => Some((statements_of(inner)?.0, true)),
    }
}

/// Every type whose read policy can apply to a query.
fn types_read(plan: &Plan, source: &RowSource) -> Vec<&'static EntityType> {
    let mut types: Vec<_> = plan.source.entity_type.into_iter().collect();
    let own_plan = if let RowSource::Plan(own) = source { Some(&**own) } else { None };
    for plan in [plan].into_iter().chain(own_plan) {
        plan.visit(&mut |links, _| types.extend(links.iter().flat_map(|link| link.steps()).map(|step| step.target())));
    }
    types.into_iter().flat_map(|entity_type| entity_type.lineage().chain(entity_type.family())).collect()
}

/// The same on every server and in every release, so that any replica can go on where another has left off.
fn hash(line: &[u8]) -> u64 {
    Sha256::digest(line).iter().take(8).fold(0, |hash, byte| hash << 8 | u64::from(*byte))
}
