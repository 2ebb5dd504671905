//! Labels that a build does not know, and labels that have had other names.

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::releases::{first, second, with_notes};
use crate::sql;
use crate::support::*;

#[derive(Entity, Clone, Debug, PartialEq)]
struct Ticket {
    #[entity(key)]
    id: i32,
    level: Option<Level>,
    history: Vec<Level>,
}

#[derive(Property, Clone, Debug, PartialEq)]
#[repr(i32)]
enum Level {
    High = 10,
    Urgent,
    #[entity(other)]
    Other(String),
    #[entity(rename = "Low", was = "Minor")]
    Low = -1,
}

async fn with_tickets(database: &Database) -> breeze_server::Store {
    let store = database.store(&model![Ticket]).await;
    let script = r#"INSERT INTO tickets VALUES (1, 'b', '["b"]'), (2, 'Urgent', '[]'), (3, NULL, '[]'), (4, 'Z', '[]'),
        (5, 'Low', '[]'), (6, 'High', '[]')"#;
    sql::run(&store, script).await;
    store
}

on_each_database! {
    async fn unknown_labels_come_last_by_their_exact_text(database: Database) {
        let manager = EntityManager::new(with_tickets(&database).await);
        let cases: [(_, &[i32]); 4] = [
            (Ticket::query().order_by(|ticket| ticket.level()), &[3, 5, 6, 2, 4, 1]),
            (Ticket::query().order_by(|ticket| ticket.level().desc()), &[1, 4, 2, 6, 5, 3]),
            (Ticket::query().filter(|ticket| ticket.level().gt(Level::High)), &[1, 2, 4]),
            (Ticket::query().filter(|ticket| ticket.level().eq(Level::Other("Z".into()))), &[4]),
        ];
        for (query, expected) in cases {
            let ids = |tickets: Vec<TicketRef>| Vec::from_iter(tickets.iter().map(TicketRef::id));
            assert_eq!(ids(manager.execute_query(&query).await.unwrap().into_vec()), expected);
            assert_eq!(ids(manager.execute_query_locally(&query).unwrap().into_vec()), expected);
            assert_eq!(ids(manager.watch(&query).unwrap().results()), expected);
        }
    }

    async fn one_can_stay_but_none_can_be_given(database: Database) {
        let store = with_tickets(&database).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        let ticket = manager.fetch::<Ticket>(1).await.unwrap().unwrap();
        let stored = Level::Other("b".into());
        ticket.set_history(vec![stored.clone(), Level::Low]);
        ticket.aspect().set_modified().unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(all::<Ticket>(&store).await[0].level, Some(stored));

        ticket.set_level(Level::Other("c".into()));
        ticket.set_history(vec![Level::Other("c".into())]);
        assert_eq!(entity_errors(manager.save_changes().await), ["Ticket 1 unknownLabel level", "Ticket 1 unknownLabel history"]);
    }

    async fn a_migration_puts_the_written_label_in_the_place_of_another(database: Database) {
        let store = with_tickets(&database).await;
        sql::run(&store, "UPDATE tickets SET level = 'Minor' WHERE id = 6").await;
        assert_eq!(all::<Ticket>(&store).await[5].level, Some(Level::Low));
        assert_eq!(sql::steps(&store.migrate().await.unwrap()), ["write Low in place of Minor in tickets.level"]);
        assert_eq!(sql::texts(&store, "SELECT level FROM tickets WHERE id > 4").await, ["Low", "Low"]);
        assert!(store.plan_migration().await.unwrap().is_empty());
    }

    async fn a_save_is_stored_though_its_reply_has_a_label_that_the_client_lacks(database: Database) {
        with_notes(&database).await;
        let store = database.builder(&model![second::Memo]).open().await.unwrap();
        store.migrate().await.unwrap();
        let api = Api::of(open(&store)).await;
        let manager = api.manager().with_model(&model![first::Note]);
        let note = manager.fetch::<first::Note>(2).await.unwrap().unwrap();
        sql::run(&store, "UPDATE memos SET status = 'Parked' WHERE id = 2").await;
        note.set_text("Mine");
        let new = manager.add(first::Note::default()).unwrap();

        let result = manager.save_changes().await.unwrap();
        assert!(matches!(result.unreadable_values(), [only] if only.starts_with("Note 2: ") && only.contains("Parked")));
        assert_eq!((manager.has_changes(), new.id(), note.status()), (false, 5, first::Status::Finished));
        let stored = all::<second::Memo>(&store).await;
        assert_eq!((stored.len(), &*stored[1].body, &stored[1].status), (5, "Mine", &second::Status::Parked));
    }
}
