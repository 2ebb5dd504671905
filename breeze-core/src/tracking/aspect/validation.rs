//! Runs an entity's rules on request, and reads and edits its errors.

use std::sync::Arc;

use super::EntityAspect;
use crate::error::Result;
use crate::metadata::{DataProperty, Scope};
use crate::tracking::{Part, Validation};
use crate::validation::{Origin, ValidationError};
use crate::value::Value;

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
    /// [`Error::UnknownName`](crate::Error::UnknownName) if the type has nothing of that name.
    pub fn validate_property(&self, name: &str) -> Result<bool> {
        self.validate_property_with(name, std::iter::empty::<(&str, Value)>())
    }

    /// Like [`validate_property`](Self::validate_property), with more context for the rules and their messages.
    ///
    /// # Errors
    /// [`Error::UnknownName`](crate::Error::UnknownName) if the type has nothing of that name.
    pub fn validate_property_with(
        &self,
        name: &str,
        context: impl IntoIterator<Item = (impl Into<String>, impl Into<Value>)>,
    ) -> Result<bool> {
        let (scope, name) = match self.entity_type().find_navigation(name) {
            Some(navigation) => (Scope::Navigation(navigation), navigation.name()),
            None => {
                let property = self.entity_type().property(name)?;
                (Scope::Property(property), property.name())
            }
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
            && !self
                .0
                .lock()
                .errors()
                .iter()
                .any(|error| matches!(error.origin, Origin::Application | Origin::Input) && counts(error))
    }

    /// Whether it has any error.
    #[doc(alias = "hasValidationErrors")]
    pub fn has_errors(&self) -> bool {
        self.0.note_read(Part::Errors(None));
        !self.0.lock().errors().is_empty()
    }

    /// Its errors.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.set_stock(-1);
    /// assert_eq!(tea.aspect().errors()[0].key(), "range:stock");
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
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
        self.remove_errors(|found| found == error)
    }

    /// Removes the error that has this [`key`](ValidationError::key), and says whether there was one.
    pub fn remove_error_by_key(&self, key: &str) -> bool {
        self.remove_errors(|error| error.key() == key)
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
