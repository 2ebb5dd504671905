//! The statements that add the parts of a table.

use breeze_core::__internal::{DataPropertyExt as _, Relation};
use breeze_core::{DataProperty, DataType, OnDelete};

use super::blueprint::{self, Blueprint, WantedColumn, WantedIndex, names};
use super::difference::Stage;
use crate::database::{Dialect, Filling, quote};
use crate::sql::listed;

/// Writes statements for one table.
#[derive(Clone, Copy)]
pub(super) struct Ddl<'a> {
    pub dialect: &'static dyn Dialect,
    pub blueprint: &'a Blueprint<'a>,
}

impl Ddl<'_> {
    /// The table and its indexes. Where they can, foreign keys come later, since tables may refer to each other.
    pub fn create_table(self, relations: &[&Relation]) -> Vec<(Stage, String)> {
        let Blueprint { columns, key, indexes, .. } = self.blueprint;
        let (later, inline) = if self.dialect.alters_tables() { (relations, &[][..]) } else { (&[][..], relations) };
        let mut parts: Vec<String> = columns.iter().map(|column| self.column(column, "STORED")).collect();
        if !columns.iter().any(|column| column.filling == Filling::Identity) {
            parts.push(format!("PRIMARY KEY ({})", quoted(key)));
        }
        parts.extend(inline.iter().map(|relation| self.foreign_key(relation)));

        let table = (Stage::Table, format!("CREATE TABLE {} (\n    {}\n)", self.table(), parts.join(",\n    ")));
        let indexes = indexes.iter().map(|index| self.create_index(index));
        [table].into_iter().chain(indexes).chain(later.iter().map(|relation| self.add_foreign_key(relation))).collect()
    }

    /// `relation` is one whose whole foreign key is this column, for a database that cannot add that afterwards.
    pub fn add_column(self, column: &WantedColumn, relation: Option<&Relation>) -> (Stage, String) {
        let definition = self.column(column, if self.dialect.alters_tables() { "STORED" } else { "VIRTUAL" });
        let reference = relation.map(|relation| format!(" {}", self.reference(relation))).unwrap_or_default();
        let stage = if column.filling == Filling::Computed { Stage::ComputedColumn } else { Stage::Column };
        (stage, format!("ALTER TABLE {} ADD COLUMN {definition}{reference}", self.table()))
    }

    pub fn add_foreign_key(self, relation: &Relation) -> (Stage, String) {
        (Stage::ForeignKey, format!("ALTER TABLE {} ADD {}", self.table(), self.foreign_key(relation)))
    }

    pub fn create_index(self, index: &WantedIndex) -> (Stage, String) {
        let (unique, name) = (if index.is_unique { "UNIQUE " } else { "" }, quote(&index.name));
        (Stage::Index, format!("CREATE {unique}INDEX {name} ON {} ({})", self.table(), index.keys.join(", ")))
    }

    fn table(self) -> String {
        self.dialect.table_named(self.blueprint.schema, self.blueprint.name)
    }

    /// `storage` is how a computed column is kept.
    fn column(self, column: &WantedColumn, storage: &str) -> String {
        let (name, data_type) = (quote(column.name), column.data_type);
        let filling = match (&column.filling, column.property) {
            (Filling::Identity, _) => return format!("{name} {}", self.dialect.identity(data_type)),
            (Filling::Computed, Some(property)) => {
                format!(" {}", self.dialect.computed(property, property.formula().unwrap_or_default(), storage))
            }
            (Filling::Default(default), _) => format!(" DEFAULT {default}"),
            _ => String::new(),
        };
        let is_exact = match data_type {
            DataType::Text => column.property.is_none_or(DataProperty::is_exact),
            other => matches!(other, DataType::Enum(_)),
        };
        let collation = if is_exact { self.dialect.exact_collation() } else { "" };
        let not_null = if column.is_nullable { "" } else { " NOT NULL" };
        format!("{name} {}{collation}{not_null}{filling}", self.dialect.column_type(data_type))
    }

    fn foreign_key(self, relation: &Relation) -> String {
        format!("FOREIGN KEY ({}) {}", quoted(&names(relation.foreign_key())), self.reference(relation))
    }

    fn reference(self, relation: &Relation) -> String {
        let action = match blueprint::on_delete(relation) {
            OnDelete::Cascade => " ON DELETE CASCADE",
            OnDelete::SetNull => " ON DELETE SET NULL",
            _ => "",
        };
        // Two rows can then swap their parents, though neither can be without one.
        let timing = if relation.is_one_to_one() && !relation.is_optional() { self.dialect.deferrable() } else { "" };
        let parent = relation.parent();
        format!("REFERENCES {} ({}){action}{timing}", self.dialect.table(parent), quoted(&names(parent.key())))
    }
}

pub(super) fn create_schema(name: &str) -> (Stage, String) {
    (Stage::Schema, format!("CREATE SCHEMA IF NOT EXISTS {}", quote(name)))
}

fn quoted(columns: &[&str]) -> String {
    listed(columns.iter().map(|column| quote(column)))
}
