//! Describes a database as a model. A database has no names for the wire, so they are made from those of its tables.

use std::collections::HashMap;

use breeze_core::__internal::description::{
    Description, EnumDescription, NavigationDescription, PropertyDescription, PropertyType, SourceKind, TypeDescription,
};
use breeze_core::__internal::{DataTypeExt as _, KeyGeneration};
use breeze_core::{DataType, Result, Value};
use breeze_server::__internal::{Catalog, Column, Filling, ForeignKey, Inspector, Table};
use heck::{ToSnakeCase, ToUpperCamelCase};

use crate::names::{self, NameScope};
use crate::survey::{self, Finding};
use crate::{defaults, keys};

const NAMESPACE: &str = "Model";
/// The most foreign keys in a row that are each the key of their table.
const LONGEST_CHAIN: usize = 4;

/// Where a store of this project records its saves. That is no part of a model.
const SAVES: &str = "breeze_saves";

/// Each of `keys` is a table's name and the columns of its key, as `name=first,second`.
pub async fn read(url: &str, keys: &[String]) -> Result<Description> {
    let inspector = Inspector::open(url).await?;
    let Catalog { mut tables, broken_views, .. } = inspector.catalog().await?;
    tables.retain(|table| table.name != SAVES && table.name != breeze_server::__internal::MARKS);
    // Of two tables with one name, the one that needs no schema keeps it.
    tables.sort_by_key(|table| !table.is_on_search_path);

    let mut builder = DescriptionBuilder::default();
    builder.description.source = SourceKind::Database;
    for (name, cause) in broken_views {
        builder.description.warnings.push(format!("the view `{name}` is left out: {cause}"));
    }
    keys::choose(&mut tables, keys, &mut builder.description.warnings)?;
    for (table, findings) in tables.iter().zip(survey::findings(&inspector, &tables).await) {
        builder.add_table(table, &findings);
    }
    for (child, table) in tables.iter().enumerate() {
        for foreign_key in &table.foreign_keys {
            builder.add_relation(child, table, foreign_key);
        }
    }
    // A key can be a foreign key too, and then passes on what it has taken.
    for _ in 0..LONGEST_CHAIN {
        builder.take_key_types();
    }
    Ok(builder.description.completed())
}

#[derive(Default)]
struct DescriptionBuilder {
    description: Description,
    type_names: NameScope,
    /// The names of each type's properties and navigations.
    scopes: Vec<NameScope>,
    /// The position of each table's type, by its schema and name.
    positions: HashMap<(Option<String>, String), usize>,
}

impl DescriptionBuilder {
    fn add_table(&mut self, table: &Table, findings: &[Finding]) {
        let singular = pluralizer::pluralize(&table.name.to_snake_case(), 1, false);
        let name = self.type_names.claim(&names::type_name(&singular));
        let mut scope = NameScope::default();
        let mut properties = Vec::new();
        for (column, &finding) in table.columns.iter().zip(findings) {
            if matches!(finding, Finding::Unfit) {
                let values =
                    if column.is_array { "a list with a null or a list in it" } else { "NaN, or too large a number" };
                self.description
                    .warnings
                    .push(format!("`{}.{}` is left out: a row has {values}", table.name, column.name));
                continue;
            }
            let mut property = self.describe_column(claim_wire_name(&mut scope, &column.name), column, finding);
            property.is_unique =
                is_unique(table, std::slice::from_ref(&column.name)) && table.key != [column.name.as_str()];
            properties.push(property);
        }
        let mut described_type = TypeDescription {
            resource: Some(names::regular_plural(&name)),
            name,
            namespace: NAMESPACE.into(),
            table: Some(table.name.clone()),
            schema: table.schema.clone().filter(|_| !table.is_on_search_path),
            is_read_only: table.is_view,
            properties,
            ..TypeDescription::default()
        };
        described_type.key = properties_for(&described_type, &table.key);
        if let [key] = described_type.key.as_slice()
            && let Some(key) = described_type.properties.iter_mut().find(|property| property.name == *key)
            && key.is_generated
        {
            key.is_generated = false;
            // SQLite would fill any integer key, but one that is a foreign key too comes from the parent.
            if table.foreign_keys.iter().all(|foreign_key| foreign_key.columns != table.key) {
                described_type.key_generation = Some(KeyGeneration::Store);
            }
        }
        self.positions.insert(table_key(&table.schema, &table.name), self.scopes.len());
        self.scopes.push(scope);
        self.description.types.insert(described_type.dotted_name(), described_type);
    }

    fn describe_column(&mut self, name: String, column: &Column, finding: Finding) -> PropertyDescription {
        let (data_type, stored_as) = match finding {
            Finding::Values(data_type, form) => (Some(data_type), form),
            Finding::Unfit | Finding::Nothing => (column.data_type, None),
        };
        let mut property_type =
            data_type.map_or_else(|| PropertyType::Unknown(column.declared_type.clone()), PropertyType::Scalar);
        if !column.labels.is_empty() {
            let declared = column.declared_type.trim_end_matches("[]");
            let variants = column.labels.iter().cloned().zip(0..).collect();
            let described = EnumDescription { name: names::type_name(declared), variants, is_flags: false };
            self.description.enums.insert(declared.into(), described);
            property_type = PropertyType::Enum(declared.into());
        }
        let is_generated = match &column.filling {
            Filling::Identity | Filling::IdentityAlways => true,
            Filling::Default(sql) => defaults::is_call(sql),
            _ => false,
        };
        let default = match (&column.filling, data_type) {
            (Filling::Default(sql), Some(data_type)) if !is_generated => {
                let value = match (
                    column.is_array,
                    defaults::constant(sql, if column.is_array { DataType::Text } else { data_type }),
                ) {
                    (true, text) => (text == Some("{}".into())).then(|| Value::List(Vec::new())),
                    (false, value) => value,
                };
                if value.is_none() {
                    let name = &column.name;
                    self.description
                        .warnings
                        .push(format!("the default of `{name}`, {sql}, is not in the model; set the field yourself"));
                }
                value
            }
            _ => None,
        };
        PropertyDescription {
            column: Some(column.name.clone()),
            is_list: column.is_array,
            is_nullable: column.is_nullable,
            is_generated,
            is_computed: column.filling == Filling::Computed,
            has_default: column.filling != Filling::Nothing,
            default,
            stored_as,
            max_length: column.max_length,
            ..PropertyDescription::new(name, property_type)
        }
    }

    /// Gives a foreign key the type and the form of the key that it points at, where its column can hold that.
    fn take_key_types(&mut self) {
        for child in 0..self.description.types.len() {
            for relation in self.description.types[child].navigations.clone() {
                if let Some(parent) =
                    self.description.types.get_index_of(&relation.target).filter(|_| relation.is_to_parent)
                {
                    self.take_key_type(child, parent, &relation);
                }
            }
        }
    }

    fn take_key_type(&mut self, child: usize, parent: usize, relation: &NavigationDescription) {
        for (part, referenced) in relation.foreign_key.iter().zip(&relation.referenced_properties) {
            let Some(key) = self.description.types[parent].property(referenced).cloned() else { continue };
            let properties = &mut self.description.types[child].properties;
            let Some(part) = properties.iter_mut().find(|property| property.name == *part) else { continue };
            let (PropertyType::Scalar(own), PropertyType::Scalar(theirs)) = (&part.property_type, &key.property_type)
            else {
                continue;
            };
            // Without rows, a column of text or bytes has not shown what it holds.
            let may_differ =
                matches!(own, DataType::Text | DataType::Bytes) || *theirs == DataType::Text && *own == DataType::Uuid;
            if own == theirs || (own.is_integer() && theirs.is_integer()) || may_differ {
                part.default = part.default.take().and_then(|value| theirs.convert(value).ok());
                part.property_type = key.property_type;
                part.stored_as = key.stored_as;
            }
        }
    }

    /// Adds a navigation at each end.
    ///
    /// `ship_via_id` gives `ShipVia` and, if that is not the parent's name, `ShipViaOrders`.
    fn add_relation(&mut self, child: usize, table: &Table, foreign_key: &ForeignKey) {
        let Some(&parent) = self.positions.get(&table_key(&foreign_key.parent_schema, &foreign_key.parent)) else {
            return;
        };
        let child_type = &self.description.types[child];
        let parent_type = &self.description.types[parent];
        let role = match foreign_key.columns.as_slice() {
            [only] => only.to_snake_case().strip_suffix("_id").map(str::to_upper_camel_case),
            _ => None,
        };
        let role = role.unwrap_or_else(|| parent_type.name.clone());
        let is_one_to_one = is_unique(table, &foreign_key.columns);
        let children = if is_one_to_one {
            child_type.name.clone()
        } else {
            pluralizer::pluralize(&child_type.name.to_snake_case(), 2, false)
        };
        let is_only_one_to_parent =
            table.foreign_keys.iter().filter(|sibling| sibling.parent == foreign_key.parent).count() == 1;
        let inverse = if role == parent_type.name || (is_only_one_to_parent && child != parent) {
            children
        } else {
            format!("{role}_{children}")
        };

        let to_parent = NavigationDescription {
            name: claim_wire_name(&mut self.scopes[child], &role),
            target: parent_type.dotted_name(),
            is_to_parent: true,
            foreign_key: properties_for(child_type, &foreign_key.columns),
            referenced_properties: properties_for(parent_type, &foreign_key.parent_columns),
            on_delete: foreign_key.on_delete,
            ..NavigationDescription::default()
        };
        let name = claim_wire_name(&mut self.scopes[parent], &inverse);
        let to_children = NavigationDescription {
            name,
            target: child_type.dotted_name(),
            is_to_parent: false,
            is_collection: !is_one_to_one,
            ..to_parent.clone()
        };
        self.description.types[child].navigations.push(to_parent);
        self.description.types[parent].navigations.push(to_children);
    }
}

/// SQLite has no schemas, and ignores the case of names.
fn table_key(schema: &Option<String>, name: &str) -> (Option<String>, String) {
    (schema.clone(), if schema.is_some() { name.to_owned() } else { name.to_ascii_lowercase() })
}

fn claim_wire_name(scope: &mut NameScope, name: &str) -> String {
    scope.claim(&names::field(name).to_upper_camel_case())
}

/// The names of the properties for some columns. A column that the type lacks keeps its name.
fn properties_for(described_type: &TypeDescription, columns: &[String]) -> Vec<String> {
    let mut names = Vec::new();
    for column in columns {
        let exact = described_type.properties.iter().find(|property| property.column.as_ref() == Some(column));
        let is_alike = |property: &&PropertyDescription| {
            property.column.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(column))
        };
        names.push(match exact.or_else(|| described_type.properties.iter().find(is_alike)) {
            Some(property) => property.name.clone(),
            None => column.clone(),
        });
    }
    names
}

/// Whether the key or a unique index is made of just these columns.
fn is_unique(table: &Table, columns: &[String]) -> bool {
    let is_same = |parts: &[String]| parts.len() == columns.len() && parts.iter().all(|part| columns.contains(part));
    is_same(&table.key) || table.indexes.iter().any(|index| index.is_unique && is_same(&index.columns))
}
