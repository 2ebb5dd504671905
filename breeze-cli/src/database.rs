//! Describes a database as a model. A database has no names for the wire, so they are made from those of its tables.

use std::collections::HashMap;

use breeze_core::__internal::KeyGeneration;
use breeze_core::__internal::description::{Description, Enumeration, Kind, Link, Member, Source, Structure};
use breeze_core::Result;
use breeze_server::__internal::{Column, Filling, ForeignKey, Table, describe};
use heck::{ToSnakeCase, ToUpperCamelCase};

use crate::names::{self, Scope};

const NAMESPACE: &str = "Model";

/// Where a store of this project records its saves. That is no part of a model.
const SAVES: &str = "breeze_saves";

pub async fn read(url: &str) -> Result<Description> {
    let mut tables = describe(url).await?.tables;
    tables.retain(|table| table.name != SAVES);
    // Of two tables with one name, the one that needs no schema keeps it.
    tables.sort_by_key(|table| !table.is_on_search_path);
    let mut model =
        Model { description: Description { source: Source::Database, ..Description::default() }, ..Model::default() };
    tables.iter().for_each(|table| model.add_table(table));
    for (child, table) in tables.iter().enumerate() {
        table.foreign_keys.iter().for_each(|foreign_key| model.add_relation(child, table, foreign_key));
    }
    Ok(model.description.completed())
}

#[derive(Default)]
struct Model {
    description: Description,
    type_names: Scope,
    /// The names of each type's members and links.
    scopes: Vec<Scope>,
    /// The position of each table's type, by its schema and name.
    positions: HashMap<(Option<String>, String), usize>,
}

impl Model {
    fn add_table(&mut self, table: &Table) {
        let name =
            self.type_names.claim(&names::type_name(&pluralizer::pluralize(&table.name.to_snake_case(), 1, false)));
        let mut scope = Scope::default();
        let members = table.columns.iter().map(|column| Member {
            is_unique: is_unique(table, std::slice::from_ref(&column.name)) && table.key != [column.name.as_str()],
            ..self.member(claim(&mut scope, &column.name), column)
        });
        let mut structure = Structure {
            resource: Some(names::regular_plural(&name)),
            name,
            namespace: NAMESPACE.into(),
            table: Some(table.name.clone()),
            schema: table.schema.clone().filter(|_| !table.is_on_search_path),
            members: members.collect(),
            ..Structure::default()
        };
        structure.key = members_for(&structure, &table.key);
        if let [key] = structure.key.as_slice()
            && let Some(key) = structure.members.iter_mut().find(|member| member.name == *key)
            && std::mem::take(&mut key.is_generated)
            // SQLite would fill any integer key, but one that is a foreign key too comes from the parent.
            && table.foreign_keys.iter().all(|foreign_key| foreign_key.columns != table.key)
        {
            structure.key_generation = Some(KeyGeneration::Store);
        }
        self.positions.insert(table_key(&table.schema, &table.name), self.scopes.len());
        self.scopes.push(scope);
        self.description.types.insert(structure.dotted_name(), structure);
    }

    fn member(&mut self, name: String, column: &Column) -> Member {
        let mut kind = column.data_type.map_or_else(|| Kind::Unknown(column.declared_type.clone()), Kind::Scalar);
        if !column.labels.is_empty() {
            let declared = column.declared_type.trim_end_matches("[]");
            let variants = column.labels.iter().cloned().zip(0..).collect();
            self.description
                .enums
                .insert(declared.into(), Enumeration { name: names::type_name(declared), variants, is_flags: false });
            kind = Kind::Enum(declared.into());
        }
        let is_generated = match &column.filling {
            Filling::Identity | Filling::IdentityAlways => true,
            Filling::Default(sql) => is_call(sql),
            _ => false,
        };
        Member {
            column: Some(column.name.clone()),
            is_list: column.is_array,
            is_nullable: column.is_nullable,
            is_generated,
            is_computed: column.filling == Filling::Computed,
            has_default: column.filling != Filling::Nothing,
            max_length: column.max_length,
            ..Member::new(name, kind)
        }
    }

    /// Adds a navigation at each end. `ship_via_id` gives `ShipVia` and, if that is not the parent's name, `ShipViaOrders`.
    fn add_relation(&mut self, child: usize, table: &Table, foreign_key: &ForeignKey) {
        let Some(&parent) = self.positions.get(&table_key(&foreign_key.parent_schema, &foreign_key.parent)) else {
            return;
        };
        let (own, other) = (&self.description.types[child], &self.description.types[parent]);
        let role = match foreign_key.columns.as_slice() {
            [only] => only.to_snake_case().strip_suffix("_id").map(str::to_upper_camel_case),
            _ => None,
        };
        let role = role.unwrap_or_else(|| other.name.clone());
        let is_one = is_unique(table, &foreign_key.columns);
        let children =
            if is_one { own.name.clone() } else { pluralizer::pluralize(&own.name.to_snake_case(), 2, false) };
        let is_alone = table.foreign_keys.iter().filter(|each| each.parent == foreign_key.parent).count() == 1;
        let inverse =
            if role == other.name || (is_alone && child != parent) { children } else { format!("{role}_{children}") };

        let up = Link {
            name: claim(&mut self.scopes[child], &role),
            target: other.dotted_name(),
            is_up: true,
            foreign_key: members_for(own, &foreign_key.columns),
            points_at: members_for(other, &foreign_key.parent_columns),
            on_delete: foreign_key.on_delete,
            ..Link::default()
        };
        let name = claim(&mut self.scopes[parent], &inverse);
        let down = Link { name, target: own.dotted_name(), is_up: false, is_collection: !is_one, ..up.clone() };
        self.description.types[child].links.push(up);
        self.description.types[parent].links.push(down);
    }
}

/// SQLite has no schemas, and ignores the case of names.
fn table_key(schema: &Option<String>, name: &str) -> (Option<String>, String) {
    (schema.clone(), if schema.is_some() { name.to_owned() } else { name.to_ascii_lowercase() })
}

fn claim(scope: &mut Scope, name: &str) -> String {
    scope.claim(&names::field(name).to_upper_camel_case())
}

fn members_for(structure: &Structure, columns: &[String]) -> Vec<String> {
    let named =
        |is_it: &dyn Fn(&str) -> bool| structure.members.iter().find(|own| own.column.as_deref().is_some_and(is_it));
    let member =
        |column: &String| named(&|own| own == column).or_else(|| named(&|own| own.eq_ignore_ascii_case(column)));
    columns.iter().map(|column| member(column).map_or(column, |member| &member.name).clone()).collect()
}

fn is_unique(table: &Table, columns: &[String]) -> bool {
    let unique = table.indexes.iter().filter(|index| index.is_unique).map(|index| &index.columns);
    unique.chain([&table.key]).any(|own| own.len() == columns.len() && own.iter().all(|part| columns.contains(part)))
}

/// Whether a default is worked out for each row, as `now()` and `CURRENT_DATE` are, and not a constant.
fn is_call(sql: &str) -> bool {
    let sql = sql.trim_start_matches(['(', ' ']).to_ascii_lowercase();
    sql.starts_with(|c: char| c.is_ascii_alphabetic())
        && !["null", "true", "false", "x'", "e'", "array"].iter().any(|word| sql.starts_with(word))
}
