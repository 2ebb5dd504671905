//! Replies that the cache cannot take whole, because of a save or an edit. Their rows must be asked about again.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use breeze_core::prelude::*;
use breeze_core::{Error, SubscribedQuery};
use breeze_server::Store;
use breeze_tests::databases::Database;

use crate::link::Link;
use crate::shop::*;

/// A manager whose poll for the large orders is being held, and a small order that it has cached too.
async fn held_poll(store: &Store) -> (Arc<Link>, EntityManager, OrderRef, SubscribedQuery<OrderRef>) {
    let (link, manager) = Link::to(store.clone());
    let small = manager.execute_query(&Order::query()).await.unwrap()[0].clone();
    let large = manager.subscribe(&from_twenty()).await.unwrap();
    link.falls_quiet().await;
    (link, manager, small, large)
}

#[tokio::test]
async fn a_row_that_enters_after_its_save_has_the_values_that_made_it_enter() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let (link, manager, small, large) = held_poll(&store).await;
    small.set_note("mine");
    manager.save_changes().await.unwrap();
    link.falls_quiet().await;

    let shown = small.clone();
    let was_shown_small = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&was_shown_small);
    let _handler = large.on_change(move |change| {
        flag.fetch_or(change.entered().contains(&shown) && shown.total() < 20, SeqCst);
    });
    run(&store, "UPDATE orders SET total = 25, version = version + 1 WHERE id = 1").await;
    becomes(|| (ids(&large), small.total(), small.version()), (vec![1, 2, 3], 25, 3)).await;
    assert!(!was_shown_small.load(SeqCst));
    link.falls_quiet().await;
}

#[tokio::test]
async fn a_row_that_was_deleted_by_a_save_comes_back_when_its_key_is_used_again() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let (link, manager, small, large) = held_poll(&store).await;
    small.aspect().set_deleted().unwrap();
    manager.save_changes().await.unwrap();
    link.falls_quiet().await;

    run(&store, "INSERT INTO orders (id, team_id, total, note, version) VALUES (1, 1, 25, 'again', 1)").await;
    becomes(|| ids(&large), [1, 2, 3]).await;
    assert_eq!(large.results()[0].note(), "again");
}

#[tokio::test]
async fn a_row_catches_up_once_its_save_turns_out_not_to_have_arrived() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let (link, manager) = Link::to(store.clone());
    let orders = manager.subscribe(&Order::query()).await.unwrap();
    let [first, second, _] = &orders.results()[..] else { panic!() };
    link.falls_quiet().await;
    link.loses_saves.store(true, SeqCst);
    first.set_note("mine");
    second.set_note("mine");
    assert!(matches!(manager.save_changes().await, Err(Error::OutcomeUnknown(_))));
    manager.reject_changes().unwrap();
    link.falls_quiet().await;

    run(&store, "UPDATE orders SET total = 11 WHERE id = 1; DELETE FROM orders WHERE id = 2").await;
    becomes(|| (first.total(), second.aspect().state()), (11, EntityState::Detached)).await;
    link.falls_quiet().await;
}

#[tokio::test]
async fn a_reply_that_a_save_has_overtaken_is_not_shown_in_part() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let (link, manager, small, large) = held_poll(&store).await;
    let changes = Changes::of(&large);

    let closed = link.gate.lock().await;
    // The poll that follows the first save is still on its way during the second.
    for note in ["first", "second"] {
        small.set_note(note);
        manager.save_changes().await.unwrap();
        link.falls_quiet().await;
    }
    run(&store, "UPDATE orders SET total = 30 - total WHERE id < 3").await;
    drop(closed);
    becomes(|| ids(&large), [1, 3]).await;
    link.falls_quiet().await;
    assert_eq!(changes.all(), [(vec![1], vec![2])]);
}

#[tokio::test]
async fn a_row_shows_once_the_new_entity_that_had_its_key_has_another() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let (link, manager) = Link::to(store.clone());
    let teams = manager.subscribe(&Team::query()).await.unwrap();
    let mine = manager.add(Team { id: 3 }).unwrap();
    run(&store, "INSERT INTO teams VALUES (3)").await;
    link.falls_quiet().await;
    mine.aspect().set_property("id", 4).unwrap();
    becomes(|| teams.results().iter().map(TeamRef::id).collect::<Vec<_>>(), [1, 2, 3, 4]).await;
}
