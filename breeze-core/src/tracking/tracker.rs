//! What all the handles of one manager share.

use std::sync::{Arc, Mutex, MutexGuard};

use super::{AnyEntity, Cache, KeyGenerator, Operation};
use crate::error::Result;
use crate::lock::lock;
use crate::metadata::MetadataStore;
use crate::query::QueryOptions;
use crate::service::{DataService, SaveOptions};

pub(crate) struct Tracker {
    cache: Mutex<Cache>,
    pub model: MetadataStore,
    pub service: Option<Arc<dyn DataService>>,
}

/// What an application can change while a manager lives.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub validation: ValidationOptions,
    pub query: QueryOptions,
    pub save: SaveOptions,
    pub key_generator: Option<Arc<KeyGenerator>>,
}

impl Tracker {
    pub fn new(service: Option<Arc<dyn DataService>>, model: MetadataStore, settings: Settings) -> Arc<Self> {
        let mut cache = Cache::default();
        cache.settings = settings;
        Arc::new(Self { cache: Mutex::new(cache), model, service })
    }

    #[inline]
    pub fn cache(&self) -> MutexGuard<'_, Cache> {
        lock(&self.cache)
    }

    /// The cache, if that takes no waiting.
    #[inline]
    pub(super) fn cache_if_free(&self) -> Option<MutexGuard<'_, Cache>> {
        self.cache.try_lock().ok()
    }

    /// Does something to the cache, whole or not at all, and then validates and delivers its events.
    #[inline]
    pub fn run<T>(self: &Arc<Self>, act: impl FnOnce(&mut Operation<'_>) -> Result<T>) -> Result<T> {
        Operation::run(self, self.cache(), None, act)
    }

    /// The same, but cheaper for the changes to one entity.
    #[inline]
    pub fn run_on<T>(
        self: &Arc<Self>,
        entity: &AnyEntity,
        act: impl FnOnce(&mut Operation<'_>) -> Result<T>,
    ) -> Result<T> {
        Operation::run(self, self.cache(), Some(entity), act)
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        for entity in self.cache().all() {
            let mut tracked = entity.lock();
            if tracked.is_held_by(self) {
                tracked.orphan();
            }
        }
    }
}

/// When a manager validates by itself. Calling [`validate`](super::EntityAspect::validate) ignores these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValidationOptions {
    pub(crate) on_attach: bool,
    pub(crate) on_property_change: bool,
    pub(crate) on_save: bool,
    pub(crate) on_query: bool,
}

impl Default for ValidationOptions {
    fn default() -> Self {
        Self { on_attach: true, on_property_change: true, on_save: true, on_query: false }
    }
}

impl ValidationOptions {
    /// Whether an entity is validated when it is added or attached. By default it is.
    #[must_use]
    pub fn on_attach(self, on_attach: bool) -> Self {
        Self { on_attach, ..self }
    }

    /// Whether a property is validated when it is set. By default it is.
    #[must_use]
    pub fn on_property_change(self, on_property_change: bool) -> Self {
        Self { on_property_change, ..self }
    }

    /// Whether Added and Modified entities are validated before they are saved. By default they are.
    #[must_use]
    pub fn on_save(self, on_save: bool) -> Self {
        Self { on_save, ..self }
    }

    /// Whether the entities that a query brings are validated. By default they are not.
    #[must_use]
    pub fn on_query(self, on_query: bool) -> Self {
        Self { on_query, ..self }
    }
}
