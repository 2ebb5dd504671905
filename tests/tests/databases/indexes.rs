//! Filters on a property that is marked `index` use its index, as the database's own plan shows, and miss nothing.

use std::fmt;
use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_server::{Access, Context, Service, Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use tracing::instrument::WithSubscriber as _;
use tracing::span::{Attributes, Id, Record};

use crate::support::*;

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
enum Status {
    #[default]
    Sold,
    Lost,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(parts: Item))]
struct Item {
    #[entity(key)]
    id: i32,
    #[entity(index)]
    name: Option<String>,
    #[entity(index, exact)]
    code: String,
    #[entity(index)]
    price: Decimal,
    #[entity(index)]
    stock: i32,
    #[entity(index)]
    status: Status,
    #[entity(index)]
    made_at: Timestamp,
    #[entity(index)]
    seen_at: OffsetTimestamp,
    #[entity(belongs_to(whole: Item))]
    whole_id: Option<i32>,
}

fn day(number: i32) -> Timestamp {
    Timestamp::from_second(i64::from(number) * 86_400).unwrap()
}

async fn stock(store: &Store) {
    let item = |id: i32| Item {
        id,
        name: Some(format!("Ærø {id}")),
        code: format!("C{id}"),
        price: Decimal::new(id.into(), 2),
        stock: id,
        status: if id == 77 { Status::Lost } else { Status::Sold },
        made_at: day(id),
        seen_at: day(id).into(),
        whole_id: (id > 2001).then_some(id / 2 - 1000),
    };
    store.transaction(async |transaction| transaction.insert((1..=4000).map(item)).await).await.unwrap();
}

/// Queries, with the index that each must use and how many rows it finds.
fn searches() -> Vec<(Query<Item>, &'static str, usize)> {
    let search = |filter: fn(&ItemPath) -> Predicate<Item>, index, rows| (Item::query().filter(filter), index, rows);
    vec![
        search(|item| item.name().eq("æRØ 77 "), "items.name.", 1),
        search(|item| item.name().is_in(["ærø 77", "ÆRØ 78"]), "items.name.", 2),
        search(|item| item.name().starts_with("ÆRØ 399"), "items.name.", 11),
        search(|item| item.code().eq("C77"), "items.code.", 1),
        search(|item| item.code().starts_with("C399"), "items.code.", 11),
        search(|item| item.price().eq(Decimal::new(770, 3)), "items.price.", 1),
        search(|item| item.price().gt(Decimal::new(3995, 2)), "items.price.", 5),
        search(|item| item.stock().eq(77), "items.stock.", 1),
        search(|item| item.stock().gt(3995), "items.stock.", 5),
        search(|item| item.status().eq(Status::Lost), "items.status.", 1),
        search(|item| item.made_at().lt(day(4)), "items.made_at.", 3),
        search(|item| item.seen_at().eq(OffsetTimestamp::from(day(77))), "items.seen_at.", 1),
        search(|item| item.whole_id().eq(77), "items.whole_id.", 2),
    ]
}

#[tokio::test]
async fn sqlite_uses_each_index() {
    let database = Database::sqlite();
    let store = database.store(&model![Item]).await;
    stock(&store).await;
    for (query, index, rows) in searches() {
        let plan = sqlite_plan(&store, async { assert_eq!(found(&store, query).await.len(), rows) }).await;
        assert!(plan.contains(&format!("INDEX {index}")) && !plan.contains("SCAN t1"), "{plan}");
    }
}

/// The last statement of some work, and SQLite's plan for it.
pub async fn sqlite_plan(store: &Store, work: impl Future<Output = ()>) -> String {
    let last = LastStatement::default();
    work.with_subscriber(last.clone()).await;
    let statement = last.0.lock().unwrap().clone();
    // The plan does not depend on the parameters.
    let explain = (0..100).fold(Sql::new(format!("EXPLAIN QUERY PLAN {statement}")), |sql, _| sql.bind("[]"));
    let plan = store
        .transaction(async |transaction| transaction.rows::<(i64, i64, i64, String)>(explain).await)
        .await
        .unwrap();
    format!("{statement}\n{plan:?}")
}

#[cfg(unix)]
#[tokio::test]
#[ignore = "needs PostgreSQL's programs on the PATH"]
async fn postgres_uses_each_index() {
    let explain_all = "session_preload_libraries = auto_explain\nauto_explain.log_min_duration = 0";
    let cluster = crate::cluster::Cluster::new(explain_all);
    cluster.start();
    let store = Store::builder(&cluster.url()).model(&model![Item]).open().await.unwrap();
    store.create_tables().await.unwrap();
    stock(&store).await;
    script(&store, "ANALYZE").await;
    let ordered = [
        (Item::query().order_by(|item| item.name().asc()).take(3), "items.name.", 3),
        (Item::query().order_by(|item| item.price().desc()).take(3), "items.price.", 3),
        (Item::query().filter(|item| item.name().gt("ÆRØ 996")), "items.name.", 3),
        (Item::query().filter(|item| item.name().eq("Ærø 77")).exact_text(true), "items.name.", 1),
    ];
    for (query, index, rows) in searches().into_iter().chain(ordered) {
        assert_eq!(found(&store, query).await.len(), rows);
        let log = std::fs::read_to_string(cluster.path("log")).unwrap();
        let (_, plan) = log.rsplit_once("Query Text:").unwrap();
        assert!(plan.contains(&format!("\"{index}")) && !plan.contains("Seq Scan"), "{plan}");
    }
}

on_each_database! {
    async fn an_index_hides_no_spelling(database: Database) {
        let names = [
            "kilo", "KILO  ", "\u{212A}ilo", "İstanbul", "i\u{307}stanbul", "Istanbul", "ı", "ΟΔΥΣΣΕΎΣ ΚΑΙ", "οδυσσεύς και",
            "ǅ", "Ǆ", "ẞ", "@", "[", "z", "Z\u{10FFFF}z", "\u{10FFFF}", "", " ", "a b", "a\t",
        ];
        let prices = ["0", "-0.00001", "0.00001", "-1.5", "1.50", "9.99999", "10", "922337203685477.5808", "-79228162514264337593543950335"];
        let manager = EntityManager::new(database.store(&model![Item]).await);
        for ((id, name), price) in (1..).zip(names).zip(prices.iter().cycle()) {
            manager.add(Item { id, name: Some(name.into()), code: name.into(), price: price.parse().unwrap(), ..Item::default() }).unwrap();
        }
        manager.save_changes().await.unwrap();

        let starts = names.iter().flat_map(|name| name.char_indices().map(|(end, _)| &name[..end]).take(3).chain([*name]));
        let texts = starts.chain(["i"]).flat_map(|text| [("name", "eq", text), ("name", "startswith", text), ("code", "startswith", text)]);
        let numbers = prices.into_iter().flat_map(|price| ["eq", "le", "ge"].map(|operator| ("price", operator, price)));
        for (name, operator, value) in texts.chain(numbers) {
            let query = Item::query().filter_by_name(name, operator, value).unwrap();
            let expected = manager.execute_query_locally(&query).unwrap().into_vec();
            assert_eq!(manager.execute_query(&query).await.unwrap().into_vec(), expected, "{name} {operator} {value:?}");
        }
    }

    async fn rows_that_are_in_no_table_are_found_all_the_same(database: Database) {
        let service = Service::builder(database.store(&model![Item]).await).expose_all(Access::Read);
        let service = service.named_query("Samples", |_| async { Ok(vec![Item { id: 1, name: Some("Æ".into()), ..Item::default() }]) });
        let manager = EntityManager::new(service.build().unwrap().as_caller(Context::new()));
        assert_eq!(manager.count(&Query::<Item>::named("Samples").filter(|item| item.name().eq("æ"))).await.unwrap(), 1);
    }
}

/// Keeps the SQL of the last statement that the store has traced.
#[derive(Clone, Default)]
struct LastStatement(Arc<Mutex<String>>);

impl tracing::Subscriber for LastStatement {
    fn new_span(&self, span: &Attributes<'_>) -> Id {
        span.record(&mut self.clone());
        Id::from_u64(1)
    }

    fn enabled(&self, _: &tracing::Metadata<'_>) -> bool {
        true
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &tracing::Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

impl tracing::field::Visit for LastStatement {
    fn record_str(&mut self, _: &tracing::field::Field, sql: &str) {
        sql.clone_into(&mut self.0.lock().unwrap());
    }

    fn record_debug(&mut self, _: &tracing::field::Field, _: &dyn fmt::Debug) {}
}
