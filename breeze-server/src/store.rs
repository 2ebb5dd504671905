//! A database and the model that it holds.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use breeze_core::{MetadataStore, Result, StoredAs};

use crate::database::{self, Database, Dialect, FaultKind, Mode, Settings};
use crate::ledger::Ledger;
use crate::mapping;
use crate::transaction::{ConstraintMessages, Transaction};
use crate::watcher::Watcher;

/// How often a query or a save is tried, if it keeps meeting deadlocks or lost connections.
const ATTEMPTS: usize = 5;

/// A database of entities. Clones share its connections.
///
/// It is a [`DataService`](breeze_core::DataService) with no policies, hooks or limits, so a manager in the same
/// program can use it directly. To let others in, put a [`Service`](crate::Service) in front of it.
///
/// ```standalone_crate
/// # use breeze_core::prelude::*;
/// #[derive(Entity, Clone)]
/// struct Task {
///     #[entity(key, generated)]
///     id: i32,
///     title: String,
/// }
///
/// # pollster::block_on(async {
/// let store = breeze_server::Store::open("sqlite::memory:").await?;
/// store.create_tables().await?;
///
/// let manager = EntityManager::new(store);
/// let task = manager.add(Task { id: 0, title: "Water the plants".into() })?;
/// manager.save_changes().await?;
/// assert_eq!(task.id(), 1);
/// # Ok::<(), breeze_core::Error>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Store(Arc<StoreState>);

struct StoreState {
    database: Arc<dyn Database>,
    model: MetadataStore,
    ledger: Option<Ledger>,
    messages: ConstraintMessages,
    watcher: Watcher,
}

impl Store {
    /// Opens `sqlite::memory:`, `sqlite:FILE` or `postgres://user:password@host/database`, with the global model.
    /// A file that is missing is created.
    ///
    /// # Errors
    /// [`Error::Unreachable`](breeze_core::Error::Unreachable) if it cannot be opened, and
    /// [`Error::Model`](breeze_core::Error::Model) if the URL is not understood.
    pub async fn open(url: &str) -> Result<Self> {
        Self::builder(url).open().await
    }

    /// Like [`open`](Self::open), with options.
    pub fn builder(url: &str) -> StoreBuilder {
        StoreBuilder {
            url: url.to_owned(),
            model: None,
            settings: Settings::default(),
            save_table: Some("breeze_saves".to_owned()),
            messages: ConstraintMessages::default(),
            save_id_lifetime: Duration::from_secs(7 * 24 * 60 * 60),
            polling_interval: Duration::from_millis(50),
        }
    }

    /// The entity types that the store holds, with their rules.
    pub fn model(&self) -> &MetadataStore {
        &self.0.model
    }

    /// Runs `work` in one transaction, which is committed if it gives `Ok` and otherwise rolled back.
    ///
    /// Inside, use the transaction and not the store, which on SQLite would wait for this transaction to end.
    ///
    /// ```
    /// # use breeze_server::{Sql, Store};
    /// # pollster::block_on(async {
    /// let store = Store::open("sqlite::memory:").await?;
    /// let names: Vec<(String,)> = store
    ///     .transaction(async |transaction| {
    ///         transaction.execute("CREATE TABLE guest (name TEXT)").await?;
    ///         transaction.execute(Sql::new("INSERT INTO guest VALUES ($1)").bind("O'Hara")).await?;
    ///         transaction.rows("SELECT name FROM guest").await
    ///     })
    ///     .await?;
    /// assert_eq!(names[0].0, "O'Hara");
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// Those of `work`, and of the database.
    #[doc(alias = "begin")]
    pub async fn transaction<T>(&self, work: impl AsyncFnOnce(&Transaction) -> Result<T>) -> Result<T> {
        let transaction = Transaction::begin(&*self.0.database, self.model(), &self.0.messages, Mode::Write).await?;
        let result = work(&transaction).await?;
        transaction.commit().await?;
        Ok(result)
    }

    pub(crate) fn dialect(&self) -> Arc<dyn Dialect> {
        self.0.database.dialect()
    }

    pub(crate) fn ledger(&self) -> Option<&Ledger> {
        self.0.ledger.as_ref()
    }

    pub(crate) fn watcher(&self) -> &Watcher {
        &self.0.watcher
    }

    /// Runs `work` in a transaction, and again in a new one after a fault that may pass.
    pub(crate) async fn attempt<T, Work>(&self, mode: Mode, work: impl Fn(Transaction) -> Work) -> Result<T>
    where
        Work: Future<Output = Result<T>>,
    {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let transaction = match Transaction::begin(&*self.0.database, self.model(), &self.0.messages, mode).await {
                Err(fault) if fault.kind == FaultKind::Transient && attempts < ATTEMPTS => continue,
                begun => begun?,
            };
            let mut result = work(transaction.share()).await;
            if result.is_ok() {
                let ended = match mode {
                    Mode::Read => transaction.check_snapshot(&transaction.take_reads().await).await,
                    Mode::Write | Mode::Migrate => transaction.commit().await,
                };
                result = ended.and(result);
            }
            transaction.roll_back().await;
            if result.is_ok() || !transaction.may_retry() || attempts == ATTEMPTS {
                return result;
            }
            if let Some(pause) = transaction.pause() {
                futures_timer::Delay::new(pause).await;
            }
        }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("model", self.model()).finish_non_exhaustive()
    }
}

/// The options of a [`Store`].
#[derive(Clone)]
#[must_use]
pub struct StoreBuilder {
    url: String,
    model: Option<MetadataStore>,
    settings: Settings,
    save_table: Option<String>,
    save_id_lifetime: Duration,
    polling_interval: Duration,
    messages: ConstraintMessages,
}

impl StoreBuilder {
    /// The entity types to hold, with their rules. By default, [`MetadataStore::global`].
    pub fn model(self, model: &MetadataStore) -> Self {
        Self { model: Some(model.clone()), ..self }
    }

    /// How many connections to keep at most; 8 by default. A SQLite file has this many for reading and one for writing.
    pub fn connections(self, connections: usize) -> Self {
        Self { settings: Settings { connections: connections.max(1), ..self.settings }, ..self }
    }

    /// How long one statement may run; 30 seconds by default.
    pub fn statement_timeout(self, statement_timeout: Duration) -> Self {
        Self { settings: Settings { statement_timeout, ..self.settings }, ..self }
    }

    /// The form in which SQLite holds each UUID, time or boolean whose field states none, and in which those are bound
    /// to your own SQL. Call it once for each of the three kinds that the database has in a form of its own.
    pub fn stored_as(mut self, form: StoredAs) -> Self {
        self.settings.forms.add(form);
        self
    }

    /// The message of the entity error for a row that breaks the constraint with this name. SQLite names only a `CHECK`.
    pub fn constraint_message(mut self, constraint: &str, message: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.messages).insert(constraint.to_owned(), message.into());
        self
    }

    /// The table that records save ids, as `name` or `schema.name`; `breeze_saves` by default.
    pub fn save_table(self, name: &str) -> Self {
        Self { save_table: Some(name.to_owned()), ..self }
    }

    /// For how long after a save a client can learn what became of it; seven days by default.
    pub fn save_id_lifetime(self, save_id_lifetime: Duration) -> Self {
        Self { save_id_lifetime, ..self }
    }

    /// Records no save ids, for a database that cannot have the table. A repeated save is then stored twice, and a
    /// client whose reply was lost cannot learn what happened.
    pub fn without_save_ids(self) -> Self {
        Self { save_table: None, ..self }
    }

    /// How often the database is asked what has been written, while any subscription waits; every 50 ms by default.
    /// It is kept between a millisecond and a minute.
    pub fn polling_interval(self, interval: Duration) -> Self {
        Self { polling_interval: interval.clamp(Duration::from_millis(1), Duration::from_secs(60)), ..self }
    }

    /// Opens the database.
    ///
    /// # Errors
    /// As for [`Store::open`].
    pub async fn open(self) -> Result<Store> {
        let model = self.model.unwrap_or_else(|| MetadataStore::global().clone());
        let database = database::open(&self.url, self.settings).await?;
        mapping::check_forms(&model.entity_types(), self.settings.forms)?;
        Ok(Store(Arc::new(StoreState {
            watcher: Watcher::new(Arc::clone(&database), model.clone(), self.settings, self.polling_interval),
            database,
            model,
            messages: self.messages,
            ledger: self.save_table.map(|table| Ledger::new(&table, self.save_id_lifetime)),
        })))
    }
}

/// Leaves out the URL, which can hold a password.
impl fmt::Debug for StoreBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreBuilder").field("settings", &self.settings).finish_non_exhaustive()
    }
}
