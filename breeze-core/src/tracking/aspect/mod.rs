//! An entity's tracking information, as the application sees it: its state, changes of state, and events.

mod by_name;
mod input;
mod original_values;
mod validation;

use std::fmt;

pub use self::original_values::OriginalValues;
use super::{
    AnyEntity, Cause, CollectionChanged, ErrorsChanged, Handler, Part, PropertyChanged, Saving, Subscription,
    hold_events,
};
use crate::entity::EntityState;
use crate::error::Result;
use crate::metadata::{EntityKey, EntityType};
use crate::value::Value;

/// What is tracked about one entity: its state, original values, validation errors and events.
///
/// Wherever it takes a property's name, that is the Rust or the wire name, or a path such as `location.city`.
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
/// # let manager = EntityManager::offline();
/// let tea = manager.attach(Product { id: 1, stock: 40 })?;
/// tea.set_stock(-1);
/// assert_eq!((tea.aspect().state(), tea.aspect().has_errors()), (EntityState::Modified, true));
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct EntityAspect(pub(crate) AnyEntity);

/// State and identity.
impl EntityAspect {
    /// The entity itself.
    pub fn entity(&self) -> AnyEntity {
        self.0.clone()
    }

    /// The metadata of its type.
    pub fn entity_type(&self) -> &'static EntityType {
        self.0.entity_type()
    }

    /// Its state.
    #[doc(alias("entityState", "is_dirty"))]
    pub fn state(&self) -> EntityState {
        self.0.note_read(Part::State);
        self.0.state()
    }

    /// Its type and key.
    #[doc(alias = "getKey")]
    pub fn key(&self) -> EntityKey {
        self.0.note_read(Part::Key);
        self.0.key()
    }

    /// Whether a manager made its key up, for a save to replace.
    #[doc(alias = "hasTempKey")]
    pub fn has_temporary_key(&self) -> bool {
        self.0.note_read(Part::Key);
        self.0.status().has_temporary_key
    }

    /// Whether it is part of a save that has not ended. Its properties can be set then, but its state cannot.
    pub fn is_being_saved(&self) -> bool {
        self.0.lock().saving == Saving::InFlight
    }

    /// The earlier value of each mapped property that has an unsaved edit.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.set_stock(39);
    /// assert_eq!(tea.aspect().original_values().get("stock"), Some(&40.into()));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn original_values(&self) -> OriginalValues {
        self.0.note_read(Part::Originals);
        OriginalValues(self.0.lock().mapped_originals().cloned().collect())
    }
}

/// Changes of state. Each is an error while the entity is being saved and, but for `detach`, if it is Detached.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityAspect {
    /// Puts the original values back and makes it Unchanged. An Added entity is deleted instead.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.aspect().delete()?;
    /// tea.aspect().reject_changes()?;
    /// assert_eq!(tea.aspect().state(), EntityState::Unchanged);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn reject_changes(&self) -> Result<()> {
        hold_events(|| {
            self.0.operate(Cause::Edit, "reject", |operation| operation.reject(&self.0))?;
            self.0.drop_input_errors();
            Ok(())
        })
    }

    /// Makes it Unchanged with the values that it has, as if it had been saved. A Deleted entity is detached.
    pub fn accept_changes(&self) -> Result<()> {
        self.0.operate(Cause::Edit, "accept", |operation| operation.accept(&self.0))
    }

    /// Marks it for the next save to delete, and treats its children as each relation's `on_delete` says.
    /// An Added entity is detached at once.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] #[entity(has_many(lines: Line))] struct Order { #[entity(key)] id: i32 }
    /// # #[derive(Entity, Clone, Default)] struct Line { #[entity(key, generated)] id: i32, #[entity(belongs_to(order: Order, on_delete = cascade))] order_id: i32 }
    /// # let manager = EntityManager::offline();
    /// let order = manager.attach(Order { id: 1 })?;
    /// let line = manager.attach(Line { id: 1, order_id: 1 })?; // Its relation has `on_delete = cascade`.
    /// order.aspect().delete()?;
    /// assert_eq!(line.aspect().state(), EntityState::Deleted);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "remove")]
    pub fn delete(&self) -> Result<()> {
        self.0.operate(Cause::Edit, "delete", |operation| operation.delete(&self.0))
    }

    /// Breeze's name for [`delete`](Self::delete).
    pub fn set_deleted(&self) -> Result<()> {
        self.delete()
    }

    /// Makes it Modified, so that a save writes all of its properties.
    pub fn set_modified(&self) -> Result<()> {
        self.force(EntityState::Modified)
    }

    /// Makes it Unchanged with the values that it has.
    pub fn set_unchanged(&self) -> Result<()> {
        self.force(EntityState::Unchanged)
    }

    /// Makes it Added, so that a save inserts it.
    pub fn set_added(&self) -> Result<()> {
        self.force(EntityState::Added)
    }

    fn force(&self, state: EntityState) -> Result<()> {
        self.0.operate(Cause::Edit, "change the state of", |operation| operation.force(&self.0, state))
    }

    /// Takes it out of its cache, with any pending change, and says whether it was in one. No other entity changes.
    #[doc(alias = "setDetached")]
    pub fn detach(&self) -> Result<bool> {
        let Some(tracker) = self.0.tracker() else { return Ok(false) };
        tracker.run(Cause::Edit, |operation| {
            if !operation.holds(&self.0) {
                return Ok(false);
            }
            operation.detach(&self.0)?;
            Ok(true)
        })
    }
}

/// Events. A subscription lasts until it is dropped, whatever becomes of the entity.
impl EntityAspect {
    /// Calls `handler` for each set that changes a value, and once, with no name, when the entity is rewritten.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// let (sender, names) = std::sync::mpsc::channel();
    /// let _subscription = tea.aspect().on_property_changed(move |change| _ = sender.send(change.property_name()));
    /// tea.set_stock(39);
    /// assert_eq!(names.try_recv(), Ok(Some("stock")));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "propertyChanged")]
    pub fn on_property_changed(&self, handler: impl Handler<PropertyChanged>) -> Subscription {
        self.0.subscribe(|listeners| listeners.property.add(handler))
    }

    /// Calls `handler` when errors appear or go.
    #[doc(alias = "validationErrorsChanged")]
    pub fn on_errors_changed(&self, handler: impl Handler<ErrorsChanged>) -> Subscription {
        self.0.subscribe(|listeners| listeners.errors.add(handler))
    }

    /// Calls `handler` when a list field changes. An element that was edited is both removed and added.
    pub fn on_list_changed(&self, handler: impl Handler<CollectionChanged<Value>>) -> Subscription {
        self.0.subscribe(|listeners| listeners.lists.add(handler))
    }
}

impl fmt::Debug for EntityAspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut aspect = f.debug_struct("EntityAspect");
        aspect.field("key", &self.key()).field("state", &self.state());
        aspect.field("original_values", &self.original_values()).field("errors", &self.errors()).finish()
    }
}
