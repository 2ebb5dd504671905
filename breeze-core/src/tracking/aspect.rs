//! An entity's tracking information, and access to its properties by name.

use std::fmt;
use std::sync::Arc;

use super::errors::Validation;
use super::{
    AnyEntity, Collection, CollectionChanged, ErrorsChanged, Handler, Part, PropertyChanged, Saving, Subscription,
};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey, EntityType, Navigation, Scope};
use crate::validation::{Origin, ValidationError};
use crate::value::Value;

/// What is tracked about one entity: its state, original values, validation errors and events.
///
/// Wherever it takes a property's name, that is the Rust or the wire name, or a path such as `location.city`.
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
    #[doc(alias = "entityState")]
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
    pub fn original_values(&self) -> OriginalValues {
        self.0.note_read(Part::Originals);
        OriginalValues(
            self.0.lock().originals.iter().filter(|(property, _)| !property.is_unmapped()).cloned().collect(),
        )
    }
}

/// Changes of state. Each is an error while the entity is being saved and, but for `detach`, if it is Detached.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityAspect {
    /// Puts the original values back and makes it Unchanged. An Added entity is deleted instead.
    pub fn reject_changes(&self) -> Result<()> {
        self.0.operate("reject", |operation| operation.reject(&self.0))
    }

    /// Makes it Unchanged with the values that it has, as if it had been saved. A Deleted entity is detached.
    pub fn accept_changes(&self) -> Result<()> {
        self.0.operate("accept", |operation| operation.accept(&self.0))
    }

    /// Marks it for the next save to delete, and treats its children as each relation's `on_delete` says.
    /// An Added entity is detached at once.
    #[doc(alias = "delete")]
    pub fn set_deleted(&self) -> Result<()> {
        self.0.operate("delete", |operation| operation.delete(&self.0))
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
        self.0.operate("change the state of", |operation| operation.force(&self.0, state))
    }

    /// Takes it out of its cache, with any pending change, and says whether it was in one. No other entity changes.
    #[doc(alias = "setDetached")]
    pub fn detach(&self) -> Result<bool> {
        let Some(tracker) = self.0.tracker() else { return Ok(false) };
        tracker.run(
            |operation| if operation.holds(&self.0) { operation.detach(&self.0).map(|()| true) } else { Ok(false) },
        )
    }
}

/// Properties by name. Each gives [`Error::UnknownName`] for a name that the type does not have.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityAspect {
    /// The value of a data property.
    pub fn get_property(&self, name: &str) -> Result<Value> {
        let property = self.data_property(name)?;
        self.0.note_read(Part::Property(property));
        Ok(self.0.value(property))
    }

    /// Sets a data property, as its typed setter does. A value of another type is converted if nothing is lost, as
    /// `"12"` is for an integer; otherwise it is [`Error::InvalidValue`].
    pub fn set_property(&self, name: &str, value: impl Into<Value>) -> Result<()> {
        let property = self.data_property(name)?;
        self.0.set_value(property, property.convert(value.into())?)
    }

    /// The entity that a `belongs_to` or `has_one` leads to.
    pub fn reference(&self, name: &str) -> Result<Option<AnyEntity>> {
        let navigation = self.navigation(name, false)?;
        self.0.note_read(Part::Related(navigation));
        Ok(self.0.first_related(navigation))
    }

    /// Sets a `belongs_to` or `has_one`, as its typed setter does.
    pub fn set_reference<'a>(&self, name: &str, entity: impl Into<Option<&'a AnyEntity>>) -> Result<()> {
        self.0.point(self.navigation(name, false)?, entity.into())
    }

    /// The collection of a `has_many`.
    pub fn collection(&self, name: &str) -> Result<Collection<AnyEntity>> {
        Ok(Collection::new(self.0.clone(), self.navigation(name, true)?))
    }

    /// Whether a navigation has been loaded, expanded or marked so. A reference also is while it leads to an entity.
    #[doc(alias = "isNavigationPropertyLoaded")]
    pub fn is_loaded(&self, name: &str) -> Result<bool> {
        Ok(self.0.is_loaded(self.entity_type().navigation(name)?))
    }

    /// Marks a navigation as loaded.
    #[doc(alias = "markNavigationPropertyAsLoaded")]
    pub fn mark_loaded(&self, name: &str) -> Result<()> {
        self.entity_type().navigation(name).map(|navigation| self.0.mark_loaded(navigation))
    }

    fn data_property(&self, name: &str) -> Result<&'static DataProperty> {
        self.entity_type().property(name).map_err(|unknown| match self.entity_type().find_navigation(name) {
            Some(navigation) => Error::InvalidOperation(format!(
                "{navigation} is a navigation; use `reference`, `set_reference` or `collection`"
            )),
            None => unknown,
        })
    }

    fn navigation(&self, name: &str, is_collection: bool) -> Result<&'static Navigation> {
        match self.entity_type().navigation(name)? {
            navigation if navigation.is_collection() == is_collection => Ok(navigation),
            navigation if is_collection => {
                Err(Error::InvalidOperation(format!("{navigation} is not a collection; use `reference`")))
            }
            navigation => Err(Error::InvalidOperation(format!(
                "{navigation} is a collection; use `collection`, and add or remove members"
            ))),
        }
    }
}

/// Validation.
impl EntityAspect {
    /// Runs every rule, and says whether all passed and no error has been added by hand.
    #[doc(alias = "validateEntity")]
    pub fn validate(&self) -> bool {
        self.run(Validation::of(Scope::All), |_| true)
    }

    /// Runs the rules of one property or navigation, and leaves the other errors alone.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if the type has nothing of that name.
    pub fn validate_property(&self, name: &str) -> Result<bool> {
        self.validate_property_with(name, std::iter::empty::<(&str, Value)>())
    }

    /// Like [`validate_property`](Self::validate_property), with more context for the rules and their messages.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if the type has nothing of that name.
    pub fn validate_property_with(
        &self,
        name: &str,
        context: impl IntoIterator<Item = (impl Into<String>, impl Into<Value>)>,
    ) -> Result<bool> {
        let (scope, name) = match self.entity_type().find_navigation(name) {
            Some(navigation) => (Scope::Navigation(navigation), navigation.name()),
            None => self.entity_type().property(name).map(|property| (Scope::Property(property), property.name()))?,
        };
        let extra: Vec<(String, Value)> =
            context.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Ok(self.run(Validation { extra: &extra, ..Validation::of(scope) }, |error| error.concerns(name)))
    }

    fn run(&self, validation: Validation<'_>, counts: impl Fn(&ValidationError) -> bool) -> bool {
        let tracked = self.0.lock();
        let (tracker, snapshot) = (tracked.manager.upgrade(), Arc::clone(&tracked.record));
        drop(tracked);
        let passed = self.0.validate(tracker.as_deref(), &snapshot, validation).is_empty();
        passed
            && !self.0.lock().errors().iter().any(|error| matches!(error.origin, Origin::Application) && counts(error))
    }

    /// Whether it has any error.
    #[doc(alias = "hasValidationErrors")]
    pub fn has_errors(&self) -> bool {
        self.0.note_read(Part::Errors(None));
        !self.0.lock().errors().is_empty()
    }

    /// Its errors.
    #[doc(alias = "getValidationErrors")]
    pub fn errors(&self) -> Vec<ValidationError> {
        self.0.note_read(Part::Errors(None));
        self.0.lock().errors().to_vec()
    }

    /// The errors of one property, with those of its members or elements.
    pub fn property_errors(&self, name: &str) -> Vec<ValidationError> {
        let known = self.entity_type().property(name).ok().map(DataProperty::name);
        self.0.note_read(Part::Errors(known));
        let name = known.unwrap_or(name);
        self.0.lock().errors().iter().filter(|error| error.concerns(name)).cloned().collect()
    }

    /// Adds an error. Until it is removed, validation and a save of this entity fail.
    #[doc(alias = "addValidationError")]
    pub fn add_error(&self, error: ValidationError) {
        self.change_errors(|errors| errors.push(ValidationError { origin: Origin::Application, ..error }));
    }

    /// Removes an error, and says whether it had it. One with the same key and another message stays.
    #[doc(alias = "removeValidationError")]
    pub fn remove_error(&self, error: &ValidationError) -> bool {
        self.remove_errors(|own| own == error)
    }

    /// Removes the error that has this [`key`](ValidationError::key), and says whether there was one.
    pub fn remove_error_by_key(&self, key: &str) -> bool {
        self.remove_errors(|own| own.key() == key)
    }

    fn remove_errors(&self, test: impl Fn(&ValidationError) -> bool) -> bool {
        let mut found = false;
        self.change_errors(|errors| found = errors.extract_if(.., |error| test(error)).count() > 0);
        found
    }

    /// Removes every error.
    #[doc(alias = "clearValidationErrors")]
    pub fn clear_errors(&self) {
        self.change_errors(Vec::clear);
    }

    fn change_errors(&self, change: impl FnOnce(&mut Vec<ValidationError>)) {
        self.0.change_errors(self.0.tracker().as_deref(), |_, errors| change(errors));
    }
}

/// Events. A subscription lasts until it is dropped, whatever becomes of the entity.
impl EntityAspect {
    /// Calls `handler` for each set that changes a value, and once, with no name, when the entity is rewritten.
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

/// A copy of an entity's original values, in the order of their first edits.
#[derive(Clone, PartialEq, Eq)]
pub struct OriginalValues(Vec<(&'static DataProperty, Value)>);

impl OriginalValues {
    /// The original value of a property, if it has been edited.
    pub fn get(&self, name: &str) -> Option<&Value> {
        let wanted = self.0.first()?.0.owner().property(name).ok()?;
        self.0.iter().find(|(property, _)| *property == wanted).map(|(_, value)| value)
    }

    /// The number of edited properties.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether no property has been edited.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each edited property's Rust name or path, with its original value.
    pub fn iter(&self) -> std::vec::IntoIter<(&'static str, &Value)> {
        self.0.iter().map(|(property, value)| (property.name(), value)).collect::<Vec<_>>().into_iter()
    }
}

impl<'a> IntoIterator for &'a OriginalValues {
    type Item = (&'static str, &'a Value);
    type IntoIter = std::vec::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Debug for OriginalValues {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter().map(|(name, value)| (name, value.quoted()))).finish()
    }
}
