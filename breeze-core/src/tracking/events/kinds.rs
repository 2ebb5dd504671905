//! The events themselves.

use crate::tracking::AnyEntity;
use crate::validation::ValidationError;
use crate::value::Value;

/// A property of an entity has changed.
#[derive(Clone, Debug)]
pub struct PropertyChanged {
    pub(super) entity: AnyEntity,
    pub(super) name: Option<&'static str>,
    pub(super) old_value: Value,
    pub(super) new_value: Value,
    pub(super) old_entity: Option<AnyEntity>,
    pub(super) new_entity: Option<AnyEntity>,
}

impl PropertyChanged {
    /// An event that has no values yet.
    pub(super) fn new(entity: &AnyEntity, name: Option<&'static str>) -> Self {
        Self {
            entity: entity.clone(),
            name,
            old_value: Value::Null,
            new_value: Value::Null,
            old_entity: None,
            new_entity: None,
        }
    }

    /// The entity.
    pub fn entity(&self) -> &AnyEntity {
        &self.entity
    }

    /// The Rust name or path of the property. There is none when a query, import, save or reject rewrote the entity.
    pub fn property_name(&self) -> Option<&'static str> {
        self.name
    }

    /// The value that a data property had.
    pub fn old_value(&self) -> &Value {
        &self.old_value
    }

    /// The value that a data property was given.
    pub fn new_value(&self) -> &Value {
        &self.new_value
    }

    /// The entity that a reference led to.
    pub fn old_entity(&self) -> Option<&AnyEntity> {
        self.old_entity.as_ref()
    }

    /// The entity that a reference leads to now.
    pub fn new_entity(&self) -> Option<&AnyEntity> {
        self.new_entity.as_ref()
    }
}

/// Something has happened to an entity of a manager.
#[derive(Clone, Debug)]
pub struct EntityChanged {
    pub(super) action: EntityAction,
    pub(super) entity: Option<AnyEntity>,
    pub(super) property: Option<PropertyChanged>,
}

impl EntityChanged {
    /// What happened.
    pub fn action(&self) -> EntityAction {
        self.action
    }

    /// The entity. There is none for [`EntityAction::Clear`].
    pub fn entity(&self) -> Option<&AnyEntity> {
        self.entity.as_ref()
    }

    /// The details of an [`EntityAction::PropertyChange`].
    pub fn property_change(&self) -> Option<&PropertyChanged> {
        self.property.as_ref()
    }
}

/// What happened to an entity. An operation reports each at most once for an entity, or for a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntityAction {
    /// It was added or attached.
    Attach,
    /// A query or a save brought it.
    AttachOnQuery,
    /// An import brought it.
    AttachOnImport,
    /// A set changed a value.
    PropertyChange,
    /// A query overwrote it.
    MergeOnQuery,
    /// An import overwrote it.
    MergeOnImport,
    /// A save overwrote it, or gave it real keys.
    MergeOnSave,
    /// A reject left it Unchanged.
    RejectChanges,
    /// Its changes were accepted.
    AcceptChanges,
    /// Its state changed, or it entered the cache with a pending state.
    EntityStateChange,
    /// It left the cache.
    Detach,
    /// The manager was cleared.
    Clear,
}

impl EntityAction {
    /// Whether an entity entered the cache.
    pub fn is_attach(self) -> bool {
        matches!(self, Self::Attach | Self::AttachOnQuery | Self::AttachOnImport)
    }

    /// Whether an entity's values were changed.
    pub fn is_modification(self) -> bool {
        matches!(
            self,
            Self::PropertyChange | Self::MergeOnQuery | Self::MergeOnImport | Self::MergeOnSave | Self::RejectChanges
        )
    }

    /// Whether entities left the cache.
    pub fn is_detach(self) -> bool {
        matches!(self, Self::Detach | Self::Clear)
    }
}

/// An entity's validation errors have changed.
#[derive(Clone, Debug)]
pub struct ErrorsChanged {
    pub(in crate::tracking) entity: AnyEntity,
    pub(in crate::tracking) added: Vec<ValidationError>,
    pub(in crate::tracking) removed: Vec<ValidationError>,
}

impl ErrorsChanged {
    /// The entity.
    pub fn entity(&self) -> &AnyEntity {
        &self.entity
    }

    /// The errors that it did not have before.
    pub fn added(&self) -> &[ValidationError] {
        &self.added
    }

    /// The errors that it no longer has.
    pub fn removed(&self) -> &[ValidationError] {
        &self.removed
    }

    /// The property, if all of those errors are about the same one.
    pub fn property_name(&self) -> Option<&str> {
        let mut names = self.added.iter().chain(&self.removed).map(ValidationError::property_name);
        let first = names.next()??;
        names.all(|name| name == Some(first)).then_some(first)
    }
}

/// The members of a collection navigation, or the elements of a list, have changed.
#[derive(Clone, Debug)]
pub struct CollectionChanged<T> {
    pub(in crate::tracking) owner: AnyEntity,
    pub(in crate::tracking) name: &'static str,
    pub(in crate::tracking) added: Vec<T>,
    pub(in crate::tracking) removed: Vec<T>,
}

impl<T> CollectionChanged<T> {
    /// The entity that has the collection.
    pub fn owner(&self) -> &AnyEntity {
        &self.owner
    }

    /// The Rust name of the collection.
    pub fn property_name(&self) -> &'static str {
        self.name
    }

    /// What came.
    pub fn added(&self) -> &[T] {
        &self.added
    }

    /// What went.
    pub fn removed(&self) -> &[T] {
        &self.removed
    }
}
