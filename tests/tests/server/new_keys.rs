//! Each of many new rows gets the key that SQLite made for it, however its table is declared.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

#[derive(Entity, Clone, Debug, PartialEq)]
struct Ticket {
    #[entity(key, generated)]
    id: i32,
    seat: i32,
}

/// A key that is no row id, and is never the number of its row.
const COMPUTED: &str = "DEFAULT (1000 + total_changes())";

async fn with_new_tickets(database: &Database, script: &str) -> (Store, EntityManager) {
    let store = database.builder(&model![Ticket]).without_save_ids().open().await.unwrap();
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
    let manager = EntityManager::new(store.clone());
    (0..100).for_each(|seat| drop(manager.add(Ticket { id: 0, seat }).unwrap()));
    (store, manager)
}

#[tokio::test]
async fn many_new_rows_get_their_own_keys() {
    let scripts = [
        "CREATE TABLE tickets (id INTEGER PRIMARY KEY, seat); INSERT INTO tickets VALUES (500, 0); DELETE FROM tickets"
            .to_owned(),
        "CREATE TABLE tickets (id INTEGER PRIMARY KEY, seat); CREATE TABLE log (seat); INSERT INTO log VALUES (0);
         CREATE TRIGGER note AFTER INSERT ON tickets BEGIN INSERT INTO log VALUES (new.seat); END"
            .to_owned(),
        format!("CREATE TABLE tickets (id INT PRIMARY KEY {COMPUTED}, seat)"),
        format!("CREATE TABLE tickets (id INTEGER PRIMARY KEY DESC {COMPUTED}, seat)"),
        format!("CREATE TABLE tickets (id INTEGER PRIMARY KEY {COMPUTED}, seat) WITHOUT ROWID"),
        format!("CREATE TABLE tickets (own INTEGER PRIMARY KEY, id INTEGER UNIQUE {COMPUTED}, seat)"),
    ];
    for script in scripts {
        let database = Database::sqlite();
        let (store, manager) = with_new_tickets(&database, &script).await;
        let mut handles = manager.entities::<Ticket>();
        handles.sort_by_key(|ticket| ticket.seat());
        manager.save_changes().await.unwrap();

        let query = Ticket::query().order_by(|ticket| ticket.seat());
        let stored = store.transaction(async |transaction| transaction.query(&query).await).await.unwrap();
        assert_eq!(handles.iter().map(|handle| (*handle.snapshot()).clone()).collect::<Vec<_>>(), stored, "{script}");
    }
}

#[tokio::test]
async fn a_row_that_a_trigger_ignores_takes_no_other_rows_key() {
    let script = "CREATE TABLE tickets (id INTEGER PRIMARY KEY, seat); CREATE TABLE log (seat);
        CREATE TRIGGER unlucky BEFORE INSERT ON tickets WHEN new.seat = 13
        BEGIN INSERT INTO log VALUES (new.seat); SELECT RAISE(IGNORE); END";
    let database = Database::sqlite();
    let (store, manager) = with_new_tickets(&database, script).await;
    let Err(breeze_core::Error::Validation { errors, .. }) = manager.save_changes().await else { panic!() };
    let seat = |error: &breeze_core::EntityError| error.entity().unwrap().downcast::<Ticket>().unwrap().seat();
    assert_eq!(Vec::from_iter(errors.iter().map(|error| (seat(error), error.error().name()))), [(13, "notWritten")]);
    assert_eq!(store.transaction(async |transaction| transaction.count(&Ticket::query()).await).await.unwrap(), 0);
}
