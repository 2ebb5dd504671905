//! The report of how the model that a client was built for differs from the one that it meets.

use std::fmt;

use super::Description;
use crate::error::Result;
use crate::metadata::{DataProperty, MetadataStore};

/// How a service's model differs from a client's. It shows as one line for each difference.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    pub(super) differences: Vec<Difference>,
}

/// One difference of a [`Drift`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    pub(super) path: String,
    pub(super) message: String,
    pub(super) is_breaking: bool,
}

impl Drift {
    /// The differences, type by type.
    pub fn differences(&self) -> &[Difference] {
        &self.differences
    }

    /// Whether any of them [is breaking](Difference::is_breaking).
    pub fn is_breaking(&self) -> bool {
        self.differences.iter().any(Difference::is_breaking)
    }
}

impl Difference {
    /// The type or the property, by its name on the wire: `Order` or `Order.Freight`.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What has changed.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether a query or a save that used to work can now fail.
    pub fn is_breaking(&self) -> bool {
        self.is_breaking
    }
}

impl fmt::Display for Drift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for difference in &self.differences {
            writeln!(f, "{difference}")?;
        }
        Ok(())
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}: {}", if self.is_breaking { "breaking" } else { "compatible" }, self.path, self.message)
    }
}

impl Description {
    /// Drops what a model has only to keep track of a service's links.
    fn forget_links(&mut self, model: &MetadataStore) {
        for entity_type in model.entity_types() {
            let is_link = |name: &str| entity_type.property(name).is_ok_and(DataProperty::is_link);
            let Some(described) = self.types.get_mut(entity_type.dotted_name()) else { continue };
            if described.key.iter().any(|part| is_link(part)) {
                described.resource = None;
                described.navigations.retain(|navigation| !navigation.foreign_key.iter().any(|part| is_link(part)));
            }
            described.key.retain(|part| !is_link(part));
            described.properties.retain(|property| !is_link(&property.name));
        }
        self.types.retain(|_, described| !described.properties.is_empty());
        let names: Vec<String> = self.types.keys().cloned().collect();
        for described in self.types.values_mut() {
            described.navigations.retain(|navigation| names.contains(&navigation.target));
        }
    }
}

impl MetadataStore {
    /// Compares this model with a document of metadata: native, CSDL as JSON, or OData's `$metadata`.
    ///
    /// # Errors
    /// [`Error::Malformed`](crate::Error::Malformed), which says what was expected and where.
    pub fn drift(&self, metadata: impl AsRef<[u8]>) -> Result<Drift> {
        let service = Description::read(metadata.as_ref())?;
        let mut ours = Description::of(self)?;
        if service.odata_version().is_some() {
            ours.forget_links(self);
        }
        Ok(ours.drift(&service))
    }
}
