//! One database transaction, as the store and its users see it.
//!
//! The connection is taken out for each statement and put back only if that succeeds. So a statement that fails or is
//! dropped rolls everything back, on every database alike, and nothing can be committed after it.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use async_lock::Mutex;
use breeze_core::__internal::{EntityTypeExt as _, Key, Record};
use breeze_core::{BoxFuture, DataProperty, Error, MetadataStore, Result, Value};
use foldhash::{HashMap, HashSet};
use tracing::Instrument as _;

use crate::database::{Connection, Database, Dialect, Fault, FaultKind, Mode, Outcome, Statement};
use crate::sql::{self, FromRow, Lookup, Sql, columns};

/// An open transaction, from [`Store::transaction`](crate::Store::transaction) or in a save's hooks.
///
/// It is subject to no policy. If one of its statements fails, all that it has done is rolled back, and every later
/// call fails too.
pub struct Transaction(Arc<Shared>);

struct Shared {
    connection: Mutex<Option<Box<dyn Connection>>>,
    dialect: &'static dyn Dialect,
    model: MetadataStore,
    may_retry: AtomicBool,
    pause: OnceLock<Duration>,
    statements: AtomicUsize,
}

impl Transaction {
    /// Waits until every other transaction that has taken its turn at `name` has ended, on any server. Call it before
    /// you read what you will decide by. On SQLite, transactions that write take turns anyway.
    ///
    /// # Errors
    /// If the wait passes the statement timeout, or the database fails.
    pub async fn take_turn(&self, name: &str) -> Result<()> {
        let Some(text) = self.dialect().take_turn() else { return Ok(()) };
        self.execute(Sql::new(text).bind(name)).await.map(drop)
    }

    /// Runs one statement, and gives the number of rows that it inserted, updated or deleted.
    ///
    /// # Errors
    /// [`Error::Database`] with the database's message.
    pub async fn execute(&self, sql: impl Into<Sql>) -> Result<u64> {
        let Sql { text, parameters } = sql.into();
        let text = self.dialect().own_statement(&text, &parameters)?;
        Ok(self.run(Statement::once(text, parameters, Vec::new())).await?.changed)
    }

    /// Runs statements that are separated by semicolons, as a migration has them.
    ///
    /// # Errors
    /// [`Error::Database`] with the database's message.
    pub async fn execute_script(&self, script: &str) -> Result<()> {
        let span = tracing::debug_span!("script", sql = script);
        Ok(self.with_connection(|connection| connection.run_script(script.to_owned())).instrument(span).await?)
    }

    /// Runs one statement, and gives each of its rows as a tuple.
    ///
    /// # Errors
    /// [`Error::Database`] with the database's message, and [`Error::InvalidValue`] for a null that is no `Option`.
    pub async fn rows<R: FromRow>(&self, sql: impl Into<Sql>) -> Result<Vec<R>> {
        let (Sql { text, parameters }, types) = (sql.into(), R::types());
        let text = self.dialect().own_statement(&text, &parameters)?;
        let width = types.len();
        self.run(Statement::once(text, parameters, types)).await?.values.chunks(width).map(R::from_row).collect()
    }
}

impl Transaction {
    pub(crate) async fn begin(database: &dyn Database, model: &MetadataStore, mode: Mode) -> Result<Self, Fault> {
        let connection = database.begin(mode).await;
        let connection = connection.inspect_err(|fault| tracing::warn!(fault.detail, "cannot begin a transaction"))?;
        Ok(Self(Arc::new(Shared {
            connection: Mutex::new(Some(connection)),
            dialect: database.dialect(),
            model: model.clone(),
            may_retry: AtomicBool::new(false),
            pause: OnceLock::new(),
            statements: AtomicUsize::new(0),
        })))
    }

    /// Another handle to the same transaction.
    pub(crate) fn share(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    pub(crate) fn dialect(&self) -> &'static dyn Dialect {
        self.0.dialect
    }

    pub(crate) fn model(&self) -> &MetadataStore {
        &self.0.model
    }

    /// Whether it ended with a fault that another attempt may not meet.
    pub(crate) fn may_retry(&self) -> bool {
        self.0.may_retry.load(Ordering::Relaxed)
    }

    /// How many statements it has run.
    pub(crate) fn statements(&self) -> usize {
        self.0.statements.load(Ordering::Relaxed)
    }

    pub(crate) async fn run(&self, statement: Statement) -> Result<Outcome, Fault> {
        let span = tracing::debug_span!("statement", sql = statement.text, runs = statement.runs.len());
        self.with_connection(|connection| connection.run(statement)).instrument(span).await
    }

    /// The rows that a look-up finds.
    pub(crate) async fn load(&self, lookup: Lookup<'_>) -> Result<Vec<Arc<dyn Record>>> {
        if lookup.is_empty() {
            return Ok(Vec::new());
        }
        let mapped: Vec<_> = lookup.entity_type.mapped().collect();
        columns::records(lookup.entity_type, self.run(lookup.select(self.dialect(), &mapped)?).await)
    }

    /// The keys of the rows that a look-up finds.
    pub(crate) async fn load_keys(&self, lookup: Lookup<'_>) -> Result<HashSet<Key>> {
        if lookup.is_empty() {
            return Ok(HashSet::default());
        }
        let key = lookup.entity_type.key();
        let found = self.run(lookup.select(self.dialect(), key)?).await?.values;
        Ok(found.chunks(key.len()).map(|parts| Key::new(parts.iter().cloned())).collect())
    }

    /// For each key that the database takes for that of a row, the key as that row has it. `keys` are values of
    /// `columns`, each of which is compared in its own way: `ABC` finds `abc` in a column that ignores case.
    pub(crate) async fn as_stored(&self, columns: &[&'static DataProperty], keys: &[Key]) -> Result<HashMap<Key, Key>> {
        if keys.is_empty() {
            return Ok(HashMap::default());
        }
        let found = self.run(sql::spellings(self.dialect(), columns, keys)).await?.values;
        let pair = |row: &[Value]| match row.split_first()? {
            (Value::Int(position), parts) => Some((keys.get(*position as usize)?.clone(), Key::new(parts.to_vec()))),
            _ => None,
        };
        Ok(found.chunks(columns.len() + 1).filter_map(pair).collect())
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

    /// Fails with [`Error::OutcomeUnknown`] unless it is sure that nothing was stored.
    pub(crate) async fn commit(&self) -> Result<()> {
        let connection = self.0.connection.lock().await.take().ok_or_else(ended)?;
        connection.commit().await.map_err(|fault| {
            self.note(&fault);
            match fault.kind {
                _ if fault.is_violation() => Error::validation("the changes break a constraint of the database", []),
                FaultKind::Transient => fault.into(),
                _ => Error::OutcomeUnknown("the database did not confirm the commit".into()),
            }
        })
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
        self.0.statements.fetch_add(1, Ordering::Relaxed);
        let result = work(&mut connection).await.inspect_err(|fault| self.note(fault))?;
        *slot = Some(connection);
        Ok(result)
    }

    fn note(&self, fault: &Fault) {
        tracing::info!(fault.detail, kind = ?fault.kind, "the database failed");
        self.0.may_retry.store(fault.kind == FaultKind::Transient, Ordering::Relaxed);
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
