//! The cell that every handle points to, and the way from it to its manager.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, MutexGuard};

use super::tracked::Tracked;
use super::{Cache, Cause, Edits, EntityAspect, Operation, Rows, Saving, Status, Tracker, key_with};
use crate::entity::{Entity, EntityRef, EntityState, Record};
use crate::error::{Error, Result};
use crate::lock::{BriefGuard, BriefLock};
use crate::metadata::{DataProperty, EntityKey, EntityType, Navigation};
use crate::value::{Key, Value, ValueRef};

/// A handle to an entity of any type. Clones are the same entity, and handles compare by identity.
#[derive(Clone)]
pub struct AnyEntity(Arc<Cell>);

struct Cell {
    /// Rises with each entity that the process makes. Collections are in this order.
    id: u64,
    entity_type: &'static EntityType,
    tracked: BriefLock<Tracked>,
}

impl AnyEntity {
    /// A Detached entity whose initialiser has run.
    pub(crate) fn created(mut record: Arc<dyn Record>) -> Self {
        let entity_type = record.record_type();
        if entity_type.has_initialiser() {
            entity_type.initialise(<dyn Record>::make_mut(&mut record));
        }
        entity_type.clear_null_documents(&mut record);
        Self::detached(record)
    }

    pub(crate) fn detached(record: Arc<dyn Record>) -> Self {
        Self::new(record.record_type(), Tracked::new(record))
    }

    #[inline]
    pub(super) fn new(entity_type: &'static EntityType, tracked: Tracked) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(Arc::new(Cell { id: NEXT.fetch_add(1, Ordering::Relaxed), entity_type, tracked: BriefLock::new(tracked) }))
    }

    /// Another entity, for a sandbox, which has this one's place in every order.
    pub(super) fn draft(&self, tracked: Tracked) -> Self {
        Self(Arc::new(Cell { id: self.id(), entity_type: self.entity_type(), tracked: BriefLock::new(tracked) }))
    }

    /// The entity's tracking information, through which its properties can be read and set by name.
    #[inline]
    pub fn aspect(&self) -> EntityAspect {
        EntityAspect(self.clone())
    }

    /// The metadata of the entity's type.
    #[inline]
    pub fn entity_type(&self) -> &'static EntityType {
        self.0.entity_type
    }

    /// The typed handle, if this is an `E` or of one of its subtypes.
    #[inline]
    pub fn downcast<E: Entity>(&self) -> Option<E::Ref> {
        self.entity_type().is_a(E::entity_type()).then(|| E::Ref::wrap(self.clone()))
    }

    #[inline]
    pub(crate) fn id(&self) -> u64 {
        self.0.id
    }

    #[inline]
    pub(crate) fn lock(&self) -> BriefGuard<'_, Tracked> {
        self.0.tracked.lock()
    }

    #[inline]
    pub(crate) fn record(&self) -> Arc<dyn Record> {
        Arc::clone(&self.lock().record)
    }

    #[inline]
    pub(crate) fn status(&self) -> Status {
        self.lock().status
    }

    #[inline]
    pub(crate) fn state(&self) -> EntityState {
        self.status().state
    }

    /// Modified if a mapped property has an original value, and otherwise Unchanged.
    pub(crate) fn state_by_originals(&self) -> EntityState {
        if self.lock().mapped_originals().next().is_some() { EntityState::Modified } else { EntityState::Unchanged }
    }

    pub(crate) fn key(&self) -> EntityKey {
        EntityKey::from_parts(self.entity_type(), self.entity_type().key_of(&*self.lock().record))
    }

    /// The key that it would have after some edits.
    pub(crate) fn key_after(&self, edits: &Edits) -> EntityKey {
        EntityKey::from_parts(self.entity_type(), key_with(self.entity_type().key(), &*self.lock().record, edits))
    }

    /// Whether it is part of a save whose outcome has not been applied.
    pub(crate) fn is_in_open_save(&self) -> bool {
        self.lock().saving != Saving::No
    }

    pub(crate) fn value(&self, property: &DataProperty) -> Value {
        property.read(&*self.lock().record).into_owned()
    }

    /// The manager that has the entity now.
    #[inline]
    pub(crate) fn tracker(&self) -> Option<Arc<Tracker>> {
        self.lock().tracker()
    }

    /// Calls `act` with the entity and its manager's cache both locked. If it has no manager, the error is its own
    /// lock, under which it stays in no cache.
    #[inline]
    pub(super) fn with_cache<T>(
        &self,
        act: impl for<'t> FnOnce(&'t Arc<Tracker>, MutexGuard<'t, Cache>, BriefGuard<'t, Tracked>) -> T,
    ) -> Result<T, BriefGuard<'_, Tracked>> {
        loop {
            let mut tracked = self.lock();
            let Some(tracker) = tracked.tracker() else { return Err(tracked) };
            // This is against the order of the locks, which does no harm as long as it never waits.
            if let Some(cache) = tracker.cache_if_free() {
                return Ok(act(&tracker, cache, tracked));
            }
            drop(tracked);
            let (cache, tracked) = (tracker.cache(), self.lock());
            // It may have left this manager while neither was locked.
            if tracked.is_held_by(&tracker) {
                return Ok(act(&tracker, cache, tracked));
            }
        }
    }

    /// Reads the cached rows along with the key that leads from this entity along a navigation, unless it is
    /// Deleted or Detached.
    #[inline]
    pub(crate) fn read_along<T>(
        &self,
        navigation: &'static Navigation,
        read: impl FnOnce(&Rows, &Key) -> T,
    ) -> Option<T> {
        let found = self.with_cache(|_, mut cache, tracked| {
            let key = navigation.first_step().key_in(&*tracked.record).filter(|_| tracked.status.state.is_live())?;
            drop(tracked);
            cache.reach_along(navigation, &key);
            Some(read(&cache.rows, &key))
        });
        found.ok()?
    }

    /// Runs an operation on the entity's manager. `verb` completes "cannot ... a Detached entity".
    pub(crate) fn operate<T>(
        &self,
        cause: Cause,
        verb: &str,
        act: impl FnOnce(&mut Operation<'_>) -> Result<T>,
    ) -> Result<T> {
        let refusal =
            || Error::InvalidOperation(format!("cannot {verb} {}: it is Detached; add or attach it first", self.key()));
        let tracker = self.tracker().ok_or_else(refusal)?;
        tracker.run_on(cause, self, |operation| if operation.holds(self) { act(operation) } else { Err(refusal()) })
    }
}

/// These entities, in the order in which they were made.
pub(crate) fn in_order<'a>(entities: impl Iterator<Item = &'a AnyEntity>) -> Vec<AnyEntity> {
    let mut entities: Vec<AnyEntity> = entities.cloned().collect();
    entities.sort_by_cached_key(AnyEntity::id);
    entities
}

impl PartialEq for AnyEntity {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for AnyEntity {}

impl Hash for AnyEntity {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

/// Shows the key, the state and the values.
impl fmt::Debug for AnyEntity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (entity_type, record, state) = (self.entity_type(), self.record(), self.state());
        let mut shown = f.debug_struct(&format!("{entity_type}({}, {state})", entity_type.key_of(&*record)));
        for field in entity_type.fields() {
            shown.field(field.name(), &ValueRef::quoted(&field.read(&*record)));
        }
        shown.finish()
    }
}
