//! The durable cache: a manager's entities, pending changes and open saves, kept across runs and crashes.
//!
//! `log` turns changes into records, `writer` stores them in the background, and a [`Storage`] keeps them.
//! `late_saves` records the saves that a manager makes after its durable cache has gone.

#[cfg(not(target_family = "wasm"))]
mod file;
#[cfg(target_family = "wasm")]
mod indexed_db;
mod late_saves;
mod log;
mod storage;
mod writer;

use std::fmt;
use std::sync::Arc;

#[cfg(not(target_family = "wasm"))]
pub use self::file::FileStorage;
#[cfg(target_family = "wasm")]
pub use self::indexed_db::IndexedDbStorage;
use self::late_saves::LateSaveWriter;
pub use self::storage::{Spawner, Storage};
use self::writer::{Record, Recorder, Request};
use crate::error::{Error, Result};
use crate::export::{Unrestored, Upgrade};
use crate::lock::lock;
use crate::manager::export::{import, initialise};
use crate::manager::{EntityManager, ImportOptions};
use crate::query::MergeStrategy;
use crate::tracking::{Attached, Cause, Handler, Subscription};

/// The durable cache.
impl EntityManager {
    /// Restores what the storage holds for an owner, and from then on writes every change to it, for as long as the
    /// result is held. Name the owner after the signed-in user, so that nobody restores another's edits.
    ///
    /// A save is written before it is sent. If its outcome was not written too, it is [settled](Self::settle_saves)
    /// before the next save or query.
    ///
    /// An entity that no longer fits the model does not keep the others from being restored. If it has no changes it
    /// is dropped, and otherwise it is among the [`unrestored`](DurableCache::unrestored).
    ///
    /// ```standalone_crate
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let folder = folder.path();
    /// let manager = EntityManager::offline();
    /// let durable = manager.persist(breeze_core::FileStorage::new(folder), "user-17").await?;
    /// manager.add(Product { id: 0, stock: 40 })?;
    /// durable.close().await?;
    ///
    /// let restarted = EntityManager::offline();
    /// let _durable = restarted.persist(breeze_core::FileStorage::new(folder), "user-17").await?;
    /// assert_eq!(restarted.changes().len(), 1);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// The cache and what is stored are then as they were.
    /// - [`Error::Storage`] if the storage is in use, damaged or out of reach.
    /// - [`Error::InvalidOperation`] if there is something to restore and the manager has pending changes already.
    /// - [`Error::Malformed`] if a record is no export, or one of a later format.
    pub async fn persist(&self, storage: impl Storage, owner: &str) -> Result<DurableCache> {
        self.restore(Box::new(storage), owner, None).await
    }

    /// Like [`persist`](Self::persist), for a storage that an earlier release may have written. `upgrade` is as for
    /// [`import_upgrading`](Self::import_upgrading).
    ///
    /// # Errors
    /// As for [`persist`](Self::persist).
    pub async fn persist_upgrading(
        &self,
        storage: impl Storage,
        owner: &str,
        upgrade: impl Fn(&str, &mut serde_json::Value) + Sync,
    ) -> Result<DurableCache> {
        self.restore(Box::new(storage), owner, Some(&upgrade)).await
    }

    async fn restore(
        &self,
        storage: Box<dyn Storage>,
        owner: &str,
        upgrade: Option<&Upgrade<'_>>,
    ) -> Result<DurableCache> {
        let (recorder, records) = Recorder::start(&self.tracker, storage, owner).await?;
        let mut export = log::add_up(records, self.model(), upgrade)?;
        lock(&recorder.state).unrestored.clone_from(&export.unrestored);
        initialise(self, &mut export)?;
        // One operation, so that no handler can start a save between the two.
        self.tracker.run(Cause::Import, |operation| {
            if !export.entities.is_empty() && !operation.cache.rows.pending().is_empty() {
                return Err(Error::InvalidOperation(
                    "cannot restore into a manager that has pending changes; call `persist` before the first edit"
                        .into(),
                ));
            }
            let options = ImportOptions::default().merge_strategy(MergeStrategy::OverwriteChanges);
            let last_results = std::mem::take(&mut export.last_results);
            let skipped_properties = import(operation, export, options)?.skipped_properties().to_vec();
            operation.cache.last_results.restore(last_results);
            let recorder = Attached::new(&self.tracker, &mut operation.cache, Arc::new(recorder));
            Ok(DurableCache { recorder, owner: owner.to_owned(), skipped_properties })
        })
    }
}

/// Keeps a manager's cache in a [`Storage`], writing in the background. It keeps the manager alive.
///
/// Dropping it starts a last write and does not wait for that; [`close`](Self::close) does. If the manager later saves
/// what was pending at that moment, the storage is opened again to record the save, so that a restart does not repeat it.
#[must_use = "a cache is durable only while this is held; keep it, as in `let durable = ...`, and `close` it"]
pub struct DurableCache {
    recorder: Attached<Recorder>,
    owner: String,
    skipped_properties: Vec<String>,
}

impl DurableCache {
    /// Waits until every change so far would survive a crash.
    ///
    /// # Errors
    /// [`Error::Storage`] if the write fails. The next change or flush tries again.
    pub async fn flush(&self) -> Result<()> {
        self.recorder.flush().await
    }

    /// Calls `handler` when a write fails. It runs on the task that writes, so it must not wait for a flush or a save.
    pub fn on_error(&self, handler: impl Handler<Error>) -> Subscription {
        lock(&self.recorder.state).listeners.add(handler)
    }

    /// The stored properties that were not restored, because the structs no longer have them.
    pub fn skipped_properties(&self) -> &[String] {
        &self.skipped_properties
    }

    /// The unsaved work in the storage that the model cannot take. It stays there, and is listed on every start, until
    /// it is [discarded](Self::discard_unrestored).
    pub fn unrestored(&self) -> Vec<Unrestored> {
        lock(&self.recorder.state).unrestored.clone()
    }

    /// Erases what is [`unrestored`](Self::unrestored), once the application has dealt with it.
    ///
    /// # Errors
    /// As for [`flush`](Self::flush).
    pub async fn discard_unrestored(&self) -> Result<()> {
        lock(&self.recorder.state).discard_unrestored();
        self.flush().await
    }

    /// Writes what is left, and lets go of the storage. The manager goes on without it.
    ///
    /// # Errors
    /// [`Error::Storage`] if the write fails.
    pub async fn close(self) -> Result<()> {
        // First, so that the last record does not follow a write that is about to fail.
        _ = self.flush().await;
        let (record, late_writer) = self.stop(Ending::Closed);
        self.recorder.ask(|reply| Request::Close(record.map(Box::new), late_writer, Some(reply))).await
    }

    /// Erases what is stored for the owner, as on signing out, and lets go of the storage. The manager keeps its
    /// entities.
    ///
    /// # Errors
    /// [`Error::Storage`] if it cannot be erased.
    pub async fn purge(self) -> Result<()> {
        self.stop(Ending::Purged);
        self.recorder.ask(Request::Purge).await
    }

    /// Stops following the manager, and gives what has not been written, and the writer of what stays pending.
    fn stop(&self, ending: Ending) -> (Option<Record>, Option<Box<LateSaveWriter>>) {
        let mut cache = self.recorder.tracker.cache();
        self.recorder.detach(&mut cache);
        let mut state = lock(&self.recorder.state);
        let record = state.take_record(&self.recorder.tracker, &cache);
        if std::mem::replace(&mut state.is_closed, true) || ending == Ending::Purged {
            return (record, None);
        }
        let (was_dropped, unrestored) = (ending == Ending::Dropped, state.unrestored.clone());
        (record, late_saves::start(&self.recorder.tracker, &mut cache, &self.owner, was_dropped, unrestored))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Closed,
    Dropped,
    Purged,
}

impl Drop for DurableCache {
    fn drop(&mut self) {
        let (record, late_writer) = self.stop(Ending::Dropped);
        self.recorder.send(Request::Close(record.map(Box::new), late_writer, None));
    }
}

impl fmt::Debug for DurableCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DurableCache").finish_non_exhaustive()
    }
}
