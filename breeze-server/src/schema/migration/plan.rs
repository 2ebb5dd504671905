//! A migration as a person reads it, and as the database runs it.

use std::fmt;
use std::sync::Arc;

use super::checks::Check;
use crate::database::Dialect;
use crate::render;
use crate::schema::difference::{Repair, Stage};
use crate::sql::Ddl;

/// What would make a database fit the model, from [`Store::plan_migration`](crate::Store::plan_migration).
///
/// It is shown as its steps, one to a line.
#[derive(Clone)]
pub struct MigrationPlan {
    dialect: Arc<dyn Dialect>,
    steps: Vec<MigrationStep>,
    /// Each with what it is for. Several steps can share one, as they do a rebuild.
    tasks: Vec<(Stage, String, Task)>,
}

/// One change in a [`MigrationPlan`]. It is shown as `rename the column memos.text to body`.
#[derive(Clone, Debug)]
pub struct MigrationStep {
    text: String,
    impact: Impact,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Impact {
    Harmless,
    BreaksServers,
    /// And breaks servers.
    LosesData,
}

#[derive(Clone)]
pub(super) enum Task {
    Run(String),
    Check(Check),
}

impl MigrationPlan {
    /// Whether the database fits already.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// What it changes, table by table.
    pub fn steps(&self) -> &[MigrationStep] {
        &self.steps
    }

    /// The script, for review or for a migration tool. It has every step, and none of `migrate`'s checks of the rows.
    pub fn to_sql(&self) -> String {
        let mut script = String::new();
        for (_, task) in self.tasks() {
            if let Task::Run(statement) = task {
                script += &format!("{statement};\n");
            }
        }
        if self.tasks.iter().all(|(stage, ..)| !matches!(stage, Stage::Alter | Stage::DropTable)) {
            return script;
        }
        let (before, after) = self.dialect.around_alterations();
        format!("{before}{script}{after}")
    }
}

impl MigrationPlan {
    pub(super) fn new(dialect: Arc<dyn Dialect>) -> Self {
        Self { dialect, steps: Vec::new(), tasks: Vec::new() }
    }

    /// The tasks in the order to do them, each with what it is for.
    pub(super) fn tasks(&self) -> Vec<(&str, &Task)> {
        let mut tasks: Vec<_> = self.tasks.iter().collect();
        tasks.sort_by_key(|(stage, ..)| *stage);
        tasks.into_iter().map(|(_, purpose, task)| (purpose.as_str(), task)).collect()
    }

    /// Begins a step, to which the tasks that follow belong.
    pub(super) fn step(&mut self, impact: Impact, text: String) -> &mut Self {
        self.steps.push(MigrationStep { text, impact });
        self
    }

    pub(super) fn run(&mut self, ddl: Ddl<'_>) -> &mut Self {
        self.run_at(Stage::of(ddl), ddl)
    }

    pub(super) fn run_at(&mut self, stage: Stage, ddl: Ddl<'_>) -> &mut Self {
        self.add(stage, Task::Run(render::ddl(self.dialect.renderer(), ddl)))
    }

    /// Runs what `create_tables` would.
    pub(super) fn repair(&mut self, repair: &Repair) -> &mut Self {
        if let Repair::Run(statements) = repair {
            for (stage, statement) in statements {
                self.add(*stage, Task::Run(statement.clone()));
            }
        }
        self
    }

    pub(super) fn check(&mut self, stage: Stage, check: Check) -> &mut Self {
        self.add(stage, Task::Check(check))
    }

    /// Adds a check that belongs to no step.
    pub(super) fn verify(&mut self, purpose: String, check: Check) {
        self.tasks.push((Stage::CheckValues, purpose, Task::Check(check)));
    }

    /// Adds statements that serve several steps.
    pub(super) fn share(&mut self, stage: Stage, purpose: &str, statements: Vec<String>) {
        self.tasks.extend(statements.into_iter().map(|statement| (stage, purpose.to_owned(), Task::Run(statement))));
    }

    fn add(&mut self, stage: Stage, task: Task) -> &mut Self {
        let purpose = self.steps.last().map(|step| step.text.clone()).unwrap_or_default();
        self.tasks.push((stage, purpose, task));
        self
    }
}

impl MigrationStep {
    /// Whether it drops stored values. `migrate` refuses such a step unless it is
    /// [allowed](super::MigrationOptions::allow).
    pub fn loses_data(&self) -> bool {
        self.impact == Impact::LosesData
    }

    /// Whether a server that still runs the earlier model may fail afterwards, and so must be stopped first.
    pub fn breaks_running_servers(&self) -> bool {
        self.impact != Impact::Harmless
    }
}

impl fmt::Display for MigrationStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Display for MigrationPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for step in &self.steps {
            writeln!(f, "{step}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for MigrationPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MigrationPlan").field("steps", &self.steps).finish_non_exhaustive()
    }
}
