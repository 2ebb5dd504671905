//! What stands between a manager and its service in these tests: it counts the polls, and can hold up or lose requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use breeze_core::prelude::*;
use breeze_core::service::{
    QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest,
};
use breeze_core::{BoxFuture, DataService, Error, Result};
use breeze_server::{Context, ServiceBuilder};

pub struct Link {
    service: Box<dyn DataService>,
    pub polls: AtomicUsize,
    pub loses_saves: AtomicBool,
    /// The next poll is never answered.
    pub swallows_poll: AtomicBool,
    pub fails_polls: AtomicBool,
    /// While this is locked, new polls wait on their way to the service.
    pub gate: tokio::sync::Mutex<()>,
}

impl Link {
    pub fn to(service: impl DataService) -> (Arc<Self>, EntityManager) {
        let link = Arc::new(Self {
            service: Box::new(service),
            polls: AtomicUsize::default(),
            loses_saves: AtomicBool::default(),
            swallows_poll: AtomicBool::default(),
            fails_polls: AtomicBool::default(),
            gate: tokio::sync::Mutex::default(),
        });
        (Arc::clone(&link), EntityManager::new(link))
    }

    pub fn for_ann(service: ServiceBuilder) -> (Arc<Self>, EntityManager) {
        Self::to(service.build().unwrap().as_caller(Context::for_caller("ann")))
    }

    /// Waits until no poll has begun for a while, so that the last one is being held.
    pub async fn falls_quiet(&self) {
        for _ in 0..20 {
            let polls = self.polls.load(SeqCst);
            tokio::time::sleep(Duration::from_millis(300)).await;
            if self.polls.load(SeqCst) == polls {
                return;
            }
        }
        panic!("the manager never stops polling");
    }
}

impl DataService for Link {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.service.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        if self.loses_saves.load(SeqCst) {
            return Box::pin(async { Err(Error::OutcomeUnknown("the request was lost".into())) });
        }
        self.service.save(request)
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        self.service.settle(request)
    }

    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        self.polls.fetch_add(1, SeqCst);
        Box::pin(async {
            if self.swallows_poll.swap(false, SeqCst) {
                std::future::pending::<()>().await;
            }
            if self.fails_polls.load(SeqCst) {
                return Err(Error::Unreachable("the network is down".into()));
            }
            drop(self.gate.lock().await);
            self.service.sync(request).await
        })
    }
}
