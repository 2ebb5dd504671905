//! Plans a migration: the renames, then each table's own steps, then the tables that go.

use breeze_core::{Error, Result};

use super::MigrationOptions;
use super::drops::DropFinder;
use super::plan::{Impact, MigrationPlan};
use super::table::TablePlanner;
use crate::database::Catalog;
use crate::mapping::TableName;
use crate::schema::blueprint::Blueprint;
use crate::schema::compare::{self, TableComparer};
use crate::schema::renames::{Rename, Renames};
use crate::schema::{read, table_names};
use crate::sql::Ddl;
use crate::transaction::Transaction;

pub(super) async fn plan(
    transaction: &Transaction,
    blueprints: &[Blueprint],
    options: &MigrationOptions,
) -> Result<MigrationPlan> {
    let dialect = transaction.dialect();
    let before = read::catalog(transaction, &table_names(blueprints)).await?;
    let renames = Renames::find(dialect, blueprints, &before);
    if let Some(Rename { table, column, earlier }) = renames.clashing.first() {
        let name = column.map_or_else(|| table.to_string(), |column| format!("{table}.{column}"));
        return Err(Error::Model(format!(
            "both {name} and its earlier name `{earlier}` are in the database; move what you need and drop one"
        )));
    }
    let mut plan = MigrationPlan::new(transaction.shared_dialect());
    for rename in &renames.due {
        plan_rename(&mut plan, rename);
    }

    let drops_leftovers = options.drops_leftovers;
    let (drops, after) =
        DropFinder { dialect, blueprints, before: &before, renamed: &renames.catalog, drops_leftovers }.find();
    let mut schemas = after.schemas.clone();
    for blueprint in blueprints {
        let differences = TableComparer::new(dialect, blueprint, &after).differences(&mut schemas);
        let Some(position) = compare::position(dialect, &after, &blueprint.table) else {
            if blueprint.is_read_only() {
                return Err(Error::Model(format!("{}, and only SQL of your own can make a view", differences[0])));
            }
            for missing in &differences {
                plan.step(Impact::Harmless, format!("create the table {}", blueprint.table)).repair(&missing.repair);
            }
            continue;
        };
        let tables = (&before.tables[position], &after.tables[position]);
        let planner = TablePlanner::new(&mut plan, transaction, blueprint, tables, drops_leftovers);
        planner.plan(&drops[position], &differences).await?;
    }
    plan_dropped_tables(&mut plan, transaction, blueprints, options).await?;
    Ok(plan)
}

fn plan_rename(plan: &mut MigrationPlan, Rename { table, column, earlier }: &Rename<'_>) {
    match column {
        Some(to) => plan
            .step(Impact::BreaksServers, format!("rename the column {table}.{earlier} to {to}"))
            .run(Ddl::RenameColumn { table, column: earlier, to }),
        None => {
            let earlier = &TableName { name: earlier.clone().into(), schema: table.schema.clone() };
            plan.step(Impact::BreaksServers, format!("rename the table {earlier} to {}", table.name))
                .run(Ddl::RenameTable { table: earlier, to: &table.name })
        }
    };
}

async fn plan_dropped_tables(
    plan: &mut MigrationPlan,
    transaction: &Transaction,
    blueprints: &[Blueprint],
    options: &MigrationOptions,
) -> Result<()> {
    if options.dropped_tables.is_empty() {
        return Ok(());
    }
    let dialect = transaction.dialect();
    let catalog = read::catalog(transaction, &[]).await?;
    let position = |table: &TableName| compare::position(dialect, &catalog, table);
    let tables = blueprints.iter().flat_map(|blueprint| blueprint.earlier_tables.iter().chain([&blueprint.table]));
    let in_model: Vec<usize> = tables.filter_map(position).collect();
    let mut is_settled = if options.drops_leftovers { in_model.clone() } else { Vec::new() };
    for table in options.dropped_tables.iter().map(|name| TableName::parse(name)) {
        let Some(found) = position(&table) else { continue };
        if in_model.contains(&found) {
            return Err(Error::Model(format!("the table {table} cannot be dropped, since the model has it")));
        }
        is_settled.push(found);
        if let Some(child) = child_of(&catalog, found, &is_settled) {
            return Err(Error::Model(format!("the table {table} cannot be dropped while {child} refers to it")));
        }
        plan.step(Impact::LosesData, format!("drop the table {table}")).run(Ddl::DropTable(&table));
    }
    Ok(())
}

/// A table with a foreign key to the one at a position, other than those that will by then be gone or have none.
fn child_of<'a>(catalog: &'a Catalog, position: usize, settled: &[usize]) -> Option<&'a str> {
    let parent = &catalog.tables[position];
    let others = catalog.tables.iter().enumerate().filter(|(place, _)| !settled.contains(place));
    for (_, table) in others {
        let mut parents = table.foreign_keys.iter().map(|found| (&found.parent_schema, &found.parent));
        if parents.any(|(schema, name)| *schema == parent.schema && name.eq_ignore_ascii_case(&parent.name)) {
            return Some(&table.name);
        }
    }
    None
}
