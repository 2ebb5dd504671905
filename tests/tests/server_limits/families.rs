//! A condition on a collection that many rows share is worked out once for each owner of that collection.
//!
//! Work is counted, not timed: values read in the cache, steps of SQLite's virtual machine, and rows that PostgreSQL
//! fetches.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use breeze_core::prelude::*;
use breeze_server::{Context, Store, When};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use tracing::instrument::WithSubscriber as _;
use tracing::span::{Attributes, Id, Record};

use crate::model::*;
use crate::support::*;

/// The rows of each large table. To test each against its siblings would take hundreds of times as much work.
const ROWS: i32 = 2000;

/// The most work that a query may do for each row of a table.
const WORK_FOR_A_ROW: u64 = 12;

/// How many steps of SQLite are taken for the work of fetching one row.
const STEPS_FOR_A_ROW: u64 = 10;

fn kid(id: i32, parent_id: Option<i32>, n: i32) -> Kid {
    Kid { id, parent_id, n: Counted(n) }
}

/// Every parent is in one club. The kids are shared evenly among `families` of them, and the dues likewise.
async fn stocked(database: &Database, families: i32) -> Store {
    let store = database.store(&model()).await;
    let family = |id: i32| Some(1 + (id - 1) * families / ROWS);
    let fill = store.transaction(async |transaction| {
        transaction.insert((1..=ROWS).map(|id| Parent { id })).await?;
        transaction.insert([Club { id: 1 }]).await?;
        transaction.insert((1..=ROWS).map(|id| Membership { parent_id: id, club_id: 1, n: Counted(id) })).await?;
        transaction.insert((1..=ROWS).map(|id| kid(id, family(id), id))).await?;
        transaction
            .insert((1..=ROWS).map(|id| Due { id, parent_id: family(id), club_id: Some(1), n: Counted(id) }))
            .await
    });
    fill.await.unwrap();
    store
}

/// Adds up the steps that the store traces.
#[derive(Clone, Default)]
struct Steps(Arc<AtomicU64>);

impl tracing::Subscriber for Steps {
    fn event(&self, event: &tracing::Event<'_>) {
        event.record(&mut self.clone());
    }

    fn enabled(&self, _: &tracing::Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

impl tracing::field::Visit for Steps {
    fn record_u64(&mut self, field: &tracing::field::Field, steps: u64) {
        if field.name() == "steps" {
            self.0.fetch_add(steps, Ordering::Relaxed);
        }
    }

    fn record_debug(&mut self, _: &tracing::field::Field, _: &dyn fmt::Debug) {}
}

/// The number of results of a query, and the work that it took, in rows.
async fn run<E: Entity>(database: &Database, store: &Store, query: &Query<E>) -> (usize, u64) {
    const FETCHED: &str = "SELECT sum(seq_tup_read + idx_tup_fetch)::bigint FROM pg_stat_xact_user_tables";
    let counted = store.transaction(async |transaction| {
        if database.is_sqlite() {
            let steps = Steps::default();
            let found = transaction.query(query).with_subscriber(steps.clone()).await?;
            return Ok((found.len(), steps.0.load(Ordering::Relaxed).div_ceil(STEPS_FOR_A_ROW)));
        }
        let before = transaction.rows::<(i64,)>(FETCHED).await?[0].0;
        let found = transaction.query(query).await?;
        Ok((found.len(), (transaction.rows::<(i64,)>(FETCHED).await?[0].0 - before) as u64))
    });
    counted.await.unwrap()
}

async fn cached(manager: EntityManager) -> EntityManager {
    manager.execute_query(&Parent::query()).await.unwrap();
    manager.execute_query(&Club::query()).await.unwrap();
    manager.execute_query(&Membership::query()).await.unwrap();
    manager.execute_query(&Kid::query()).await.unwrap();
    manager.execute_query(&Due::query()).await.unwrap();
    manager
}

/// Checks the number of results and the work, in the database, in the cache and as a live query.
async fn check<E: Entity>(database: &Database, store: &Store, cache: &EntityManager, query: Query<E>, results: usize) {
    let in_database = run(database, store, &query).await;
    READS.set(0);
    let in_cache = (cache.execute_query_locally(&query).unwrap().len(), READS.take() as u64);
    let live = (cache.watch(&query).unwrap().len(), READS.take() as u64);
    for (place, (found, work)) in [("database", in_database), ("cache", in_cache), ("live query", live)] {
        assert_eq!(found, results, "{place}: {query:?}");
        assert!((1..=WORK_FOR_A_ROW * ROWS as u64).contains(&work), "{place} did {work} for {query:?}");
    }
}

fn with_a_negative_sibling() -> Query<Kid> {
    Kid::query().filter(|kid| kid.parent().kids().any(|sibling| sibling.n().lt(Counted(0))))
}

on_each_database! {
    async fn the_work_grows_with_the_rows_and_not_with_their_square(database: Database) {
        let store = stocked(&database, 2).await;
        let cache = cached(EntityManager::new(store.clone())).await;
        let (zero, last, half) = (Counted(0), Counted(ROWS), ROWS as usize / 2);
        // PostgreSQL plans in one way before it has statistics, and in another after.
        for _ in 0..2 {
            let kids = [
                (with_a_negative_sibling().take(1), 0),
                (with_a_negative_sibling().filter(|kid| kid.id().is_in(1..=ROWS)).take(1), 0),
                (Kid::query().filter(|k| k.parent().kids().any(|s| s.n().eq(last))), half),
                (Kid::query().filter(|k| k.parent().kids().all(|s| s.n().ne(last))), half),
                (Kid::query().filter(|k| k.parent().kids().all(|s| s.n().gt(zero))).take(1), 1),
                (Kid::query().filter(|k| k.id().eq(1) | k.parent().kids().any(|s| s.n().lt(zero))), 1),
                (Kid::query().filter(|k| k.parent().kids().any(|s| s.parent().kids().any(|t| t.n().lt(zero)))), 0),
                (Kid::query().filter(|k| k.parent().clubs().any(|c| c.memberships().any(|m| m.n().lt(zero)))), 0),
            ];
            for (query, results) in kids {
                check(&database, &store, &cache, query, results).await;
            }
            let in_club = Parent::query().filter(|p| p.clubs().any(|c| c.memberships().any(|m| m.n().lt(zero))));
            check(&database, &store, &cache, in_club.take(1), 0).await;
            let by_two_parts = Due::query().filter(|d| d.membership().dues().any(|other| other.n().eq(last)));
            check(&database, &store, &cache, by_two_parts, half).await;
            script(&store, "ANALYZE").await;
        }
    }

    async fn a_query_that_picks_a_few_rows_looks_at_their_families_alone(database: Database) {
        let store = stocked(&database, ROWS / 4).await;
        script(&store, "ANALYZE").await;
        let picks = [
            Kid::query().filter(|kid| kid.id().eq(7)),
            Kid::query().filter(|kid| kid.id().eq(7) | kid.id().eq(700)),
            Query::<Kid>::from_keys([7]),
            Kid::query().filter(|kid| kid.parent_id().eq(7)),
            Kid::query().filter(|kid| kid.parent().id().eq(7)),
        ];
        for pick in picks {
            let (rows, _) = run(&database, &store, &pick).await;
            let query = pick.filter(|kid| kid.parent().kids().all(|sibling| sibling.n().gt(Counted(0))));
            let (found, work) = run(&database, &store, &query).await;
            assert!(found == rows && (1..100).contains(&work), "found {found} and did {work} for {query:?}");
        }
    }

    async fn missing_and_hidden_rows_count_as_they_do_in_the_cache(database: Database) {
        let store = database.store(&model()).await;
        let fill = store.transaction(async |transaction| {
            transaction.insert([1, 2, 3].map(|id| Parent { id })).await?;
            let kids = [(1, Some(1), 1), (2, Some(1), -1), (3, Some(2), 1), (4, Some(2), -9), (5, Some(3), -1), (6, None, -1)];
            transaction.insert(kids.map(|(id, parent_id, n)| kid(id, parent_id, n))).await
        });
        fill.await.unwrap();
        let service = open(&store)
            .policy::<Kid>(When::Read, |_, kid| Ok(kid.n().ne(Counted(-9))))
            .policy::<Parent>(When::Read, |_, parent| Ok(parent.kids().any(|kid| kid.n().gt(Counted(0)))))
            .named_query("Listed", |call| async move { call.query(&Kid::query()).await });
        let manager = cached(EntityManager::new(service.build().unwrap().as_caller(Context::new()))).await;
        let ids = |kids: Vec<KidRef>| kids.iter().map(|kid| kid.id()).collect::<Vec<_>>();
        let zero = Counted(0);
        for start in [Kid::query(), Kid::query().filter(|kid| kid.id().is_in(1..=6)), Query::<Kid>::named("Listed")] {
            for (query, expected) in [
                (start.clone().filter(|k| k.parent().kids().any(|s| s.n().lt(zero))), &[1, 2][..]),
                (start.clone().filter(|k| !k.parent().kids().any(|s| s.n().lt(zero))), &[3, 5, 6]),
                (start.clone().filter(|k| k.parent().kids().all(|s| s.n().gt(zero))), &[3, 5, 6]),
                (start.clone().filter(|k| k.parent().kids().any(|s| s.id().eq(2))), &[1, 2]),
                (start.clone().filter(|k| !k.parent().kids().any(|s| s.id().eq(4))), &[1, 2, 3, 5, 6]),
            ] {
                assert_eq!(ids(manager.execute_query(&query).await.unwrap().into_vec()), expected, "{query:?}");
                assert_eq!(ids(manager.execute_query_locally(&query).unwrap().into_vec()), expected, "{query:?}");
            }
        }
    }

    async fn no_answer_outlives_its_statement(database: Database) {
        let store = stocked(&database, 2).await;
        let found = store.transaction(async |transaction| {
            let before = transaction.count(&with_a_negative_sibling()).await?;
            transaction.execute("UPDATE kids SET n = -1 WHERE id = 1").await?;
            Ok((before, transaction.count(&with_a_negative_sibling()).await?))
        });
        assert_eq!(found.await.unwrap(), (0, ROWS as usize / 2));
    }
}

#[test]
fn an_edit_makes_a_live_query_test_the_family_once() {
    let manager = EntityManager::offline();
    manager.attach(Parent { id: 1 }).unwrap();
    let kids: Vec<_> = (1..=ROWS).map(|id| manager.attach(kid(id, Some(1), id)).unwrap()).collect();
    let live = manager.watch(&with_a_negative_sibling()).unwrap();
    for (n, results) in [(-1, kids.len()), (1, 0)] {
        READS.set(0);
        kids[kids.len() - 1].set_n(Counted(n));
        assert_eq!(live.len(), results);
        assert!(READS.get() < 2 * kids.len(), "{} reads", READS.get());
    }
}
