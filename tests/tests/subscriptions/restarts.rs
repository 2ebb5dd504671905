//! Subscriptions that begin from what a durable cache has kept.

use std::sync::atomic::Ordering::SeqCst;

use breeze_core::prelude::*;
use breeze_core::{FileStorage, HttpService};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;

use crate::link::Link;
use crate::shop::*;

on_each_database! {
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

#[tokio::test]
async fn rows_whose_permission_was_lost_between_two_runs_leave_the_cache() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let service = || guarded(&store).named_query("Whole", |_| async { Ok(Order::query().expand(|o| o.lines())) });
    let with_lines = Order::query().filter(|o| o.lines().any(|l| l.amount().gt(0)));
    let queries = [Order::query().expand(|o| o.lines()), Query::named("Whole"), with_lines, Order::query().skip(1)];
    for query in queries {
        let folder = tempfile::tempdir().unwrap();
        for team in [1, 2] {
            run(&store, &format!("UPDATE members SET team_id = {team} WHERE name = 'ann'")).await;
            let (_, manager) = Link::for_ann(service());
            let durable = manager.persist(FileStorage::new(folder.path()), "ann").await.unwrap();
            let orders = manager.subscribe(&query).await.unwrap();
            becomes(|| orders.is_current(), true).await;
            assert!(manager.entities::<Order>().iter().all(|order| order.team_id() == team), "{query:?}");
            assert!(manager.entities::<Line>().iter().all(|line| line.order().is_some()), "{query:?}");
            durable.close().await.unwrap();
        }
    }
}

#[tokio::test]
async fn an_offline_start_shows_the_saves_that_came_after_the_last_results() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let folder = tempfile::tempdir().unwrap();
    let manager = EntityManager::new(store.clone());
    let durable = manager.persist(FileStorage::new(folder.path()), "ann").await.unwrap();
    drop(manager.subscribe(&from_twenty()).await.unwrap());
    manager.add(Order { team_id: 1, total: 50, ..Order::default() }).unwrap();
    manager.find::<Order>(2).unwrap().set_total(1);
    manager.save_changes().await.unwrap();
    durable.close().await.unwrap();

    let (link, manager) = Link::to(store);
    link.fails_polls.store(true, SeqCst);
    let _durable = manager.persist(FileStorage::new(folder.path()), "ann").await.unwrap();
    assert_eq!(ids(&manager.subscribe(&from_twenty()).await.unwrap()), [3, 4]);
}
