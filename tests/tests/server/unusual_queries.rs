//! Queries that compile although a part of them is unusual: each works, or fails with what to write instead.

use breeze_core::prelude::*;
use breeze_core::{Error, Result};
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::support::*;

#[derive(Entity, Clone, Debug, Default)]
struct Visit {
    #[entity(key)]
    id: i32,
    guest: String,
    day: Option<Date>,
}

async fn filled(database: &Database) -> Store {
    let store = database.store(&model![Visit]).await;
    let days = [(1, Some(Date::constant(2024, 2, 29))), (2, Some(Date::MAX)), (3, None)];
    let rows = days.map(|(id, day)| Visit { id, guest: "Åse".into(), day });
    store.transaction(async |transaction| transaction.insert(rows.clone()).await).await.unwrap();
    store
}

#[track_caller]
fn assert_invalid<T>(result: Result<T>, expected: &str) {
    match result.err() {
        Some(Error::InvalidQuery(message)) => assert!(message.contains(expected), "{message}"),
        other => panic!("expected an invalid query, got {other:?}"),
    }
}

#[tokio::test]
async fn a_function_can_be_selected_and_a_constant_cannot() {
    let manager = EntityManager::offline();
    manager.attach(Visit { guest: "Ada".into(), ..Visit::default() }).unwrap();
    let capitals = manager.execute_query_locally(&Visit::query().select(|v| v.guest().to_upper())).unwrap();
    assert_eq!(capitals[..], [Some("ADA".to_owned())]);
    assert_invalid(
        manager.execute_query(&Visit::query().select(|v| v.guest().concat(None::<String>))).await,
        "is a constant",
    );
}

on_each_database! {
    async fn the_time_of_a_date_is_midnight(database: Database) {
        let store = filled(&database).await;
        let api = Api::of(open(&store)).await;
        let cases: [(_, &[i32]); 5] = [
            (Visit::query().filter(|v| v.day().hour().eq(0) & v.day().minute().eq(0)), &[1, 2]),
            (Visit::query().filter(|v| v.day().second().eq(0)), &[1, 2]),
            (Visit::query().filter(|v| v.day().hour().gt(0)), &[]),
            (Visit::query().filter(|v| v.day().minute().is_null()), &[3]),
            (Visit::query().order_by(|v| v.day().second()), &[3, 1, 2]),
        ];
        let ids = |found: &[VisitRef]| found.iter().map(VisitRef::id).collect::<Vec<_>>();
        for manager in [EntityManager::new(store.clone()), api.manager()] {
            manager.execute_query(&Visit::query()).await.unwrap();
            for (query, expected) in &cases {
                assert_eq!(ids(&manager.execute_query(query).await.unwrap()), *expected, "{query:?}");
                assert_eq!(ids(&manager.execute_query_locally(query).unwrap()), *expected, "{query:?} on the cache");
            }
        }
    }

    async fn a_transaction_refuses_a_named_query(database: Database) {
        let store = filled(&database).await;
        let named = Query::<Visit>::named("Recent");
        let expected = "the named query `Recent` can only be run by a client of its service";
        assert_invalid(store.transaction(async |transaction| transaction.query(&named).await).await, expected);
        assert_invalid(store.transaction(async |transaction| transaction.count(&named).await).await, expected);

        let whole_set = Query::<Visit>::named("visits");
        assert_eq!(store.transaction(async |transaction| transaction.count(&whole_set).await).await.unwrap(), 3);
    }

    async fn a_named_query_cannot_run_another(database: Database) {
        let recent = || Query::<Visit>::named("Recent");
        let service = open(&filled(&database).await)
            .named_query("Recent", |_| async { Ok(Visit::query().take(1)) })
            .named_query("Queried", move |call| async move { call.query(&recent()).await })
            .named_query("Counted", move |call| async move { Ok(Visit::query().take(call.count(&recent()).await?)) })
            .named_query("Answered", move |_| async move { Ok(recent()) });
        let api = Api::of(service).await;
        for name in ["Queried", "Counted", "Answered"] {
            api.get(name).await.refused(400, "the named query `Recent` can only be run by a client of its service");
        }
    }
}
