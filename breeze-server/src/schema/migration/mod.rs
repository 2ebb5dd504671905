//! Makes a database fit the model, with the rows that it has.
//!
//! `planner` turns the differences into the steps of a `plan`, one `table` at a time, after `drops` has taken out what
//! must go first. `checks` looks for the rows that a step could not take.

mod checks;
mod drops;
mod labels;
mod plan;
mod planner;
mod table;

use breeze_core::{Error, Result};

use self::plan::{Impact, Task};
pub use self::plan::{MigrationPlan, MigrationStep};
use super::TURN;
use crate::database::Mode;
use crate::store::Store;
use crate::transaction::Transaction;

/// What a migration may do besides making the database fit the model.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct MigrationOptions {
    drops_leftovers: bool,
    dropped_tables: Vec<String>,
    allowed: Vec<String>,
}

impl MigrationOptions {
    /// Whether to drop, from the model's tables, the columns and foreign keys that it does not have, and the indexes
    /// that the store made for an earlier model. By default they stay.
    pub fn drop_leftovers(self, drops_leftovers: bool) -> Self {
        Self { drops_leftovers, ..self }
    }

    /// Also drops this table, given as `name` or `schema.name`, if it is there.
    pub fn drop_table(mut self, name: &str) -> Self {
        self.dropped_tables.push(name.to_owned());
        self
    }

    /// Lets the step that is shown as this text [lose data](MigrationStep::loses_data).
    pub fn allow(mut self, step: impl ToString) -> Self {
        self.allowed.push(step.to_string());
        self
    }
}

/// Migrations.
impl Store {
    /// What [`migrate`](Self::migrate) would do now. It only reads.
    ///
    /// # Errors
    /// [`Error::Model`] if no migration can make the database fit, as when a table is there under two of its names.
    pub async fn plan_migration(&self) -> Result<MigrationPlan> {
        self.plan_migration_with(MigrationOptions::default()).await
    }

    /// Like [`plan_migration`](Self::plan_migration), with options.
    ///
    /// # Errors
    /// As for `plan_migration`.
    pub async fn plan_migration_with(&self, options: MigrationOptions) -> Result<MigrationPlan> {
        let options = &options;
        let plan = |transaction: Transaction| async move { self.plan(&transaction, options).await };
        self.attempt(Mode::Read, plan).await
    }

    /// Makes the database fit the model in one transaction, and gives what it has done. Any number of servers can call
    /// it at once. It creates all that [`create_tables`](Self::create_tables) does, and has no time limit.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// #[derive(Entity, Clone)]
    /// #[entity(was = "Note")]
    /// struct Memo {
    ///     #[entity(key)]
    ///     id: i32,
    /// }
    ///
    /// # pollster::block_on(async {
    /// # let model = breeze_core::MetadataStore::new();
    /// # model.register::<Memo>();
    /// let store = breeze_server::Store::builder("sqlite::memory:").model(&model).open().await?;
    /// store.transaction(async |sql| sql.execute("CREATE TABLE notes (id INTEGER PRIMARY KEY)").await).await?;
    /// assert_eq!(store.migrate().await?.steps()[0].to_string(), "rename the table notes to memos");
    /// assert!(store.plan_migration().await?.is_empty());
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// Nothing has changed then.
    /// - [`Error::InvalidOperation`], which names each step that would lose data and has not been allowed.
    /// - [`Error::InvalidValue`], which names a row that a step cannot take.
    /// - As for [`plan_migration`](Self::plan_migration), and [`Error::Database`] if the database refuses a step.
    pub async fn migrate(&self) -> Result<MigrationPlan> {
        self.migrate_with(MigrationOptions::default()).await
    }

    /// Like [`migrate`](Self::migrate), with options.
    ///
    /// # Errors
    /// As for `migrate`.
    pub async fn migrate_with(&self, options: MigrationOptions) -> Result<MigrationPlan> {
        let options = &options;
        let migrate = |transaction: Transaction| async move {
            transaction.take_turn(TURN).await?;
            let plan = self.plan(&transaction, options).await?;
            refuse_losses(&plan, options)?;
            run(&transaction, &plan).await?;
            Ok(plan)
        };
        self.attempt(Mode::Migrate, migrate).await
    }

    async fn plan(&self, transaction: &Transaction, options: &MigrationOptions) -> Result<MigrationPlan> {
        let mut plan = planner::plan(transaction, &self.blueprints()?, options).await?;
        for untracked in self.tracking_differences(transaction).await? {
            plan.step(Impact::Harmless, format!("track the changes of {}", untracked.table)).repair(&untracked.repair);
        }
        Ok(plan)
    }
}

fn refuse_losses(plan: &MigrationPlan, options: &MigrationOptions) -> Result<()> {
    let mut refused = String::new();
    for step in plan.steps().iter().filter(|step| step.loses_data() && !options.allowed.contains(&step.to_string())) {
        refused += &format!("\n{step}");
    }
    if refused.is_empty() {
        return Ok(());
    }
    Err(Error::InvalidOperation(format!(
        "nothing was migrated, since these steps lose data; name each in `MigrationOptions::allow` to go on:{refused}"
    )))
}

async fn run(transaction: &Transaction, plan: &MigrationPlan) -> Result<()> {
    for (purpose, task) in plan.tasks() {
        let outcome = match task {
            Task::Run(statement) => transaction.execute_script(statement).await,
            Task::Check(check) => check.run(transaction).await,
        };
        outcome.map_err(|error| match error {
            Error::Database(cause) => Error::Database(format!("cannot {purpose}: {cause}")),
            Error::InvalidValue(cause) => Error::InvalidValue(format!("cannot {purpose}: {cause}")),
            other => other,
        })?;
    }
    Ok(())
}
