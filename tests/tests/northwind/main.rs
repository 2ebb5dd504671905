//! The Northwind example: its tour, its seed loader, its server, and that server as a stand-in for Breeze's own.

mod bundles;
mod by_hand;
mod endpoints;
mod real_data;
mod reports;
mod seed;
mod tour;

use std::path::{Path, PathBuf};

use breeze_core::prelude::*;
use breeze_server::Store;
use northwind::server::{self, Server};
use northwind::{database, test_endpoints};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

/// A path in the folder with the upstream model and rows.
fn reference(path: &str) -> PathBuf {
    Path::new(&std::env::var("BREEZE_REFERENCE").expect("BREEZE_REFERENCE is set")).join("northwind").join(path)
}

async fn empty_store() -> Store {
    database::open(database::IN_MEMORY).await.unwrap()
}

/// A store with the rows of a folder, or with the made-up ones.
async fn filled_store(folder: Option<&Path>) -> Store {
    let store = empty_store().await;
    database::fill(&store, folder).await.unwrap();
    store
}

/// A running server, and plain HTTP to it.
struct Site {
    url: String,
    store: Store,
    client: reqwest::Client,
}

impl Site {
    async fn plain(store: Store) -> Self {
        Self::start(server::service(store.clone()).build().unwrap().router(), store).await
    }

    async fn with_test_endpoints(store: Store) -> Self {
        Self::start(test_endpoints::router(server::service(store.clone())).unwrap(), store).await
    }

    async fn start(router: axum::Router, store: Store) -> Self {
        let url = Server::bind("127.0.0.1:0", router).await.unwrap().spawn();
        Self { url, store, client: reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap() }
    }

    /// The status and the body, which is a JSON string if it was plain text.
    async fn get(&self, path: &str) -> (u16, Json) {
        Self::send(self.client.get(format!("{}{path}", self.url))).await
    }

    async fn query(&self, resource: &str, query: &Json) -> (u16, Json) {
        self.get(&format!("{resource}?{}", utf8_percent_encode(&query.to_string(), NON_ALPHANUMERIC))).await
    }

    async fn post(&self, path: &str, body: &Json) -> (u16, Json) {
        let request = self.client.post(format!("{}{path}", self.url)).header("content-type", "application/json");
        Self::send(request.body(body.to_string())).await
    }

    async fn send(request: reqwest::RequestBuilder) -> (u16, Json) {
        let response = request.send().await.unwrap();
        let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
        (status, serde_json::from_str(&text).unwrap_or(Json::String(text)))
    }

    /// Every row of a type, straight from the database.
    async fn rows<E: Entity>(&self) -> Vec<E> {
        rows(&self.store).await
    }
}

async fn rows<E: Entity>(store: &Store) -> Vec<E> {
    store.transaction(async |transaction| transaction.query(&E::query()).await).await.unwrap()
}

/// The body of a reply that must be a success.
#[track_caller]
fn ok((status, body): (u16, Json)) -> Json {
    assert_eq!(status, 200, "{body}");
    body
}

#[track_caller]
fn list(json: &Json) -> &[Json] {
    json.as_array().unwrap_or_else(|| panic!("expected a list, found {json}"))
}

/// One member of each object in a list.
#[track_caller]
fn column(json: &Json, name: &str) -> Json {
    list(json).iter().map(|row| row[name].clone()).collect()
}
