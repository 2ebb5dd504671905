//! Records the saves that a manager makes after its durable cache has been closed or dropped.
//!
//! The storage still holds what was pending then, and a restart would save that again. So a layer stays on the manager
//! until nothing is pending in the storage. It holds no lock and writes nothing, except when a save has one of those
//! entities: the whole cache is then written before the save is sent, and again when it has ended.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex, Weak};

use futures_channel::{mpsc, oneshot};

use super::Storage;
use super::log::{Unwritten, add_up, as_line};
use crate::error::{Error, Result};
use crate::export::{Export, Unrestored};
use crate::lock::lock;
use crate::manager::export::{of_entities, open_saves};
use crate::metadata::MetadataStore;
use crate::service::BoxFuture;
use crate::tracking::{AnyEntity, Cache, ChangeSet, Layer, Outbox, Tracker};

/// The watches of dropped caches, by owner. One whose storage has no successor keeps it, until another cache needs it.
static DROPPED: Mutex<Vec<(String, Weak<LateSaveWatch>)>> = Mutex::new(Vec::new());

enum Request {
    /// Write the whole cache, with a save that is about to be sent.
    BeforeSave(Export, oneshot::Sender<Result<()>>),
    /// Write the whole cache, now that no save is in flight.
    AfterSaves(Export),
    /// Let go of a storage that was kept, and say whether there was one.
    Release(oneshot::Sender<bool>),
}

/// Puts a watch on the manager if it has unsaved work, and gives what writes for it.
pub(super) fn start(
    tracker: &Arc<Tracker>,
    cache: &mut Cache,
    owner: &str,
    was_dropped: bool,
    unrestored: Vec<Unrestored>,
) -> Option<Box<LateSaveWriter>> {
    let unsaved = ids(unsaved(cache));
    if unsaved.is_empty() {
        return None;
    }
    let left = Export {
        saves: Some(open_saves(tracker, cache)),
        unrestored,
        ..of_entities(cache, cache.rows.pending().iter())
    };
    let (requests, inbox) = mpsc::unbounded();
    let state = Mutex::new(State { unsaved, is_saving: cache.saves.in_flight().next().is_some() });
    let watch = Arc::new(LateSaveWatch { tracker: Arc::downgrade(tracker), state, requests });
    if was_dropped {
        let mut dropped = lock(&DROPPED);
        dropped.retain(|(_, watch)| watch.strong_count() > 0);
        dropped.push((owner.to_owned(), Arc::downgrade(&watch)));
    }
    let (owner, model, hold) = (owner.to_owned(), tracker.model.clone(), HeldStorage::Nothing);
    let late_writer = LateSaveWriter { watch: Arc::downgrade(&watch), inbox, owner, model, was_dropped, left, hold };
    cache.layers.add(watch);
    Some(Box::new(late_writer))
}

/// Makes the dropped caches of an owner let go of the storages that they have kept, and says whether there were any.
pub(super) async fn release_kept(owner: &str) -> bool {
    let mut answers = Vec::new();
    for (_, watch) in lock(&DROPPED).iter().filter(|(name, _)| name == owner) {
        if let Some(watch) = watch.upgrade() {
            let (reply, answer) = oneshot::channel();
            _ = watch.requests.unbounded_send(Request::Release(reply));
            answers.push(answer);
        }
    }
    let mut was_released = false;
    for answer in answers {
        // A writer that has ended without an answer holds nothing any more.
        was_released |= answer.await.unwrap_or(true);
    }
    was_released
}

/// The entities that a manager restored from this cache might save.
fn unsaved(cache: &Cache) -> impl Iterator<Item = &AnyEntity> {
    cache.rows.pending().iter().chain(cache.saves.entities().map(|sent| &sent.entity))
}

fn ids<'a>(entities: impl Iterator<Item = &'a AnyEntity>) -> HashSet<u64> {
    entities.map(AnyEntity::id).collect()
}

struct LateSaveWatch {
    tracker: Weak<Tracker>,
    state: Mutex<State>,
    requests: mpsc::UnboundedSender<Request>,
}

struct State {
    /// The entities that the storage has as unsaved.
    unsaved: HashSet<u64>,
    /// Whether the storage has a save that is in flight.
    is_saving: bool,
}

impl State {
    fn take_record(&mut self, tracker: &Tracker, cache: &Cache) -> Export {
        *self = Self { unsaved: ids(unsaved(cache)), is_saving: cache.saves.in_flight().next().is_some() };
        Unwritten::default().take_all(tracker, cache)
    }
}

impl Layer for LateSaveWatch {
    fn committed(&self, _: &ChangeSet<'_>, cache: &Cache, _: &mut Outbox) {
        let mut state = lock(&self.state);
        if state.is_saving
            && cache.saves.in_flight().next().is_none()
            && let Some(tracker) = self.tracker.upgrade()
        {
            _ = self.requests.unbounded_send(Request::AfterSaves(state.take_record(&tracker, cache)));
        }
    }

    fn before_send(&self) -> Option<BoxFuture<'static, Result<()>>> {
        let tracker = self.tracker.upgrade()?;
        let cache = tracker.cache();
        let mut state = lock(&self.state);
        if !cache
            .saves
            .in_flight()
            .flat_map(|save| &save.entities)
            .any(|sent| state.unsaved.contains(&sent.entity.id()))
        {
            return None;
        }
        let (reply, outcome) = oneshot::channel();
        _ = self.requests.unbounded_send(Request::BeforeSave(state.take_record(&tracker, &cache), reply));
        // With no writer, there is no storage left to tell.
        Some(Box::pin(async { outcome.await.unwrap_or(Ok(())) }))
    }
}

/// Writes for a watch, on the task that wrote for the cache.
pub(super) struct LateSaveWriter {
    watch: Weak<LateSaveWatch>,
    inbox: mpsc::UnboundedReceiver<Request>,
    owner: String,
    model: MetadataStore,
    was_dropped: bool,
    /// The unsaved work that it has left in the storage.
    left: Export,
    hold: HeldStorage,
}

enum HeldStorage {
    Nothing,
    /// It has yet to be opened, and someone else may have used its records meanwhile.
    Successor(Box<dyn Storage>),
    Open(Box<dyn Storage>),
}

impl LateSaveWriter {
    /// Lets go of a storage that has been written. It is kept if it has no successor and nobody asked to close it.
    pub fn inherit(&mut self, storage: Box<dyn Storage>) {
        self.hold = match storage.successor() {
            Some(successor) => HeldStorage::Successor(successor),
            None if self.was_dropped => HeldStorage::Open(storage),
            None => HeldStorage::Nothing,
        };
    }

    /// Runs until nothing is left to watch for, the storage is lost, or the manager is dropped.
    pub async fn serve(mut self) {
        while !matches!(self.hold, HeldStorage::Nothing)
            && let Ok(request) = self.inbox.recv().await
        {
            match request {
                Request::BeforeSave(record, reply) => _ = reply.send(self.write(record).await),
                Request::AfterSaves(record) => {
                    _ = self.write(record).await;
                    let has_saves = self.left.saves.as_ref().is_some_and(|saves| !saves.is_empty());
                    match std::mem::replace(&mut self.hold, HeldStorage::Nothing) {
                        HeldStorage::Open(storage) if has_saves || !self.left.entities.is_empty() => {
                            self.inherit(storage)
                        }
                        _ => {}
                    }
                }
                Request::Release(reply) => {
                    let is_kept = matches!(&self.hold, HeldStorage::Open(storage) if storage.successor().is_none());
                    if is_kept {
                        self.hold = HeldStorage::Nothing;
                    }
                    _ = reply.send(is_kept);
                }
            }
        }
        if let Some(watch) = self.watch.upgrade()
            && let Some(tracker) = watch.tracker.upgrade()
        {
            tracker.cache().layers.remove(&*watch);
        }
    }

    /// A storage that has gone to someone else is theirs, and is left alone from then on.
    async fn write(&mut self, mut record: Export) -> Result<()> {
        if let Err(error) = self.open().await {
            tracing::warn!(%error, "a save could not be recorded in the durable cache that its manager had");
        }
        let HeldStorage::Open(storage) = &mut self.hold else { return Ok(()) };
        record.unrestored.clone_from(&self.left.unrestored);
        let written = storage.replace(as_line(&record)).await;
        written.inspect_err(|error| tracing::error!(%error, "the durable cache could not be written"))?;
        record.entities.retain(|entity| entity.state.is_pending());
        self.left = record;
        Ok(())
    }

    async fn open(&mut self) -> Result<()> {
        self.hold = match std::mem::replace(&mut self.hold, HeldStorage::Nothing) {
            HeldStorage::Successor(mut storage) => {
                let stored = storage.open(&self.owner).await?;
                if unsaved_work(stored, &self.model)? != unsaved_work(vec![as_line(&self.left)], &self.model)? {
                    return Err(Error::Storage("another manager has changed what is pending in it".into()));
                }
                HeldStorage::Open(storage)
            }
            other => other,
        };
        Ok(())
    }
}

/// The text of each pending entity in some records, and the id of each open save.
fn unsaved_work(records: Vec<String>, model: &MetadataStore) -> Result<BTreeSet<String>> {
    let export = add_up(records, model, None)?;
    let mut work: BTreeSet<String> = export.saves.into_iter().flatten().map(|save| save.id).collect();
    for entity in export.entities.into_iter().filter(|entity| entity.state.is_pending()) {
        work.insert(as_line(&Export { entities: vec![entity], ..Export::default() }));
    }
    Ok(work)
}
