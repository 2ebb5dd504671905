//! Notices which tables have been written, for the polls of subscriptions.
//!
//! A look at the marks is the first statement of a transaction, and makes the next [`Round`]. So whatever else that
//! transaction reads is the database as of that round. `runs` keeps such results for other polls to share.
//!
//! No task runs in the background. The polls that wait take turns to look, and without any the database is left alone.

mod round;
mod runs;
mod tracked;

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_lock::{Mutex, Semaphore, SemaphoreGuard};
use breeze_core::{DataType, MetadataStore, Result};
use futures_channel::oneshot;
use futures_timer::Delay;
use futures_util::future::{Either, select};

pub(crate) use self::round::Round;
pub(crate) use self::runs::{Run, Runs};
use self::tracked::{Known, not_tracked};
pub(crate) use self::tracked::{TrackedTable, parts, tracked_tables};
use crate::database::{Database, FaultKind, Mode, Settings};
use crate::sql::{Action, Reads, Sql, Statement};
use crate::transaction::Transaction;

pub(crate) struct Watcher {
    database: Arc<dyn Database>,
    model: MetadataStore,
    interval: Duration,
    /// It is held from before a look's transaction begins, so that rounds are in the order of their snapshots.
    last_look: Mutex<Option<Look>>,
    /// When the next look is due. The poll that holds it looks for all that wait.
    ticker: Mutex<Instant>,
    waiters: Mutex<Vec<Waiter>>,
    known: Mutex<Known>,
    /// Polls leave half of the connections to queries and saves.
    turns: Semaphore,
    pub runs: Runs,
}

struct Look {
    began: Instant,
    cursor: String,
    round: Round,
}

struct Waiter {
    reads: Reads,
    /// The number of the last round that it knows.
    seen: u64,
    sender: oneshot::Sender<Result<Round>>,
}

impl Watcher {
    pub fn new(database: Arc<dyn Database>, model: MetadataStore, settings: Settings, interval: Duration) -> Self {
        Self {
            database,
            model,
            interval,
            last_look: Mutex::default(),
            ticker: Mutex::new(Instant::now()),
            waiters: Mutex::default(),
            known: Mutex::default(),
            turns: Semaphore::new((settings.connections / 2).max(1)),
            runs: Runs::default(),
        }
    }

    /// A round that has seen all that was committed before this call. Calls at the same time share one look.
    pub async fn current_round(&self) -> Result<Round> {
        let asked = Instant::now();
        let mut last = self.last_look.lock().await;
        match &*last {
            Some(look) if look.began > asked => Ok(look.round.clone()),
            _ => Ok(self.look(&mut last).await?.1),
        }
    }

    /// Waits until a poll may [begin](Self::begin) a transaction, which it may until the result is dropped.
    pub async fn turn(&self) -> SemaphoreGuard<'_> {
        self.turns.acquire().await
    }

    /// A reading transaction, and the round that it sees.
    pub async fn begin(&self) -> Result<(Transaction, Round)> {
        self.look(&mut *self.last_look.lock().await).await
    }

    /// What a transaction has read since the last call. It fails if a write to one of those tables would not be noticed.
    pub async fn take_reads(&self, transaction: &Transaction) -> Result<Reads> {
        let mut reads = transaction.take_reads().await;
        transaction.check_snapshot(&reads).await?;
        reads.has_unknown |= self.known.lock().await.has_view(transaction, &reads.tables).await?;
        // That look at the catalog is no read of the poll's.
        transaction.take_reads().await;
        Ok(reads)
    }

    /// Waits for a round in which one of these tables has been written since an earlier round.
    pub async fn next_write(&self, reads: Reads, since: &Round) -> Result<Round> {
        let (sender, woken) = oneshot::channel();
        self.waiters.lock().await.push(Waiter { reads, seen: since.number, sender });
        match select(woken, pin!(self.tick())).await {
            Either::Left((Ok(round), _)) => round,
            Either::Left((Err(oneshot::Canceled), _)) => self.current_round().await,
            Either::Right((never, _)) => match never {},
        }
    }

    async fn tick(&self) -> Infallible {
        let mut due = self.ticker.lock().await;
        loop {
            let now = Instant::now();
            if *due <= now {
                *due = now + self.interval;
            }
            Delay::new(*due - now).await;
            let round = self.current_round().await;
            *due += self.interval;
            let is_done = |waiter: &mut Waiter| match &round {
                Ok(round) => round.has_write_since(waiter.seen, &waiter.reads) || waiter.sender.is_canceled(),
                Err(_) => true,
            };
            for waiter in self.waiters.lock().await.extract_if(.., is_done) {
                _ = waiter.sender.send(round.clone());
            }
        }
    }

    async fn look(&self, last: &mut Option<Look>) -> Result<(Transaction, Round)> {
        let began = Instant::now();
        let transaction = Transaction::begin(&*self.database, &self.model, &Arc::default(), Mode::Read).await?;
        let since = Sql::new(transaction.dialect().marks().since).bind(last.as_ref().map(|look| look.cursor.clone()));
        let found = match transaction.run_unlogged(Statement::new(Action::User(since), vec![DataType::Text; 2])).await {
            Err(fault) if fault.kind == FaultKind::MissingTable => {
                *self.known.lock().await = Known::default();
                self.runs.forget_all().await;
                return Err(not_tracked());
            }
            outcome => outcome?.values,
        };
        let (cursor, marks): (String, String) = crate::sql::FromRow::from_row(&found)?;
        let round =
            last.as_ref().map(|look| look.round.clone()).unwrap_or_default().next(tracked::parse_names(&marks)?);
        *last = Some(Look { began, cursor, round: round.clone() });
        self.runs.forget_old().await;
        Ok((transaction, round))
    }
}
