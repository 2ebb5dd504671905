//! A request past a limit is refused with a message that names it, and one at the limit is answered.

use std::time::Duration;

use breeze_server::{Limits, Sql};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::{Value, json};

use crate::shop::*;
use crate::support::*;

/// Employees who have a report, who has a report, and so on.
fn nested_any(levels: usize) -> Value {
    json!({ "where": (0..levels).fold(json!({ "Id": 2 }), |inner, _| json!({ "Reports": { "any": inner } })) })
}

on_each_database! {
    async fn a_reply_is_refused_rather_than_cut_off(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store).limits(Limits::default().reply_entities(4))).await;
        assert_eq!(api.get("Orders").await.each("Id"), json!([10, 11, 12, 13]));
        assert_eq!(api.get("Orders?$top=2&$expand=Customer/Orders").await.each("Id"), json!([10, 11]));
        api.get("Orders?$expand=Customer").await.refused(400, "limit of 4 entities");
        api.get("Orders?$top=2&$select=Customer/Orders").await.ok();
        api.query("Orders", json!({ "select": vec!["Id"; 101] })).await.refused(400, "limit of 400 values");

        let api = Api::of(open(&store).limits(Limits::default().reply_entities(3))).await;
        api.get("Orders?$top=99").await.refused(400, "limit of 3 entities");
        api.get("Orders?$top=2&$select=Customer/Orders").await.refused(400, "limit of 3 entities");
    }

    async fn each_limit_can_be_set(database: Database) {
        let store = stocked(&database).await;
        let limits = Limits::default()
            .request_bytes(1000)
            .bundle_entities(2)
            .predicate_depth(4)
            .predicate_nodes(20)
            .path_steps(2);
        let api = Api::of(open(&store).limits(limits)).await;
        let orders = |count: i32| (1..=count).map(|n| added("Order", json!({ "Id": -n })));
        api.save(orders(3)).await.refused(400, "limit is 2");
        api.save(orders(2)).await.ok();
        api.post("Orders", &json!({ "parameters": { "text": "x".repeat(1000) } }))
            .await
            .refused(413, "limit of 1000 bytes");
        api.query("Employees", nested_any(5)).await.refused(400, "4");
        api.query("Orders", json!({ "where": { "or": vec![json!({ "Id": { "gt": 1 } }); 21] } }))
            .await
            .refused(400, "20");
        api.get("Employees?$expand=Boss/Boss/Boss").await.refused(400, "2");
        api.get("Employees?$expand=Boss/Boss").await.ok();
        assert_eq!(all::<Order>(&store).await.len(), 6);
    }

    async fn filters_as_large_as_the_default_limits_allow_are_answered(database: Database) {
        let api = Api::of(open(&stocked(&database).await)).await;
        let wide: Vec<Value> = (0..2000)
            .map(|n| json!({ "ShipCity": { "startswith": format!("City {n}") } }))
            .chain([json!({ "Id": 12 })])
            .collect();
        assert_eq!(api.post("Orders", &json!({ "where": { "or": wide } })).await.each("Id"), json!([12]));
        let deep = (0..30).fold(json!({ "Id": 12 }), |inner, _| json!({ "not": { "or": [{ "Id": 0 }, inner] } }));
        assert_eq!(api.post("Orders", &json!({ "where": deep })).await.each("Id"), json!([12]));
        assert_eq!(api.post("Employees", &nested_any(1)).await.each("Id"), json!([1]));
        assert_eq!(api.post("Employees", &nested_any(20)).await.each("Id"), json!([]));
        // A database may have a limit of its own here, but that is no failure of the server.
        assert!([200, 400].contains(&api.post("Employees", &nested_any(60)).await.status));
    }

    async fn the_deepest_filter_that_the_limits_can_allow_is_no_failure(database: Database) {
        let api = Api::of(open(&stocked(&database).await).limits(Limits::default().predicate_depth(100))).await;
        for levels in [49, 99] {
            assert!([200, 400].contains(&api.post("Employees", &nested_any(levels)).await.status));
        }
    }

    async fn a_statement_that_runs_too_long_is_stopped(database: Database) {
        stocked(&database).await;
        let store =
            database.builder(&model![Order]).statement_timeout(Duration::from_millis(200)).open().await.unwrap();
        const ENDLESS: &str =
            "WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id FROM n) SELECT max(id) AS id, '' AS name FROM n";
        let api = Api::of(open(&store).named_query("Endless", |_| async { Ok(Sql::new(ENDLESS).rows::<Product>()) })).await;
        api.get("Endless").await.refused(400, "limit of 200ms");
        api.get("Products").await.ok();
    }

    async fn collections_that_many_rows_share_are_not_searched_again_for_each(database: Database) {
        let store = stocked(&database).await;
        store
            .transaction(async |transaction| transaction.insert((100..200).map(|id| order(id, Some(3), "1"))).await)
            .await
            .unwrap();
        let api = Api::of(open(&store)).await;
        // Row by row, this would test 100 to the power of 7 orders, and never end within the statement timeout.
        let filter = (0..6).fold(json!({ "Id": 10 }), |inner, _| json!({ "Customer.Orders": { "any": inner } }));
        assert_eq!(api.post("Orders", &json!({ "where": filter })).await.each("Id"), json!([10, 11]));
        let others = json!({ "where": { "not": filter }, "take": 3 });
        assert_eq!(api.post("Orders", &others).await.each("Id"), json!([12, 13, 100]));
    }
}
