//! How much one request may ask of a service.

use breeze_core::__internal::protocol::QueryLimits;

const REQUEST_BYTES: usize = 16 << 20;

/// The limits of a [`Service`](crate::Service). A request past one is refused with a message that names it; no rows
/// are ever silently cut off. The time that a statement may take is
/// [the store's](crate::StoreBuilder::statement_timeout) to set.
///
/// ```
/// # use breeze_core::prelude::*;
/// # use breeze_server::{Access, Context, Service, Store};
/// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
/// # pollster::block_on(async {
/// # let model = breeze_core::MetadataStore::new();
/// # let store = Store::builder("sqlite::memory:").model(model.register::<Product>()).open().await?;
/// # store.create_tables().await?;
/// let limits = breeze_server::Limits::default().bundle_entities(1);
/// let service = Service::builder(store).expose::<Product>(Access::ReadWrite).limits(limits).build()?;
/// let client = EntityManager::new(service.as_caller(Context::new()));
/// client.add_all([40, 3].map(|stock| Product { id: 0, stock }))?;
/// assert!(matches!(client.save_changes().await, Err(breeze_core::Error::LimitExceeded(_))));
/// # Ok::<(), breeze_core::Error>(()) }).unwrap();
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Limits {
    pub(super) request_bytes: usize,
    request_values: Option<usize>,
    pub(super) bundle_entities: usize,
    pub(super) reply_entities: usize,
    pub(super) subscription_rows: usize,
    pub(super) subscriptions: usize,
    predicate_depth: usize,
    predicate_nodes: usize,
    path_steps: usize,
}

impl Default for Limits {
    fn default() -> Self {
        let query = QueryLimits::default();
        Self {
            request_bytes: REQUEST_BYTES,
            request_values: None,
            bundle_entities: 50_000,
            reply_entities: 100_000,
            subscription_rows: 10_000,
            subscriptions: 200,
            predicate_depth: query.depth,
            predicate_nodes: query.nodes,
            path_steps: query.path_steps,
        }
    }
}

impl Limits {
    /// The size of a request's body; 16 MiB by default.
    pub fn request_bytes(self, request_bytes: usize) -> Self {
        Self { request_bytes, ..self }
    }

    /// The values in one request; 2,000,000 by default, or more in proportion if `request_bytes` is raised.
    ///
    /// A JSON value counts as 1, but as 4 where it takes more memory: as a literal of a filter, and in a parameter, a
    /// tag, `__unmapped`, a `Json` property or a list property. An object in those counts as 16. So by default an `in`
    /// list can have nearly 500,000 values.
    pub fn request_values(self, request_values: usize) -> Self {
        Self { request_values: Some(request_values), ..self }
    }

    /// The entities in one save; 50,000 by default.
    pub fn bundle_entities(self, bundle_entities: usize) -> Self {
        Self { bundle_entities, ..self }
    }

    /// The rows that one query reads for its reply, expanded ones included; 100,000 by default.
    pub fn reply_entities(self, reply_entities: usize) -> Self {
        Self { reply_entities, ..self }
    }

    /// The rows of one subscription, expanded ones included; 10,000 by default. Those of all of a manager's
    /// subscriptions together count against [`reply_entities`](Self::reply_entities).
    pub fn subscription_rows(self, subscription_rows: usize) -> Self {
        Self { subscription_rows, ..self }
    }

    /// The subscriptions that one [`Caller`](crate::Caller) has on one server, over all their managers; 200 by default.
    /// Without a caller, it is for each manager.
    pub fn subscriptions(self, subscriptions: usize) -> Self {
        Self { subscriptions, ..self }
    }

    /// How deeply a filter is nested; 64 levels by default, and at most 100.
    pub fn predicate_depth(self, predicate_depth: usize) -> Self {
        Self { predicate_depth, ..self }
    }

    /// The nodes in a filter; 10,000 by default.
    pub fn predicate_nodes(self, predicate_nodes: usize) -> Self {
        Self { predicate_nodes, ..self }
    }

    /// The steps in a path; 8 by default, and at most 100.
    pub fn path_steps(self, path_steps: usize) -> Self {
        Self { path_steps, ..self }
    }

    pub(super) fn most_values(&self) -> usize {
        let usual = QueryLimits::default().values;
        self.request_values.unwrap_or(usual.saturating_mul(self.request_bytes.div_ceil(REQUEST_BYTES).max(1)))
    }

    pub(super) fn query(&self) -> QueryLimits {
        QueryLimits {
            depth: self.predicate_depth,
            nodes: self.predicate_nodes,
            path_steps: self.path_steps,
            values: self.most_values(),
        }
    }
}
