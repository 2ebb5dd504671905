//! Subscriptions beside the manager's own edits, saves, history and sandboxes.

use breeze_core::prelude::*;
use breeze_core::{Error, Resolution};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::link::Link;
use crate::shop::*;

fn order(total: i32) -> Order {
    Order { team_id: 1, total, ..Order::default() }
}

on_each_database! {
    async fn results_have_the_pending_edits_applied(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        let large = Order::query().filter(|o| o.total().ge(20)).order_by(|o| o.total());
        let large = manager.subscribe(&large).await.unwrap();
        manager.add(order(25)).unwrap();
        assert_eq!(ids(&large), [2, -1, 3]);
        manager.find::<Order>(2).unwrap().set_total(5);
        manager.find::<Order>(3).unwrap().aspect().set_deleted().unwrap();
        assert_eq!(ids(&large), [-1]);

        run(&store, "UPDATE orders SET total = 21 WHERE id = 1").await;
        becomes(|| ids(&large), [1, -1]).await;
        let changes = Changes::of(&large);
        manager.save_changes().await.unwrap();
        assert_eq!(ids(&large), [1, 4]);
        run(&store, "UPDATE orders SET total = 22 WHERE id = 2").await;
        becomes(|| ids(&large), [1, 2, 4]).await;
        assert!(changes.all().iter().all(|(entered, left)| left.is_empty() && !entered.contains(&4)), "{:?}", changes.all());
    }

    async fn an_edit_wins_and_keeps_its_version_until_it_is_rejected(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        let orders = manager.subscribe(&Order::query()).await.unwrap();
        let [edited, other, _] = &orders.results()[..] else { panic!() };
        edited.set_note("mine");
        run(&store, "UPDATE orders SET total = total + 1, version = 2").await;
        becomes(|| other.total(), 21).await;
        assert_eq!((edited.note(), edited.total(), edited.version()), ("mine".into(), 10, 1));
        assert!(matches!(manager.save_changes().await, Err(Error::Conflict { .. })));

        let changes = Changes::of(&orders);
        manager.reject_changes().unwrap();
        becomes(|| (edited.total(), edited.version()), (11, 2)).await;
        becomes(|| changes.all(), [(vec![], vec![])]).await;
    }

    async fn an_edited_row_that_is_gone_stays_and_its_save_is_a_conflict(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        let orders = manager.subscribe(&Order::query()).await.unwrap();
        let [kept, withdrawn, plain] = &orders.results()[..] else { panic!() };
        let history = manager.history();
        kept.set_note("mine");
        withdrawn.set_note("mine");
        run(&store, "DELETE FROM orders").await;
        becomes(|| plain.aspect().state(), EntityState::Detached).await;
        assert_eq!(ids(&orders), [1, 2]);

        history.undo().unwrap();
        becomes(|| withdrawn.aspect().state(), EntityState::Detached).await;
        let Err(Error::Conflict { conflicts, .. }) = manager.save_changes().await else { panic!() };
        conflicts[0].resolve(Resolution::TakeTheirs).unwrap();
        assert!(orders.is_empty());
    }

    async fn a_row_that_something_else_has_put_in_the_cache_is_checked(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store);
        let orders = manager.subscribe(&Order::query()).await.unwrap();
        let stale = EntityManager::offline();
        stale.attach(Order { id: 1, note: "stale".into(), ..order(0) }).unwrap();
        stale.attach(Order { id: 9, ..order(0) }).unwrap();
        manager.import(&stale.export_all().unwrap()).unwrap();
        becomes(|| (orders.results()[0].note(), manager.find::<Order>(9)), ("a".to_owned(), None)).await;
    }
}

#[tokio::test]
async fn an_edit_that_a_query_does_not_read_brings_no_row_in() {
    let database = Database::sqlite();
    let (link, manager) = Link::to(stocked(&database).await);
    let first = manager.execute_query(&Order::query()).await.unwrap()[0].clone();
    // No line is cached, so here each order looks as if it had none.
    let unfinished = Order::query().filter(|o| o.lines().is_empty() | o.total().eq(0));
    let unfinished = manager.subscribe(&unfinished).await.unwrap();
    let changes = Changes::of(&unfinished);
    first.set_note("typing");
    manager.save_changes().await.unwrap();
    link.falls_quiet().await;
    assert_eq!(changes.all(), []);

    first.set_total(0);
    assert_eq!(ids(&unfinished), [1]);
    manager.save_changes().await.unwrap();
    link.falls_quiet().await;
    assert!(changes.all().iter().all(|(_, left)| left.is_empty()), "{:?}", changes.all());
}

#[tokio::test]
async fn a_sandbox_watches_what_its_manager_subscribes_to() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let manager = EntityManager::new(store.clone());
    let sandbox = manager.sandbox();
    let refused = sandbox.subscribe(&from_twenty()).await.unwrap_err();
    assert!(refused.to_string().contains("subscribe on its manager"), "{refused}");

    let _large = manager.subscribe(&from_twenty()).await.unwrap();
    let watched = sandbox.watch(&from_twenty()).unwrap();
    run(&store, "UPDATE orders SET total = 30 - total WHERE id < 3").await;
    becomes(|| watched.results().iter().map(OrderRef::id).collect::<Vec<_>>(), [1, 3]).await;
}

#[test]
fn it_needs_no_runtime_on_a_store() {
    let database = Database::sqlite();
    let store = pollster::block_on(stocked(&database));
    let orders = pollster::block_on(EntityManager::new(store.clone()).subscribe(&Order::query())).unwrap();
    let (sender, left) = std::sync::mpsc::channel();
    let _handler = orders.on_change(move |change| sender.send(change.left().len()).unwrap());
    let other_program = rusqlite::Connection::open(database.url().trim_start_matches("sqlite:")).unwrap();
    other_program.execute_batch("DELETE FROM lines; DELETE FROM orders").unwrap();
    assert_eq!(left.recv_timeout(std::time::Duration::from_secs(15)), Ok(3));
}
