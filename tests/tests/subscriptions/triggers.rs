//! Adding, keeping and removing what notices writes.

use std::time::Duration;

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::{Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::shop::*;

mod first {
    #[derive(breeze_core::Entity, Clone)]
    pub struct Note {
        #[entity(key)]
        pub id: i32,
        pub size: i32,
    }
}

mod second {
    #[derive(breeze_core::Entity, Clone)]
    #[entity(was = "Note")]
    pub struct Memo {
        #[entity(key)]
        pub id: i32,
        pub size: String,
    }

    #[derive(breeze_core::Entity, Clone)]
    pub struct Tag {
        #[entity(key)]
        pub id: i32,
    }
}

async fn number(store: &Store, sql: &str) -> i64 {
    store.transaction(async |transaction| transaction.rows::<(i64,)>(sql).await).await.unwrap()[0].0
}

async fn triggers(database: &Database, store: &Store) -> i64 {
    let sqlite = "SELECT count(*) / 3 FROM sqlite_schema WHERE type = 'trigger'";
    number(store, if database.is_sqlite() { sqlite } else { "SELECT count(*) FROM pg_trigger WHERE NOT tgisinternal" })
        .await
}

on_each_database! {
    async fn a_migration_keeps_the_triggers_and_gives_new_tables_theirs(database: Database) {
        let old = database.store(&model![first::Note]).await;
        old.track_changes().await.unwrap();
        let store = database.builder(&model![second::Memo, second::Tag]).open().await.unwrap();
        let steps = store.migrate().await.unwrap().to_string();
        assert!(steps.contains("track the changes of memos") && steps.contains("track the changes of tags"), "{steps}");
        assert!(store.plan_migration().await.unwrap().is_empty() && store.check_schema().await.unwrap().is_empty());
        assert_eq!(triggers(&database, &store).await, 2);

        let memos = EntityManager::new(store.clone()).subscribe(&second::Memo::query()).await.unwrap();
        let tags = EntityManager::new(store.clone()).subscribe(&second::Tag::query()).await.unwrap();
        run(&store, "INSERT INTO memos VALUES (1, 'big'); INSERT INTO tags VALUES (1)").await;
        becomes(|| (memos.len(), tags.len()), (1, 1)).await;
    }

    async fn tracking_can_begin_before_the_tables_and_be_removed_whole(database: Database) {
        let store = replica(&database).await;
        store.track_changes().await.unwrap();
        store.create_tables().await.unwrap();
        store.track_changes().await.unwrap();
        assert_eq!(triggers(&database, &store).await, 4);
        assert!(matches!(store.track_table("nowhere").await, Err(Error::Model(_))));

        store.stop_tracking_changes().await.unwrap();
        store.stop_tracking_changes().await.unwrap();
        store.create_tables().await.unwrap();
        assert_eq!(triggers(&database, &store).await, 0);
        run(&store, &format!("{ROWS}; CREATE TABLE breeze_marks (id integer)")).await;
    }

    async fn writes_while_tracking_was_stopped_arrive_when_it_starts_again(database: Database) {
        let store = stocked(&database).await;
        let orders = EntityManager::new(store.clone()).subscribe(&Order::query()).await.unwrap();
        store.stop_tracking_changes().await.unwrap();
        becomes(|| orders.is_stopped(), true).await;
        run(&store, "DELETE FROM orders WHERE id = 1").await;
        store.track_changes().await.unwrap();
        orders.reconnect();
        becomes(|| orders.is_current(), true).await;
        assert_eq!(ids(&orders), [2, 3]);
    }

    async fn a_table_that_another_tool_has_made_again_is_reported_as_not_tracked(database: Database) {
        let store = database.store(&model![second::Tag]).await;
        store.track_changes().await.unwrap();
        let tags = EntityManager::new(store.clone()).subscribe(&second::Tag::query()).await.unwrap();
        run(&store, "DROP TABLE tags; CREATE TABLE tags (id integer PRIMARY KEY)").await;
        tokio::time::sleep(Duration::from_secs(6)).await;
        let refused = EntityManager::new(store.clone()).subscribe(&second::Tag::query()).await;
        assert!(matches!(refused, Err(Error::Server { status: 501, .. })), "{tags:?}");
    }

    async fn the_script_does_what_the_call_does(database: Database) {
        let store = database.store(&shop_model()).await;
        run(&store, &store.tracking_ddl().unwrap()).await;
        assert!(store.check_schema().await.unwrap().is_empty());
        let orders = EntityManager::new(store.clone()).subscribe(&Order::query()).await.unwrap();
        run(&store, ROWS).await;
        becomes(|| orders.len(), 3).await;
    }

    async fn the_marks_stay_few(database: Database) {
        let store = stocked(&database).await;
        for _ in 0..600 {
            run(&store, "UPDATE orders SET total = total + 1").await;
        }
        // Other tests use up transaction ids too, so the purges come at random.
        assert!(number(&store, "SELECT count(*) FROM breeze_marks").await < if database.is_sqlite() { 5 } else { 590 });
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn on_postgres_no_kind_of_write_is_missed() {
    let database = Database::postgres().await;
    let store = database.builder(&model![second::Tag]).polling_interval(INTERVAL).open().await.unwrap();
    let role = format!("clerk_{}", Uuid::new_v4().simple());
    run(
        &store,
        &format!(
            "CREATE TABLE tags (id integer PRIMARY KEY) PARTITION BY RANGE (id);
         CREATE TABLE low_tags PARTITION OF tags FOR VALUES FROM (0) TO (100);
         CREATE ROLE {role}; GRANT ALL ON tags TO {role}"
        ),
    )
    .await;
    store.track_changes().await.unwrap();
    let tags = EntityManager::new(store.clone()).subscribe(&second::Tag::query()).await.unwrap();

    let (slow, connection) = tokio_postgres::connect(database.url(), tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    slow.batch_execute("BEGIN; INSERT INTO tags VALUES (1)").await.unwrap();
    for (write, count) in [
        ("INSERT INTO tags VALUES (2)", 1),
        ("INSERT INTO low_tags VALUES (3)", 2),
        (&format!("SET LOCAL ROLE {role}; SET LOCAL search_path = ''; INSERT INTO public.tags VALUES (4)"), 3),
        ("SAVEPOINT s; INSERT INTO tags VALUES (5); ROLLBACK TO s; INSERT INTO tags VALUES (6)", 4),
    ] {
        run(&store, write).await;
        becomes(|| tags.len(), count).await;
    }
    slow.batch_execute("COMMIT").await.unwrap();
    becomes(|| tags.len(), 5).await;
    slow.batch_execute("TRUNCATE tags").await.unwrap();
    becomes(|| tags.len(), 0).await;
    run(&store, &format!("DROP OWNED BY {role}; DROP ROLE {role}")).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn on_postgres_a_table_is_not_tracked_by_its_namesake_in_another_schema() {
    let database = Database::postgres().await;
    let store = stocked(&database).await;
    run(&store, "CREATE SCHEMA archive; CREATE TABLE archive.orders AS TABLE orders").await;
    let archived = |_| async { Ok(Sql::new("TABLE archive.orders").reads("archive.orders").rows::<Order>()) };
    let manager = manager_for(&open(&store).named_query("Archived", archived).build().unwrap(), "ann");
    let query = Query::<Order>::named("Archived");
    assert!(matches!(manager.subscribe(&query).await, Err(Error::Server { status: 501, .. })));
    store.track_table("archive.orders").await.unwrap();
    assert_eq!(manager.subscribe(&query).await.unwrap().len(), 3);
}
