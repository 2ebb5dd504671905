//! The statement of a client that has hung up stops, and leaves its connection fit for the next.

use std::time::Duration;

use breeze_core::prelude::*;
use breeze_server::{Hooks, Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::json;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::model::*;
use crate::support::*;

const ENDLESS: &str = "WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id FROM n) SELECT max(id) AS id FROM n";

/// Only a test that fails waits for this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A store with one connection, which a statement that is not stopped keeps for longer than a test waits.
async fn narrow_store(database: &Database) -> Store {
    database.store(&model()).await;
    database.builder(&model()).connections(1).statement_timeout(2 * PATIENCE).open().await.unwrap()
}

/// Sends a request, and closes its connection once the server is at work on it.
async fn hang_up(request: reqwest::RequestBuilder, started: &mut UnboundedReceiver<()>) {
    let running = async {
        started.recv().await;
        tokio::time::sleep(Duration::from_millis(200)).await;
    };
    tokio::select! {
        reply = request.send() => panic!("the statement ended: {reply:?}"),
        () = running => {}
    }
}

/// Returns once the database has stopped the statement. On SQLite the next request shows that, by getting a connection.
async fn until_stopped(database: &Database, store: &Store) {
    let running = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state = 'active' \
                   AND query LIKE '%RECURSIVE%' AND pid <> pg_backend_pid()";
    while !database.is_sqlite() && number(store, running).await > 0 {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

on_each_database! {
    async fn a_query_stops(database: Database) {
        let (store, (start, mut started)) = (narrow_store(&database).await, unbounded_channel());
        let api = Api::of(open(&store).named_query("Endless", move |_| {
            start.send(()).unwrap();
            async { Ok(Sql::new(ENDLESS).rows::<Parent>()) }
        }))
        .await;
        let with_unread_body = api.request("GET", "Endless").body(vec![b' '; 1 << 20]);
        for request in [api.request("GET", "Endless"), api.posting("Endless", &json!({})), with_unread_body] {
            hang_up(request, &mut started).await;
            tokio::time::timeout(PATIENCE, until_stopped(&database, &store)).await.unwrap();
            tokio::time::timeout(PATIENCE, api.get("Parents")).await.unwrap().ok();
        }
    }

    async fn a_save_stops_and_stores_nothing(database: Database) {
        let (store, (start, mut started)) = (narrow_store(&database).await, unbounded_channel());
        let endless = Hooks::new().after_save(move |saved| {
            start.send(()).unwrap();
            Box::pin(async move { saved.transaction().execute(ENDLESS).await.map(drop) })
        });
        let api = Api::of(open(&store).named_save("Endless", endless)).await;
        let bundle = json!({ "entities": [added("Parent", json!({ "Id": 1 }))] });
        hang_up(api.posting("Endless", &bundle), &mut started).await;
        tokio::time::timeout(PATIENCE, until_stopped(&database, &store)).await.unwrap();
        tokio::time::timeout(PATIENCE, api.save([added("Parent", json!({ "Id": 2 }))])).await.unwrap().ok();
        assert_eq!(all::<Parent>(&store).await, [Parent { id: 2 }]);
    }

    async fn work_that_is_dropped_at_any_moment_is_whole_or_absent_and_stops_no_other(database: Database) {
        let store = narrow_store(&database).await;
        let count = format!("{} SELECT count(*) FROM numbers", numbers(2000));
        for round in 0..30 {
            let insert = format!("{} INSERT INTO parents (id) SELECT {round} * 500 + i FROM numbers", numbers(500));
            _ = tokio::time::timeout(Duration::from_micros(200 * round), script(&store, &insert)).await;
            assert_eq!(number(&store, &count).await, 2000);
        }
        assert_eq!(EntityManager::new(store).count(&Parent::query()).await.unwrap() % 500, 0);
    }
}
