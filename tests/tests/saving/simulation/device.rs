//! What a user's manager runs on: a connection and a disk, neither of which does anything until the simulation says so.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Waker};

use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{BoxFuture, DataService, Error, Result, Spawner, Storage};
use tokio::sync::oneshot;

use crate::network::Packet;

#[derive(Clone, Default)]
pub struct Connection(Arc<Mutex<VecDeque<Packet>>>);

impl Connection {
    /// The oldest request that has been sent and not taken.
    pub fn take(&self) -> Option<Packet> {
        self.0.lock().unwrap().pop_front()
    }

    fn send<T: Send + 'static>(
        &self,
        packet: impl FnOnce(oneshot::Sender<Result<T>>) -> Packet,
        lost: fn(String) -> Error,
    ) -> BoxFuture<'_, Result<T>> {
        let (to, reply) = oneshot::channel();
        self.0.lock().unwrap().push_back(packet(to));
        Box::pin(async move { reply.await.unwrap_or_else(|_| Err(lost("lost".into()))) })
    }
}

impl DataService for Connection {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.send(|to| Packet::Query(request, to), Error::Unreachable)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        self.send(|to| Packet::Save(request, to), Error::OutcomeUnknown)
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        self.send(|to| Packet::Settle(request, to), Error::Unreachable)
    }
}

/// A storage whose writing task runs only in [`Disk::work`].
#[derive(Clone, Default)]
pub struct Disk {
    records: Arc<Mutex<Vec<String>>>,
    task: Arc<Mutex<Option<BoxFuture<'static, ()>>>>,
}

impl Disk {
    pub fn work(&self) {
        let mut task = self.task.lock().unwrap();
        if task.as_mut().is_some_and(|task| task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready()) {
            *task = None;
        }
    }

    /// Ends the task where it is, as a crash would.
    pub fn stop(&self) {
        self.task.lock().unwrap().take();
    }

    fn write(&self, change: impl FnOnce(&mut Vec<String>)) -> BoxFuture<'_, Result<()>> {
        change(&mut self.records.lock().unwrap());
        Box::pin(async { Ok(()) })
    }
}

impl Storage for Disk {
    fn spawner(&self) -> Spawner {
        let slot = Arc::clone(&self.task);
        Box::new(move |task| {
            *slot.lock().unwrap() = Some(task);
            Ok(())
        })
    }

    fn open<'a>(&'a mut self, _: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        Box::pin(async { Ok(self.records.lock().unwrap().clone()) })
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.write(|records| records.push(record))
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.write(|records| *records = vec![record])
    }

    fn purge<'a>(&'a mut self, _: &'a str) -> BoxFuture<'a, Result<()>> {
        self.write(Vec::clear)
    }
}
