//! Transactions that meet: locks, deadlocks, timeouts, and questions about a save that is still running.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::{Access, Context, Hooks, Service, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use futures_util::future::try_join_all;
use tokio::sync::Barrier;

use crate::support::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Ticket {
    #[entity(key, generated = server)]
    id: i32,
}

fn manager_with(store: &Store, hooks: Hooks) -> EntityManager {
    let service = Service::builder(store.clone()).expose_all(Access::ReadWrite).hooks(hooks).build().unwrap();
    EntityManager::new(service.as_caller(Context::new()))
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn the_loser_of_a_deadlock_is_run_again() {
    let database = Database::postgres().await;
    let store = database.store(&model![Note]).await;
    save(&store, ["a", "b"].map(note)).await.unwrap();
    let (runs, both_locked) = (Arc::new(AtomicUsize::new(0)), Arc::new(Barrier::new(2)));
    let edit = async |id: i32| {
        let (runs, both_locked) = (Arc::clone(&runs), Arc::clone(&both_locked));
        let lock_all = Hooks::new().before_save(move |save| {
            let (is_first, both_locked) = (runs.fetch_add(1, SeqCst) < 2, Arc::clone(&both_locked));
            Box::pin(async move {
                if is_first {
                    both_locked.wait().await;
                }
                save.transaction().execute("SELECT FROM notes FOR UPDATE").await.map(drop)
            })
        });
        let manager = manager_with(&store, lock_all);
        manager.fetch::<Note>(id).await?.unwrap().set_text("edited");
        manager.save_changes().await
    };
    tokio::try_join!(edit(1), edit(2)).unwrap();
    assert!(runs.load(SeqCst) > 2);
    assert_eq!(number(&store, "SELECT count(*) FROM notes WHERE text = 'edited'").await, 2);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_serialisation_failure_at_the_commit_is_tried_five_times() {
    let database = Database::postgres().await;
    let store = database.store(&model![Note]).await;
    let fail_nine_times = "CREATE SEQUENCE tries;
        CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('tries') < 10 THEN RAISE serialization_failure; END IF; RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON notes INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail()";
    script(&store, fail_nine_times).await;
    assert!(matches!(save(&store, [note("given up")]).await, Err(Error::Unreachable(_))));
    save(&store, [note("stored")]).await.unwrap();
    assert_eq!(found(&store, Note::query()).await, [Note { id: 10, ..note("stored") }]);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_statement_that_is_dropped_stops_on_the_server() {
    let database = Database::postgres().await;
    let store = database.builder(&model![Note]).statement_timeout(Duration::MAX).open().await.unwrap();
    let slow = store.transaction(async |transaction| transaction.execute("SELECT pg_sleep(3600)").await);
    tokio::select! {
        result = slow => panic!("{result:?}"),
        () = until_waiting(&store, "Timeout", 1) => {}
    }
    until_waiting(&store, "Timeout", 0).await;
}

on_each_database! {
    async fn a_statement_past_the_timeout_is_stopped_and_the_store_goes_on(database: Database) {
        database.store(&model![Note]).await;
        let builder = database.builder(&model![Note]).connections(1).statement_timeout(Duration::from_secs(1));
        let store = builder.open().await.unwrap();
        let endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n";
        let result = store.transaction(async |transaction| {
            transaction.insert([note("undone")]).await?;
            transaction.execute(endless).await
        });
        assert!(matches!(result.await, Err(Error::LimitExceeded(message)) if message.contains("1s")));
        assert_eq!(number(&store, "SELECT count(*) FROM notes").await, 0);
    }

    async fn of_servers_that_seed_at_once_only_one_does(database: Database) {
        let stores = [northwind::database::open(database.url()).await.unwrap(), northwind::database::open(database.url()).await.unwrap()];
        let filled = try_join_all(stores.iter().map(|store| northwind::database::fill(store, None))).await.unwrap();
        assert_eq!(filled.iter().flatten().count(), 1);
    }

    async fn racing_saves_get_different_keys_from_the_server(database: Database) {
        let stores = [database.store(&model![Ticket]).await, database.store(&model![Ticket]).await];
        let saves = stores.iter().cycle().take(16).map(|store| save(store, [Ticket::default(), Ticket::default()]));
        let mut keys: Vec<i32> = try_join_all(saves).await.unwrap().concat().iter().map(|row| row.id).collect();
        keys.sort_unstable();
        assert_eq!(keys, Vec::from_iter(1..=32));
    }
}
