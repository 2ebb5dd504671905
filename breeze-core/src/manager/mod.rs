//! The [`EntityManager`]: a cache, the service behind it, and the queries and saves that pass between the two.
//!
//! No lock is held while a service is awaited. Whatever comes back is applied as one operation, to the cache as it is then.

mod by_keys;
mod cached;
mod candidates;
mod conflict;
mod create;
mod duplicate;
pub(crate) mod export;
mod job;
mod load;
mod local;
mod merge;
mod query;
mod refresh;
mod results;
mod save;
mod totals;

use std::fmt;
use std::sync::Arc;

pub(crate) use self::candidates::candidates;
pub use self::conflict::{ConflictingProperty, Resolution};
pub use self::create::NewEntity;
pub use self::duplicate::Duplicate;
pub use self::export::{ImportOptions, ImportResult};
pub(crate) use self::job::Job;
pub use self::load::Fetch;
pub(crate) use self::merge::{expanded_whole, mark_loaded, merge_rows};
pub(crate) use self::refresh::evict_missing;
pub use self::results::Results;
pub use self::save::SaveResult;
use crate::description::Drift;
use crate::error::{Error, Result};
use crate::metadata::{EntityType, MetadataStore};
use crate::query::QueryOptions;
use crate::service::{DataService, SaveOptions};
use crate::tracking::{
    EntityAspect, EntityChanged, ErrorsChanged, Handler, ManagerListeners, Settings, Subscription, Tracker,
    ValidationOptions,
};
use crate::value::Value;

/// Caches entities, keeps their relations straight, queries them, and saves all their changes in one transaction.
///
/// Clones are the same manager, and can be used from any thread. When the last one is dropped the cache is freed, and
/// the entities that are still held become Detached.
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
/// # pollster::block_on(async {
/// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
/// # let manager = EntityManager::new(server.clone());
/// // The server has the products 1 and 2, with a stock of 40 and of 3.
/// let tea = manager.fetch::<Product>(1).await?.unwrap();
/// tea.set_stock(39);
/// manager.save_changes().await?;
/// assert_eq!(server.rows::<Product>()[0].stock, 39);
/// # Ok::<(), breeze_core::Error>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct EntityManager {
    pub(crate) tracker: Arc<Tracker>,
}

/// Making a manager, and its settings.
impl EntityManager {
    /// A manager that queries and saves through this service. It sends nothing yet.
    pub fn new(service: impl DataService) -> Self {
        Self { tracker: Tracker::new(Some(Arc::new(service)), MetadataStore::global().clone(), Settings::default()) }
    }

    /// A manager with no service. Everything local works; a remote query or a save is [`Error::Unreachable`].
    pub fn offline() -> Self {
        Self { tracker: Tracker::new(None, MetadataStore::global().clone(), Settings::default()) }
    }

    /// A new manager with the same service, model and options, and no entities or subscribers.
    #[must_use]
    #[doc(alias = "createEmptyCopy")]
    pub fn empty_copy(&self) -> Self {
        self.with_model(self.model())
    }

    /// An [`empty_copy`](Self::empty_copy) that works with this model in place of [`MetadataStore::global`].
    #[must_use]
    pub fn with_model(&self, model: &MetadataStore) -> Self {
        let settings = self.tracker.cache().settings.clone();
        Self { tracker: Tracker::new(self.tracker.service.clone(), model.clone(), settings) }
    }

    /// The types that it works with, and the rules that have been added to them.
    #[doc(alias = "metadataStore")]
    pub fn model(&self) -> &MetadataStore {
        &self.tracker.model
    }

    /// Fetches the service's own description of its model. The manager does not need it.
    ///
    /// # Errors
    /// If the service cannot be reached or has none.
    pub async fn fetch_metadata(&self) -> Result<String> {
        self.service()?.metadata().await
    }

    /// Fetches the service's metadata, and lists how it differs from this manager's model.
    ///
    /// # Errors
    /// As for [`fetch_metadata`](Self::fetch_metadata), and if the metadata cannot be read.
    pub async fn check_drift(&self) -> Result<Drift> {
        self.model().drift(self.fetch_metadata().await?)
    }

    /// Sets the defaults of its queries.
    pub fn set_query_options(&self, options: QueryOptions) {
        self.tracker.cache().settings.query = options;
    }

    /// Sets the options of the saves that are given none.
    pub fn set_save_options(&self, options: SaveOptions) {
        let replaced = std::mem::replace(&mut self.tracker.cache().settings.save, options);
        drop(replaced); // It may own a service, whose `Drop` must not run under the lock.
    }

    /// Sets when it validates by itself.
    pub fn set_validation_options(&self, options: ValidationOptions) {
        self.tracker.cache().settings.validation = options;
    }

    /// Makes temporary keys with this function. It is asked again if it gives a key that is in use.
    pub fn set_temporary_key_generator(&self, generate: impl Fn(&'static EntityType) -> Value + Send + Sync + 'static) {
        let replaced = self.tracker.cache().settings.key_generator.replace(Arc::new(generate));
        drop(replaced);
    }

    pub(crate) fn service(&self) -> Result<&dyn DataService> {
        self.tracker.service.as_deref().ok_or_else(|| Error::Unreachable("this manager has no service".into()))
    }
}

/// Events. A subscription lasts until it is dropped.
impl EntityManager {
    /// Calls `handler` for everything that happens to one of its entities.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// let (sender, actions) = std::sync::mpsc::channel();
    /// let _subscription = manager.on_entity_changed(move |event| _ = sender.send(event.action()));
    /// tea.set_stock(39);
    /// assert_eq!(actions.try_iter().last(), Some(breeze_core::EntityAction::PropertyChange));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "entityChanged")]
    pub fn on_entity_changed(&self, handler: impl Handler<EntityChanged>) -> Subscription {
        self.listen(|listeners| listeners.entity.add(handler))
    }

    /// Calls `handler` with the new answer when [`has_changes`](Self::has_changes) changes.
    #[doc(alias = "hasChangesChanged")]
    pub fn on_has_changes_changed(&self, handler: impl Handler<bool>) -> Subscription {
        self.listen(|listeners| listeners.has_changes.add(handler))
    }

    /// Calls `handler` when errors appear on one of its entities, or go.
    #[doc(alias = "validationErrorsChanged")]
    pub fn on_errors_changed(&self, handler: impl Handler<ErrorsChanged>) -> Subscription {
        self.listen(|listeners| listeners.errors.add(handler))
    }

    fn listen(&self, add: impl FnOnce(&mut ManagerListeners) -> Subscription) -> Subscription {
        self.tracker.cache().subscribers.subscribe(add)
    }
}

impl EntityAspect {
    /// The manager that has the entity, or last had it, unless that has been dropped.
    #[doc(alias = "entityManager")]
    pub fn manager(&self) -> Option<EntityManager> {
        let tracker = self.0.lock().manager.upgrade();
        tracker.map(|tracker| EntityManager { tracker })
    }
}

/// Managers compare by identity.
impl PartialEq for EntityManager {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.tracker, &other.tracker)
    }
}

impl Eq for EntityManager {}

impl fmt::Debug for EntityManager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cache = self.tracker.cache();
        let (entities, changes) = (cache.rows.all().count(), cache.rows.pending().len());
        drop(cache);
        f.debug_struct("EntityManager").field("entities", &entities).field("changes", &changes).finish()
    }
}
