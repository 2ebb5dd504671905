//! The reply to each shape of query, which is read and then merged into a cache.

#![no_main]

use breeze_core::prelude::*;
use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest};
use breeze_core::{AnyQuery, BoxFuture, DataService, Error, Result};
use breeze_fuzz::model::Article;

struct Replies(Vec<u8>);

impl DataService for Replies {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move { request.read_reply(&self.0) })
    }

    fn save(&self, _: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async { Err(Error::server(405, "read only")) })
    }
}

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let manager = EntityManager::new(Replies(body.to_vec()));
    let articles = Article::query().expand(|a| a.parts().then(|part| part.tags()));
    pollster::block_on(async {
        _ = manager.execute_query(&articles).await;
        _ = manager.execute_query(&articles.no_tracking()).await;
        _ = manager.execute_query(&articles.select(|a| (a.price(), a.maker().place(), a.parts()))).await;
        _ = manager.execute_query(&AnyQuery::from_resource("Lookups")).await;
        _ = manager.sum(&articles, |a| a.price()).await;
    });
});
