//! The model of these tests, and a shop that tracks its changes.

use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, SubscribedQuery, Subscription};
use breeze_server::{Access, Context, Service, ServiceBuilder, Store, When};
use breeze_tests::databases::Database;
use breeze_tests::model;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(lines: Line))]
pub struct Order {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(team: Team))]
    pub team_id: i32,
    pub total: i32,
    pub note: String,
    #[entity(concurrency)]
    pub version: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Line {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    pub amount: i32,
}

/// A caller can read the orders of their teams.
#[derive(Entity, Clone, Debug)]
pub struct Member {
    #[entity(key)]
    pub name: String,
    #[entity(key, belongs_to(team: Team))]
    pub team_id: i32,
}

#[derive(Entity, Clone, Debug)]
#[entity(has_many(members: Member))]
pub struct Team {
    #[entity(key)]
    pub id: i32,
}

pub fn shop_model() -> MetadataStore {
    model![Order, Line, Member, Team]
}

/// Ann is in team 1 and Bob in team 2. Orders 1 and 2 are of team 1, and order 3 of team 2.
pub const ROWS: &str = "INSERT INTO teams VALUES (1), (2);
    INSERT INTO members (name, team_id) VALUES ('ann', 1), ('bob', 2);
    INSERT INTO orders (team_id, total, note, version) VALUES (1, 10, 'a', 1), (1, 20, 'b', 1), (2, 30, 'c', 1);
    INSERT INTO lines (order_id, amount) VALUES (1, 4), (1, 6), (2, 20), (3, 30)";

pub const INTERVAL: Duration = Duration::from_millis(5);

pub async fn replica(database: &Database) -> Store {
    database.builder(&shop_model()).polling_interval(INTERVAL).open().await.unwrap()
}

pub async fn stocked(database: &Database) -> Store {
    let store = replica(database).await;
    store.create_tables().await.unwrap();
    store.track_changes().await.unwrap();
    run(&store, ROWS).await;
    store
}

pub fn open(store: &Store) -> ServiceBuilder {
    let builder = Service::builder(store.clone()).subscriptions(true);
    builder.expose::<Order>(Access::ReadWrite).expose::<Line>(Access::ReadWrite)
}

pub fn guarded(store: &Store) -> ServiceBuilder {
    let name = |context: &Context| context.caller().unwrap_or_default().to_owned();
    open(store)
        .policy::<Order>(When::Always, move |context, o| Ok(o.team().members().any(|m| m.name().eq(name(context)))))
        .policy::<Line>(When::Always, move |context, l| {
            Ok(l.order().team().members().any(|m| m.name().eq(name(context))))
        })
}

pub fn manager_for(service: &Service, caller: &str) -> EntityManager {
    EntityManager::new(service.as_caller(Context::for_caller(caller)))
}

pub fn from_twenty() -> Query<Order> {
    Order::query().filter(|o| o.total().ge(20))
}

/// Writes as another program would.
pub async fn run(store: &Store, script: &str) {
    store.transaction(async |sql| sql.execute_script(script).await).await.unwrap();
}

/// Waits until something has the expected value.
pub async fn becomes<T: PartialEq<U> + Debug, U: Debug>(read: impl Fn() -> T, expected: U) {
    let started = Instant::now();
    while read() != expected {
        assert!(started.elapsed() < Duration::from_secs(15), "it is still {:?}, and not {expected:?}", read());
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

pub fn ids(orders: &SubscribedQuery<OrderRef>) -> Vec<i32> {
    orders.results().iter().map(OrderRef::id).collect()
}

/// The keys that entered, and those that left.
type Moves = (Vec<i32>, Vec<i32>);

/// What each call of `on_change` said.
pub struct Changes(Arc<Mutex<Vec<Moves>>>, #[allow(dead_code, reason = "it is only held")] Subscription);

impl Changes {
    pub fn of(orders: &SubscribedQuery<OrderRef>) -> Self {
        let log = Arc::new(Mutex::new(Vec::new()));
        let written = Arc::clone(&log);
        let ids = |orders: &[OrderRef]| orders.iter().map(OrderRef::id).collect();
        Self(
            log,
            orders.on_change(move |change| written.lock().unwrap().push((ids(change.entered()), ids(change.left())))),
        )
    }

    pub fn all(&self) -> Vec<(Vec<i32>, Vec<i32>)> {
        self.0.lock().unwrap().clone()
    }
}
