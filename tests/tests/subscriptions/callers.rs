//! What a caller learns and may ask for.

use std::time::Duration;

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::{Caller, Limits, Service};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;
use serde_json::{Value, json};

use crate::shop::*;

/// A server for which every request is Ann's.
pub async fn serve_ann(service: &Service) -> Server {
    Server::start(service.router().layer(axum::Extension(Caller::new("ann")))).await
}

pub async fn poll(server: &Server, wait: u64, query: Value, checks: Value) -> Value {
    let body = json!({"client": Uuid::new_v4(), "number": 1, "wait": wait, "queries": [query], "checks": checks});
    serde_json::from_str(&post(server, body.to_string()).await.text().await.unwrap()).unwrap()
}

async fn post(server: &Server, body: String) -> reqwest::Response {
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let request = client.post(format!("{}/sync", server.url())).header("content-type", "application/json");
    request.body(body).send().await.unwrap()
}

on_each_database! {
    async fn rows_come_and_go_with_a_permission(database: Database) {
        let store = stocked(&database).await;
        let service = guarded(&store).build().unwrap();
        let query = Order::query().expand(|o| o.lines());
        let (ann, bob) = (manager_for(&service, "ann"), manager_for(&service, "bob"));
        let (hers, his) = (ann.subscribe(&query).await.unwrap(), bob.subscribe(&query).await.unwrap());
        assert_eq!((ids(&hers), ids(&his)), (vec![1, 2], vec![3]));

        run(&store, "UPDATE members SET team_id = 2 WHERE name = 'ann'").await;
        becomes(|| ids(&hers), [3]).await;
        assert_eq!((ann.find::<Order>(1), ann.find::<Line>(1)), (None, None));
    }

    async fn a_write_that_the_caller_cannot_see_does_not_end_their_poll(database: Database) {
        let store = stocked(&database).await;
        let server = serve_ann(&guarded(&store).hide::<Order>("note").build().unwrap()).await;
        let first = poll(&server, 0, json!({"resource": "Orders", "query": {}}), json!([])).await;
        assert!(!first.to_string().contains("Note"));
        let known = json!({"resource": "Orders", "query": {}, "digest": first["queries"][0]["digest"]});
        let mut held = std::pin::pin!(poll(&server, 20_000, known, json!([])));

        for unseen in ["UPDATE orders SET total = 0 WHERE id = 3", "UPDATE orders SET note = 'secret'"] {
            run(&store, unseen).await;
            assert!(tokio::time::timeout(Duration::from_millis(300), &mut held).await.is_err());
        }
        run(&store, "UPDATE orders SET total = 0 WHERE id = 2").await;
        assert_eq!(held.await["queries"][0]["rows"][1][1]["Total"], 0);
    }

    async fn a_row_that_is_hidden_looks_like_one_that_never_was(database: Database) {
        let server = serve_ann(&guarded(&stocked(&database).await).build().unwrap()).await;
        let name = Order::entity_type().qualified_name();
        let checks = json!([[name, [3]], [name, [99]], [name, [2]], ["Team", [1]], ["Nothing", [1]]]);
        let reply = poll(&server, 0, json!({"resource": "Orders", "query": {"take": 0}}), checks).await;
        assert_eq!((&reply["gone"], &reply["found"][0]["Id"]), (&json!([0, 1]), &json!(2)));
        assert_eq!(reply["found"].as_array().unwrap().len(), 1);
    }

    async fn a_query_in_the_place_of_a_resource_decides_what_is_gone(database: Database) {
        let store = stocked(&database).await;
        let current = |_| async { Ok(Order::query().filter(|o| o.note().ne("archived"))) };
        let manager = manager_for(&open(&store).named_query("Orders", current).build().unwrap(), "ann");
        let orders = manager.subscribe(&Order::query()).await.unwrap();
        run(&store, "UPDATE orders SET note = 'archived' WHERE id = 1").await;
        becomes(|| (ids(&orders), manager.find::<Order>(1)), (vec![2, 3], None)).await;
    }

    async fn results_that_outgrow_the_limit_stop_only_their_own_subscription(database: Database) {
        let store = stocked(&database).await;
        let manager = manager_for(&open(&store).limits(Limits::default().subscription_rows(3)).build().unwrap(), "ann");
        let refused = manager.subscribe(&Line::query()).await.unwrap_err();
        assert_eq!(refused.to_string(), "the reply would hold more than the limit of 3 entities; ask for a page");

        let all = manager.subscribe(&Order::query()).await.unwrap();
        let last = manager.subscribe(&Order::query().order_by(|o| o.id().desc()).take(1)).await.unwrap();
        run(&store, "INSERT INTO orders (team_id, total, note, version) VALUES (1, 0, '', 1)").await;
        becomes(|| (all.is_stopped(), ids(&last)), (true, vec![4])).await;
        assert!(matches!(all.error(), Some(Error::LimitExceeded(_))));

        run(&store, "DELETE FROM orders WHERE id = 1").await;
        all.reconnect();
        becomes(|| (ids(&all), all.is_current()), (vec![2, 3, 4], true)).await;
    }
}

#[tokio::test]
async fn a_caller_has_a_limit_of_subscriptions_over_all_their_managers() {
    let database = Database::sqlite();
    let service = open(&stocked(&database).await).limits(Limits::default().subscriptions(2)).build().unwrap();
    let first = manager_for(&service, "ann");
    let held = (first.subscribe(&Order::query()).await.unwrap(), first.subscribe(&Line::query()).await.unwrap());
    let refused = first.subscribe(&Line::query().take(1)).await.unwrap_err();
    assert_eq!(refused.to_string(), "a caller can have no more than the limit of 2 subscriptions");

    // The first manager's next poll is held by now.
    tokio::time::sleep(Duration::from_millis(300)).await;
    let second = manager_for(&service, "ann");
    assert!(matches!(second.subscribe(&Order::query()).await, Err(Error::LimitExceeded(_))));
    assert!(manager_for(&service, "bob").subscribe(&Order::query()).await.is_ok());
    drop(held);
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert!(second.subscribe(&Order::query()).await.is_ok());
}

#[tokio::test]
async fn a_poll_that_cannot_be_read_is_refused_with_the_cause() {
    let database = Database::sqlite();
    let server = serve_ann(&open(&stocked(&database).await).build().unwrap()).await;
    for (body, cause) in [("{", "the request"), (r#"{"queries":[],"checks":[]}"#, "client"), ("[]", "the request")] {
        let response = post(&server, body.into()).await;
        assert_eq!(response.status(), 400);
        assert!(response.text().await.unwrap().contains(cause), "{body}");
    }
    let reply = poll(&server, 0, json!({"resource": "Teams", "query": {}}), json!([])).await;
    assert_eq!((&reply["failed"], &reply["error"]["Code"]), (&json!(0), &json!(404)));
}
