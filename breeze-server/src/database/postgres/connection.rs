//! One transaction on one pooled connection, which goes back to the pool only if it is sure to be idle and whole.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use breeze_core::BoxFuture;
use deadpool_postgres::Object;
use futures_util::{FutureExt as _, StreamExt as _, TryStreamExt as _, stream};
use tokio_postgres::{Error, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::encode::{self, Parameter};
use super::learnt::Learnt;
use super::{CONNECT_TIMEOUT, decode, faults, runtime};
use crate::database::{Connection, Fault, FaultKind, Mode, Outcome};
use crate::render::Rendered;

/// How many runs of a statement are sent ahead of their answers.
const PIPELINE: usize = 4096;

/// How many prepared statements a connection keeps. Clients can ask for any number of different ones.
const MOST_PREPARED: usize = 256;

/// The most parameters that the protocol can count.
const MOST_PARAMETERS: usize = i16::MAX as usize;

pub(super) struct PostgresTransaction {
    client: Option<Object>,
    state: State,
    tls: MakeRustlsConnect,
    timeout: Duration,
    mode: Mode,
    /// Set when a statement may have changed a table, or has failed as it would after such a change.
    may_have_altered: bool,
    learnt: Arc<Learnt>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// No transaction is open.
    Idle,
    /// A transaction is open, and waits for its next statement.
    Ready,
    /// The server is running a statement.
    Busy,
    Lost,
}

impl PostgresTransaction {
    pub fn new(client: Object, tls: MakeRustlsConnect, timeout: Duration, learnt: Arc<Learnt>) -> Self {
        Self {
            client: Some(client),
            state: State::Idle,
            tls,
            timeout,
            mode: Mode::Read,
            may_have_altered: false,
            learnt,
        }
    }

    pub async fn begin(&mut self, mode: Mode) -> Result<(), Fault> {
        self.mode = mode;
        let isolation = if mode == Mode::Read { "REPEATABLE READ READ ONLY" } else { "READ COMMITTED" };
        // Compiling a long filter to machine code takes far longer than running it.
        let script = format!(
            "BEGIN ISOLATION LEVEL {isolation}; SET LOCAL TimeZone = 'UTC'; SET LOCAL jit = off; \
             SET LOCAL standard_conforming_strings = on; SET LOCAL statement_timeout = {}",
            if mode == Mode::Migrate { 0 } else { self.timeout.as_millis() }
        );
        self.script(&script).await
    }

    async fn script(&mut self, script: &str) -> Result<(), Fault> {
        self.state = State::Busy;
        let result = self.client()?.batch_execute(script).await;
        self.answered(result)
    }

    /// Fails if a user's SQL has ended the transaction, after which each statement would commit by itself.
    async fn check_still_open(&mut self) -> Result<(), Fault> {
        let result = self.script("SAVEPOINT breeze_probe; RELEASE breeze_probe").await;
        result.map_err(|fault| match fault.kind {
            FaultKind::Other => Fault::new(FaultKind::Other, "SQL ended the transaction"),
            _ => fault,
        })
    }

    async fn prepare(&mut self, text: &str) -> Result<tokio_postgres::Statement, Fault> {
        self.state = State::Busy;
        let client = self.client()?;
        if client.statement_cache.size() >= MOST_PREPARED {
            client.statement_cache.clear();
        }
        let prepared = client.prepare_cached(text).await;
        self.answered(prepared)
    }

    async fn execute(&mut self, statement: &Rendered) -> Result<Outcome, Fault> {
        check_parameters(statement)?;
        let prepared = self.prepare(&statement.text).await?;
        let wanted = statement.result_types.len();
        let found = prepared.columns().len();
        if wanted != 0 && wanted != found {
            return Err(Fault::new(FaultKind::Other, format!("expected {wanted} column(s), found {found}")));
        }
        self.state = State::Busy;
        let client = self.client()?;
        let prepared = &prepared;
        // Each run is sent when it is first polled, and they are first polled in order.
        let send = |run: usize| async move {
            let parameters = statement.runs[run].iter().take(prepared.params().len()).map(Parameter);
            let mut answer = pin!(client.query_raw(prepared, parameters).await?);
            let rows: Vec<Row> = answer.as_mut().try_collect().await?;
            Ok::<_, Error>((rows, answer.rows_affected().unwrap_or_default()))
        };
        let mut answers = stream::iter(0..statement.runs.len()).map(send).buffered(PIPELINE).enumerate();
        let mut outcome = Outcome::default();
        let is_write = changes_rows(&statement.text);
        while let Some((run, answer)) = answers.next().await {
            let (rows, changed) = match answer {
                Ok(answer) => answer,
                Err(error) => {
                    drop(answers);
                    return self.answered(Err(error)).map_err(|fault| Fault { run, ..fault });
                }
            };
            let changed = if is_write { changed } else { 0 };
            outcome.changed += changed;
            outcome.counts.push(changed);
            for row in rows {
                decode::row(&row, &statement.result_types, &mut outcome.values)?;
            }
        }
        drop(answers);
        self.answered(Ok(outcome))
    }

    fn client(&self) -> Result<&Object, Fault> {
        self.client.as_ref().ok_or_else(|| Fault::new(FaultKind::Other, "the transaction has ended"))
    }

    /// Notes that the server has answered, and what that says about the pool's connections.
    fn answered<T>(&mut self, result: Result<T, Error>) -> Result<T, Fault> {
        self.state = State::Ready;
        let error = match result {
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        let pool = self.client.as_ref().and_then(Object::pool);
        let is_demoted = self.mode != Mode::Read && faults::is_read_only(&error);
        if faults::is_lost(&error) || is_demoted {
            self.state = State::Lost;
            // After a restart or a failover the idle ones are lost too, though they may not know it yet.
            if let Some(pool) = pool {
                _ = pool.retain(|_, _| false);
            }
        } else if faults::is_stale(&error)
            && let Some(pool) = pool
        {
            pool.manager().statement_caches.clear();
        }
        let fault = faults::classify(&error, self.timeout);
        self.may_have_altered |= fault.kind == FaultKind::Other;
        // A new connection may reach the new primary. If this one is new, that has been tried.
        if is_demoted && self.client.as_ref().is_some_and(|client| Object::metrics(client).recycle_count > 0) {
            return Err(Fault { kind: FaultKind::Transient, ..fault });
        }
        Err(fault)
    }
}

impl Connection for PostgresTransaction {
    fn run(&mut self, statement: Rendered) -> BoxFuture<'_, Result<Outcome, Fault>> {
        Box::pin(async move {
            self.may_have_altered |= starts_with_any(&statement.text, &["ALTER", "CREATE", "DROP"]);
            let outcome = self.execute(&statement).await?;
            if starts_with_any(&statement.text, &["ABORT", "COMMIT", "END", "PREPARE", "ROLLBACK"]) {
                self.check_still_open().await?;
            }
            Ok(outcome)
        })
    }

    fn run_script(&mut self, script: String) -> BoxFuture<'_, Result<(), Fault>> {
        Box::pin(async move {
            self.may_have_altered = true;
            self.script(&script).await?;
            self.check_still_open().await
        })
    }

    fn commit(mut self: Box<Self>) -> BoxFuture<'static, Result<(), Fault>> {
        Box::pin(async move {
            let result = self.script("COMMIT").await;
            if self.state == State::Lost {
                // It may have been committed, so it must not be run again.
                return result.map_err(|fault| Fault { kind: FaultKind::Unreachable, ..fault });
            }
            self.state = State::Idle;
            result
        })
    }
}

impl Drop for PostgresTransaction {
    fn drop(&mut self) {
        if self.may_have_altered {
            self.learnt.forget();
        }
        let Some(client) = self.client.take() else { return };
        match self.state {
            State::Idle => {}
            // One poll queues it, ahead of whatever the connection's next user sends.
            State::Ready => _ = client.batch_execute("ROLLBACK").now_or_never(),
            // The server would run the statement to its end, locks and all, before it noticed the closed socket.
            State::Busy => {
                let token = Object::take(client).cancel_token();
                let tls = self.tls.clone();
                runtime::handle().spawn(async move { runtime::within(CONNECT_TIMEOUT, token.cancel_query(tls)).await });
            }
            State::Lost => _ = Object::take(client),
        }
    }
}

fn check_parameters(statement: &Rendered) -> Result<(), Fault> {
    for (run, parameters) in statement.runs.iter().enumerate() {
        if parameters.len() > MOST_PARAMETERS {
            return Err(Fault::new(FaultKind::TooLarge, "too many parameters"));
        }
        if let Some(cause) = parameters.iter().find_map(encode::unfit) {
            return Err(Fault { run, ..Fault::new(FaultKind::Unfit(cause), cause) });
        }
    }
    Ok(())
}

/// PostgreSQL also counts the rows that a statement only reads.
fn changes_rows(text: &str) -> bool {
    !starts_with_any(text, &["SELECT", "VALUES", "TABLE", "CREATE"])
}

fn starts_with_any(text: &str, words: &[&str]) -> bool {
    let first = text.trim_start().split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
    words.iter().any(|word| word.eq_ignore_ascii_case(first))
}
