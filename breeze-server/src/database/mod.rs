//! What the store needs from a database: a driver that runs statements, a renderer that spells them, and a
//! [`Dialect`] that says what it can do.
//!
//! A driver owes four things. Dropping a [`Connection`] stops its statement, if one is running, and rolls its
//! transaction back. A reading transaction sees one snapshot. Each value comes back as the type that the statement asks
//! for. And each failure is classified as a [`FaultKind`], since nothing above a driver reads its messages.

#![cfg_attr(
    not(any(feature = "sqlite", feature = "postgres")),
    allow(
        dead_code,
        unused_imports,
        unused_variables,
        reason = "a crate of hooks and policies can leave the driver to its user"
    )
)]

mod alteration;
mod catalog;
mod dialect;
mod marks;
#[cfg(feature = "postgres")]
mod postgres;

#[cfg(feature = "sqlite")]
mod sqlite;
mod survey;

use std::sync::Arc;
use std::time::Duration;

use breeze_core::{BoxFuture, Error, Result, Value};

pub(crate) use self::alteration::{Alteration, AlteredTable, TableSource};
pub(crate) use self::catalog::CatalogQueries;
pub use self::catalog::{Catalog, Column, Filling, ForeignKey, Index, Table};
pub(crate) use self::dialect::Dialect;
pub use self::marks::MARKS;
pub(crate) use self::marks::{Marks, Trigger};
pub use self::survey::Survey;
use crate::mapping::DefaultForms;
use crate::render::Rendered;

/// Connects to the database that a URL names.
pub(crate) async fn open(url: &str, settings: Settings) -> Result<Arc<dyn Database>> {
    match url.split_once(':') {
        #[cfg(feature = "sqlite")]
        Some(("sqlite", path)) => Ok(Arc::new(sqlite::Sqlite::open(path, settings).await?)),
        #[cfg(feature = "postgres")]
        Some(("postgres" | "postgresql", _)) => Ok(Arc::new(postgres::Postgres::open(url, settings).await?)),
        // The rest of a URL can hold a password, so it is not shown.
        Some((scheme, _)) => Err(Error::Model(format!("there is no driver for `{scheme}:` URLs in this build"))),
        None => Err(Error::Model("expected a database URL, such as `sqlite:shop.db` or `postgres://host/shop`".into())),
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// The size of the pool.
    pub connections: usize,
    pub statement_timeout: Duration,
    /// Whether only the catalog will be read, so that nothing may be created or changed.
    pub is_inspecting: bool,
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite has them"))]
    pub forms: DefaultForms,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            connections: 8,
            statement_timeout: Duration::from_secs(30),
            is_inspecting: false,
            forms: DefaultForms::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Read,
    Write,
    /// Writing with no limit on a statement's time, and with leave to rebuild a table that others refer to.
    Migrate,
}

/// A pool of connections.
pub(crate) trait Database: Send + Sync {
    fn dialect(&self) -> Arc<dyn Dialect>;

    fn begin(&self, mode: Mode) -> BoxFuture<'_, Result<Box<dyn Connection>, Fault>>;
}

/// An open transaction. It is not used again after a call has failed or has been dropped.
pub(crate) trait Connection: Send {
    fn run(&mut self, statement: Rendered) -> BoxFuture<'_, Result<Outcome, Fault>>;

    /// Runs statements that are separated by semicolons, and have neither parameters nor results.
    fn run_script(&mut self, script: String) -> BoxFuture<'_, Result<(), Fault>>;

    fn commit(self: Box<Self>) -> BoxFuture<'static, Result<(), Fault>>;
}

/// What all the runs of a statement gave.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    /// The rows, one after another.
    pub values: Vec<Value>,
    /// How many rows were inserted, updated or deleted.
    pub changed: u64,
    /// That number for each run. What a trigger does in a statement's place may not be counted.
    pub counts: Vec<u64>,
}

/// Adds a row to a driver's results, unless one of its values could not be read.
fn add_row(row: impl Iterator<Item = Result<Value, String>>, found: &mut Vec<Value>) -> Result<(), Fault> {
    let start = found.len();
    let mut failure = None;
    for value in row {
        match value {
            Ok(value) => found.push(value),
            Err(cause) => {
                failure.get_or_insert(cause);
                found.push(Value::Null);
            }
        }
    }
    match failure {
        Some(cause) => Err(Fault::new(FaultKind::Unreadable(found.split_off(start)), cause)),
        None => Ok(()),
    }
}

/// A failure of the database.
#[derive(Debug)]
pub(crate) struct Fault {
    pub kind: FaultKind,
    /// The database's own words, which are for the log and never for a client.
    pub detail: String,
    /// The position of the run that failed.
    pub run: usize,
    /// The name of the constraint that was broken, if the database gives it.
    pub constraint: Option<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum FaultKind {
    /// A key or a unique value is taken. It holds the columns, if the database names them.
    Unique(Vec<String>),
    ForeignKey,
    /// The database refused a row in another way, such as by a check or a trigger. It holds the columns likewise.
    Refused(Vec<String>),
    /// The database has no place for a value, for this reason, which a client may be told.
    Unfit(&'static str),
    /// A value in this row of a result is not of its type. The row has null in its place.
    Unreadable(Vec<Value>),
    MissingTable,
    /// A statement ran for longer than this.
    Timeout(Duration),
    /// A statement is past a limit of the database itself.
    TooLarge,
    /// The whole transaction may succeed if it is run again, as after a deadlock or a lost connection.
    Transient,
    Unreachable,
    Other,
}

impl Fault {
    pub fn new(kind: FaultKind, detail: impl ToString) -> Self {
        Self { kind, detail: detail.to_string(), run: 0, constraint: None }
    }

    /// Whether the database refused what was written. A commit that fails so has surely stored nothing.
    pub fn is_violation(&self) -> bool {
        matches!(self.kind, FaultKind::Unique(_) | FaultKind::ForeignKey | FaultKind::Refused(_))
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault.kind {
            FaultKind::Timeout(limit) => {
                Self::LimitExceeded(format!("a statement ran for longer than the limit of {limit:?}"))
            }
            FaultKind::Unfit(reason) => Self::InvalidQuery(reason.into()),
            FaultKind::TooLarge => Self::LimitExceeded("the request is too large or complex for the database".into()),
            FaultKind::Transient => Self::Unreachable("the database is busy; try again".into()),
            FaultKind::Unreachable => Self::Unreachable("the database does not answer".into()),
            _ => Self::Database(fault.detail),
        }
    }
}
