//! What passes between a client and an OData service of version 2, 3 or 4.
//!
//! How a value is spelt depends on the type that the service gives its property, so writing needs the [`Schema`].

mod batch;
mod changes;
mod errors;
mod groups;
mod links;
mod nulls;
mod query;
mod references;
mod results;
mod values;

use std::collections::HashMap;

pub(crate) use self::batch::{ODataResponse, read_batch, write_batch};
pub(crate) use self::changes::ChangeRequest;
pub(crate) use self::errors::{read_failure, read_refusal};
pub(crate) use self::links::share_links;
pub(crate) use self::results::{CollectionLink, Parent, ResultPage, etag_in, read_page, read_saved};
use crate::description::{Description, PropertyDescription, PropertyType, TypeDescription};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::value::DataType;

/// A service's `$metadata`, in which the types of a model are looked up.
pub(crate) struct Schema {
    pub version: u8,
    description: Description,
    /// The position of the type of each set.
    sets: HashMap<String, usize>,
}

impl Schema {
    pub fn read(document: &[u8]) -> Result<Self> {
        let description = Description::read(document)?;
        let version = description.odata_version();
        let version = version.ok_or_else(|| Error::Malformed("the metadata is Breeze's, and not OData's".into()))?;
        let mut sets = HashMap::new();
        for (position, described) in description.types.values().enumerate() {
            if let Some(resource) = description.own_resource(described) {
                sets.insert(resource.to_owned(), position);
            }
        }
        Ok(Self { version, description, sets })
    }

    /// The headers that settle the version and the format of a request.
    pub fn headers(&self) -> Vec<(&'static str, String)> {
        let (version_header, max_version_header) = match self.version {
            4 => ("OData-Version", "OData-MaxVersion"),
            _ => ("DataServiceVersion", "MaxDataServiceVersion"),
        };
        let version = format!("{}.0", self.version);
        vec![("Accept", self.media_type().into()), (version_header, version.clone()), (max_version_header, version)]
    }

    fn media_type(&self) -> &'static str {
        if self.version == 3 { "application/json;odata=verbose" } else { "application/json" }
    }

    /// The service's type of that name, or else that of the set.
    fn described_type(&self, entity_type: &'static EntityType) -> Result<&TypeDescription> {
        let types = &self.description.types;
        types
            .get(entity_type.dotted_name())
            .or_else(|| Some(&types[*self.sets.get(entity_type.resource()).filter(|_| entity_type.base().is_none())?]))
            .or_else(|| types.values().find(|described| described.name == entity_type.wire_name()))
            .ok_or_else(|| {
                Error::Model(format!("the service has no type {entity_type} and no set `{}`", entity_type.resource()))
            })
    }

    /// The set that holds the entities of a type, and whether it holds those of other types too.
    fn set_of(&self, entity_type: &'static EntityType) -> (&'static str, bool) {
        let has_set = |candidate: &&'static EntityType| {
            candidate.resource_owner() == *candidate && self.sets.contains_key(candidate.resource())
        };
        let holder = entity_type.lineage().find(has_set).unwrap_or(entity_type);
        (holder.resource(), holder != entity_type)
    }

    /// The service's description of a property, which may be inside a complex value.
    fn property(&self, property: &DataProperty) -> Result<&PropertyDescription> {
        let mut owner = Some(self.described_type(property.owner())?);
        let mut found = None;
        for name in property.wire_name().split('.') {
            found = owner.and_then(|owner| owner.property(name));
            owner = found.and_then(|described| self.complex_type(described));
        }
        found.ok_or_else(|| lacks(property.owner(), "property", property.wire_name()))
    }

    fn complex_type(&self, described: &PropertyDescription) -> Option<&TypeDescription> {
        if let PropertyType::Complex(name) = &described.property_type { self.description.types.get(name) } else { None }
    }

    /// Checks that the service has a navigation. Its many-to-many has no join entity, so ours must be made of links.
    fn check_navigation(&self, navigation: &Navigation) -> Result<()> {
        if navigation.is_cast() {
            return self.described_type(navigation.target()).map(drop);
        }
        let owner = self.described_type(navigation.owner())?;
        if owner.navigation(navigation.wire_name()).is_none()
            || navigation.through().is_some_and(|join| !links::is_join(join))
        {
            return Err(lacks(navigation.owner(), "navigation", navigation.wire_name()));
        }
        Ok(())
    }
}

fn lacks(owner: &EntityType, what: &str, name: &str) -> Error {
    Error::unknown(format!("the service's {owner} has no {what}"), name)
}

/// The field that holds an entity's ETag: text that is both `concurrency` and `computed`.
pub(crate) fn etag_field(entity_type: &'static EntityType) -> Option<&'static DataProperty> {
    let holds_etag = |field: &&DataProperty| {
        field.is_concurrency() && field.is_computed() && field.data_type() == Some(DataType::Text)
    };
    entity_type.fields().iter().find(holds_etag)
}
