//! Sets a service up, and refuses a set-up that could not work.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use breeze_core::__internal::protocol::{METADATA, SAVE_CHANGES, SETTLE_SAVE, SYNC};
use breeze_core::__internal::{
    DataPropertyExt as _, EntityTypeExt as _, MetadataStoreExt as _, PredicateExt as _, protocol,
};
use breeze_core::typed::PathOf;
use breeze_core::{Command, DataProperty, Entity, EntityType, Error, Predicate, Result};

use super::tenants::Tenancy;
use super::{Answer, Call, CommandCall, Handler, Limits, NamedSave, Resource, Service, ServiceState, command};
use crate::access::{Access, Exposure, When};
use crate::context::Context;
use crate::save::Hooks;
use crate::store::Store;

/// Says what a [`Service`] offers. Whatever is not exposed here cannot be reached or seen.
#[must_use]
pub struct ServiceBuilder {
    store: Store,
    exposure: Exposure,
    hidden: Vec<(&'static EntityType, String)>,
    read_only: Vec<(&'static EntityType, String)>,
    queries: Vec<(String, Resource)>,
    saves: Vec<(String, NamedSave)>,
    pub(super) tenancy: Tenancy,
    hooks: Vec<Hooks>,
    limits: Limits,
    has_subscriptions: bool,
    #[cfg(feature = "http")]
    pub(super) transport: super::http::Transport,
}

impl ServiceBuilder {
    pub(super) fn new(store: Store) -> Self {
        Self {
            store,
            exposure: Exposure::new(),
            hidden: Vec::new(),
            read_only: Vec::new(),
            queries: Vec::new(),
            saves: vec![(SAVE_CHANGES.to_owned(), NamedSave::Bundle(Hooks::new()))],
            tenancy: Tenancy::default(),
            hooks: Vec::new(),
            limits: Limits::default(),
            has_subscriptions: false,
            #[cfg(feature = "http")]
            transport: super::http::Transport::default(),
        }
    }

    /// Lets clients do these things with `E`, in place of what an earlier call allowed. To read it, they get a
    /// resource such as `Orders`.
    ///
    /// It says nothing of `E`'s subtypes. The rows of one that is not exposed itself count as missing.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # use breeze_server::{Access, Context, Service, Store};
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let model = breeze_core::MetadataStore::new();
    /// # let store = Store::builder("sqlite::memory:").model(model.register::<Product>()).open().await?;
    /// # store.create_tables().await?;
    /// let service = Service::builder(store).expose::<Product>(Access::Read | Access::Insert).build()?;
    /// let client = EntityManager::new(service.as_caller(Context::new()));
    /// let tea = client.add(Product { id: 0, stock: 40 })?;
    /// client.save_changes().await?;
    ///
    /// tea.set_stock(39);
    /// assert!(matches!(client.save_changes().await, Err(breeze_core::Error::Forbidden(_))));
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub fn expose<E: Entity>(mut self, access: Access) -> Self {
        self.exposure.types.insert(E::entity_type(), access);
        self
    }

    /// Exposes every type that is now in the store's model.
    pub fn expose_all(mut self, access: Access) -> Self {
        self.exposure
            .types
            .extend(self.store.model().entity_types().into_iter().map(|entity_type| (entity_type, access)));
        self
    }

    /// Hides a property from queries, saves and metadata. In a client's struct it has its default.
    pub fn hide<E: Entity>(mut self, property: &str) -> Self {
        self.hidden.push((E::entity_type(), property.to_owned()));
        self
    }

    /// Ignores what clients send for a property. A new row gets its default, unless a hook sets it.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # use breeze_server::{Access, Context, Service, Store};
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let model = breeze_core::MetadataStore::new();
    /// # let store = Store::builder("sqlite::memory:").model(model.register::<Product>()).open().await?;
    /// # store.create_tables().await?;
    /// let service = Service::builder(store).expose::<Product>(Access::ReadWrite).read_only::<Product>("stock").build()?;
    /// let client = EntityManager::new(service.as_caller(Context::new()));
    /// let tea = client.add(Product { id: 0, stock: 40 })?;
    /// client.save_changes().await?;
    /// assert_eq!(tea.stock(), 0);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub fn read_only<E: Entity>(mut self, property: &str) -> Self {
        self.read_only.push((E::entity_type(), property.to_owned()));
        self
    }

    /// Adds a condition that rows of `E` must pass. A row must pass all that apply; an error refuses the request.
    ///
    /// The condition compares text exactly. It can use hidden properties and types that are not exposed, and its
    /// paths see all rows, whatever their own policies.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # use breeze_server::{Access, ServiceBuilder, When};
    /// # #[derive(Entity, Clone)] struct Invoice { #[entity(key)] id: i32, tenant_id: i32, is_sent: bool }
    /// # #[derive(Clone)] struct Tenant(i32);
    /// # fn set_up(builder: ServiceBuilder) -> ServiceBuilder {
    /// builder
    ///     .expose::<Invoice>(Access::ReadWrite)
    ///     .policy::<Invoice>(When::Always, |context, invoice| {
    ///         Ok(invoice.tenant_id().eq(context.require::<Tenant>()?.0))
    ///     })
    ///     .policy::<Invoice>(When::BeforeUpdate, |_, invoice| Ok(invoice.is_sent().eq(false)))
    /// # }
    /// ```
    #[doc(alias = "query_filter")]
    pub fn policy<E: Entity>(
        mut self,
        when: When,
        condition: impl Fn(&Context, &PathOf<E>) -> Result<Predicate<E>> + Send + Sync + 'static,
    ) -> Self {
        let filter = move |context: &Context| {
            let mut failure = None;
            let predicate = Predicate::<E>::new(|path| match condition(context, path) {
                Ok(predicate) => predicate,
                Err(error) => {
                    failure = Some(error);
                    Predicate::never()
                }
            });
            if let Some(error) = failure {
                return Err(error);
            }
            // A mistake in a policy is the server's, and its message could name what is hidden.
            predicate.into_filter().map_err(|error| Error::Model(format!("in a policy: {error}")))
        };
        self.exposure.policies.entry(E::entity_type()).or_default().push((when, Box::new(filter)));
        self
    }

    /// Adds a named query. The client's clauses, and the read policies, apply on top of what it [answers](Answer).
    ///
    /// Under the name of a type's own resource, it takes the place of the whole set.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # use breeze_server::ServiceBuilder;
    /// # #[derive(Entity, Clone)] struct Customer { #[entity(key)] id: i32, name: String }
    /// # fn set_up(builder: ServiceBuilder) -> ServiceBuilder {
    /// builder.named_query("CustomersStartingWith", |call| async move {
    ///     let start: String = call.parameter("start")?;
    ///     Ok(Customer::query().filter(|c| c.name().starts_with(start)))
    /// })
    /// # }
    /// ```
    pub fn named_query<A, Work>(mut self, name: &str, handler: impl Fn(Call) -> Work + Send + Sync + 'static) -> Self
    where
        A: Answer,
        Work: Future<Output = Result<A>> + Send + 'static,
    {
        let handler: Handler = Arc::new(move |call| {
            let work = handler(call);
            Box::pin(async move { work.await?.into_query_answer() })
        });
        self.queries.push((name.to_owned(), Resource { root: A::root(), handler: Some(handler) }));
        self
    }

    /// Adds hooks that run in every save, named ones included.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # use breeze_server::{Access, Context, Service, Store};
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let model = breeze_core::MetadataStore::new();
    /// # let store = Store::builder("sqlite::memory:").model(model.register::<Product>()).open().await?;
    /// # store.create_tables().await?;
    /// let at_most_ten = breeze_server::Hooks::new().before::<Product>(|product| {
    ///     product.stock = product.stock.min(10);
    ///     Ok(())
    /// });
    /// let service = Service::builder(store).expose::<Product>(Access::ReadWrite).hooks(at_most_ten).build()?;
    /// let client = EntityManager::new(service.as_caller(Context::new()));
    /// let tea = client.add(Product { id: 0, stock: 40 })?;
    /// client.save_changes().await?;
    /// assert_eq!(tea.stock(), 10);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub fn hooks(mut self, hooks: Hooks) -> Self {
        self.hooks.push(hooks);
        self
    }

    /// Adds a save under another name than `SaveChanges`. Its own hooks run after those of every save, stage by stage.
    pub fn named_save(mut self, name: &str, hooks: Hooks) -> Self {
        self.saves.push((name.to_owned(), NamedSave::Bundle(hooks)));
        self
    }

    /// Adds the handler of a [`Command`]. It runs in one transaction, which an error rolls back, and is committed at
    /// most once for each call. Like a hook, it is run again after a deadlock.
    ///
    /// ```
    /// # use breeze_core::{Command, Error, prelude::*};
    /// # use breeze_server::ServiceBuilder;
    /// # #[derive(Entity, Clone)] struct Invoice { #[entity(key)] id: i32, is_approved: bool }
    /// # #[derive(serde::Serialize, serde::Deserialize)] struct Approve(i32);
    /// # impl Command for Approve { const NAME: &'static str = "Approve"; type Output = (); }
    /// # fn set_up(builder: ServiceBuilder) -> ServiceBuilder {
    /// builder.command(|call, Approve(id)| async move {
    ///     let invoice = call.find::<Invoice>(id).await?.ok_or_else(|| Error::server(404, "no such invoice"))?;
    ///     call.update(Invoice { is_approved: true, ..invoice }).await?;
    ///     Ok(())
    /// })
    /// # }
    /// ```
    #[doc(alias("action", "rpc"))]
    pub fn command<C, Work>(mut self, handler: impl Fn(CommandCall, C) -> Work + Send + Sync + 'static) -> Self
    where
        C: Command,
        Work: Future<Output = Result<C::Output>> + Send + 'static,
    {
        self.saves.push((C::NAME.to_owned(), NamedSave::Command(command::erased(handler))));
        self
    }

    /// Whether clients can [subscribe](breeze_core::EntityManager::subscribe) to queries, through the resource `Sync`.
    /// It is off by default. The database must [track its changes](Store::track_changes).
    pub fn subscriptions(self, is_on: bool) -> Self {
        Self { has_subscriptions: is_on, ..self }
    }

    /// Replaces the default limits.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Checks the set-up and makes the service.
    ///
    /// # Errors
    /// [`Error::UnknownName`] for a property that does not exist. [`Error::Model`] if two resources have one name, if
    /// a named query gives a type that cannot be read, or if a key, foreign key, concurrency or required property is
    /// hidden, or if a type is left without a [tenant's policy](Self::tenant).
    pub fn build(mut self) -> Result<Service> {
        for &entity_type in self.exposure.types.keys() {
            self.store.model().admit(entity_type)?;
            for name in entity_type.names() {
                self.exposure.names.entry(name.clone()).or_default().push(entity_type);
            }
        }
        self.exposure.hidden = leaves(&self.hidden)?;
        self.exposure.read_only = leaves(&self.read_only)?;
        for property in &self.exposure.hidden {
            check_can_hide(property)?;
        }

        let mut hooks = self.tenancy.apply(&mut self.exposure, self.store.model())?;
        hooks.append(&mut self.hooks);

        let queries = resources(&self.exposure, self.queries)?;
        let saves = by_name(self.saves)?;
        check_names_differ(&queries, &saves, self.has_subscriptions)?;

        let types: Vec<_> = self.exposure.types.keys().copied().collect();
        Ok(Service(Arc::new(ServiceState {
            metadata: protocol::write_metadata(&types, self.store.model(), &self.exposure),
            store: self.store,
            exposure: Arc::new(self.exposure),
            queries,
            saves,
            hooks,
            limits: self.limits,
            has_subscriptions: self.has_subscriptions,
            callers: super::sync::Callers::default(),
            #[cfg(feature = "http")]
            transport: self.transport.checked()?,
            #[cfg(feature = "http")]
            turns: super::turns::Turns::default(),
        })))
    }
}

fn leaves(names: &[(&'static EntityType, String)]) -> Result<Vec<&'static DataProperty>> {
    let mut leaves = Vec::new();
    let mut inherited = Vec::new();
    for (entity_type, name) in names {
        let property = entity_type.property(name)?;
        if property.owner() == *entity_type {
            leaves.extend(property.leaves());
        } else {
            inherited.extend(property.leaves().into_iter().map(|leaf| (entity_type, leaf)));
        }
    }
    if let Some((subtype, property)) = inherited.into_iter().find(|(_, leaf)| !leaves.contains(leaf)) {
        let base = property.owner();
        return Err(Error::Model(format!(
            "{subtype} inherits {property}, which can be hidden or made read-only only on {base}, for all of its subtypes"
        )));
    }
    Ok(leaves)
}

fn check_can_hide(property: &DataProperty) -> Result<()> {
    let needs = [
        (property.is_key(), "part of the key"),
        (property.is_foreign_key(), "a foreign key"),
        (property.is_concurrency(), "a concurrency value"),
        (property.rules().iter().any(|rule| rule.name() == "required"), "required"),
    ];
    for (applies, role) in needs {
        if applies {
            return Err(Error::Model(format!("{property} is {role}, so a client needs it and it cannot be hidden")));
        }
    }
    Ok(())
}

/// Queries, saves and the protocol's own resources share one set of names.
fn check_names_differ(
    queries: &HashMap<String, Resource>,
    saves: &HashMap<String, NamedSave>,
    has_sync: bool,
) -> Result<()> {
    let mut reserved = vec![METADATA.to_lowercase(), SETTLE_SAVE.to_lowercase()];
    if has_sync {
        reserved.push(SYNC.to_lowercase());
    }
    if let Some(name) = saves.keys().chain(&reserved).find(|name| queries.contains_key(*name)) {
        return Err(taken(name));
    }
    if let Some(name) = saves.keys().find(|name| reserved.contains(name)) {
        return Err(taken(name));
    }
    Ok(())
}

/// The whole set of each readable type, and the named queries.
fn resources(exposure: &Exposure, named: Vec<(String, Resource)>) -> Result<HashMap<String, Resource>> {
    for (name, resource) in &named {
        if let Some(root) = resource.root
            && !root.is_complex()
            && !exposure.allows(root, Access::Read)
        {
            return Err(Error::Model(format!(
                "the query `{name}` gives {root}, which must be exposed with `Access::Read`"
            )));
        }
    }
    let named = by_name(named)?;
    let mut plain = Vec::new();
    for &entity_type in exposure.types.keys().filter(|entity_type| exposure.allows(entity_type, Access::Read)) {
        let mut names: Vec<String> = entity_type.resource_aliases().iter().map(|name| name.to_lowercase()).collect();
        names.retain(|name| !name.eq_ignore_ascii_case(entity_type.resource()));
        names.push(entity_type.resource().to_owned());
        // A query that takes the place of the resource does so under each of its names, or another would lead past it.
        let replacement = names.iter().rev().find_map(|name| named.get(&name.to_lowercase()));
        let resource = replacement.cloned().unwrap_or(Resource { root: Some(entity_type), handler: None });
        plain.extend(names.into_iter().map(|name| (name, resource.clone())));
    }
    let mut resources = by_name(plain)?;
    resources.extend(named);
    Ok(resources)
}

fn by_name<T>(items: impl IntoIterator<Item = (String, T)>) -> Result<HashMap<String, T>> {
    let mut resources = HashMap::new();
    for (name, item) in items {
        if name.is_empty() || name.contains('/') {
            return Err(Error::Model(format!("`{name}` cannot name a resource: it must be one segment of a path")));
        }
        if resources.insert(name.to_lowercase(), item).is_some() {
            return Err(taken(&name));
        }
    }
    Ok(resources)
}

fn taken(name: &str) -> Error {
    Error::Model(format!("two resources are named `{name}`, in one letter case or another"))
}

impl fmt::Debug for ServiceBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServiceBuilder").field("exposes", &self.exposure.types).finish_non_exhaustive()
    }
}
