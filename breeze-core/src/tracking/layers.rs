//! The seam for layers: code that follows every change to a cache, and that nothing here has to name.
//!
//! A layer is the library's own code, so it runs under the cache lock, before any handler hears of the operation.
//! Its own lock comes after the cache's and before an entity's.

use std::ops::Deref;
use std::sync::Arc;

use super::{Cache, ChangeSet, Outbox, Tracker};
use crate::error::Result;
use crate::service::BoxFuture;

pub(crate) trait Layer: Send + Sync + 'static {
    /// An operation is whole, and the cache is as it left it. Events that the layer posts are delivered after those of
    /// the operation.
    fn committed(&self, changes: &ChangeSet<'_>, cache: &Cache, outbox: &mut Outbox);

    /// What a save must wait for once it is on the list of open saves. If that fails, the save is not sent.
    fn before_send(&self) -> Option<BoxFuture<'static, Result<()>>> {
        None
    }
}

/// The layers on one manager, oldest first.
#[derive(Clone, Default)]
pub(crate) struct Layers(Vec<Arc<dyn Layer>>);

impl Layers {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &dyn Layer> {
        self.0.iter().map(|layer| &**layer)
    }

    pub fn add(&mut self, layer: Arc<dyn Layer>) {
        self.0.push(layer);
    }

    pub fn remove(&mut self, layer: &impl Layer) {
        self.0.retain(|other| !std::ptr::addr_eq(Arc::as_ptr(other), layer));
    }
}

/// A layer on a manager. Dropping this takes it off, so that must not happen under the cache lock.
pub(crate) struct Attached<L: Layer> {
    pub tracker: Arc<Tracker>,
    layer: Arc<L>,
}

impl<L: Layer> Attached<L> {
    pub fn new(tracker: &Arc<Tracker>, cache: &mut Cache, layer: Arc<L>) -> Self {
        cache.layers.add(layer.clone());
        Self { tracker: Arc::clone(tracker), layer }
    }

    /// Takes the layer off now, for one that has something to do under the same lock.
    pub fn detach(&self, cache: &mut Cache) {
        cache.layers.remove(&*self.layer);
    }
}

impl<L: Layer> Deref for Attached<L> {
    type Target = L;

    fn deref(&self) -> &L {
        &self.layer
    }
}

impl<L: Layer> Drop for Attached<L> {
    fn drop(&mut self) {
        self.detach(&mut self.tracker.cache());
    }
}

impl Tracker {
    /// Waits until every layer lets a save be sent.
    pub async fn before_send(&self) -> Result<()> {
        let layers = self.cache().layers.clone();
        for layer in &layers.0 {
            if let Some(wait) = layer.before_send() {
                wait.await?;
            }
        }
        Ok(())
    }
}
