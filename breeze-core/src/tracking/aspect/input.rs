//! What a user has typed into a form, which need not be a value of its property.

use super::EntityAspect;
use crate::error::{EntityError, Error, Result};
use crate::metadata::DataProperty;
use crate::tracking::{AnyEntity, Cache, hold_events};
use crate::validation::{Origin, ValidationError};
use crate::value::{DataType, Value};

impl EntityAspect {
    /// Sets a property from the text of an input, and says whether that was a value of it. No text is `None` for an
    /// `Option`, and spaces around anything but text are ignored.
    ///
    /// Other text leaves the value as it is, and becomes the error `unreadable`, with the parameter `text`. That stops
    /// every save of the whole manager until the property is set or the changes are rejected.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Order { #[entity(key)] id: i32, freight: Decimal }
    /// let manager = EntityManager::offline();
    /// let order = manager.attach(Order { id: 1, freight: 5.into() })?;
    /// assert!(!order.aspect().set_from_text("freight", "12,50")?);
    /// assert_eq!(order.aspect().errors()[0].message(), "'freight' must be a number");
    ///
    /// assert!(order.aspect().set_from_text("freight", " 12.50")?);
    /// assert!(!order.aspect().has_errors());
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`set_property`](Self::set_property), but not for the text.
    pub fn set_from_text(&self, name: &str, text: &str) -> Result<bool> {
        let property = self.data_property(name)?;
        let trimmed = if property.data_type() == Some(DataType::Text) { text } else { text.trim() };
        let value = if trimmed.is_empty() && property.is_nullable() { Value::Null } else { trimmed.into() };
        hold_events(|| {
            let error = match property.convert(value).and_then(|value| self.0.set_value(property, value)) {
                Ok(()) => None,
                Err(Error::InvalidValue(_)) => Some(unreadable(property, text)),
                Err(other) => return Err(other),
            };
            let (is_read, tracker) = (error.is_none(), self.0.tracker());
            self.0.change_errors(tracker.as_deref(), |_, errors| {
                errors.retain(|error| !(is_input(error) && error.concerns(property.name())));
                errors.extend(error);
            });
            if let Some(tracker) = tracker.filter(|_| !is_read) {
                tracker.cache().may_be_mistyped.insert(self.0.clone());
            }
            Ok(is_read)
        })
    }
}

fn unreadable(property: &DataProperty, text: &str) -> ValidationError {
    let is_whole = text.trim().parse::<i128>().is_ok();
    let need = match property.data_type() {
        Some(data_type) if data_type.is_integer() && is_whole => "is out of range",
        Some(data_type) if data_type.is_integer() => "must be a whole number",
        Some(data_type) if data_type.is_number() => "must be a number",
        Some(DataType::Date | DataType::Timestamp | DataType::OffsetTimestamp) => "must be a date",
        Some(DataType::Time) => "must be a time",
        _ => "is not valid",
    };
    let error = ValidationError::new("unreadable", format!("'{}' {need}", property.display_name()));
    ValidationError { origin: Origin::Input, ..error.on(property.name()).with_parameter("text", text) }
}

fn is_input(error: &ValidationError) -> bool {
    matches!(error.origin, Origin::Input)
}

impl AnyEntity {
    pub(crate) fn drop_input_errors(&self) {
        if self.lock().errors().iter().any(is_input) {
            self.change_errors(self.tracker().as_deref(), |_, errors| errors.retain(|error| !is_input(error)));
        }
    }
}

impl Cache {
    /// The live entities that have text which is no value. They need not have pending changes.
    pub fn mistyped(&mut self) -> Vec<AnyEntity> {
        let Self { rows, may_be_mistyped, .. } = self;
        may_be_mistyped
            .retain(|entity| rows.find(&entity.key()) == Some(entity) && entity.lock().errors().iter().any(is_input));
        may_be_mistyped.iter().filter(|entity| entity.state().is_live()).cloned().collect()
    }

    /// Fails if one of those passes a test.
    pub fn check_input(&mut self, test: impl Fn(&AnyEntity) -> bool) -> Result<()> {
        let mut errors = Vec::new();
        for entity in self.mistyped().into_iter().filter(test) {
            let found: Vec<_> = entity.lock().errors().iter().filter(|error| is_input(error)).cloned().collect();
            let on_entity = |error| EntityError { key: Some(entity.key()), entity: Some(entity.clone()), error };
            errors.extend(found.into_iter().map(on_entity));
        }
        if errors.is_empty() { Ok(()) } else { Err(Error::validation("some text is no value of its property", errors)) }
    }
}
