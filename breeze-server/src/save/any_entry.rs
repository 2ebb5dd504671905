//! One entity of a save, of any type, as a hook for all types gets it.

use std::fmt;

use breeze_core::__internal::{DataPropertyExt as _, Record};
use breeze_core::{DataProperty, Entity, EntityKey, EntityState, EntityType, Result, ValidationError, Value};

use super::set::SaveContext;
use super::{Entry, PendingEntity};
use crate::context::Context;

/// An entity of any type that is about to be stored. It is an [`Entry`] whose properties go by name.
pub struct AnyEntry<'a> {
    pub(super) pending: &'a mut PendingEntity,
    pub(super) common: &'a SaveContext,
}

impl<'a> AnyEntry<'a> {
    /// Who is calling.
    pub fn context(&self) -> &'a Context {
        self.common.guard.context()
    }

    /// The metadata of its type.
    pub fn entity_type(&self) -> &'static EntityType {
        self.pending.entity_type()
    }

    /// As for [`Entry::state`].
    pub fn state(&self) -> EntityState {
        self.pending.state
    }

    /// As for [`Entry::key`].
    pub fn key(&self) -> &EntityKey {
        &self.pending.key
    }

    /// Whether its type has a property with this name.
    pub fn has(&self, property: &str) -> bool {
        self.entity_type().property(property).is_ok()
    }

    /// The value of a property.
    ///
    /// # Errors
    /// [`Error::UnknownName`](breeze_core::Error::UnknownName) if there is no such property.
    pub fn get(&self, property: &str) -> Result<Value> {
        Ok(self.entity_type().property(property)?.read(&*self.pending.record).into_owned())
    }

    /// Changes a property, which is then written.
    ///
    /// # Errors
    /// If there is no such property, or the value does not fit it.
    pub fn set(&mut self, property: &str, value: impl Into<Value>) -> Result<()> {
        let property = self.entity_type().property(property)?;
        property.write(<dyn Record>::make_mut(&mut self.pending.record), property.convert(value.into())?)
    }

    /// Sets a property of a new entity as if the caller had, so that a foreign key with it still counts as their choice.
    pub(crate) fn set_for_caller(&mut self, property: &'static DataProperty, value: Value) -> Result<()> {
        let value = property.convert(value)?;
        property.write(<dyn Record>::make_mut(&mut self.pending.received), value.clone())?;
        self.pending.nulls.retain(|null| *null != property);
        property.write(<dyn Record>::make_mut(&mut self.pending.record), value)
    }

    /// As for [`Entry::refuse`].
    pub fn refuse(&mut self, error: ValidationError) {
        self.pending.errors.push(error);
    }

    /// The typed entry, if it is an `E`.
    pub fn downcast<E: Entity>(&mut self) -> Option<Entry<'_, E>> {
        self.entity_type().is_a(E::entity_type()).then(|| Entry::new(self.pending, self.common))
    }
}

impl fmt::Debug for AnyEntry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.pending.state, self.pending.record)
    }
}
