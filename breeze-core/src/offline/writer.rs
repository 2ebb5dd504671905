//! The layer that notes changes, and the one task that writes them.
//!
//! Only that task touches the storage, so writes keep their order, and dropping a `flush` cannot cut one short. Edits
//! that are made during a write go together into the next.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use futures_channel::{mpsc, oneshot};
use futures_timer::Delay;
use futures_util::future::{Either, select};

use super::Storage;
use super::late_saves::{self, LateSaveWriter};
use super::log::{Unwritten, as_line};
use crate::error::{Error, Result};
use crate::export::{Export, Unrestored};
use crate::lock::lock;
use crate::service::BoxFuture;
use crate::tracking::{Cache, ChangeSet, Layer, Listeners, Outbox, Tracker};

/// The whole cache is written anew once the records since the last time outweigh it, and this many bytes.
const MIN_BYTES_BETWEEN_REWRITES: usize = 256 * 1024;

/// After the whole cache could not be written, the next try waits this long for each of its bytes, unless it is asked
/// for. That is some twenty times what a try costs, so edits on a full disk do not keep a processor busy.
const PAUSE_PER_BYTE: Duration = Duration::from_nanos(100);

type Reply = oneshot::Sender<Result<()>>;

pub(super) enum Request {
    /// Write whatever has changed by the time that the request is reached.
    Write(Option<Reply>),
    /// Write this last record, and let go of the storage, or hand it to the writer of what stays pending in it.
    Close(Option<Box<Record>>, Option<Box<LateSaveWriter>>, Option<Reply>),
    Purge(Reply),
}

pub(super) struct Record {
    export: Export,
    is_whole: bool,
}

pub(super) struct Recorder {
    pub state: Arc<Mutex<State>>,
    requests: mpsc::UnboundedSender<Request>,
}

#[derive(Default)]
pub(super) struct State {
    unwritten: Unwritten,
    /// Whether the next record can build on those that are stored. It cannot at first, or after a failure.
    can_append: bool,
    /// Whether a write has been asked for that has not yet taken its record.
    is_due: bool,
    pub is_closed: bool,
    /// What the storage holds besides the cache. Each record of the whole cache carries it on.
    pub unrestored: Vec<Unrestored>,
    pub listeners: Listeners<Error>,
}

impl State {
    /// Has the next record take the place of all, without what could not be restored.
    pub fn discard_unrestored(&mut self) {
        self.unrestored.clear();
        self.can_append = false;
    }

    pub fn take_record(&mut self, tracker: &Tracker, cache: &Cache) -> Option<Record> {
        self.is_due = false;
        let is_whole = !std::mem::replace(&mut self.can_append, true);
        if self.is_closed {
            return None;
        }
        let export = if is_whole {
            Export { unrestored: self.unrestored.clone(), ..self.unwritten.take_all(tracker, cache) }
        } else {
            self.unwritten.take_changes(tracker, cache)?
        };
        Some(Record { export, is_whole })
    }
}

impl Recorder {
    /// Starts the task, and gives the records that it finds. The task ends when the recorder is dropped.
    pub async fn start(
        tracker: &Arc<Tracker>,
        mut storage: Box<dyn Storage>,
        owner: &str,
    ) -> Result<(Self, Vec<String>)> {
        let state = Arc::default();
        let (requests, inbox) = mpsc::unbounded();
        let (opened, records) = oneshot::channel();
        let (tracker, shared, owner) = (Arc::downgrade(tracker), Arc::clone(&state), owner.to_owned());
        storage.spawner()(Box::pin(async move {
            let mut records = storage.open(&owner).await;
            if records.is_err() && late_saves::release_kept(&owner).await {
                records = storage.open(&owner).await;
            }
            _ = opened.send(records);
            LogWriter { storage, owner, tracker, state: shared, allowance: 0, has_gap: true, pause: None }
                .serve(inbox)
                .await;
        }))?;
        Ok((Self { state, requests }, records.await.unwrap_or_else(|_| Err(stopped()))?))
    }

    pub fn send(&self, request: Request) {
        // If the task is gone, the reply is dropped with the request, and that is reported.
        _ = self.requests.unbounded_send(request);
    }

    /// Sends a request now, and gives its outcome.
    pub fn ask(&self, request: impl FnOnce(Reply) -> Request) -> BoxFuture<'static, Result<()>> {
        let (reply, outcome) = oneshot::channel();
        self.send(request(reply));
        Box::pin(async { outcome.await.unwrap_or_else(|_| Err(stopped())) })
    }

    pub fn flush(&self) -> BoxFuture<'static, Result<()>> {
        self.ask(|reply| Request::Write(Some(reply)))
    }
}

fn stopped() -> Error {
    Error::Storage("the task that writes the cache has stopped".into())
}

impl Layer for Recorder {
    fn committed(&self, changes: &ChangeSet<'_>, _: &Cache, _: &mut Outbox) {
        let mut state = lock(&self.state);
        if state.can_append {
            state.unwritten.note(changes);
        }
        if !std::mem::replace(&mut state.is_due, true) {
            self.send(Request::Write(None));
        }
    }

    /// A save that is sent before it is on record could be sent again after a crash.
    fn before_send(&self) -> Option<BoxFuture<'static, Result<()>>> {
        Some(self.flush())
    }
}

struct LogWriter {
    storage: Box<dyn Storage>,
    owner: String,
    tracker: Weak<Tracker>,
    state: Arc<Mutex<State>>,
    /// The bytes that may still be appended before the whole cache is written anew.
    allowance: usize,
    /// Whether a record has been taken and not stored, so that no later one can be appended.
    has_gap: bool,
    /// Runs after a failure to write the whole cache.
    pause: Option<Delay>,
}

impl LogWriter {
    async fn serve(mut self, mut inbox: mpsc::UnboundedReceiver<Request>) {
        // Flushes that found the cache closed, so that the last record is the one that they wait for.
        let mut waiting = Vec::new();
        let mut late_writer = None;
        let outcome = loop {
            let mut request = inbox.recv().await;
            // Whatever is asked for during the pause writes these changes too.
            if let Some(pause) = self.pause.take()
                && matches!(request, Ok(Request::Write(None)))
                && let Either::Left((next, _)) = select(inbox.recv(), pause).await
            {
                request = next;
            }
            match request {
                Ok(Request::Write(reply)) => match self.take_record() {
                    None if lock(&self.state).is_closed => waiting.extend(reply),
                    record => {
                        let outcome = self.write(record).await;
                        if let Some(reply) = reply {
                            _ = reply.send(outcome);
                        }
                    }
                },
                Ok(Request::Close(record, next, reply)) => {
                    late_writer = next;
                    waiting.extend(reply);
                    break self.write(record.map(|record| *record)).await;
                }
                Ok(Request::Purge(reply)) => {
                    waiting.push(reply);
                    break self.storage.purge(&self.owner).await;
                }
                Err(_) => return,
            }
        };
        match &mut late_writer {
            Some(late_writer) => late_writer.inherit(self.storage),
            None => drop(self.storage),
        }
        drop((self.state, inbox));
        for reply in waiting {
            _ = reply.send(outcome.clone());
        }
        if let Some(late_writer) = late_writer {
            late_writer.serve().await;
        }
    }

    fn take_record(&self) -> Option<Record> {
        let tracker = self.tracker.upgrade()?;
        let cache = tracker.cache();
        lock(&self.state).take_record(&tracker, &cache)
    }

    async fn write(&mut self, record: Option<Record>) -> Result<()> {
        let outcome = match record.map(|record| (record.is_whole, as_line(&record.export))) {
            Some((true, text)) => {
                self.allowance = text.len().max(MIN_BYTES_BETWEEN_REWRITES);
                let pause = PAUSE_PER_BYTE.saturating_mul(text.len().try_into().unwrap_or(u32::MAX));
                let outcome = self.storage.replace(text).await;
                self.pause = outcome.is_err().then(|| Delay::new(pause));
                outcome
            }
            _ if self.has_gap => {
                Err(Error::Storage("the last changes were not written, after an earlier failure".into()))
            }
            Some((false, text)) => {
                self.allowance = self.allowance.saturating_sub(text.len());
                self.storage.append(text).await
            }
            None => return Ok(()),
        };
        self.has_gap = outcome.is_err();
        let mut outbox = Outbox::default();
        {
            let mut state = lock(&self.state);
            state.can_append &= !self.has_gap && self.allowance > 0;
            if let Err(error) = &outcome {
                tracing::error!(%error, "the durable cache could not be written");
                outbox.post(&state.listeners, || error.clone());
            }
        }
        outbox.send();
        outcome
    }
}
