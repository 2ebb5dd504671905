//! A store outlives its connections and its database's restarts, and saves nothing twice across them.

use std::sync::atomic::Ordering::SeqCst;

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

use crate::cluster::Cluster;
use crate::relay::Relay;
use crate::support::*;

async fn opened(url: &str) -> Store {
    let store = Store::builder(url).model(&model![Note]).open().await.unwrap();
    store.create_tables().await.unwrap();
    store
}

/// Leaves every connection of the pool open and idle.
async fn fill_pool(store: &Store) {
    let all_open = tokio::sync::Barrier::new(8);
    let hold = |_| store.transaction(async |_| Ok(all_open.wait().await));
    futures_util::future::try_join_all((0..8).map(hold)).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs on the PATH"]
async fn a_store_recovers_after_its_database_restarts() {
    let cluster = Cluster::new("");
    cluster.start();
    let store = opened(&cluster.url()).await;
    let manager = EntityManager::new(store.clone());
    for (round, mode) in [(1, "fast"), (2, "immediate")] {
        fill_pool(&store).await;
        cluster.stop(mode);
        let added = manager.add(note(mode)).unwrap();
        assert!(matches!(manager.count(&Note::query()).await, Err(Error::Unreachable(_))));
        assert!(manager.save_changes().await.is_err());
        assert_eq!(added.aspect().state(), EntityState::Added);

        cluster.start();
        manager.save_changes().await.unwrap();
        assert_eq!(manager.count(&Note::query()).await.unwrap(), round);
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn no_request_fails_for_connections_that_died_unnoticed() {
    let database = Database::postgres().await;
    let relay = Relay::to(&database).await;
    let store = opened(&relay.url).await;
    fill_pool(&store).await;
    relay.failovers.fetch_add(1, SeqCst);
    assert_eq!(number(&store, "SELECT count(*) FROM notes").await, 0);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_commit_that_is_not_confirmed_is_looked_up_and_never_repeated() {
    let database = Database::postgres().await;
    let relay = Relay::to(&database).await;
    let store = opened(&relay.url).await;
    relay.loses_commit.store(true, SeqCst);
    assert_eq!(save(&store, [note("once")]).await.unwrap()[0].id, 1);
    assert!(!relay.loses_commit.load(SeqCst));

    let forgetful = Store::builder(&relay.url).model(&model![Note]).without_save_ids().open().await.unwrap();
    relay.loses_commit.store(true, SeqCst);
    assert!(matches!(save(&forgetful, [note("unsure")]).await, Err(Error::OutcomeUnknown(_))));
    assert_eq!(number(&store, "SELECT count(*) FROM notes").await, 2);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_save_whose_connection_ends_in_the_middle_is_run_again() {
    let database = Database::postgres().await;
    let store = database.store(&model![Note]).await;
    let hang_up_once = "CREATE SEQUENCE tries;
        CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('tries') = 2 THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF; RETURN new; END $$;
        CREATE TRIGGER hang_up BEFORE INSERT ON notes FOR EACH ROW EXECUTE FUNCTION hang_up()";
    script(&store, hang_up_once).await;
    save(&store, ["a", "b", "c"].map(note)).await.unwrap();
    assert_eq!(number(&store, "SELECT count(*) FROM notes").await, 3);
    assert_eq!(number(&store, "SELECT last_value FROM tries").await, 5);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_migration_may_widen_a_column_under_a_running_store() {
    let database = Database::postgres().await;
    let store = database.store(&model![Note]).await;
    save(&store, [note("before")]).await.unwrap();
    script(&store, "ALTER TABLE notes ALTER id TYPE bigint").await;
    assert_eq!(save(&store, [note("after")]).await.unwrap()[0].id, 2);
}
