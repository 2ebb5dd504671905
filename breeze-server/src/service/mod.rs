//! A store behind a closed door: only what is exposed can be reached, and only as far as the policies allow.

mod answer;
mod builder;
mod call;
mod command;
mod data;
#[cfg(feature = "http")]
mod http;
mod limits;
mod subtypes;
mod sync;
mod tenants;
#[cfg(feature = "http")]
mod turns;
#[cfg(feature = "http")]
mod upload;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use breeze_core::__internal::{Plan, QueryRequestExt as _, SaveRequestExt as _, protocol};
use breeze_core::service::{
    QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest,
};
use breeze_core::{BoxFuture, DataService, EntityType, Error, Result};
use tracing::Instrument as _;

use self::answer::QueryAnswer;
pub use self::answer::{Answer, Single};
pub use self::builder::ServiceBuilder;
pub use self::call::Call;
pub use self::command::CommandCall;
pub use self::data::Data;
pub use self::limits::Limits;
pub(crate) use self::sync::Subscriber;
use crate::access::{Exposure, Guard};
use crate::context::Context;
use crate::database::Mode;
use crate::query::RowSource;
use crate::read::Destination;
use crate::save::{self, Hooks, Refusal};
use crate::store::Store;
use crate::transaction::Transaction;

/// What clients may do with a [`Store`]: its exposed types, policies, hooks and named queries. Clones share it.
///
/// ```
/// # use breeze_core::prelude::*;
/// use breeze_server::{Access, Service, Store};
/// # #[derive(Entity, Clone)] struct Product { #[entity(key)] id: i32 }
/// # pollster::block_on(async {
/// let store = Store::open("sqlite::memory:").await?;
/// let service = Service::builder(store).expose::<Product>(Access::Read).build()?;
/// let app: axum::Router = axum::Router::new().nest("/breeze/shop", service.router());
/// # Ok::<(), breeze_core::Error>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Service(Arc<ServiceState>);

struct ServiceState {
    store: Store,
    exposure: Arc<Exposure>,
    metadata: String,
    /// By name in lower case, as the saves are.
    queries: HashMap<String, Resource>,
    saves: HashMap<String, NamedSave>,
    hooks: Vec<Hooks>,
    limits: Limits,
    has_subscriptions: bool,
    callers: sync::Callers,
    #[cfg(feature = "http")]
    transport: http::Transport,
    #[cfg(feature = "http")]
    turns: turns::Turns,
}

/// Something that can be queried.
#[derive(Clone)]
struct Resource {
    /// The type that a client's clauses are about.
    root: Option<&'static EntityType>,
    /// None for the whole set of a type.
    handler: Option<Handler>,
}

/// What a save's name stands for.
enum NamedSave {
    /// With the hooks that only the save of this name has.
    Bundle(Hooks),
    Command(command::Handler),
}

type Handler = Arc<dyn Fn(Call) -> BoxFuture<'static, Result<QueryAnswer>> + Send + Sync>;

impl Service {
    /// Starts a service that exposes nothing.
    pub fn builder(store: Store) -> ServiceBuilder {
        ServiceBuilder::new(store)
    }

    /// The store behind it.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// The service as one caller sees it, for a manager in this process. All is as over HTTP, without the HTTP.
    pub fn as_caller(&self, context: Context) -> Session {
        Session { service: self.clone(), guard: Guard::new(Arc::clone(&self.0.exposure), context) }
    }

    fn resource(&self, name: &str) -> Result<&Resource> {
        self.0.queries.get(&name.to_lowercase()).ok_or_else(|| not_found(name))
    }

    /// Every query is read through here, which refuses what is not exposed and what is past a limit.
    fn read_query(&self, resource: &Resource, url_query: &str, body: Option<&[u8]>) -> Result<Plan> {
        let read = if resource.handler.is_some() { protocol::read_named_query } else { protocol::read_query };
        read(url_query, body, resource.root, &*self.0.exposure, &self.0.limits.query())
    }

    /// Likewise for every save, which was sent to `name`.
    fn read_bundle(&self, name: &str, body: &[u8]) -> Result<SaveRequest> {
        let ServiceState { exposure, limits, .. } = &*self.0;
        let mut request = protocol::read_bundle(body, &**exposure, limits.bundle_entities, limits.most_values())?;
        request.set_resource(name);
        Ok(request)
    }
}

fn not_found(name: &str) -> Error {
    Error::server(404, format!("there is no resource `{}`", name.chars().take(100).collect::<String>()))
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service").field("exposes", &self.0.exposure.types).finish_non_exhaustive()
    }
}

/// A [`Service`] together with a caller. It is a [`DataService`].
#[derive(Clone)]
pub struct Session {
    service: Service,
    guard: Guard,
}

impl Session {
    fn subscriber(&self) -> Subscriber<'_> {
        Subscriber { store: self.service.store(), guard: &self.guard, service: Some(&self.service) }
    }

    async fn run_query(
        &self,
        name: &str,
        resource: &Resource,
        plan: &Plan,
        destination: Destination,
    ) -> Result<QueryReply> {
        let ServiceState { store, limits, .. } = &*self.service.0;
        let attempt = |transaction: Transaction| async move {
            let answer = match &resource.handler {
                Some(handler) => handler(Call::new(transaction.share(), self.guard.clone(), plan)).await?,
                None => QueryAnswer::Rows(RowSource::Table),
            };
            answer.reply(&transaction, &self.guard, plan, limits.reply_entities, destination).await
        };
        store.attempt(Mode::Read, attempt).instrument(tracing::info_span!("query", resource = name)).await
    }

    async fn run_save(&self, request: &SaveRequest) -> Result<SaveReply, Refusal> {
        let ServiceState { store, saves, hooks, .. } = &*self.service.0;
        let span = tracing::info_span!("save", name = request.resource(), entities = request.changes().len());
        match saves.get(&request.resource().to_lowercase()).ok_or_else(|| not_found(request.resource()))? {
            NamedSave::Bundle(named_hooks) => {
                let hooks: Vec<&Hooks> = hooks.iter().chain([named_hooks]).collect();
                save::run(store, &self.guard, &hooks, request).instrument(span).await
            }
            NamedSave::Command(handler) => self.run_command(handler, request).instrument(span).await,
        }
    }
}

impl DataService for Session {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move {
            let resource = self.service.resource(request.resource())?;
            request.plan().check_mapped()?;
            let plan =
                self.service.read_query(resource, "", Some(protocol::write_json_query(request.plan()).as_bytes()))?;
            self.run_query(request.resource(), resource, &plan, Destination::Manager).await
        })
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async move {
            let request = self.service.read_bundle(request.resource(), request.to_json().as_bytes())?;
            self.run_save(&request).await.map_err(|refusal| refusal.error)
        })
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        Box::pin(async move { save::settle(self.service.store(), &self.guard, &request).await })
    }

    fn metadata(&self) -> BoxFuture<'_, Result<String>> {
        Box::pin(async { Ok(self.service.0.metadata.clone()) })
    }

    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        Box::pin(async move {
            if !self.service.0.has_subscriptions {
                return Err(protocol::not_offered());
            }
            let mut poll = self.service.read_poll(request.to_json().as_bytes())?;
            self.subscriber().reply_to(&request, &mut poll).await
        })
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("caller", &self.guard.context().caller()).finish_non_exhaustive()
    }
}
