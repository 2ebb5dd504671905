//! A copy of an entity's original values, for the application to read.

use std::fmt;

use crate::metadata::DataProperty;
use crate::value::Value;

/// A copy of an entity's original values, in the order of their first edits.
#[derive(Clone, PartialEq, Eq)]
pub struct OriginalValues(pub(super) Vec<(&'static DataProperty, Value)>);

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
