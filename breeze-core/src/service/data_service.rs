//! The trait by which a manager reaches its data.

use std::pin::Pin;
use std::sync::Arc;

use super::{QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest};
use crate::error::{Error, Result};

/// A future that can cross threads, as a [`DataService`] returns.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Where a manager sends its queries and saves: a server, a database, or anything of your own.
pub trait DataService: Send + Sync + 'static {
    /// Answers a query.
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>>;

    /// Stores all of the changes, or none.
    ///
    /// An error promises that nothing was stored or will be. Where that is not certain, it must be
    /// [`Error::OutcomeUnknown`].
    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>>;

    /// Says what became of a save whose outcome the manager does not know. By default, the service cannot tell.
    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        drop(request);
        Box::pin(async { Ok(Settlement::Unsupported) })
    }

    /// The service's own description of its model, as it sends it. By default, it has none.
    fn metadata(&self) -> BoxFuture<'_, Result<String>> {
        Box::pin(async { Err(Error::server(404, "this service has no metadata")) })
    }

    /// Answers a poll for a manager's [subscriptions](crate::EntityManager::subscribe), which can take half a minute.
    /// By default, the service has none.
    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        drop(request);
        Box::pin(async { Err(super::sync::not_offered()) })
    }
}

macro_rules! forward_through_pointers {
    ($($pointer:ident),+) => {$(
        impl<S: DataService + ?Sized> DataService for $pointer<S> {
            fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
                (**self).query(request)
            }

            fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
                (**self).save(request)
            }

            fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
                (**self).settle(request)
            }

            fn metadata(&self) -> BoxFuture<'_, Result<String>> {
                (**self).metadata()
            }

            fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
                (**self).sync(request)
            }
        }
    )+};
}

forward_through_pointers!(Arc, Box);
