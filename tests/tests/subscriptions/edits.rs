//! Subscriptions beside the manager's own edits, saves, history and durable cache.

use breeze_core::prelude::*;
use breeze_core::{Error, FileStorage, HttpService, Resolution};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;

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

        manager.reject_changes().unwrap();
        becomes(|| (edited.total(), edited.version()), (11, 2)).await;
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

    async fn after_a_restart_it_shows_the_cached_results_and_catches_up(database: Database) {
        let store = stocked(&database).await;
        let folder = tempfile::tempdir().unwrap();
        let page = Order::query().order_by(|o| o.total()).skip(1).take(2);
        let by_team = Order::query().group_by(|o| o.team_id()).select(|g| (g.key(), g.count()));
        {
            let manager = EntityManager::new(store.clone());
            let durable = manager.persist(FileStorage::new(folder.path()), "ann").await.unwrap();
            let held = (manager.subscribe(&page).await.unwrap(), manager.subscribe(&by_team).await.unwrap());
            held.0.results()[0].set_note("mine");
            durable.close().await.unwrap();
        }
        run(&store, "DELETE FROM orders WHERE id = 3").await;

        let (open_gate, gate) = tokio::sync::watch::channel(false);
        let held_back = axum::middleware::map_request(move |request: axum::extract::Request| {
            let mut gate = gate.clone();
            async move { gate.wait_for(|is_open| *is_open).await.map(|_| request).unwrap() }
        });
        let server = Server::start(open(&store).build().unwrap().router().layer(held_back)).await;
        let manager = EntityManager::new(HttpService::new(server.url()).unwrap());
        let _durable = manager.persist(FileStorage::new(folder.path()), "ann").await.unwrap();
        let (page, by_team) = (manager.subscribe(&page).await.unwrap(), manager.subscribe(&by_team).await.unwrap());
        assert_eq!((ids(&page), by_team.results(), page.is_current()), (vec![2, 3], vec![(1, 2), (2, 1)], false));

        open_gate.send(true).unwrap();
        becomes(|| (ids(&page), by_team.results(), page.is_current()), (vec![2], vec![(1, 2)], true)).await;
        becomes(|| manager.find::<Order>(3), None).await;
        assert_eq!(page.results()[0].note(), "mine");
    }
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
