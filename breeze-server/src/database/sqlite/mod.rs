//! The SQLite driver: one connection that writes and, for a file, a pool of them that read.
//!
//! Statements run on the threads of the `blocking` crate, so any executor can await them. A file is put in
//! write-ahead mode, in which readers do not wait for the writer.

mod catalog;
mod connection;
mod dialect;
mod forms;
mod functions;
mod marks;
mod memo;
mod numbers;
mod render;
mod url;
mod values;
mod watch;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use async_lock::{Semaphore, SemaphoreGuardArc};
use blocking::unblock;
use breeze_core::{BoxFuture, Error, Result};

use self::connection::BlockingConnection;
use self::dialect::SqliteDialect;
use self::render::SqliteRenderer;
use self::url::Location;
use self::watch::{AbandonFlag, Waiter};
use super::{Connection, Database, Dialect, Fault, FaultKind, Mode, Outcome, Settings};
use crate::render::Rendered;

pub(super) struct Sqlite {
    writer: Arc<Pool>,
    /// A database in memory has one connection, so for it this is the writer's pool.
    readers: Arc<Pool>,
    dialect: Arc<dyn Dialect>,
}

impl Sqlite {
    /// `path` is what follows `sqlite:` in the URL.
    pub async fn open(path: &str, settings: Settings) -> Result<Self> {
        let Location { file, must_exist, is_read_only } = url::parse(path)?;
        if (settings.is_inspecting || must_exist) && file.as_ref().is_some_and(|file| !file.is_file()) {
            return Err(Error::Unreachable(format!("cannot open the database `{path}`: there is no such file")));
        }
        let pool = |mode, size| {
            let turns = Arc::new(Semaphore::new(size));
            Arc::new(Pool { file: file.clone(), mode, settings, turns, idle: Mutex::default() })
        };
        let writer = pool(if settings.is_inspecting || is_read_only { Mode::Read } else { Mode::Write }, 1);
        let readers = if file.is_some() { pool(Mode::Read, settings.connections) } else { Arc::clone(&writer) };
        let opened = writer.lend().await;
        opened.map_err(|fault| Error::Unreachable(format!("cannot open the database `{path}`: {}", fault.detail)))?;
        Ok(Self { writer, readers, dialect: Arc::new(SqliteDialect(SqliteRenderer { forms: settings.forms })) })
    }
}

impl Database for Sqlite {
    fn dialect(&self) -> Arc<dyn Dialect> {
        Arc::clone(&self.dialect)
    }

    fn begin(&self, mode: Mode) -> BoxFuture<'_, Result<Box<dyn Connection>, Fault>> {
        Box::pin(async move {
            let pool = if mode == Mode::Read { &self.readers } else { &self.writer };
            Ok(Box::new(SqliteTransaction { lease: Some(pool.lend().await?), begin: Some(mode) })
                as Box<dyn Connection>)
        })
    }
}

struct Pool {
    file: Option<PathBuf>,
    mode: Mode,
    settings: Settings,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<BlockingConnection>>,
}

impl Pool {
    async fn lend(self: &Arc<Self>) -> Result<Lease, Fault> {
        let turn = self.turns.acquire_arc().await;
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let connection = match idle {
            Some(connection) => connection,
            None => {
                let pool = Arc::clone(self);
                unblock(move || BlockingConnection::open(pool.file.as_deref(), pool.mode, pool.settings)).await?
            }
        };
        Ok(Lease { connection: Some(connection), pool: Arc::clone(self), _turn: turn })
    }
}

/// A connection on loan. It goes back with no transaction open, from whichever thread holds it last.
struct Lease {
    connection: Option<BlockingConnection>,
    pool: Arc<Pool>,
    _turn: SemaphoreGuardArc,
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            connection.roll_back();
            self.pool.idle.lock().unwrap_or_else(PoisonError::into_inner).push(connection);
        }
    }
}

struct SqliteTransaction {
    lease: Option<Lease>,
    /// It begins with its first statement, which saves a trip to another thread.
    begin: Option<Mode>,
}

impl SqliteTransaction {
    /// Runs work that is interrupted if this future is dropped.
    async fn while_awaited<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&BlockingConnection) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let waiter = Waiter::default();
        self.on_thread(Some(Arc::clone(&waiter.0)), work).await
    }

    /// The lease goes with the work, so if this future is dropped, the rollback comes when the work has ended.
    async fn on_thread<T: Send + 'static>(
        &mut self,
        is_abandoned: Option<AbandonFlag>,
        work: impl FnOnce(&BlockingConnection) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let lease = self.lease.take();
        let begin = self.begin.take();
        let (result, lease) = unblock(move || {
            let connection = lease.as_ref().and_then(|lease| lease.connection.as_ref());
            let connection = connection.ok_or_else(|| Fault::new(FaultKind::Other, "the transaction has ended"))?;
            connection.watch.obey(is_abandoned);
            connection.enter(begin)?;
            Ok::<_, Fault>((work(connection)?, lease))
        })
        .await?;
        self.lease = lease;
        Ok(result)
    }
}

impl Connection for SqliteTransaction {
    fn run(&mut self, statement: Rendered) -> BoxFuture<'_, Result<Outcome, Fault>> {
        Box::pin(async move {
            let (outcome, steps) = self.while_awaited(move |connection| connection.run(&statement)).await?;
            tracing::trace!(steps, "a statement has run");
            Ok(outcome)
        })
    }

    fn run_script(&mut self, script: String) -> BoxFuture<'_, Result<(), Fault>> {
        Box::pin(self.while_awaited(move |connection| connection.run_script(&script)))
    }

    fn commit(mut self: Box<Self>) -> BoxFuture<'static, Result<(), Fault>> {
        Box::pin(async move { self.on_thread(None, |connection| connection.run_script("COMMIT")).await })
    }
}
