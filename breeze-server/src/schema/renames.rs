//! Finds the tables and columns that still have an earlier name, so that all else can be compared as if they did not.

use super::blueprint::Blueprint;
use super::compare;
use super::difference::{Aspect, Repair, SchemaDifference};
use crate::database::{Catalog, Dialect, Table};
use crate::mapping::{Column, TableName};

/// What a hierarchy has until it is given a `type_column`.
const USUAL_TYPE_COLUMN: &str = "discriminator";

pub(super) struct Renames<'a> {
    /// The database as it will be once they are done. Everything has the position in it that it has now.
    pub catalog: Catalog,
    pub due: Vec<Rename<'a>>,
    /// Those that cannot be done, since the new name is there too.
    pub clashing: Vec<Rename<'a>>,
}

/// Of a table, or of one of its columns.
pub(super) struct Rename<'a> {
    pub table: &'a TableName,
    pub column: Option<&'static str>,
    pub earlier: String,
}

impl<'a> Renames<'a> {
    pub fn find(dialect: &dyn Dialect, blueprints: &'a [Blueprint], catalog: &Catalog) -> Self {
        let mut renames = Self { catalog: catalog.clone(), due: Vec::new(), clashing: Vec::new() };
        for blueprint in blueprints {
            renames.rename_table(dialect, blueprint);
            if let Some(position) = compare::position(dialect, &renames.catalog, &blueprint.table) {
                renames.rename_columns(dialect, blueprint, position);
            }
        }
        renames
    }

    pub fn differences(&self) -> Vec<SchemaDifference> {
        let mut differences = Vec::new();
        for rename in &self.due {
            let message = format!("the {} still has the name `{}`", rename.noun(), rename.earlier);
            differences.push(rename.difference(message, true, Repair::Impossible("only `migrate` renames it")));
        }
        for rename in &self.clashing {
            let message = format!("the {} is also there under its earlier name `{}`", rename.noun(), rename.earlier);
            differences.push(rename.difference(message, false, Repair::Leave));
        }
        differences
    }

    fn rename_table(&mut self, dialect: &dyn Dialect, blueprint: &'a Blueprint) {
        let table = &blueprint.table;
        for earlier in blueprint.earlier_tables.iter().rev() {
            let Some(position) = compare::position(dialect, &self.catalog, earlier) else { continue };
            let Table { name, schema, is_view, .. } = self.catalog.tables[position].clone();
            let rename = Rename { table, column: None, earlier: name.clone() };
            if compare::position(dialect, &self.catalog, table).is_some() {
                // A view under the earlier name is how older programs are kept working.
                if !is_view {
                    self.clashing.push(rename);
                }
                continue;
            }
            self.catalog.tables[position].name = table.name.to_string();
            for foreign_key in self.catalog.tables.iter_mut().flat_map(|child| &mut child.foreign_keys) {
                if foreign_key.parent_schema == schema && dialect.is_named(&foreign_key.parent, &name) {
                    foreign_key.parent = table.name.to_string();
                }
            }
            self.due.push(rename);
        }
    }

    fn rename_columns(&mut self, dialect: &dyn Dialect, blueprint: &'a Blueprint, position: usize) {
        for wanted in &blueprint.columns {
            let name = wanted.column.name();
            let mut earlier_names = wanted.column.earlier_names();
            let is_in_model =
                |name: &str| blueprint.columns.iter().any(|other| dialect.is_named(name, other.column.name()));
            if matches!(wanted.column, Column::TypeLabel(_)) && !is_in_model(USUAL_TYPE_COLUMN) {
                earlier_names.push(USUAL_TYPE_COLUMN);
            }
            for earlier in earlier_names.into_iter().rev() {
                let columns = &self.catalog.tables[position].columns;
                let has = |name: &str| columns.iter().position(|found| dialect.is_named(&found.name, name));
                let Some(found) = has(earlier).filter(|&found| has(name) != Some(found)) else { continue };
                let rename =
                    Rename { table: &blueprint.table, column: Some(name), earlier: columns[found].name.clone() };
                if has(name).is_some() {
                    self.clashing.push(rename);
                } else {
                    self.respell(dialect, position, earlier, name);
                    self.due.push(rename);
                }
            }
        }
    }

    /// Gives a column of the table at a position its new name, wherever the catalog mentions it.
    fn respell(&mut self, dialect: &dyn Dialect, position: usize, earlier: &str, name: &str) {
        let respell = |mention: &mut String| {
            if dialect.is_named(mention, earlier) {
                name.clone_into(mention);
            }
        };
        let table = &mut self.catalog.tables[position];
        let mentions = (table.columns.iter_mut().map(|column| &mut column.name))
            .chain(&mut table.key)
            .chain(table.indexes.iter_mut().flat_map(|index| &mut index.columns))
            .chain(table.foreign_keys.iter_mut().flat_map(|foreign_key| &mut foreign_key.columns));
        for mention in mentions {
            respell(mention);
        }
        let (schema, parent) = (table.schema.clone(), table.name.clone());
        for foreign_key in self.catalog.tables.iter_mut().flat_map(|child| &mut child.foreign_keys) {
            if foreign_key.parent_schema == schema && dialect.is_named(&foreign_key.parent, &parent) {
                for mention in &mut foreign_key.parent_columns {
                    respell(mention);
                }
            }
        }
    }
}

impl Rename<'_> {
    fn noun(&self) -> &'static str {
        if self.column.is_some() { "column" } else { "table" }
    }

    fn difference(&self, message: String, is_breaking: bool, repair: Repair) -> SchemaDifference {
        let column = self.column.map(str::to_owned);
        SchemaDifference { table: self.table.to_string(), column, message, is_breaking, repair, aspect: Aspect::Other }
    }
}
