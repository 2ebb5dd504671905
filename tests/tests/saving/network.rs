//! A real store behind a network that the test drives by hand: nothing arrives or returns until it says so.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use breeze_core::prelude::*;
use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{BoxFuture, DataService, Error, Result, SaveResult};
use breeze_server::Store;
use pollster::block_on;
use tokio::sync::oneshot;

#[derive(Clone)]
pub struct Network {
    pub store: Store,
    sent: Arc<Mutex<VecDeque<Packet>>>,
}

/// A request on its way.
pub enum Packet {
    Query(QueryRequest, oneshot::Sender<Result<QueryReply>>),
    Save(SaveRequest, oneshot::Sender<Result<SaveReply>>),
    Settle(SettleRequest, oneshot::Sender<Result<Settlement>>),
}

/// A reply on its way. Dropping it, or a packet, loses it.
pub struct Reply(Box<dyn FnOnce()>);

impl Reply {
    pub fn arrive(self) {
        self.0();
    }
}

impl Network {
    pub fn new() -> Self {
        let store = block_on(Store::builder("sqlite::memory:").model(&crate::model::shop()).open()).unwrap();
        block_on(store.create_tables()).unwrap();
        Self { store, sent: Arc::default() }
    }

    pub fn manager(&self) -> EntityManager {
        EntityManager::new(self.clone())
    }

    pub fn try_take(&self) -> Option<Packet> {
        self.sent.lock().unwrap().pop_front()
    }

    #[track_caller]
    pub fn take(&self) -> Packet {
        self.try_take().expect("a request has been sent")
    }

    /// Lets the store answer a request.
    pub fn deliver(&self, packet: Packet) -> Reply {
        fn reply<T: 'static>(answer: BoxFuture<'_, T>, to: oneshot::Sender<T>) -> Reply {
            let answer = block_on(answer);
            Reply(Box::new(move || drop(to.send(answer))))
        }
        match packet {
            Packet::Query(request, to) => reply(self.store.query(request), to),
            Packet::Save(request, to) => reply(self.store.save(request), to),
            Packet::Settle(request, to) => reply(self.store.settle(request), to),
        }
    }

    /// Runs a call to its end, with every request and reply passing at once.
    #[track_caller]
    pub fn run<T>(&self, call: impl Future<Output = T>) -> T {
        let mut call = Call(Box::pin(call));
        loop {
            match call.poll() {
                Some(outcome) => return outcome,
                None => self.deliver(self.take()).arrive(),
            }
        }
    }

    #[track_caller]
    pub fn save(&self, manager: &EntityManager) -> SaveResult {
        self.run(manager.save_changes()).unwrap()
    }

    /// Starts a call, and gives its first request.
    #[track_caller]
    pub fn start<'a, T>(&self, call: impl Future<Output = T> + 'a) -> (Call<'a, T>, Packet) {
        let mut call = Call(Box::pin(call));
        assert!(call.poll().is_none(), "it ended without a request");
        (call, self.take())
    }

    /// Makes a save that the store commits, and whose reply is lost.
    #[track_caller]
    pub fn lose_reply(&self, manager: &EntityManager) {
        let (save, packet) = self.start(manager.save_changes());
        drop(self.deliver(packet));
        assert!(matches!(save.end(), Err(Error::OutcomeUnknown(_))));
    }

    /// What is stored.
    pub fn rows<E: Entity>(&self) -> Vec<E> {
        block_on(EntityManager::new(self.store.clone()).execute_query(&E::query().no_tracking())).unwrap().into_vec()
    }

    fn send<T: Send + 'static>(
        &self,
        packet: impl FnOnce(oneshot::Sender<Result<T>>) -> Packet,
        lost: Error,
    ) -> BoxFuture<'_, Result<T>> {
        let (to, reply) = oneshot::channel();
        self.sent.lock().unwrap().push_back(packet(to));
        Box::pin(async { reply.await.unwrap_or(Err(lost)) })
    }
}

impl DataService for Network {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.send(|to| Packet::Query(request, to), Error::Unreachable("lost".into()))
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        self.send(|to| Packet::Save(request, to), Error::OutcomeUnknown("lost".into()))
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        self.send(|to| Packet::Settle(request, to), Error::Unreachable("lost".into()))
    }
}

impl Packet {
    /// A copy, as a proxy might send, whose reply goes nowhere.
    pub fn copy(&self) -> Self {
        match self {
            Self::Query(request, _) => Self::Query(request.clone(), oneshot::channel().0),
            Self::Save(request, _) => Self::Save(request.clone(), oneshot::channel().0),
            Self::Settle(request, _) => Self::Settle(request.clone(), oneshot::channel().0),
        }
    }
}

/// A future that runs only when it is polled by hand.
pub struct Call<'a, T>(pub Pin<Box<dyn Future<Output = T> + 'a>>);

impl<T> Call<'_, T> {
    pub fn poll(&mut self) -> Option<T> {
        match self.0.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(outcome) => Some(outcome),
            Poll::Pending => None,
        }
    }

    #[track_caller]
    pub fn end(mut self) -> T {
        self.poll().expect("the call has ended")
    }
}
