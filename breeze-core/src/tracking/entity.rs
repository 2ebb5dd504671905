//! The cell that every handle points to, and the way from it to its manager.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use uuid::Uuid;

use super::events::EntityListeners;
use super::{Cache, Edits, EntityAspect, Operation, Tracker};
use crate::entity::{Entity, EntityRef, EntityState, Record};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::metadata::{DataProperty, EntityKey, EntityType, Navigation, Step};
use crate::validation::ValidationError;
use crate::value::{Key, Value, ValueRef};

/// A handle to an entity of any type. Clones are the same entity, and handles compare by identity.
#[derive(Clone)]
pub struct AnyEntity(Arc<Cell>);

struct Cell {
    /// Rises with each entity that the process makes. Collections are in this order.
    id: u64,
    entity_type: &'static EntityType,
    tracked: Mutex<Tracked>,
}

pub(crate) struct Tracked {
    pub record: Arc<dyn Record>,
    /// The manager that has the entity, or last had it.
    pub manager: Weak<Tracker>,
    /// Whether writes must go through that manager. It differs from "not Detached" only inside an operation,
    /// so that nobody can take away an entity which a rollback would put back.
    pub is_held: bool,
    pub status: Status,
    pub saving: Saving,
    /// The last operation that merged it, so that a reply which repeats it merges it once.
    pub merged_in: u32,
    /// Of unmapped properties too, which `original_values` leaves out. The first needs no allocation.
    pub originals: Edits,
    /// A bit for each of the first navigations, set once it has been loaded. The rest are among the extras.
    pub loaded: u32,
    pub extras: Option<Box<Extras>>,
}

/// An entity's state, and what a save must know about how it got there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Status {
    pub state: EntityState,
    /// It was made Modified by force, so every property counts as changed.
    pub is_forced: bool,
    /// Its key was made up by a manager.
    pub has_temporary_key: bool,
    /// It left the cache by being deleted or rejected while Added, rather than by being detached.
    pub is_withdrawn: bool,
    /// It is Added to bring back the row that had its key, which the server said is gone.
    pub is_restored: bool,
}

impl Status {
    pub const fn of(state: EntityState) -> Self {
        Self { state, is_forced: false, has_temporary_key: false, is_withdrawn: false, is_restored: false }
    }
}

impl From<EntityState> for Status {
    #[inline]
    fn from(state: EntityState) -> Self {
        Self::of(state)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Saving {
    No,
    InFlight,
    /// It was in a save whose outcome is not known.
    Unsettled,
}

/// What most entities never have.
#[derive(Default)]
pub(crate) struct Extras {
    pub errors: Vec<ValidationError>,
    pub listeners: EntityListeners,
    /// See [`AnyEntity::identity`].
    pub identity: Option<Uuid>,
    /// The positions of the loaded navigations that have no bit.
    loaded: Vec<usize>,
}

impl Tracked {
    /// Of a Detached entity.
    #[inline]
    pub fn new(record: Arc<dyn Record>) -> Self {
        Self {
            record,
            manager: Weak::new(),
            is_held: false,
            status: EntityState::Detached.into(),
            saving: Saving::No,
            merged_in: 0,
            originals: Edits::new(),
            loaded: 0,
            extras: None,
        }
    }

    pub fn errors(&self) -> &[ValidationError] {
        self.extras.as_ref().map_or(&[], |extras| &extras.errors)
    }

    pub fn listeners(&self) -> Option<&EntityListeners> {
        self.extras.as_ref().map(|extras| &extras.listeners)
    }

    pub fn original(&self, property: &DataProperty) -> Option<&Value> {
        self.originals.iter().find(|(own, _)| *own == property).map(|(_, value)| value)
    }

    pub fn has_mapped_originals(&self) -> bool {
        self.originals.iter().any(|(property, _)| !property.is_unmapped())
    }

    #[inline]
    pub fn is_held_by(&self, tracker: &Tracker) -> bool {
        self.is_held && std::ptr::eq(self.manager.as_ptr(), tracker)
    }

    pub fn is_loaded(&self, navigation: &Navigation) -> bool {
        let is_listed = || self.extras.as_ref().is_some_and(|extras| extras.loaded.contains(&navigation.index()));
        bit_of(navigation).map_or_else(is_listed, |bit| self.loaded & bit != 0)
    }

    pub fn mark_loaded(&mut self, navigation: &Navigation) {
        match bit_of(navigation) {
            Some(bit) => self.loaded |= bit,
            None if self.is_loaded(navigation) => {}
            None => self.extras.get_or_insert_default().loaded.push(navigation.index()),
        }
    }

    pub fn forget_loaded(&mut self) {
        self.loaded = 0;
        self.extras.iter_mut().for_each(|extras| extras.loaded.clear());
    }

    /// The manager that has the entity now.
    #[inline]
    fn tracker(&mut self) -> Option<Arc<Tracker>> {
        let tracker = self.is_held.then(|| self.manager.upgrade())?;
        if tracker.is_none() {
            // The manager is being dropped on another thread, and has not reached this entity yet.
            self.orphan();
        }
        tracker
    }

    /// Becomes Detached because its manager is gone.
    pub fn orphan(&mut self) {
        self.is_held = false;
        self.status = Status { has_temporary_key: self.status.has_temporary_key, ..EntityState::Detached.into() };
        self.saving = Saving::No;
        self.originals.clear();
        self.forget_loaded();
        self.extras.iter_mut().for_each(|extras| extras.errors.clear());
    }
}

fn bit_of(navigation: &Navigation) -> Option<u32> {
    1_u32.checked_shl(navigation.index().try_into().ok()?)
}

impl AnyEntity {
    /// A Detached entity whose initialiser has run.
    pub(crate) fn created(mut record: Arc<dyn Record>) -> Self {
        let entity_type = record.record_type();
        if let Some(initialise) = entity_type.initialiser() {
            initialise(<dyn Record>::make_mut(&mut record));
        }
        entity_type.clear_null_documents(&mut record);
        Self::detached(record)
    }

    pub(crate) fn detached(record: Arc<dyn Record>) -> Self {
        Self::with(record.record_type(), Tracked::new(record))
    }

    #[inline]
    pub(super) fn with(entity_type: &'static EntityType, tracked: Tracked) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(Arc::new(Cell { id: NEXT.fetch_add(1, Ordering::Relaxed), entity_type, tracked: Mutex::new(tracked) }))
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

    /// The typed handle, if this is an `E`.
    #[inline]
    pub fn downcast<E: Entity>(&self) -> Option<E::Ref> {
        (self.entity_type() == E::entity_type()).then(|| E::Ref::wrap(self.clone()))
    }

    #[inline]
    pub(crate) fn id(&self) -> u64 {
        self.0.id
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, Tracked> {
        lock(&self.0.tracked)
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
        if self.lock().has_mapped_originals() { EntityState::Modified } else { EntityState::Unchanged }
    }

    pub(crate) fn key(&self) -> EntityKey {
        EntityKey::from_parts(self.entity_type(), self.entity_type().key_of(&*self.lock().record))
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
        act: impl for<'t> FnOnce(&'t Arc<Tracker>, MutexGuard<'t, Cache>, MutexGuard<'t, Tracked>) -> T,
    ) -> Result<T, MutexGuard<'_, Tracked>> {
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

    /// Reads the cache along with the key that leads from this entity along a step, unless it is Deleted or Detached.
    #[inline]
    pub(crate) fn read_along<T>(&self, step: Step, read: impl FnOnce(&Cache, &Key) -> T) -> Option<T> {
        let found = self.with_cache(|_, cache, tracked| {
            let key = step.key_in(&*tracked.record).filter(|_| tracked.status.state.is_live());
            drop(tracked);
            Some(read(&cache, &key?))
        });
        found.ok()?
    }

    /// Runs an operation on the entity's manager. `verb` completes "cannot ... a Detached entity".
    pub(crate) fn operate<T>(&self, verb: &str, act: impl FnOnce(&mut Operation<'_>) -> Result<T>) -> Result<T> {
        let refusal =
            || Error::InvalidOperation(format!("cannot {verb} {}: it is Detached; add or attach it first", self.key()));
        self.tracker()
            .ok_or_else(refusal)?
            .run_on(self, |operation| if operation.holds(self) { act(operation) } else { Err(refusal()) })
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
