//! Decides which indexes and foreign keys go before anything else is done.
//!
//! They are taken out of the catalog that is then compared with the model. So one that the model still wants is found
//! to be missing, and is made again in its new form.

use crate::database::{Catalog, Dialect, ForeignKey, Index, Table};
use crate::mapping::Column;
use crate::schema::blueprint::{Blueprint, is_own_index};
use crate::schema::compare::{self, TableComparer};
use crate::schema::difference::Aspect;
use crate::sql::ColumnFill;

/// Positions in the lists of one table.
#[derive(Clone, Default)]
pub(super) struct Drops {
    pub indexes: Vec<usize>,
    pub foreign_keys: Vec<usize>,
}

pub(super) struct DropFinder<'a> {
    pub dialect: &'a dyn Dialect,
    pub blueprints: &'a [Blueprint],
    /// As it is now.
    pub before: &'a Catalog,
    /// As it is once the renames are done.
    pub renamed: &'a Catalog,
    pub drops_leftovers: bool,
}

impl DropFinder<'_> {
    /// The drops for each table of the catalog, and the catalog without them.
    pub fn find(&self) -> (Vec<Drops>, Catalog) {
        let mut drops = vec![Drops::default(); self.renamed.tables.len()];
        let mut remaining = self.renamed.clone();
        for blueprint in self.blueprints {
            let Some(position) = compare::position(self.dialect, self.renamed, &blueprint.table) else { continue };
            let table = &self.renamed.tables[position];
            let replaced = self.replaced_columns(blueprint);
            let left = &mut remaining.tables[position];
            (left.indexes, left.foreign_keys) = (Vec::new(), Vec::new());
            for (place, index) in table.indexes.iter().enumerate() {
                if self.drops_index(blueprint, position, index, &replaced) {
                    drops[position].indexes.push(place);
                } else {
                    left.indexes.push(index.clone());
                }
            }
            for (place, foreign_key) in table.foreign_keys.iter().enumerate() {
                if self.drops_foreign_key(blueprint, table, foreign_key, &replaced) {
                    drops[position].foreign_keys.push(place);
                } else {
                    left.foreign_keys.push(foreign_key.clone());
                }
            }
        }
        (drops, remaining)
    }

    /// The columns that get another type or another filling.
    fn replaced_columns(&self, blueprint: &Blueprint) -> Vec<String> {
        let differences = self.comparer(blueprint).differences(&mut Vec::new());
        let is_formula = |column: &str| {
            let wanted = blueprint.columns.iter().find(|wanted| wanted.column.name() == column);
            wanted.is_some_and(|wanted| matches!(wanted.fill, ColumnFill::Computed(_)))
        };
        let mut replaced = Vec::new();
        for difference in differences {
            let Some(column) = difference.column else { continue };
            if difference.aspect == Aspect::Type || (difference.aspect == Aspect::Filling && is_formula(&column)) {
                replaced.push(column);
            }
        }
        if self.dialect.adds_foreign_keys() {
            let formulas = replaced.iter().flat_map(|column| blueprint.formulas_using(column));
            replaced.extend(Vec::from_iter(formulas.map(|formula| formula.column.name().to_owned())));
        }
        replaced
    }

    fn drops_index(&self, blueprint: &Blueprint, position: usize, index: &Index, replaced: &[String]) -> bool {
        if !is_own_index(&index.name) {
            // PostgreSQL drops an index along with its column, and SQLite refuses to.
            let is_left_over = |name: &String| {
                !blueprint.columns.iter().any(|wanted| self.dialect.is_named(name, wanted.column.name()))
            };
            let is_in_the_way = !self.dialect.adds_foreign_keys() && !index.name.starts_with("sqlite_");
            return self.drops_leftovers && is_in_the_way && index.columns.iter().any(is_left_over);
        }
        let (before, after) = (&self.before.tables[position], &self.renamed.tables[position]);
        let comparer = self.comparer(blueprint);
        let is_wanted = blueprint.indexes.iter().any(|wanted| {
            let is_alike = wanted.is_plain
                && wanted.definition.is_unique == index.is_unique
                && comparer.are_same(
                    index.columns.get(..wanted.column_names().len()).unwrap_or_default(),
                    &wanted.column_names(),
                );
            is_alike || self.dialect.is_named(&index.name, &wanted.definition.name)
        });
        let has_replaced_column = names(index, before, after).iter().any(|name| replaced.contains(name))
            || index.columns.iter().any(|name| replaced.contains(name));
        // One on an expression is known only by its name, which says what it is on.
        let is_misnamed = index.columns.is_empty() && !is_wanted && is_renamed(index, before, after);
        has_replaced_column || is_misnamed || (self.drops_leftovers && !is_wanted)
    }

    fn drops_foreign_key(&self, blueprint: &Blueprint, table: &Table, found: &ForeignKey, replaced: &[String]) -> bool {
        let comparer = self.comparer(blueprint);
        let mut wanted = blueprint.foreign_keys.iter().map(|wanted| &wanted.definition);
        let Some(wanted) = wanted.find(|wanted| comparer.is_same_foreign_key(found, wanted)) else {
            // One that the store made for a relation that is gone would still cascade, or refuse what the model allows.
            let is_own = table.indexes.iter().any(|index| is_own_index(&index.name) && index.columns == found.columns);
            let is_replaced = blueprint
                .foreign_keys
                .iter()
                .any(|wanted| comparer.are_same(&found.columns, &Column::names(&wanted.definition.columns)));
            return self.drops_leftovers || is_own || is_replaced;
        };
        // The two ends must fit each other at every moment.
        let changes_type = self.dialect.adds_foreign_keys() && found.columns.iter().any(|name| replaced.contains(name));
        changes_type || found.on_delete != Some(wanted.on_delete)
    }

    fn comparer<'b>(&'b self, blueprint: &'b Blueprint) -> TableComparer<'b> {
        TableComparer::new(self.dialect, blueprint, self.renamed)
    }
}

/// The new names of the columns that the name of one of the store's own indexes mentions.
fn names(index: &Index, before: &Table, after: &Table) -> Vec<String> {
    let columns = before.columns.iter().zip(&after.columns);
    columns
        .filter(|(old, _)| index.name.contains(&format!(".{}.", old.name)))
        .map(|(_, new)| new.name.clone())
        .collect()
}

fn is_renamed(index: &Index, before: &Table, after: &Table) -> bool {
    let is_new = |name: &String| before.columns.iter().all(|column| column.name != *name);
    before.name != after.name || names(index, before, after).iter().any(is_new)
}
