//! However many save ids expire together, one save deletes only a few of them.

use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::model::*;

async fn with_expired_ids(database: &Database, count: usize) -> Store {
    let store = database.store(&model()).await;
    let insert = "INSERT INTO breeze_saves (caller, id, recorded_at) SELECT '', CAST(i AS TEXT), i FROM numbers";
    script(&store, &format!("{} {insert}", numbers(count))).await;
    store
}

/// Makes a save, and gives the number of expired ids that are left.
async fn left_after_a_save(store: &Store) -> i64 {
    let manager = breeze_core::EntityManager::new(store.clone());
    manager.add(Note::default()).unwrap();
    manager.save_changes().await.unwrap();
    number(store, "SELECT count(*) FROM breeze_saves WHERE recorded_at < 1000000").await
}

on_each_database! {
    async fn each_save_goes_on_where_the_last_one_stopped(database: Database) {
        let store = with_expired_ids(&database, 2500).await;
        for left in [1500, 500, 0] {
            assert_eq!(left_after_a_save(&store).await, left);
        }
        assert_eq!(number(&store, "SELECT count(*) FROM breeze_saves").await, 3);
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_save_does_not_wait_for_ids_that_another_is_deleting() {
    let database = Database::postgres().await;
    let store = with_expired_ids(&database, 1500).await;
    let other = store.transaction(async |transaction| {
        transaction.execute("DELETE FROM breeze_saves WHERE recorded_at <= 1000").await?;
        assert_eq!(left_after_a_save(&store).await, 1000);
        Ok(())
    });
    other.await.unwrap();
}
