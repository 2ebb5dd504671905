//! A service that is down, refuses, or has no subscriptions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use axum::extract::Request;
use axum::http::StatusCode;
use breeze_core::prelude::*;
use breeze_core::{Error, HttpService};
use breeze_server::{Access, Service, Store};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;

use crate::link::Link;
use crate::shop::*;

/// What stands in front of a service. It answers with its status, unless that is 200.
struct Gateway {
    status: Arc<AtomicU16>,
    requests: Arc<AtomicUsize>,
    server: Server,
}

impl Gateway {
    async fn to(store: &Store) -> Self {
        let (status, requests) = (Arc::new(AtomicU16::new(200)), Arc::new(AtomicUsize::new(0)));
        let shared = (Arc::clone(&status), Arc::clone(&requests));
        let layer = axum::middleware::map_request(move |request: Request| {
            shared.1.fetch_add(1, SeqCst);
            let status = StatusCode::from_u16(shared.0.load(SeqCst)).unwrap();
            async move { if status == 200 { Ok(request) } else { Err(status) } }
        });
        Self { status, requests, server: Server::start(open(store).build().unwrap().router().layer(layer)).await }
    }

    fn manager(&self) -> EntityManager {
        EntityManager::new(HttpService::new(self.server.url()).unwrap())
    }
}

#[tokio::test]
async fn while_the_service_is_down_it_is_not_current_and_it_catches_up_afterwards() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let gateway = Gateway::to(&store).await;
    let orders = gateway.manager().subscribe(&Order::query()).await.unwrap();
    gateway.status.store(502, SeqCst);
    run(&store, "UPDATE orders SET total = 0").await;
    becomes(|| orders.is_current(), false).await;
    assert!(matches!(orders.error(), Some(Error::Server { status: 502, .. })) && !orders.is_stopped());

    run(&store, "DELETE FROM orders WHERE id = 2").await;
    gateway.requests.store(0, SeqCst);
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert!(gateway.requests.load(SeqCst) <= 4, "it does not back off");
    gateway.status.store(200, SeqCst);
    becomes(|| (ids(&orders), orders.is_current(), orders.error().is_none()), (vec![1, 3], true, true)).await;
}

#[tokio::test]
async fn a_subscription_that_begins_offline_has_what_is_cached() {
    let database = Database::sqlite();
    let gateway = Gateway::to(&stocked(&database).await).await;
    let manager = gateway.manager();
    manager.attach(Order { id: 7, ..Order::default() }).unwrap();
    gateway.status.store(503, SeqCst);
    let orders = manager.subscribe(&Order::query()).await.unwrap();
    assert_eq!((ids(&orders), orders.is_current()), (vec![7], false));
    gateway.status.store(200, SeqCst);
    becomes(|| (ids(&orders), manager.find::<Order>(7)), (vec![1, 2, 3], None)).await;
}

#[tokio::test]
async fn when_the_first_answer_is_late_it_has_what_is_cached_and_can_reconnect() {
    let database = Database::sqlite();
    let (link, manager) = Link::to(stocked(&database).await);
    manager.attach(Order { id: 7, ..Order::default() }).unwrap();
    link.swallows_poll.store(true, SeqCst);
    let orders = tokio::time::timeout(Duration::from_secs(20), manager.subscribe(&Order::query())).await;
    let orders = orders.unwrap().unwrap();
    assert_eq!((ids(&orders), orders.is_current()), (vec![7], false));
    orders.reconnect();
    becomes(|| (ids(&orders), orders.is_current()), (vec![1, 2, 3], true)).await;
}

#[tokio::test]
async fn a_refusal_reaches_the_application_and_is_not_tried_again() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let gateway = Gateway::to(&store).await;
    let orders = gateway.manager().subscribe(&Order::query()).await.unwrap();
    let errors = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&errors);
    let _handler =
        orders.on_error(move |error| _ = counted.fetch_add(matches!(error, Error::Unauthenticated(_)).into(), SeqCst));
    gateway.status.store(401, SeqCst);
    run(&store, "UPDATE orders SET total = 0").await;
    becomes(|| (errors.load(SeqCst), orders.is_stopped()), (1, true)).await;

    gateway.requests.store(0, SeqCst);
    tokio::time::sleep(Duration::from_millis(700)).await;
    assert_eq!(gateway.requests.load(SeqCst), 0);
    gateway.status.store(200, SeqCst);
    orders.reconnect();
    becomes(|| (orders.is_current(), orders.results()[0].total()), (true, 0)).await;
}

#[tokio::test]
async fn dropping_the_last_subscription_ends_the_polls() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let gateway = Gateway::to(&store).await;
    let manager = gateway.manager();
    drop(manager.subscribe(&Order::query()).await.unwrap());
    run(&store, "UPDATE orders SET total = 0").await;
    tokio::time::sleep(Duration::from_millis(200)).await;
    assert_eq!(manager.find::<Order>(1).unwrap().total(), 10);
}

#[tokio::test]
async fn a_service_that_is_stopping_ends_its_polls() {
    let database = Database::sqlite();
    let service = open(&stocked(&database).await).build().unwrap();
    let orders = manager_for(&service, "ann").subscribe(&Order::query()).await.unwrap();
    tokio::time::sleep(Duration::from_millis(100)).await;
    service.stop_subscriptions();
    becomes(|| matches!(orders.error(), Some(Error::Server { status: 503, .. })), true).await;
    assert!(!orders.is_stopped());
}

#[tokio::test]
async fn subscriptions_are_off_by_default_and_their_name_is_free() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let closed = || Service::builder(store.clone()).expose::<Order>(Access::Read);
    let service = closed().build().unwrap();
    let server = Server::start(service.router()).await;
    for manager in [manager_for(&service, "ann"), EntityManager::new(HttpService::new(server.url()).unwrap())] {
        let error = manager.subscribe(&Order::query()).await.unwrap_err();
        assert!(error.to_string().contains("does not offer subscriptions"), "{error}");
    }
    let with_own = || closed().named_query("Sync", |_| async { Ok(Order::query()) });
    assert!(with_own().build().is_ok());
    assert!(matches!(with_own().subscriptions(true).build(), Err(Error::Model(_))));
}

on_each_database! {
    async fn a_database_that_tracks_nothing_says_so(database: Database) {
        let store = database.store(&shop_model()).await;
        let gateway = Gateway::to(&store).await;
        let error = gateway.manager().subscribe(&Order::query()).await.unwrap_err();
        assert!(matches!(&error, Error::Server { status: 501, message, .. } if message.contains("track_changes")), "{error}");

        store.track_table("orders").await.unwrap();
        let manager = gateway.manager();
        let orders = manager.subscribe(&Order::query()).await.unwrap();
        assert!(matches!(manager.subscribe(&Line::query()).await, Err(Error::Server { status: 501, .. })));
        store.stop_tracking_changes().await.unwrap();
        becomes(|| orders.is_stopped(), true).await;
    }
}

#[tokio::test]
async fn the_reply_to_an_earlier_poll_is_not_believed() {
    use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest, SyncReply, SyncRequest};
    use breeze_core::{BoxFuture, DataService, ErrorKind, Result};

    struct Echo(breeze_server::Store, std::sync::OnceLock<SyncReply>);

    impl DataService for Echo {
        fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
            DataService::query(&self.0, request)
        }

        fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
            DataService::save(&self.0, request)
        }

        fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
            Box::pin(async {
                if let Some(first) = self.1.get() {
                    return Ok(first.clone());
                }
                let first = self.0.sync(request).await?;
                Ok(self.1.get_or_init(|| first).clone())
            })
        }
    }

    let database = Database::sqlite();
    let manager = EntityManager::new(Echo(stocked(&database).await, std::sync::OnceLock::new()));
    let orders = manager.subscribe(&Order::query()).await.unwrap();
    becomes(|| orders.error().map(|error| error.kind()), Some(ErrorKind::Malformed)).await;
    assert_eq!((orders.is_current(), orders.len()), (false, 3));
}
