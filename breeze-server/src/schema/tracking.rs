//! Adds, keeps and removes the triggers by which subscriptions learn of writes.

use breeze_core::{Error, Result};

use super::TURN;
use super::blueprint::{self, Blueprint};
use super::difference::{self, Aspect, Repair, SchemaDifference, Stage};
use crate::database::{Dialect, MARKS, Mode};
use crate::mapping::TableName;
use crate::store::Store;
use crate::transaction::Transaction;
use crate::watcher::{TrackedTable, parts, tracked_tables};

/// Tracking changes, for subscriptions.
impl Store {
    /// Adds the triggers that note each write to the model's tables, by any program, in the table `breeze_marks`.
    /// Subscriptions need them. It is safe to call at every start, and on any number of servers at once.
    ///
    /// From then on, [`create_tables`](Self::create_tables) and [`migrate`](Self::migrate) give new and renamed tables
    /// their triggers.
    ///
    /// ```standalone_crate
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Task { #[entity(key)] id: i32 }
    /// # pollster::block_on(async {
    /// let store = breeze_server::Store::open("sqlite::memory:").await?;
    /// store.create_tables().await?;
    /// store.track_changes().await?;
    ///
    /// let tasks = EntityManager::new(store.clone()).subscribe(&Task::query()).await?;
    /// let (sender, changes) = std::sync::mpsc::channel();
    /// let _handler = tasks.on_change(move |change| sender.send(change.entered().len()).unwrap());
    /// store.transaction(async |sql| sql.execute("INSERT INTO tasks VALUES (1), (2)").await).await?;
    /// assert_eq!(changes.recv().unwrap(), 2);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// [`Error::Database`] if the database refuses. Then nothing has changed.
    pub async fn track_changes(&self) -> Result<()> {
        self.track(|dialect, found| {
            let blueprints = self.tracked_blueprints()?;
            let tables = blueprints.iter().map(|blueprint| &blueprint.table);
            let there = tables.filter(|table| parts(dialect, found, table).next().is_some());
            Ok(there.filter_map(|table| untracked(dialect, found, table, table)).collect())
        })
        .await
    }

    /// Likewise tracks a table outside the model, given as `name` or `schema.name`, which a view or a named query reads.
    ///
    /// # Errors
    /// [`Error::Model`] if there is no such table, and as for [`track_changes`](Self::track_changes).
    pub async fn track_table(&self, name: &str) -> Result<()> {
        let table = &TableName::parse(name);
        self.track(|dialect, found| {
            if parts(dialect, found, table).all(|part| part.is_view) {
                return Err(Error::Model(format!("there is no table {table} to track; for a view, track its tables")));
            }
            Ok(untracked(dialect, found, table, table).into_iter().collect())
        })
        .await
    }

    /// The script that [`track_changes`](Self::track_changes) runs where nothing is tracked yet, for a migration tool.
    ///
    /// # Errors
    /// [`Error::Model`] if two types have one table.
    pub fn tracking_ddl(&self) -> Result<String> {
        let dialect = &*self.dialect();
        let blueprints = self.tracked_blueprints()?;
        let tables = blueprints.iter().filter(|blueprint| !blueprint.is_read_only()).map(|blueprint| &blueprint.table);
        let differences: Vec<_> = tables.filter_map(|table| untracked(dialect, &[], table, table)).collect();
        Ok(format!("{};\n{}", dialect.marks().install.join(";\n"), super::script(&differences)?))
    }

    /// Removes those triggers from every table, and drops `breeze_marks`. Subscriptions are refused from then on.
    ///
    /// # Errors
    /// [`Error::Database`] if the database refuses. Then nothing has changed.
    pub async fn stop_tracking_changes(&self) -> Result<()> {
        let remove = |transaction: Transaction| async move {
            transaction.take_turn(TURN).await?;
            let marks = transaction.dialect().marks();
            for table in tracked_tables(&transaction).await? {
                for trigger in &table.triggers {
                    transaction.execute_script(&(marks.drop_trigger)(&table.name, trigger)).await?;
                }
            }
            transaction.execute_script(&marks.uninstall.join(";\n")).await
        };
        self.attempt(Mode::Write, remove).await
    }

    /// If changes are tracked, the tables of the model that lack their triggers, or will once they are made or renamed.
    pub(super) async fn tracking_differences(&self, transaction: &Transaction) -> Result<Vec<SchemaDifference>> {
        let dialect = transaction.dialect();
        let found = tracked_tables(transaction).await?;
        let mut differences = Vec::new();
        if !is_installed(dialect, &found) {
            return Ok(differences);
        }
        for blueprint in self.tracked_blueprints()? {
            let mut names = [&blueprint.table].into_iter().chain(&blueprint.earlier_tables);
            let present = names.find(|name| parts(dialect, &found, name).next().is_some());
            if present.is_some() || !blueprint.is_read_only() {
                differences.extend(untracked(dialect, &found, present.unwrap_or(&blueprint.table), &blueprint.table));
            }
        }
        Ok(differences)
    }

    async fn track(
        &self,
        untracked: impl Fn(&dyn Dialect, &[TrackedTable]) -> Result<Vec<SchemaDifference>>,
    ) -> Result<()> {
        let untracked = &untracked;
        let install = |transaction: Transaction| async move {
            transaction.take_turn(TURN).await?;
            let dialect = transaction.dialect();
            let found = tracked_tables(&transaction).await?;
            let differences = untracked(dialect, &found)?;
            if !is_installed(dialect, &found) {
                transaction.execute_script(&dialect.marks().install.join(";\n")).await?;
            }
            difference::repair(&transaction, &differences).await
        };
        self.attempt(Mode::Write, install).await
    }

    fn tracked_blueprints(&self) -> Result<Vec<Blueprint>> {
        blueprint::for_store(self.dialect().renderer(), &self.model().entity_types(), None)
    }
}

fn is_installed(dialect: &dyn Dialect, found: &[TrackedTable]) -> bool {
    parts(dialect, found, &TableName::parse(MARKS)).next().is_some()
}

/// What a table lacks of its triggers. It is called `present` until it is renamed, and need not have been made yet.
fn untracked(
    dialect: &dyn Dialect,
    found: &[TrackedTable],
    present: &TableName,
    table: &TableName,
) -> Option<SchemaDifference> {
    let marks = dialect.marks();
    let mut statements = Vec::new();
    let mut repair = |part: &TableName, triggers: &[String]| {
        let wanted = (marks.triggers)(part, &table.mark());
        for stale in triggers.iter().filter(|found| !wanted.iter().any(|wanted| dialect.is_named(found, &wanted.name)))
        {
            statements.push((marks.drop_trigger)(part, stale));
        }
        for missing in
            wanted.into_iter().filter(|wanted| !triggers.iter().any(|found| dialect.is_named(found, &wanted.name)))
        {
            // On SQLite, a table that once had this one's name may still have the trigger.
            statements.push((marks.drop_trigger)(part, &missing.name));
            statements.extend(missing.create);
        }
    };
    if parts(dialect, found, present).next().is_none() {
        repair(table, &[]);
    }
    for part in parts(dialect, found, present).filter(|part| !part.is_view) {
        let is_partition = part.name.to_string() != part.whole.to_string();
        repair(if is_partition { &part.name } else { table }, &part.triggers);
    }
    if statements.is_empty() {
        return None;
    }
    Some(SchemaDifference {
        table: table.to_string(),
        column: None,
        message: "its changes are not tracked".to_owned(),
        is_breaking: false,
        repair: Repair::Run(statements.into_iter().map(|statement| (Stage::Trigger, statement)).collect()),
        aspect: Aspect::Other,
    })
}
