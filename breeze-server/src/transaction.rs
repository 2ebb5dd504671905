//! One database transaction, as the store and its users see it.
//!
//! The connection is taken out for each statement and put back only if that succeeds. So a statement that fails or is
//! dropped rolls everything back, on every database alike, and nothing can be committed after it.

use std::fmt;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{self, Poll};
use std::time::{Duration, Instant};

use async_lock::Mutex;
use breeze_core::__internal::{Key, Record};
use breeze_core::{BoxFuture, DataProperty, DataType, Error, MetadataStore, Result, Value};
use foldhash::{HashMap, HashSet};
use tracing::{Instrument as _, Level};

use crate::database::{Connection, Database, Dialect, Fault, FaultKind, Mode, Outcome};
use crate::mapping::Mapping;
use crate::query::{self, Lookup};
use crate::render::{self, Rendered, Unsupported};
use crate::sql::{Action, Command, FromRow, Reads, Sql, Statement};

/// What to tell a user, by the name of a constraint.
pub(crate) type ConstraintMessages = Arc<HashMap<String, String>>;

type Callback = Box<dyn FnOnce() + Send>;

/// The target of the events that log each statement with its time.
const SQL_LOG: &str = "breeze_server::sql";

/// An open transaction, from [`Store::transaction`](crate::Store::transaction) or in a save's hooks.
///
/// It is subject to no policy. If one of its statements fails, all that it has done is rolled back, and every later
/// call fails too.
///
/// ```
/// # use breeze_core::prelude::*;
/// # use breeze_server::{Access, Context, Service, Store};
/// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
/// # pollster::block_on(async {
/// # let model = breeze_core::MetadataStore::new();
/// # let store = Store::builder("sqlite::memory:").model(model.register::<Product>()).open().await?;
/// # store.create_tables().await?;
/// let in_stock = store.transaction(async |transaction| {
///     transaction.insert([Product { id: 1, stock: 40 }, Product { id: 2, stock: 0 }]).await?;
///     transaction.query(&Product::query().filter(|p| p.stock().gt(0))).await
/// });
/// assert_eq!(in_stock.await?[0].id, 1);
/// # Ok::<(), breeze_core::Error>(()) }).unwrap();
/// ```
pub struct Transaction(Arc<TransactionState>);

struct TransactionState {
    connection: Mutex<Option<Box<dyn Connection>>>,
    dialect: Arc<dyn Dialect>,
    model: MetadataStore,
    messages: ConstraintMessages,
    may_retry: AtomicBool,
    pause: OnceLock<Duration>,
    statement_count: AtomicUsize,
    reads: Mutex<Reads>,
    after_commit: Mutex<Option<Callback>>,
}

impl Transaction {
    /// Waits until every other transaction that has taken its turn at `name` has ended, on any server. Call it before
    /// you read what you will decide by. On SQLite, transactions that write take turns anyway.
    ///
    /// # Errors
    /// If the wait passes the statement timeout, or the database fails.
    pub async fn take_turn(&self, name: &str) -> Result<()> {
        self.run_command(Command::TakeTurn(name.to_owned())).await
    }

    /// Runs one statement, and gives the number of rows that it inserted, updated or deleted.
    ///
    /// # Errors
    /// [`Error::Database`] with the database's message.
    pub async fn execute(&self, sql: impl Into<Sql>) -> Result<u64> {
        Ok(self.run(Statement::without_result(Action::User(sql.into()))).await?.changed)
    }

    /// Runs statements that are separated by semicolons, as a migration has them.
    ///
    /// # Errors
    /// [`Error::Database`] with the database's message.
    pub async fn execute_script(&self, script: &str) -> Result<()> {
        let span = tracing::debug_span!("script", sql = script);
        let started = Instant::now();
        let outcome =
            self.with_connection(|connection| connection.run_script(script.to_owned())).instrument(span).await;
        tracing::debug!(target: SQL_LOG, time = ?started.elapsed(), "{script}");
        Ok(outcome?)
    }

    /// Runs one statement, and gives each of its rows as a tuple.
    ///
    /// # Errors
    /// [`Error::Database`] with the database's message, and [`Error::InvalidValue`] for a null that is no `Option`.
    pub async fn rows<R: FromRow>(&self, sql: impl Into<Sql>) -> Result<Vec<R>> {
        let types = R::types();
        let width = types.len();
        let outcome = self.run(Statement::new(Action::User(sql.into()), types)).await?;
        outcome.values.chunks(width).map(R::from_row).collect()
    }
}

impl Transaction {
    pub(crate) async fn begin(
        database: &dyn Database,
        model: &MetadataStore,
        messages: &ConstraintMessages,
        mode: Mode,
    ) -> Result<Self, Fault> {
        let connection = match database.begin(mode).await {
            Ok(connection) => connection,
            Err(fault) => {
                tracing::warn!(fault.detail, "cannot begin a transaction");
                return Err(fault);
            }
        };
        Ok(Self(Arc::new(TransactionState {
            connection: Mutex::new(Some(connection)),
            dialect: database.dialect(),
            model: model.clone(),
            messages: Arc::clone(messages),
            may_retry: AtomicBool::new(false),
            pause: OnceLock::new(),
            statement_count: AtomicUsize::new(0),
            reads: Mutex::default(),
            after_commit: Mutex::default(),
        })))
    }

    /// Another handle to the same transaction.
    pub(crate) fn share(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    pub(crate) fn dialect(&self) -> &dyn Dialect {
        &*self.0.dialect
    }

    pub(crate) fn shared_dialect(&self) -> Arc<dyn Dialect> {
        Arc::clone(&self.0.dialect)
    }

    /// What the application has to say about the constraint that was broken.
    pub(crate) fn message_for(&self, fault: &Fault) -> Option<&str> {
        self.0.messages.get(fault.constraint.as_ref()?).map(String::as_str)
    }

    pub(crate) fn model(&self) -> &MetadataStore {
        &self.0.model
    }

    /// Whether it ended with a fault that another attempt may not meet.
    pub(crate) fn may_retry(&self) -> bool {
        self.0.may_retry.load(Ordering::Relaxed)
    }

    /// How many statements it has run.
    pub(crate) fn statement_count(&self) -> usize {
        self.0.statement_count.load(Ordering::Relaxed)
    }

    /// What its statements have read since the last call.
    pub(crate) async fn take_reads(&self) -> Reads {
        std::mem::take(&mut *self.0.reads.lock().await)
    }

    /// Fails, in a way that another attempt gets past, if one of these tables may have looked empty though it was not.
    pub(crate) async fn check_snapshot(&self, reads: &Reads) -> Result<()> {
        let Some(rewritten) = self.dialect().rewritten(&reads.tables) else { return Ok(()) };
        let found = self.run_unlogged(Statement::new(Action::User(rewritten), vec![DataType::Text])).await?.values;
        let Some(table) = found.first() else { return Ok(()) };
        let fault = Fault::new(FaultKind::Transient, format!("{table} was rewritten while it was being read"));
        self.note_fault(&fault);
        Err(fault.into())
    }

    /// Renders a statement for this database, and runs it.
    pub(crate) async fn run(&self, statement: Statement) -> Result<Outcome, Fault> {
        let Some(rendered) = self.render(statement)? else { return Ok(Outcome::default()) };
        self.0.reads.lock().await.add(&rendered.reads);
        let span = tracing::debug_span!("statement", sql = rendered.text, runs = rendered.runs.len());
        let is_logged = tracing::enabled!(target: SQL_LOG, Level::DEBUG);
        let logged = is_logged.then(|| (rendered.text.clone(), rendered.runs.len(), Instant::now()));
        let outcome = self.with_connection(|connection| connection.run(rendered)).instrument(span).await;
        if let Some((sql, runs, started)) = logged {
            tracing::debug!(target: SQL_LOG, time = ?started.elapsed(), runs, "{sql}");
        }
        outcome
    }

    /// The same, for the store's own upkeep. Like `BEGIN`, it has no span and no line in the log, and is no read.
    pub(crate) async fn run_unlogged(&self, statement: Statement) -> Result<Outcome, Fault> {
        let Some(rendered) = self.render(statement)? else { return Ok(Outcome::default()) };
        self.with_connection(|connection| connection.run(rendered)).await
    }

    fn render(&self, statement: Statement) -> Result<Option<Rendered>, Fault> {
        let rendered = render::statement(self.dialect().renderer(), statement);
        rendered.map_err(|Unsupported(reason)| Fault::new(FaultKind::Other, reason))
    }

    pub(crate) async fn run_command(&self, command: Command) -> Result<()> {
        self.run(Statement::without_result(Action::Command(command))).await?;
        Ok(())
    }

    /// The rows that a look-up finds.
    pub(crate) async fn load(&self, lookup: Lookup<'_>) -> Result<Vec<Arc<dyn Record>>> {
        if lookup.is_empty() {
            return Ok(Vec::new());
        }
        let select = lookup.select(self.dialect(), &Mapping::of(lookup.entity_type).columns())?;
        query::records(lookup.entity_type, self.run(select).await)
    }

    /// The keys of the rows that a look-up finds.
    pub(crate) async fn load_keys(&self, lookup: Lookup<'_>) -> Result<HashSet<Key>> {
        if lookup.is_empty() {
            return Ok(HashSet::default());
        }
        let key = Mapping::of(lookup.entity_type).key();
        let found = self.run(lookup.select(self.dialect(), &key)?).await?.values;
        Ok(found.chunks(key.len()).map(|parts| Key::new(parts.iter().cloned())).collect())
    }

    /// For each key that the database takes for that of a row, the key as that row has it. `keys` are values of
    /// `columns`, each of which is compared in its own way: `ABC` finds `abc` in a column that ignores case.
    pub(crate) async fn as_stored(&self, columns: &[&'static DataProperty], keys: &[Key]) -> Result<HashMap<Key, Key>> {
        if keys.is_empty() {
            return Ok(HashMap::default());
        }
        let found = self.run(query::stored_spellings(columns, keys)).await?.values;
        let mut spellings = HashMap::default();
        for row in found.chunks(columns.len() + 1) {
            if let [Value::Int(position), parts @ ..] = row
                && let Some(key) = keys.get(*position as usize)
            {
                spellings.insert(key.clone(), Key::new(parts.to_vec()));
            }
        }
        Ok(spellings)
    }

    /// Asks for the work to be tried again in a new transaction, after this long, if it now fails.
    pub(crate) fn retry_after(&self, pause: Duration) {
        self.0.may_retry.store(true, Ordering::Relaxed);
        _ = self.0.pause.set(pause);
    }

    /// How long to wait before another attempt.
    pub(crate) fn pause(&self) -> Option<Duration> {
        self.0.pause.get().copied()
    }

    /// Has something done once the commit is confirmed, even if by then no one waits for it.
    pub(crate) async fn after_commit(&self, callback: impl FnOnce() + Send + 'static) {
        *self.0.after_commit.lock().await = Some(Box::new(callback));
    }

    /// Fails with [`Error::OutcomeUnknown`] unless it is sure that nothing was stored.
    pub(crate) async fn commit(&self) -> Result<()> {
        let connection = self.0.connection.lock().await.take().ok_or_else(ended)?;
        let mut commit = connection.commit();
        if let Some(callback) = self.0.after_commit.lock().await.take() {
            commit = Box::pin(SeenThrough(Some(Box::pin(async { commit.await.map(|()| callback()) }))));
        }
        let Err(fault) = commit.await else { return Ok(()) };
        self.note_fault(&fault);
        if fault.is_violation() {
            Err(Error::validation(
                self.message_for(&fault).unwrap_or("the changes break a constraint of the database"),
                [],
            ))
        } else if fault.kind == FaultKind::Transient {
            Err(fault.into())
        } else {
            Err(Error::OutcomeUnknown("the database did not confirm the commit".into()))
        }
    }

    /// Ends it now, even if someone still holds a handle.
    pub(crate) async fn roll_back(&self) {
        self.0.connection.lock().await.take();
    }

    async fn with_connection<T>(
        &self,
        work: impl for<'c> FnOnce(&'c mut Box<dyn Connection>) -> BoxFuture<'c, Result<T, Fault>>,
    ) -> Result<T, Fault> {
        let mut slot = self.0.connection.lock().await;
        let mut connection = slot.take().ok_or_else(ended)?;
        self.0.statement_count.fetch_add(1, Ordering::Relaxed);
        let result = work(&mut connection).await;
        match &result {
            Ok(_) => *slot = Some(connection),
            Err(fault) => self.note_fault(fault),
        }
        result
    }

    fn note_fault(&self, fault: &Fault) {
        match &fault.constraint {
            Some(constraint) if matches!(fault.kind, FaultKind::Refused(_)) && self.message_for(fault).is_none() => {
                tracing::warn!(constraint, fault.detail, "a constraint that has no message refused a row");
            }
            _ => tracing::info!(fault.detail, kind = ?fault.kind, "the database failed"),
        }
        self.0.may_retry.store(fault.kind == FaultKind::Transient, Ordering::Relaxed);
    }
}

/// A commit that goes on in a thread of its own if it is dropped, as it is when a client hangs up.
struct SeenThrough(Option<BoxFuture<'static, Result<(), Fault>>>);

impl Future for SeenThrough {
    type Output = Result<(), Fault>;

    fn poll(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<Self::Output> {
        let Some(mut commit) = self.0.take() else { return Poll::Ready(Err(ended())) };
        let outcome = commit.as_mut().poll(context);
        if outcome.is_pending() {
            self.0 = Some(commit);
        }
        outcome
    }
}

impl Drop for SeenThrough {
    fn drop(&mut self) {
        let Some(commit) = self.0.take() else { return };
        #[cfg(any(feature = "http", feature = "postgres"))]
        let runtime = tokio::runtime::Handle::try_current();
        let finish = move || {
            // So that a hook can spawn a task here too.
            #[cfg(any(feature = "http", feature = "postgres"))]
            let _entered = runtime.as_ref().map(tokio::runtime::Handle::enter);
            pollster::block_on(commit)
        };
        if let Err(error) = std::thread::Builder::new().spawn(finish) {
            tracing::error!(%error, "the hooks that follow a commit may not have run");
        }
    }
}

fn ended() -> Fault {
    Fault::new(FaultKind::Other, "the transaction has ended, or was rolled back when one of its statements failed")
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
