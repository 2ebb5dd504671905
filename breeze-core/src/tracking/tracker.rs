//! What all the handles of one manager share.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use super::{AnyEntity, Cache, Cause, Operation, Settings};
use crate::error::Result;
use crate::lock::lock;
use crate::metadata::MetadataStore;
use crate::service::DataService;

pub(crate) struct Tracker {
    cache: Mutex<Cache>,
    pub model: MetadataStore,
    pub service: Option<Arc<dyn DataService>>,
    /// What its subscriptions share, while it has any. This lock comes before the cache's.
    pub feed: Mutex<Option<Weak<dyn Any + Send + Sync>>>,
}

impl Tracker {
    pub fn new(service: Option<Arc<dyn DataService>>, model: MetadataStore, settings: Settings) -> Arc<Self> {
        let mut cache = Cache::default();
        cache.settings = settings;
        Arc::new(Self { cache: Mutex::new(cache), model, service, feed: Mutex::default() })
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
    pub fn run<T>(self: &Arc<Self>, cause: Cause, act: impl FnOnce(&mut Operation<'_>) -> Result<T>) -> Result<T> {
        Operation::run(self, self.cache(), cause, None, act)
    }

    /// The same, but cheaper for the changes to one entity.
    #[inline]
    pub fn run_on<T>(
        self: &Arc<Self>,
        cause: Cause,
        entity: &AnyEntity,
        act: impl FnOnce(&mut Operation<'_>) -> Result<T>,
    ) -> Result<T> {
        Operation::run(self, self.cache(), cause, Some(entity), act)
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        for entity in self.cache().rows.all() {
            let mut tracked = entity.lock();
            if tracked.is_held_by(self) {
                tracked.orphan();
            }
        }
    }
}
