//! What survives when SQLite must make a table anew.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

use crate::sql::{self, texts};

#[derive(Entity, Clone, Debug, PartialEq)]
#[entity(was = "Box")]
struct Crate {
    #[entity(key, generated)]
    id: i32,
    #[entity(was = "mass")]
    weight: i32,
}

const BOXES: &str = "
    CREATE TABLE boxes (
        id INTEGER PRIMARY KEY AUTOINCREMENT, -- counted, (always)
        mass TEXT NOT NULL CHECK (boxes.mass <> 13),
        label TEXT COLLATE NOCASE UNIQUE
    );
    CREATE INDEX by_mass ON boxes (mass) WHERE label IS NOT NULL;
    CREATE TABLE log (line TEXT);
    CREATE TABLE stickers (box INTEGER REFERENCES boxes ON DELETE CASCADE);
    CREATE VIEW heavy AS SELECT id FROM boxes WHERE mass > 5;
    INSERT INTO boxes VALUES (1, '4', 'a'), (2, '6', 'b'), (9, '1', 'c');
    DELETE FROM boxes WHERE id = 9;
    INSERT INTO stickers VALUES (1), (2);
    CREATE TRIGGER noted AFTER INSERT ON boxes BEGIN INSERT INTO log VALUES (new.mass); END;
    CREATE TRIGGER stuck AFTER INSERT ON stickers BEGIN UPDATE boxes SET mass = mass + 1 WHERE id = new.box; END;";

async fn assert_all_survives(store: &Store) {
    assert!(store.plan_migration().await.unwrap().is_empty());
    for broken in ["(13, 'x')", "(1, 'A')"] {
        let insert = format!("INSERT INTO crates (weight, label) VALUES {broken}");
        assert!(store.transaction(async |transaction| transaction.execute(&*insert).await).await.is_err());
    }
    sql::run(
        store,
        "INSERT INTO crates (weight) VALUES (5); INSERT INTO stickers VALUES (10); DELETE FROM crates WHERE id = 1",
    )
    .await;
    assert_eq!(texts(store, "SELECT id FROM heavy ORDER BY id").await, ["2", "10"]);
    assert_eq!(texts(store, "SELECT line FROM log").await, ["5"]);
    assert_eq!(texts(store, "SELECT box FROM stickers").await, ["2", "10"]);
    assert_eq!(texts(store, "SELECT tbl_name FROM sqlite_schema WHERE name = 'by_mass'").await, ["crates"]);
}

#[tokio::test]
async fn checks_indexes_triggers_views_children_and_the_counter_survive() {
    let database = Database::sqlite();
    let store = sql::after(&database, &model![Crate], BOXES).await;
    store.migrate().await.unwrap();
    assert_all_survives(&store).await;
}

#[tokio::test]
async fn the_script_refuses_to_run_where_it_would_delete_the_children() {
    let database = Database::sqlite();
    let store = sql::after(&database, &model![Crate], BOXES).await;
    let script = store.plan_migration().await.unwrap().to_sql();
    let refusal = store.transaction(async |transaction| transaction.execute_script(&script).await).await.unwrap_err();
    assert!(refusal.to_string().contains("foreign keys must be off"), "{refusal}");

    sql::run(&store, &format!("COMMIT; {script} BEGIN")).await;
    assert_all_survives(&store).await;
}
