//! The part of a model that one side of a conversation may know of.

use super::{DataProperty, EntityType, MetadataStore, Navigation};
use crate::error::Result;

/// What the wire formats may read and write. Whatever a view leaves out is treated as if it did not exist.
pub trait View: Send + Sync {
    /// The type with this short, qualified or dotted name.
    fn entity_type(&self, name: &str) -> Result<&'static EntityType>;

    /// Whether the type is known.
    fn shows_type(&self, _entity_type: &'static EntityType) -> bool {
        true
    }

    /// Whether a property of a known type is known.
    fn shows_property(&self, _property: &'static DataProperty) -> bool {
        true
    }

    /// Whether a navigation is known. By default it is if every type on its way is.
    fn shows_navigation(&self, navigation: &'static Navigation) -> bool {
        navigation.steps().all(|step| self.shows_type(step.target()))
    }
}

/// A view without some properties of the one entity that is being written.
pub(crate) struct Without<'a>(pub &'a dyn View, pub &'a [&'static DataProperty]);

impl View for Without<'_> {
    fn entity_type(&self, name: &str) -> Result<&'static EntityType> {
        self.0.entity_type(name)
    }

    fn shows_property(&self, property: &'static DataProperty) -> bool {
        !self.1.contains(&property) && self.0.shows_property(property)
    }
}

/// A client sees the whole of its model.
impl View for MetadataStore {
    fn entity_type(&self, name: &str) -> Result<&'static EntityType> {
        Self::entity_type(self, name)
    }
}
