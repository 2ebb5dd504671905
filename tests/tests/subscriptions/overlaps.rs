//! A save that overlaps a poll. The poll's reply may be older than the save, so the row must be asked about again.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use breeze_core::prelude::*;
use breeze_core::service::{
    QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest,
};
use breeze_core::{BoxFuture, DataService, Error, Result};
use breeze_server::Store;
use breeze_tests::databases::Database;

use crate::shop::*;

/// A store that counts its polls, and that saves can fail to reach.
struct Link {
    store: Store,
    polls: AtomicUsize,
    loses_saves: AtomicBool,
}

impl Link {
    fn to(store: &Store) -> Arc<Self> {
        Arc::new(Self { store: store.clone(), polls: AtomicUsize::new(0), loses_saves: AtomicBool::new(false) })
    }

    /// Waits until no poll has begun for a while, so that the last one is being held.
    async fn falls_quiet(&self) {
        for _ in 0..20 {
            let polls = self.polls.load(SeqCst);
            tokio::time::sleep(Duration::from_millis(300)).await;
            if self.polls.load(SeqCst) == polls {
                return;
            }
        }
        panic!("the manager never stops polling");
    }
}

impl DataService for Link {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        DataService::query(&self.store, request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        if self.loses_saves.load(SeqCst) {
            return Box::pin(async { Err(Error::OutcomeUnknown("the request was lost".into())) });
        }
        DataService::save(&self.store, request)
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        self.store.settle(request)
    }

    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        self.polls.fetch_add(1, SeqCst);
        self.store.sync(request)
    }
}

fn large_orders() -> Query<Order> {
    Order::query().filter(|o| o.total().ge(20))
}

#[tokio::test]
async fn a_row_that_enters_after_its_save_has_the_values_that_made_it_enter() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let link = Link::to(&store);
    let manager = EntityManager::new(Arc::clone(&link));
    let small = manager.execute_query(&Order::query()).await.unwrap()[0].clone();
    let large = manager.subscribe(&large_orders()).await.unwrap();
    link.falls_quiet().await;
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
    let link = Link::to(&store);
    let manager = EntityManager::new(Arc::clone(&link));
    let small = manager.execute_query(&Order::query()).await.unwrap()[0].clone();
    let large = manager.subscribe(&large_orders()).await.unwrap();
    link.falls_quiet().await;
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
    let link = Link::to(&store);
    let manager = EntityManager::new(Arc::clone(&link));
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
