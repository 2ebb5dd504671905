//! What a service tells `tracing`, which also shows how many statements a request costs.

use std::cell::RefCell;
use std::fmt::Debug;

use breeze_core::prelude::*;
use breeze_server::Context;
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::shop::*;
use crate::support::*;

thread_local! {
    /// The spans that this thread's test has opened, each as its name and fields.
    static SPANS: RefCell<Vec<String>> = RefCell::default();
}

struct Recorder;

impl Subscriber for Recorder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_span() && metadata.target().starts_with("breeze_server")
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let mut text = span.metadata().name().to_owned();
        span.record(&mut |field: &Field, value: &dyn Debug| text += &format!(" {field}={value:?}"));
        SPANS.with_borrow_mut(|spans| spans.push(text));
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

async fn spans_of<T>(work: impl Future<Output = Result<T, breeze_core::Error>>) -> Vec<String> {
    static INSTALL: std::sync::Once = std::sync::Once::new();
    INSTALL.call_once(|| tracing::subscriber::set_global_default(Recorder).unwrap());
    SPANS.take();
    work.await.unwrap();
    SPANS.take()
}

async fn manager(database: &Database) -> EntityManager {
    EntityManager::new(open(&stocked(database).await).build().unwrap().as_caller(Context::new()))
}

on_each_database! {
    async fn an_expand_costs_one_statement_a_relation_and_no_value_is_in_the_sql(database: Database) {
        let query = Customer::query().filter(|c| c.name().ne("Needle")).expand_by_name("orders.lines.product").unwrap();
        let spans = spans_of(manager(&database).await.execute_query(&query)).await;
        assert_eq!(spans[0], r#"query resource="Customers""#);
        assert_eq!(spans.iter().filter(|span| span.starts_with(r#"statement sql="SELECT"#)).count(), 4);
        assert_eq!(spans.len(), 5);
        assert!(spans.iter().all(|span| !span.contains("Needle")));
    }

    async fn a_save_costs_no_more_statements_for_more_rows(database: Database) {
        let manager = manager(&database).await;
        let mut costs = Vec::new();
        // The first save also deletes old save ids.
        for orders in [1, 2, 200] {
            for _ in 0..orders {
                manager.add(line(manager.add(order(0, Some(1), "1")).unwrap().id(), 1, 1)).unwrap();
            }
            let spans = spans_of(manager.save_changes()).await;
            assert_eq!(spans[0], format!(r#"save name="SaveChanges" entities={}"#, 2 * orders));
            costs.push(spans.len());
        }
        assert_eq!(costs[1], costs[2]);
    }
}
