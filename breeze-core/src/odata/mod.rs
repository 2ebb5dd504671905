//! What passes between a client and an OData service of version 2, 3 or 4.
//!
//! How a value is spelt depends on the type that the service gives its property, so writing needs the [`Schema`].

mod batch;
mod changes;
mod errors;
mod query;
mod results;
mod values;

use std::collections::HashMap;

pub(crate) use self::batch::{Answer, read_batch, write_batch};
pub(crate) use self::changes::Operation;
pub(crate) use self::errors::{read_failure, read_refusal};
pub(crate) use self::results::{More, Page, etag_in, read_page, read_saved};
use crate::description::{Description, Kind, Member, Structure};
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
        let sets = description.types.values().enumerate();
        let sets = sets.filter_map(|(position, own)| Some((own.resource.clone()?, position))).collect();
        Ok(Self { version, description, sets })
    }

    /// The headers that settle the version and the format of a request.
    pub fn headers(&self) -> Vec<(&'static str, String)> {
        let [own, most] = match self.version {
            4 => ["OData-Version", "OData-MaxVersion"],
            _ => ["DataServiceVersion", "MaxDataServiceVersion"],
        };
        let version = format!("{}.0", self.version);
        vec![("Accept", self.media_type().into()), (own, version.clone()), (most, version)]
    }

    fn media_type(&self) -> &'static str {
        if self.version == 3 { "application/json;odata=verbose" } else { "application/json" }
    }

    /// The service's type of that name, or else that of the set.
    fn structure(&self, entity_type: &'static EntityType) -> Result<&Structure> {
        let types = &self.description.types;
        (types.get(entity_type.dotted_name()))
            .or_else(|| self.sets.get(entity_type.resource()).map(|position| &types[*position]))
            .or_else(|| types.values().find(|own| own.name == entity_type.name()))
            .ok_or_else(|| {
                Error::Model(format!("the service has no type {entity_type} and no set `{}`", entity_type.resource()))
            })
    }

    fn member(&self, property: &DataProperty) -> Result<&Member> {
        let mut owner = Some(self.structure(property.owner())?);
        let mut found = None;
        for name in property.wire_name().split('.') {
            found = owner.and_then(|owner| owner.member(name));
            owner = found.and_then(|member| self.complex(member));
        }
        found.ok_or_else(|| lacks(property.owner(), "property", property.wire_name()))
    }

    fn complex(&self, member: &Member) -> Option<&Structure> {
        if let Kind::Complex(name) = &member.kind { self.description.types.get(name) } else { None }
    }

    fn check_link(&self, link: &Navigation) -> Result<()> {
        let found = self.structure(link.owner())?.link(link.wire_name()).filter(|_| link.through().is_none());
        found.map(drop).ok_or_else(|| lacks(link.owner(), "navigation", link.wire_name()))
    }
}

fn lacks(owner: &EntityType, what: &str, name: &str) -> Error {
    Error::unknown(format!("the service's {owner} has no {what}"), name)
}

/// The field that holds an entity's ETag: text that is both `concurrency` and `computed`.
pub(crate) fn etag_field(entity_type: &'static EntityType) -> Option<&'static DataProperty> {
    let holds_it = |field: &&DataProperty| {
        field.is_concurrency() && field.is_computed() && field.data_type() == Some(DataType::Text)
    };
    entity_type.fields().iter().find(holds_it)
}
