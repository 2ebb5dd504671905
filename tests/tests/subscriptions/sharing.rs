//! What a write costs: how many statements run for it, and how much is sent.

use std::cell::Cell;
use std::fmt::Debug;
use std::time::Duration;

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use futures_util::future::join_all;
use serde_json::json;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::callers::{poll, serve_ann};
use crate::shop::*;

thread_local! {
    /// How many statements of this thread's test have selected orders.
    static RUNS: Cell<usize> = Cell::default();
}

struct Counter;

impl Subscriber for Counter {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_span() && metadata.name() == "statement"
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        span.record(&mut |_: &Field, value: &dyn Debug| {
            let text = format!("{value:?}");
            if text.starts_with("\"SELECT") && text.contains(r#"FROM \"orders\""#) {
                RUNS.set(RUNS.get() + 1);
            }
        });
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

fn count_runs() {
    static INSTALL: std::sync::Once = std::sync::Once::new();
    INSTALL.call_once(|| tracing::subscriber::set_global_default(Counter).unwrap());
}

on_each_database! {
    async fn callers_share_a_run_only_if_their_statements_are_the_same(database: Database) {
        count_runs();
        let store = stocked(&database).await;
        let service = guarded(&store).named_query("Named", |_| async { Ok(Order::query()) }).build().unwrap();
        let queries = [Order::query(), Query::<Order>::named("Named")];
        let subscribe = async |n: usize| manager_for(&service, ["ann", "bob"][n % 2]).subscribe(&queries[n / 2 % 2]).await;
        let all: Vec<_> = join_all((0..40).map(subscribe)).await.into_iter().map(Result::unwrap).collect();
        tokio::time::sleep(Duration::from_millis(300)).await;

        RUNS.set(0);
        run(&store, "UPDATE orders SET note = 'new'").await;
        becomes(|| all.iter().all(|orders| orders.results()[0].note() == "new"), true).await;
        assert_eq!(RUNS.get(), 4);
        for (n, orders) in all.iter().enumerate() {
            assert_eq!(ids(orders), [&[1, 2][..], &[3]][n % 2]);
        }
    }

    async fn a_write_to_another_table_runs_nothing(database: Database) {
        count_runs();
        let store = stocked(&database).await;
        let _orders = EntityManager::new(store.clone()).subscribe(&Order::query()).await.unwrap();
        tokio::time::sleep(Duration::from_millis(300)).await;
        assert!(RUNS.replace(0) > 0);
        run(&store, "UPDATE lines SET amount = 0").await;
        tokio::time::sleep(Duration::from_millis(300)).await;
        assert_eq!(RUNS.get(), 0);
    }

    async fn another_replica_sends_only_the_row_that_differs(database: Database) {
        let store = stocked(&database).await;
        let many = (0..997).map(|total| Order { team_id: 1, total, ..Order::default() });
        store.transaction(async |sql| sql.insert(many).await).await.unwrap();
        let first = serve_ann(&open(&store).build().unwrap()).await;
        let whole = poll(&first, 0, json!({"resource": "Orders", "query": {}}), json!([])).await;
        let whole = &whole["queries"][0];
        let rows: Vec<_> = whole["rows"].as_array().unwrap().iter().map(|piece| json!([piece[0], null])).collect();
        assert_eq!(rows.len(), 1000);

        run(&store, "UPDATE orders SET note = 'new' WHERE id = 500").await;
        let second = serve_ann(&open(&replica(&database).await).build().unwrap()).await;
        let held = json!({"resource": "Orders", "query": {}, "digest": whole["digest"], "rows": rows});
        let reply = poll(&second, 0, held, json!([])).await;
        let [before, changed, after] = &reply["queries"][0]["rows"].as_array().unwrap()[..] else { panic!("{reply}") };
        assert_eq!((before, &changed[1]["Id"], after), (&json!([0, 499]), &json!(500), &json!([500, 500])));
    }
}
