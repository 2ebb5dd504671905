//! A service that remembers its saves, and whose replies can be lost.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use breeze_core::service::{MockService, QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{BoxFuture, DataService, EntityManager, Error, Result};

use crate::desk;

#[derive(Clone, Copy)]
pub enum Loss {
    Request,
    Reply,
    /// The save is stored, and its future never ends.
    Silence,
}

#[derive(Clone)]
pub struct Server {
    pub rows: MockService,
    replies: Arc<Mutex<HashMap<String, SaveReply>>>,
    loss: Arc<Mutex<Option<Loss>>>,
}

impl Server {
    /// A server with the desk's rows, and a manager that has loaded them.
    pub fn with_manager() -> (Self, EntityManager) {
        let server = Self { rows: desk::rows(), replies: Arc::default(), loss: Arc::default() };
        let manager = EntityManager::new(server.clone());
        desk::load(&manager).unwrap();
        (server, manager)
    }

    pub fn lose_next(&self, loss: Loss) {
        *self.loss.lock().unwrap() = Some(loss);
    }

    /// Saves, and leaves the outcome unknown.
    #[track_caller]
    pub fn save_and_lose(&self, manager: &EntityManager, loss: Loss) {
        self.lose_next(loss);
        let outcome = pollster::block_on(manager.save_changes());
        assert!(matches!(outcome, Err(Error::OutcomeUnknown(_))), "{outcome:?}");
    }
}

impl DataService for Server {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.rows.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async move {
            let (id, loss) = (request.id().unwrap().to_owned(), self.loss.lock().unwrap().take());
            let lost = Err(Error::OutcomeUnknown("the connection broke".into()));
            if matches!(loss, Some(Loss::Request)) {
                return lost;
            }
            let reply = self.rows.save(request).await?;
            self.replies.lock().unwrap().insert(id, reply.clone());
            match loss {
                None => Ok(reply),
                Some(Loss::Silence) => std::future::pending().await,
                Some(_) => lost,
            }
        })
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        let reply = self.replies.lock().unwrap().get(request.id()).cloned();
        Box::pin(async { Ok(reply.map_or(Settlement::Closed, Settlement::Saved)) })
    }
}
