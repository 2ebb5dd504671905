//! Compares the tables that a model needs with those that a database has.

use breeze_core::__internal::Relation;
use breeze_core::{EntityType, OnDelete};

use super::blueprint::{self, Blueprint, WantedColumn, WantedIndex, names};
use super::columns::{self, Finding};
use super::ddl::{self, Ddl};
use super::difference::{Repair, SchemaDifference};
use crate::database::{Catalog, Column, Dialect, Filling, ForeignKey, Index, Table};

/// Tables that the model does not name are no concern of it.
pub(super) fn all(
    dialect: &'static dyn Dialect,
    blueprints: &[Blueprint<'_>],
    catalog: &Catalog,
) -> Vec<SchemaDifference> {
    let mut schemas = catalog.schemas.clone();
    let mut differences = Vec::new();
    for blueprint in blueprints {
        let mut own = Comparer { dialect, blueprint, catalog, differences: &mut differences };
        if let Some(table) = own.find(blueprint.schema, blueprint.name) {
            own.compare(table);
            continue;
        }
        let mut steps = own.ddl().create_table(&own.enforceable());
        if let Some(schema) = blueprint.schema.filter(|_| dialect.catalog().schemas.is_some())
            && !schemas.iter().any(|known| dialect.is_named(known, schema))
        {
            schemas.push(schema.to_owned());
            steps.push(ddl::create_schema(schema));
        }
        own.note(None, Finding::breaking("the table is missing"), Repair::Run(steps));
    }
    differences
}

/// Compares one table.
struct Comparer<'a> {
    dialect: &'static dyn Dialect,
    blueprint: &'a Blueprint<'a>,
    catalog: &'a Catalog,
    differences: &'a mut Vec<SchemaDifference>,
}

impl<'a> Comparer<'a> {
    fn compare(&mut self, table: &Table) {
        for wanted in &self.blueprint.columns {
            match self.column(table, wanted.name) {
                Some(found) => columns::compare(self.dialect, wanted, found, table.is_view)
                    .into_iter()
                    .for_each(|finding| self.note(Some(wanted.name), finding, Repair::Leave)),
                None => self.missing_column(table, wanted),
            }
        }
        for found in &table.columns {
            if !self.blueprint.columns.iter().any(|wanted| self.dialect.is_named(&found.name, wanted.name)) {
                self.note(Some(&found.name), columns::unknown(found), Repair::Leave);
            }
        }
        if !table.is_view {
            self.compare_key(table);
            self.compare_foreign_keys(table);
            self.compare_indexes(table);
        }
    }

    fn missing_column(&mut self, table: &Table, wanted: &WantedColumn) {
        let repair = if table.is_view || self.blueprint.key.contains(&wanted.name) {
            Repair::Impossible("only a migration can add one to a view or a key")
        } else if !wanted.is_nullable && wanted.filling == Filling::Nothing {
            Repair::Impossible(
                "the rows that are there would have no value for it; make it an `Option`, or give it a `default`",
            )
        } else {
            let relations = self.enforceable().into_iter().filter(|_| !self.dialect.alters_tables());
            let relation = { relations }.find(|own| names(own.foreign_key()) == [wanted.name]);
            Repair::Run(vec![self.ddl().add_column(wanted, relation)])
        };
        self.note(Some(wanted.name), Finding::breaking("the column is missing"), repair);
    }

    fn compare_key(&mut self, table: &Table) {
        let key = &self.blueprint.key;
        if !self.are_same(&table.key, key) {
            let found = if table.key.is_empty() { "missing".to_owned() } else { format!("({})", table.key.join(", ")) };
            let message = format!("the model's key is ({}), but the primary key is {found}", key.join(", "));
            self.note(None, Finding::new(message, !self.is_unique(table, key)), Repair::Leave);
        }
    }

    fn compare_foreign_keys(&mut self, table: &Table) {
        for relation in self.enforceable() {
            let (own, parent) = (names(relation.foreign_key()).join(", "), relation.parent().table());
            match table.foreign_keys.iter().find(|found| self.is_behind(found, relation)) {
                Some(found) if found.on_delete == Some(blueprint::on_delete(relation)) => {}
                // A save does what the model says before the database could do anything else.
                Some(found) => {
                    let (found, wanted) = (action(found.on_delete), action(Some(relation.on_delete())));
                    let message = format!("on delete, the foreign key ({own}) is {found}, but {wanted} in the model");
                    self.note(None, Finding::harmless(message), Repair::Leave);
                }
                None => {
                    let steps = self.dialect.alters_tables().then(|| vec![self.ddl().add_foreign_key(relation)]);
                    let finding = Finding::harmless(format!("the foreign key ({own}) to {parent} is missing"));
                    self.note(None, finding, steps.map_or(Repair::Leave, Repair::Run));
                }
            }
        }
        for found in &table.foreign_keys {
            if !self.blueprint.relations.iter().any(|relation| self.is_behind(found, relation)) {
                let (own, parent) = (found.columns.join(", "), &found.parent);
                let message = format!("the foreign key ({own}) to {parent} is not in the model");
                self.note(None, Finding::harmless(message), Repair::Leave);
            }
        }
    }

    fn compare_indexes(&mut self, table: &Table) {
        let wanted = &self.blueprint.indexes;
        for index in wanted {
            if !self.has_index(table, index) {
                let kind = if index.is_unique { "unique index" } else { "index" };
                let message = format!("the {kind} on ({}) is missing", index.columns.join(", "));
                self.note(
                    None,
                    Finding::new(message, index.is_unique),
                    Repair::Run(vec![self.ddl().create_index(index)]),
                );
            }
        }
        // Any other index that the model lacks changes no answer and refuses no save.
        for found in table.indexes.iter().filter(|found| found.is_unique) {
            let unique = wanted.iter().filter(|index| index.is_unique).map(|index| &index.columns);
            if !unique.chain([&self.blueprint.key]).any(|columns| self.are_same(&found.columns, columns)) {
                let message = format!("the unique index {} is not in the model", found.name);
                self.note(None, Finding::harmless(message), Repair::Leave);
            }
        }
    }

    fn has_index(&self, table: &Table, wanted: &WantedIndex) -> bool {
        let starts =
            |found: &[String]| found.get(..wanted.columns.len()).is_some_and(|own| self.are_same(own, &wanted.columns));
        let serves = |found: &Index| {
            self.dialect.is_named(&found.name, &wanted.name) || (wanted.is_plain && starts(&found.columns))
        };
        if wanted.is_unique {
            return self.is_unique(table, &wanted.columns) || table.indexes.iter().any(|own| own.name == wanted.name);
        }
        table.indexes.iter().any(serves) || (wanted.is_plain && starts(&table.key))
    }

    fn is_unique(&self, table: &Table, columns: &[&str]) -> bool {
        let unique = table.indexes.iter().filter(|index| index.is_unique).map(|index| &index.columns);
        unique.chain([&table.key]).any(|found| self.are_same(found, columns))
    }

    /// Whether a foreign key of the database is that of a relation.
    fn is_behind(&self, found: &ForeignKey, relation: &Relation) -> bool {
        let has_pair = |(own, theirs): (&str, &str)| {
            let mut pairs = found.columns.iter().zip(&found.parent_columns);
            pairs.any(|(a, b)| self.dialect.is_named(a, own) && self.dialect.is_named(b, theirs))
        };
        let is_parent =
            |parent: &Table| parent.schema == found.parent_schema && self.dialect.is_named(&parent.name, &found.parent);
        let parent = relation.parent();
        self.table_of(parent).map_or_else(|| self.dialect.is_named(&found.parent, parent.table()), is_parent)
            && found.columns.len() == parent.key().len()
            && names(relation.foreign_key()).into_iter().zip(names(parent.key())).all(has_pair)
    }

    /// The relations that a database can hold to: none can point into a view.
    fn enforceable(&self) -> Vec<&'static Relation> {
        let is_table = |relation: &&Relation| !self.table_of(relation.parent()).is_some_and(|parent| parent.is_view);
        self.blueprint.relations.iter().filter(is_table).collect()
    }

    /// Whether these are the same columns, in any order.
    fn are_same(&self, found: &[String], wanted: &[&str]) -> bool {
        let is_found = |name: &&str| found.iter().any(|own| self.dialect.is_named(own, name));
        found.len() == wanted.len() && wanted.iter().all(is_found)
    }

    fn table_of(&self, entity_type: &EntityType) -> Option<&'a Table> {
        self.find(entity_type.schema(), entity_type.table())
    }

    fn find(&self, schema: Option<&str>, name: &str) -> Option<&'a Table> {
        let is_there = |table: &Table| match (schema, &table.schema) {
            (Some(wanted), Some(found)) => self.dialect.is_named(found, wanted),
            _ => table.is_on_search_path,
        };
        self.catalog.tables.iter().find(|table| self.dialect.is_named(&table.name, name) && is_there(table))
    }

    fn column<'t>(&self, table: &'t Table, name: &str) -> Option<&'t Column> {
        table.columns.iter().find(|column| self.dialect.is_named(&column.name, name))
    }

    fn ddl(&self) -> Ddl<'a> {
        Ddl { dialect: self.dialect, blueprint: self.blueprint }
    }

    fn note(&mut self, column: Option<&str>, Finding { message, is_breaking }: Finding, repair: Repair) {
        let Blueprint { schema, name, .. } = self.blueprint;
        let table = schema.map_or_else(|| (*name).to_owned(), |schema| format!("{schema}.{name}"));
        self.differences.push(SchemaDifference {
            table,
            column: column.map(str::to_owned),
            message,
            is_breaking,
            repair,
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
