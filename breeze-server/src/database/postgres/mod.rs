//! The PostgreSQL driver: a pool of connections, any of which reads or writes.
//!
//! Writes are `READ COMMITTED` and rely on row locks, so a statement that has waited for another transaction sees what
//! that one stored. Each transaction brings its own settings, which a pooler in between cannot lose or pass on.

mod catalog;
mod column_types;
mod connection;
mod decode;
mod dialect;
mod encode;
mod faults;
mod learnt;
mod marks;
mod render;
mod rewrites;
mod runtime;
mod tls;
mod url;

use std::sync::Arc;
use std::time::Duration;

use breeze_core::{BoxFuture, DataType, Error, Result};
use deadpool_postgres::{Manager, ManagerConfig, Pool, PoolError};
use tokio_postgres_rustls::MakeRustlsConnect;

use self::connection::PostgresTransaction;
use self::learnt::Learnt;
use super::{Connection, Database, Dialect, Fault, FaultKind, Mode, Settings};
use crate::render::Rendered;

/// How long a host may take to accept a connection, unless the URL has a `connect_timeout`.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// The longest timeout that PostgreSQL and the operating system take.
const LONGEST_WAIT: Duration = Duration::from_millis(i32::MAX as u64);

/// Gives a row if the database can compare text as queries must.
const HAS_UNICODE: &str = "SELECT true FROM pg_catalog.pg_collation \
    WHERE collname = 'und-x-icu' AND current_setting('server_encoding') = 'UTF8'";

pub(super) struct Postgres {
    pool: Pool,
    tls: MakeRustlsConnect,
    statement_timeout: Duration,
    /// How long to wait for a connection that is free or new, and for it to begin a transaction.
    patience: Duration,
    learnt: Arc<Learnt>,
}

impl Postgres {
    pub async fn open(url: &str, settings: Settings) -> Result<Self> {
        let statement_timeout = settings.statement_timeout.clamp(Duration::from_millis(1), LONGEST_WAIT);
        let (hosts, tls) = url::parse(url, statement_timeout)?;
        let connecting = hosts.iter().map(runtime::connect_timeout).fold(Duration::ZERO, Duration::saturating_add);
        let connector = runtime::Connector { hosts, tls: tls.clone() };
        let manager = Manager::from_connect(Default::default(), connector, ManagerConfig::default());
        let pool = Pool::builder(manager).max_size(settings.connections).build();
        let pool = pool.map_err(|error| Error::Database(error.to_string()))?;
        let database = Self {
            pool,
            tls,
            statement_timeout,
            patience: statement_timeout.max(connecting),
            learnt: Arc::new(Learnt::new()),
        };

        let probe = Rendered::plain(HAS_UNICODE, vec![DataType::Bool]);
        let found = async { database.begin(Mode::Read).await?.run(probe).await }.await;
        let found = found.map_err(|fault| Error::Unreachable(format!("cannot open the database: {}", fault.detail)))?;
        // A program often makes its tables just after it has opened the store.
        database.learnt.forget();
        if found.values.is_empty() && !settings.is_inspecting {
            let message =
                "the database cannot compare text in Unicode: it needs the encoding UTF8, and a server with ICU";
            return Err(Error::Model(message.into()));
        }
        Ok(database)
    }

    async fn try_begin(&self, mode: Mode) -> Result<PostgresTransaction, Fault> {
        let client = self.pool.get().await.map_err(|error| match error {
            PoolError::Backend(error) => Fault::new(FaultKind::Unreachable, faults::describe(&error)),
            other => Fault::new(FaultKind::Unreachable, other),
        })?;
        let mut transaction =
            PostgresTransaction::new(client, self.tls.clone(), self.statement_timeout, Arc::clone(&self.learnt));
        transaction.begin(mode).await?;
        self.learnt.keep_current(&mut transaction).await?;
        Ok(transaction)
    }
}

impl Database for Postgres {
    fn dialect(&self) -> Arc<dyn Dialect> {
        self.learnt.dialect()
    }

    fn begin(&self, mode: Mode) -> BoxFuture<'_, Result<Box<dyn Connection>, Fault>> {
        Box::pin(async move {
            let begin = async {
                match self.try_begin(mode).await {
                    // The connection was lost while it was idle, and has taken the other idle ones with it.
                    Err(fault) if fault.kind == FaultKind::Transient => self.try_begin(mode).await,
                    result => result,
                }
            };
            let Some(transaction) = runtime::within(self.patience, begin).await else {
                return Err(Fault::new(FaultKind::Unreachable, format!("no connection within {:?}", self.patience)));
            };
            Ok(Box::new(transaction?) as Box<dyn Connection>)
        })
    }
}
