//! What is kept about one entity, under its own lock.

use std::sync::{Arc, Weak};

use smallvec::SmallVec;
use thin_vec::ThinVec;
use uuid::Uuid;

use super::Tracker;
use super::events::EntityListeners;
use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, Navigation};
use crate::query::Gaps;
use crate::validation::ValidationError;
use crate::value::{Key, Value};

/// Values for some properties of one entity.
pub(crate) type Edits = SmallVec<[(&'static DataProperty, Value); 1]>;

/// The values that some parts of a key have in a struct, once some edits are laid over it.
pub(crate) fn key_with(parts: &[&'static DataProperty], record: &dyn Record, edits: &Edits) -> Key {
    Key::new(parts.iter().map(|part| match edits.iter().find(|(edited, _)| edited == part) {
        Some((_, value)) => value.clone(),
        None => part.read(record).into_owned(),
    }))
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
    /// Of unmapped properties too, which `original_values` leaves out. Most entities have none, so it takes one word.
    pub originals: ThinVec<(&'static DataProperty, Value)>,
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

impl From<EntityState> for Status {
    #[inline]
    fn from(state: EntityState) -> Self {
        Self { state, is_forced: false, has_temporary_key: false, is_withdrawn: false, is_restored: false }
    }
}

/// Whether an entity is part of an open save.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Saving {
    No,
    /// The reply is awaited.
    InFlight,
    /// It was in a save whose outcome is not known.
    Unsettled,
}

/// What most entities never have.
#[derive(Default)]
pub(crate) struct Extras {
    pub errors: Vec<ValidationError>,
    pub listeners: EntityListeners,
    /// See [`AnyEntity::identity`](super::AnyEntity::identity).
    pub identity: Option<Uuid>,
    /// See [`AnyEntity::gaps`](super::AnyEntity::gaps).
    pub(super) gaps: Option<Box<Gaps>>,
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
            originals: ThinVec::new(),
            loaded: 0,
            extras: None,
        }
    }

    #[inline]
    pub fn errors(&self) -> &[ValidationError] {
        self.extras.as_ref().map_or(&[], |extras| &extras.errors)
    }

    pub fn listeners(&self) -> Option<&EntityListeners> {
        self.extras.as_ref().map(|extras| &extras.listeners)
    }

    #[inline]
    pub fn original(&self, property: &DataProperty) -> Option<&Value> {
        self.originals.iter().find(|(edited, _)| *edited == property).map(|(_, value)| value)
    }

    /// Whether an edit of a property must keep the value that it replaces.
    #[inline]
    pub fn needs_original(&self, property: &DataProperty) -> bool {
        !self.status.state.is_added() && self.original(property).is_none()
    }

    /// The value that a property had when the entity was read.
    pub fn value_read(&self, property: &DataProperty) -> Value {
        self.original(property).cloned().unwrap_or_else(|| property.read(&*self.record).into_owned())
    }

    pub fn mapped_originals(&self) -> impl Iterator<Item = &(&'static DataProperty, Value)> {
        self.originals.iter().filter(|(property, _)| !property.is_unmapped())
    }

    /// Sets or removes the original value of a property, and gives the one that it had.
    #[inline]
    pub(super) fn replace_original(&mut self, property: &'static DataProperty, value: Option<Value>) -> Option<Value> {
        let position = self.originals.iter().position(|(edited, _)| *edited == property);
        let old = position.map(|position| self.originals.remove(position).1);
        if let Some(value) = value {
            self.originals.push((property, value));
        }
        old
    }

    #[inline]
    pub fn is_held_by(&self, tracker: &Tracker) -> bool {
        self.is_held && std::ptr::eq(self.manager.as_ptr(), tracker)
    }

    pub fn is_loaded(&self, navigation: &Navigation) -> bool {
        match bit_of(navigation) {
            Some(bit) => self.loaded & bit != 0,
            None => self.extras.as_ref().is_some_and(|extras| extras.loaded.contains(&navigation.index())),
        }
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
        if let Some(extras) = &mut self.extras {
            extras.loaded.clear();
        }
    }

    /// The manager that has the entity now.
    #[inline]
    pub(super) fn tracker(&mut self) -> Option<Arc<Tracker>> {
        if !self.is_held {
            return None;
        }
        let tracker = self.manager.upgrade();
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
        self.originals = ThinVec::new();
        self.forget_loaded();
        if let Some(extras) = &mut self.extras {
            extras.errors.clear();
        }
    }
}

fn bit_of(navigation: &Navigation) -> Option<u32> {
    1_u32.checked_shl(navigation.index().try_into().ok()?)
}
