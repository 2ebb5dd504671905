//! On PostgreSQL, a table that is truncated or rewritten looks empty to a transaction that began before that was committed.

use breeze_core::prelude::*;
use breeze_server::{Sql, Store};
use breeze_tests::databases::Database;

use crate::shop::*;

/// Each leaves the lines as they were.
const REWRITES: [&str; 2] = [
    "CREATE TEMP TABLE kept ON COMMIT DROP AS TABLE lines; TRUNCATE lines; INSERT INTO lines OVERRIDING SYSTEM VALUE TABLE kept",
    "ALTER TABLE lines ADD COLUMN drawn float8 DEFAULT random()",
];

/// Holds a rewrite's lock until `reader` waits for it, and then commits.
async fn during<T>(database: &Database, store: &Store, rewrite: &str, reader: impl Future<Output = T>) -> T {
    let (writer, connection) = tokio_postgres::connect(database.url(), tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    writer.batch_execute(&format!("BEGIN; {rewrite}")).await.unwrap();
    let commit = async {
        let waiting = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'";
        while store.transaction(async |sql| sql.rows::<(i32,)>(waiting).await).await.unwrap().is_empty() {
            tokio::time::sleep(INTERVAL).await;
        }
        writer.batch_execute("COMMIT").await.unwrap();
    };
    tokio::join!(reader, commit).0
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_subscription_keeps_the_rows() {
    for rewrite in REWRITES {
        let database = Database::postgres().await;
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        let orders = manager.subscribe(&Order::query().expand(|o| o.lines())).await.unwrap();
        let line = manager.find::<Line>(1).unwrap();
        during(&database, &store, rewrite, run(&store, "UPDATE orders SET note = 'new'")).await;
        becomes(|| orders.results()[0].note(), "new").await;
        assert_eq!(line.aspect().state(), EntityState::Unchanged, "{rewrite}");
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_query_gets_the_rows_from_the_table_and_through_a_view() {
    for rewrite in REWRITES {
        for resource in ["Lines", "Viewed"] {
            let database = Database::postgres().await;
            let store = stocked(&database).await;
            run(&store, "CREATE VIEW viewed AS TABLE lines").await;
            let viewed = |_| async { Ok(Sql::new("TABLE viewed").reads("viewed").rows::<Line>()) };
            let manager = manager_for(&open(&store).named_query("Viewed", viewed).build().unwrap(), "ann");
            let lines =
                during(&database, &store, rewrite, manager.execute_query(&Query::<Line>::named(resource))).await;
            assert_eq!(lines.unwrap().len(), 4, "{resource}: {rewrite}");
        }
    }
}
