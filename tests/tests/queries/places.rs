//! The places where a query can run, all holding the same rows.

use std::sync::Arc;

use breeze_core::prelude::*;
use breeze_core::service::{MockService, QueryReply, QueryRequest, QuerySyntax, SaveReply, SaveRequest};
use breeze_core::{AnyQuery, BoxFuture, DataService, FetchStrategy, HttpService, MergeStrategy, QueryOptions, Result};
use breeze_server::{Access, Service, ServiceBuilder, Store, When};
use breeze_tests::databases::{Database, Server};
use breeze_tests::model;
use tokio::sync::{Mutex, oneshot};

use crate::model::*;

pub struct Places {
    /// A manager that answers every query from its cache.
    pub cache: EntityManager,
    /// One whose service answers from memory.
    pub mock: EntityManager,
    servers: Vec<(&'static str, EntityManager)>,
    _server: Server,
}

impl Places {
    /// Replaces whatever the database holds.
    pub async fn with(database: &Database, data: Data) -> Self {
        let store = stocked(database, &data).await;
        let (server, mut servers) = serve(Service::builder(store.clone()).expose_all(Access::ReadWrite)).await;
        servers.insert(0, ("store", EntityManager::new(store)));
        Self { cache: cache_of(&data), mock: mock_of(data), servers, _server: server }
    }

    /// The same behind policies, which the cache obeys by not having the rows.
    pub async fn with_policies(database: &Database, mut data: Data) -> Self {
        let service = Service::builder(stocked(database, &data).await)
            .expose_all(Access::Read)
            .policy::<Maker>(When::Read, |_, maker| Ok(maker.code().ne("Z")))
            .policy::<Article>(When::Read, |_, article| Ok((article.id() % 4).ne(0)))
            .policy::<Tag>(When::Read, |_, tag| Ok(tag.id().ne(2)))
            .policy::<Label>(When::Read, |_, label| Ok(label.rank().ne(1)))
            .policy::<Sale>(When::Read, |_, sale| Ok(!sale.id().is_in([1, 7])));
        data.makers.retain(|maker| maker.code != "Z");
        data.articles.retain(|article| article.id % 4 != 0);
        data.tags.retain(|tag| tag.id != 2);
        data.labels.retain(|label| label.rank != 1);
        data.sales.retain(|sale| sale.offer.id != 1);
        data.auctions.retain(|auction| auction.sale.offer.id != 7);
        let (server, servers) = serve(service).await;
        Self { cache: cache_of(&data), mock: mock_of(data), servers, _server: server }
    }

    /// For each way to reach the database, its name and a manager with an empty cache.
    pub fn servers(&self) -> impl Iterator<Item = (&str, EntityManager)> {
        self.servers.iter().map(|(name, manager)| (*name, manager.empty_copy()))
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, EntityManager)> {
        [("cache", self.cache.clone())].into_iter().chain(self.servers())
    }

    pub async fn gives(&self, query: &Query<Article>, expected: &[i64]) {
        for (place, manager) in self.all() {
            let found =
                manager.execute_query(query).await.map(|results| ids(&results)).map_err(|error| error.to_string());
            assert_eq!(found.as_deref(), Ok(expected), "{place}: {:.2000}", format!("{query:?}"));
        }
    }

    /// Checks the results of a query that selects values.
    pub async fn selects<T, Out: PartialEq + std::fmt::Debug>(&self, query: &Query<T, Out>, expected: &[Out]) {
        for (place, manager) in self.all() {
            let found = manager.execute_query(query).await.unwrap_or_else(|error| panic!("{place}: {error}"));
            assert_eq!(&found[..], expected, "{place}");
        }
    }

    pub async fn keeps(&self, filter: impl FnOnce(&ArticlePath) -> Predicate<Article>, expected: &[i64]) {
        self.gives(&Article::query().filter(filter), expected).await;
    }
}

/// Runs a test with two users, once for each way to reach the database, on a fresh shop each time.
pub async fn on_each_server(database: &Database, test: impl AsyncFn(EntityManager, EntityManager)) {
    let places = Places::with(database, Data::shop()).await;
    for (place, manager) in places.servers() {
        println!("on {place}");
        test(manager.empty_copy(), manager).await;
        stocked(database, &Data::shop()).await;
    }
}

/// A store with these rows and no others.
pub async fn stocked(database: &Database, data: &Data) -> Store {
    let model = model![Article, Offer];
    let store = database.store(&model).await;
    let manager = EntityManager::new(store.clone());
    for entity_type in model.entity_types() {
        manager.execute_query(&AnyQuery::of(entity_type)).await.unwrap();
    }
    manager.entities_where(&[], &[]).iter().for_each(|entity| entity.aspect().set_deleted().unwrap());
    manager.save_changes().await.unwrap();
    fill(&manager, data, EntityState::Added);
    manager.save_changes().await.unwrap();
    store
}

/// Serves a service on loopback, and gives a manager for each dialect.
pub async fn serve(service: ServiceBuilder) -> (Server, Vec<(&'static str, EntityManager)>) {
    let server = Server::start(service.build().unwrap().router()).await;
    let client = HttpService::new(server.url()).unwrap();
    let manager = |(name, syntax)| (name, EntityManager::new(client.clone().with_syntax(syntax)));
    (server, [("JSON", QuerySyntax::Json), ("OData", QuerySyntax::OData)].map(manager).into())
}

pub fn cache_of(data: &Data) -> EntityManager {
    let manager = EntityManager::offline();
    manager.set_query_options(QueryOptions::default().fetch_strategy(FetchStrategy::FromLocalCache));
    fill(&manager, data, EntityState::Unchanged);
    manager
}

fn mock_of(data: Data) -> EntityManager {
    let service = MockService::new().with(data.makers).with(data.licences).with(data.articles).with(data.tags);
    EntityManager::new(
        service.with(data.labels).with(data.offers).with(data.sales).with(data.auctions).with(data.loans),
    )
}

fn fill(manager: &EntityManager, data: &Data, state: EntityState) {
    fn attach<E: Entity>(manager: &EntityManager, rows: &[E], state: EntityState) {
        rows.iter().for_each(|row| _ = manager.attach_as(row.clone(), state, MergeStrategy::Disallowed).unwrap());
    }
    attach(manager, &data.makers, state);
    attach(manager, &data.licences, state);
    attach(manager, &data.articles, state);
    attach(manager, &data.tags, state);
    attach(manager, &data.labels, state);
    attach(manager, &data.offers, state);
    attach(manager, &data.sales, state);
    attach(manager, &data.auctions, state);
    attach(manager, &data.loans, state);
}

pub fn ids(articles: &[ArticleRef]) -> Vec<i64> {
    articles.iter().map(ArticleRef::id).collect()
}

pub async fn article(manager: &EntityManager, id: i64) -> ArticleRef {
    manager.fetch::<Article>(id).await.unwrap().unwrap()
}

pub async fn rename(manager: &EntityManager, id: i64, name: &str) {
    article(manager, id).await.set_name(name);
    manager.save_changes().await.unwrap();
}

pub async fn delete(manager: &EntityManager, id: i64) {
    article(manager, id).await.aspect().set_deleted().unwrap();
    manager.save_changes().await.unwrap();
}

/// A service that can hold back a reply which it has already worked out.
#[derive(Clone)]
pub struct Delayed {
    inner: MockService,
    hold: Arc<Mutex<Option<Hold>>>,
}

/// Says that the next reply is ready, and hears that it may go.
type Hold = (oneshot::Sender<()>, oneshot::Receiver<()>);

impl Delayed {
    pub fn new(inner: MockService) -> Self {
        Self { inner, hold: Arc::default() }
    }

    /// Runs `meanwhile` after the service has answered `request`, and before the manager hears of it.
    pub async fn while_replying<T>(&self, request: impl Future<Output = T>, meanwhile: impl Future<Output = ()>) -> T {
        let ((ready, is_ready), (go, may_go)) = (oneshot::channel(), oneshot::channel());
        *self.hold.lock().await = Some((ready, may_go));
        let meanwhile = async {
            is_ready.await.unwrap();
            meanwhile.await;
            go.send(()).unwrap();
        };
        tokio::join!(request, meanwhile).0
    }

    async fn held<T>(&self, reply: BoxFuture<'_, T>) -> T {
        let reply = reply.await;
        let hold = self.hold.lock().await.take();
        if let Some((ready, may_go)) = hold {
            ready.send(()).unwrap();
            may_go.await.unwrap();
        }
        reply
    }
}

impl DataService for Delayed {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(self.held(self.inner.query(request)))
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(self.held(self.inner.save(request)))
    }
}
