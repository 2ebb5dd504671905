//! Compares the tables that a model needs with those that a database has.

use breeze_core::OnDelete;

use super::blueprint::{Blueprint, WantedForeignKey, WantedIndex};
use super::columns::{self, Finding};
use super::difference::{Aspect, Repair, SchemaDifference};
use crate::database::{Catalog, Dialect, ForeignKey, Index, Table};
use crate::mapping::{Column, TableName};
use crate::sql::{ColumnDefinition, ColumnFill, Ddl, ForeignKeyDefinition};

/// Tables that the model does not name are no concern of it.
pub(super) fn differences(dialect: &dyn Dialect, blueprints: &[Blueprint], catalog: &Catalog) -> Vec<SchemaDifference> {
    let mut schemas = catalog.schemas.clone();
    let of_table = |blueprint| TableComparer::new(dialect, blueprint, catalog).differences(&mut schemas);
    blueprints.iter().flat_map(of_table).collect()
}

/// The position of a table in a catalog.
pub(super) fn position(dialect: &dyn Dialect, catalog: &Catalog, name: &TableName) -> Option<usize> {
    let is_there = |table: &Table| match (&name.schema, &table.schema) {
        (Some(wanted), Some(found)) => dialect.is_named(found, wanted),
        _ => table.is_on_search_path,
    };
    catalog.tables.iter().position(|table| dialect.is_named(&table.name, &name.name) && is_there(table))
}

/// Compares one table with its blueprint.
pub(super) struct TableComparer<'a> {
    dialect: &'a dyn Dialect,
    blueprint: &'a Blueprint,
    catalog: &'a Catalog,
    differences: Vec<SchemaDifference>,
}

impl<'a> TableComparer<'a> {
    pub fn new(dialect: &'a dyn Dialect, blueprint: &'a Blueprint, catalog: &'a Catalog) -> Self {
        Self { dialect, blueprint, catalog, differences: Vec::new() }
    }

    /// `schemas` are those that exist or are to be created.
    pub fn differences(mut self, schemas: &mut Vec<String>) -> Vec<SchemaDifference> {
        match self.find(&self.blueprint.table) {
            Some(table) => self.compare(table),
            None if self.blueprint.is_read_only() => {
                self.note(None, Finding::breaking("the view is missing"), Repair::Leave);
            }
            None => self.missing_table(schemas),
        }
        self.differences
    }

    fn missing_table(&mut self, schemas: &mut Vec<String>) {
        let Blueprint { table, columns, key, indexes, .. } = self.blueprint;
        let foreign_keys: Vec<_> = self.enforceable().into_iter().map(|wanted| &wanted.definition).collect();
        let mut statements = Vec::new();
        if self.dialect.adds_foreign_keys() {
            // They come later, since tables may refer to each other.
            statements.push(Ddl::CreateTable { table, columns, key, foreign_keys: &[] });
            statements.extend(foreign_keys.iter().map(|foreign_key| Ddl::AddForeignKey { table, foreign_key }));
        } else {
            statements.push(Ddl::CreateTable { table, columns, key, foreign_keys: &foreign_keys });
        }
        statements.extend(indexes.iter().map(|index| Ddl::CreateIndex { table, index: &index.definition }));

        let has_schemas = self.dialect.catalog().schemas.is_some();
        if has_schemas
            && let Some(schema) = table.schema.as_deref()
            && !schemas.iter().any(|known| self.dialect.is_named(known, schema))
        {
            schemas.push(schema.to_owned());
            statements.push(Ddl::CreateSchema(schema));
        }
        self.note(
            None,
            Finding::breaking("the table is missing").about(Aspect::MissingTable),
            self.repair(&statements),
        );
    }

    fn compare(&mut self, table: &Table) {
        for wanted in &self.blueprint.columns {
            let name = wanted.column.name();
            let Some(found) = table.columns.iter().find(|found| self.dialect.is_named(&found.name, name)) else {
                self.missing_column(table, wanted);
                continue;
            };
            for finding in columns::compare(self.dialect, wanted, found, table.is_view) {
                self.note(Some(name), finding, Repair::Leave);
            }
        }
        for found in &table.columns {
            if !self.blueprint.columns.iter().any(|wanted| self.dialect.is_named(&found.name, wanted.column.name())) {
                self.note(Some(&found.name), columns::unknown(found).about(Aspect::UnknownColumn), Repair::Leave);
            }
        }
        if !table.is_view {
            self.compare_key(table);
            self.compare_foreign_keys(table);
            self.compare_indexes(table);
        }
    }

    fn missing_column(&mut self, table: &Table, wanted: &ColumnDefinition) {
        let name = wanted.column.name();
        let repair = if table.is_view || Column::names(&self.blueprint.key).contains(&name) {
            Repair::Impossible("only SQL of your own can add one to a view or a key")
        } else if matches!(wanted.column, Column::TypeLabel(_)) && wanted.fill == ColumnFill::Nothing {
            Repair::Impossible("the rows that are there would have no type; add the column with SQL of your own")
        } else if !wanted.column.is_nullable() && wanted.fill == ColumnFill::Nothing {
            Repair::Impossible(
                "the rows that are there would have no value for it; make it an `Option`, or give it a `default`",
            )
        } else {
            self.repair(&[Ddl::AddColumn {
                table: &self.blueprint.table,
                column: wanted,
                foreign_key: self.foreign_key_added_with(name),
            }])
        };
        self.note(Some(name), Finding::breaking("the column is missing").about(Aspect::MissingColumn), repair);
    }

    /// The foreign key that has this column alone, if the database cannot add that afterwards.
    fn foreign_key_added_with(&self, column: &str) -> Option<&'a ForeignKeyDefinition> {
        if self.dialect.adds_foreign_keys() {
            return None;
        }
        let mut foreign_keys = self.enforceable().into_iter().map(|wanted| &wanted.definition);
        foreign_keys.find(|foreign_key| Column::names(&foreign_key.columns) == [column])
    }

    fn compare_key(&mut self, table: &Table) {
        let key = &Column::names(&self.blueprint.key);
        if !self.are_same(&table.key, key) {
            let found = if table.key.is_empty() { "missing".to_owned() } else { format!("({})", table.key.join(", ")) };
            let message = format!("the model's key is ({}), but the primary key is {found}", key.join(", "));
            // The database counts it up, so it tells the rows apart whatever else is in the primary key.
            let is_counted = self.blueprint.columns.iter().any(|wanted| wanted.fill == ColumnFill::Identity)
                && table.key.iter().any(|part| self.dialect.is_named(part, key[0]));
            self.note(
                None,
                Finding::new(message, !self.is_unique(table, key) && !is_counted).about(Aspect::Key),
                Repair::Leave,
            );
        }
    }

    fn compare_foreign_keys(&mut self, table: &Table) {
        for (position, wanted) in self.blueprint.foreign_keys.iter().enumerate() {
            if self.is_view(&wanted.definition.parent) {
                continue;
            }
            let foreign_key = &wanted.definition;
            let columns = Column::names(&foreign_key.columns).join(", ");
            match table.foreign_keys.iter().find(|found| self.is_same_foreign_key(found, foreign_key)) {
                Some(found) if found.on_delete == Some(foreign_key.on_delete) => {}
                // A save does what the model says before the database could do anything else.
                Some(found) => {
                    let in_table = action(found.on_delete);
                    let in_model = action(Some(wanted.on_delete_in_model));
                    let message =
                        format!("on delete, the foreign key ({columns}) is {in_table}, but {in_model} in the model");
                    self.note(None, Finding::harmless(message), Repair::Leave);
                }
                None => {
                    let repair = if self.dialect.adds_foreign_keys() {
                        self.repair(&[Ddl::AddForeignKey { table: &self.blueprint.table, foreign_key }])
                    } else {
                        Repair::Leave
                    };
                    let message = format!("the foreign key ({columns}) to {} is missing", foreign_key.parent.name);
                    self.note(None, Finding::harmless(message).about(Aspect::MissingForeignKey(position)), repair);
                }
            }
        }
        for found in &table.foreign_keys {
            if !self.blueprint.foreign_keys.iter().any(|wanted| self.is_same_foreign_key(found, &wanted.definition)) {
                let message =
                    format!("the foreign key ({}) to {} is not in the model", found.columns.join(", "), found.parent);
                self.note(None, Finding::harmless(message), Repair::Leave);
            }
        }
    }

    fn compare_indexes(&mut self, table: &Table) {
        let mut unique_in_model = vec![Column::names(&self.blueprint.key)];
        for (position, wanted) in self.blueprint.indexes.iter().enumerate() {
            let index = &wanted.definition;
            if index.is_unique {
                unique_in_model.push(wanted.column_names());
            }
            if !self.has_index(table, wanted) {
                let kind = if index.is_unique { "unique index" } else { "index" };
                let message = format!("the {kind} on ({}) is missing", wanted.column_names().join(", "));
                let repair = self.repair(&[Ddl::CreateIndex { table: &self.blueprint.table, index }]);
                self.note(None, Finding::new(message, index.is_unique).about(Aspect::MissingIndex(position)), repair);
            }
        }
        // Any other index that the model lacks changes no answer and refuses no save.
        for found in table.indexes.iter().filter(|found| found.is_unique) {
            if !unique_in_model.iter().any(|columns| self.are_same(&found.columns, columns)) {
                let message = format!("the unique index {} is not in the model", found.name);
                self.note(None, Finding::harmless(message), Repair::Leave);
            }
        }
    }

    fn has_index(&self, table: &Table, wanted: &WantedIndex) -> bool {
        let name = &wanted.definition.name;
        let columns = wanted.column_names();
        if wanted.definition.is_unique {
            return self.is_unique(table, &columns) || table.indexes.iter().any(|found| found.name == *name);
        }
        let will_do = |found: &[String]| {
            wanted.is_plain && found.get(..columns.len()).is_some_and(|start| self.are_same(start, &columns))
        };
        let serves = |found: &Index| self.dialect.is_named(&found.name, name) || will_do(&found.columns);
        table.indexes.iter().any(serves) || will_do(&table.key)
    }

    fn is_unique(&self, table: &Table, columns: &[&str]) -> bool {
        let unique = table.indexes.iter().filter(|index| index.is_unique).map(|index| &index.columns);
        unique.chain([&table.key]).any(|found| self.are_same(found, columns))
    }

    pub fn is_same_foreign_key(&self, found: &ForeignKey, wanted: &ForeignKeyDefinition) -> bool {
        let has_same_parent = match self.find(&wanted.parent) {
            Some(parent) => parent.schema == found.parent_schema && self.dialect.is_named(&parent.name, &found.parent),
            None => self.dialect.is_named(&found.parent, &wanted.parent.name),
        };
        let has_pair = |(column, target): (&Column, &Column)| {
            found.columns.iter().zip(&found.parent_columns).any(|(found_column, found_target)| {
                self.dialect.is_named(found_column, column.name()) && self.dialect.is_named(found_target, target.name())
            })
        };
        has_same_parent
            && found.columns.len() == wanted.parent_key.len()
            && wanted.columns.iter().zip(&wanted.parent_key).all(has_pair)
    }

    /// The foreign keys that a database can hold to: none can point into a view.
    fn enforceable(&self) -> Vec<&'a WantedForeignKey> {
        self.blueprint.foreign_keys.iter().filter(|wanted| !self.is_view(&wanted.definition.parent)).collect()
    }

    fn is_view(&self, table: &TableName) -> bool {
        self.find(table).is_some_and(|found| found.is_view)
    }

    /// Whether these are the same columns, in any order.
    pub fn are_same(&self, found: &[String], wanted: &[&str]) -> bool {
        let is_found = |name: &&str| found.iter().any(|found_name| self.dialect.is_named(found_name, name));
        found.len() == wanted.len() && wanted.iter().all(is_found)
    }

    fn find(&self, name: &TableName) -> Option<&'a Table> {
        position(self.dialect, self.catalog, name).map(|position| &self.catalog.tables[position])
    }

    fn repair(&self, statements: &[Ddl<'_>]) -> Repair {
        Repair::running(self.dialect.renderer(), statements)
    }

    fn note(&mut self, column: Option<&str>, Finding { message, is_breaking, aspect }: Finding, repair: Repair) {
        self.differences.push(SchemaDifference {
            table: self.blueprint.table.to_string(),
            column: column.map(str::to_owned),
            message,
            is_breaking,
            repair,
            aspect,
        });
    }
}

fn action(on_delete: Option<OnDelete>) -> &'static str {
    match on_delete {
        Some(OnDelete::Cascade) => "`cascade`",
        Some(OnDelete::SetNull) => "`set_null`",
        Some(_) => "`restrict`",
        None => "`SET DEFAULT`",
    }
}
