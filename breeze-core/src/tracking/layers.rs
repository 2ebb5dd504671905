//! The seam for layers: code that follows every change to a cache, and that nothing here has to name.
//!
//! A layer is the library's own code, so it runs under the cache lock, before any handler hears of the operation.
//! Its own lock comes after the cache's and before an entity's.

use std::ops::Deref;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::operation::{Change, Journal, key_after};
use super::{AnyEntity, Cache, Edits, Flight, Outbox, Standing, Status, Tracker};
use crate::entity::Record;
use crate::error::Result;
use crate::metadata::{DataProperty, EntityKey};
use crate::service::BoxFuture;
use crate::value::Key;

pub(crate) trait Layer: Send + Sync + 'static {
    /// An operation is whole. Events that the layer posts are delivered after those of the operation.
    fn committed(&self, commit: &Commit<'_>, outbox: &mut Outbox);

    /// What a save must wait for once it is on the list of open saves. If that fails, the save is not sent.
    fn before_send(&self) -> Option<BoxFuture<'static, Result<()>>> {
        None
    }
}

/// What an operation did.
pub(crate) struct Commit<'a> {
    /// As it is afterwards.
    pub cache: &'a Cache,
    /// Each thing that was replaced, oldest first.
    pub journal: &'a Journal<'a>,
    /// Whether it brought data from elsewhere, as a query, a save, an import and a resolved conflict do,
    /// and so was no edit.
    pub is_merge: bool,
    /// The real keys that a save gave to new entities which have left the cache, each after its temporary one.
    pub keys_of_absent: &'a [(EntityKey, EntityKey)],
}

/// How an entity was before an operation.
pub(crate) struct Earlier {
    pub status: Status,
    /// Of the properties that were written. The first value of each counts.
    pub values: Edits,
}

impl Earlier {
    /// The values that some properties had, given the entity's present struct.
    pub fn key(&self, parts: &[&'static DataProperty], now: &dyn Record) -> Key {
        key_after(parts, now, &self.values)
    }
}

impl<'a> Commit<'a> {
    /// The entities that have a change which passes the test, each as it was before the changes that do.
    pub fn earlier(&self, test: impl Fn(&AnyEntity, &Change) -> bool) -> IndexMap<&'a AnyEntity, Earlier, RandomState> {
        let mut all: IndexMap<_, (Option<Status>, Edits), RandomState> = IndexMap::default();
        for (entity, change) in self.journal.iter().filter(|(entity, change)| test(entity, change)) {
            let (status, values) = all.entry(entity).or_default();
            match change {
                Change::Status(old) => _ = status.get_or_insert(*old),
                Change::Value(property, old) => values.push((property, old.clone())),
                _ => {}
            }
        }
        let whole = |(entity, (status, values)): (&'a AnyEntity, (Option<Status>, Edits))| {
            (entity, Earlier { status: status.unwrap_or_else(|| entity.status()), values })
        };
        all.into_iter().map(whole).collect()
    }
}

/// A layer on a manager. Dropping this takes it off, so that must not happen under the cache lock.
pub(crate) struct Attached<L: Layer> {
    pub tracker: Arc<Tracker>,
    layer: Arc<L>,
}

impl<L: Layer> Attached<L> {
    pub fn new(tracker: &Arc<Tracker>, cache: &mut Cache, layer: Arc<L>) -> Self {
        cache.layers.push(layer.clone());
        Self { tracker: Arc::clone(tracker), layer }
    }

    /// Takes the layer off now, for one that has something to do under the same lock.
    pub fn detach(&self, cache: &mut Cache) {
        cache.layers.retain(|layer| !std::ptr::addr_eq(Arc::as_ptr(layer), Arc::as_ptr(&self.layer)));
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
        for wait in layers.iter().filter_map(|layer| layer.before_send()) {
            wait.await?;
        }
        Ok(())
    }

    /// Says what is now known of a save that is still open, or closes it, in an operation so that layers hear of it.
    pub fn set_standing(self: &Arc<Self>, flight: &Arc<Flight>, standing: Option<Standing>) {
        _ = self.run(|operation| {
            let saves = &mut operation.cache.saves;
            Ok(saves.standing(flight).and_then(|_| saves.set_standing(flight, standing)))
        });
    }
}
