//! One way in which a database differs from the model, with the statements that would put it right.

use std::fmt;

use breeze_core::{Error, Result};

use crate::render::{self, Renderer};
use crate::sql::{ColumnFill, Ddl};
use crate::transaction::Transaction;

/// One way in which a database differs from the model, from [`Store::check_schema`](crate::Store::check_schema).
///
/// It is shown as `orders.freight: the column is missing`.
#[derive(Clone, Debug)]
pub struct SchemaDifference {
    pub(super) table: String,
    pub(super) column: Option<String>,
    pub(super) message: String,
    pub(super) is_breaking: bool,
    pub(super) repair: Repair,
    pub(super) aspect: Aspect,
}

/// What differs, for a migration to act on. A number is a position in the blueprint's list of such things.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Aspect {
    /// Nothing that a migration changes.
    Other,
    MissingTable,
    MissingColumn,
    UnknownColumn,
    Type,
    Nullability,
    Filling,
    MissingLabel(&'static str),
    Key,
    MissingForeignKey(usize),
    MissingIndex(usize),
}

#[derive(Clone, Debug)]
pub(super) enum Repair {
    /// Putting it right would change or drop something, which is for a migration to do.
    Leave,
    Run(Vec<(Stage, String)>),
    /// Something that the store needs is missing and cannot be added, for this reason.
    Impossible(&'static str),
}

/// When a statement runs, so that what it refers to is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The rows are checked for what must convert or be there. Until `RenameTable`, all has its earlier name.
    CheckValues,
    DropIndex,
    DropForeignKey,
    /// Where a column cannot be altered while a formula uses it.
    DropComputedColumnEarly,
    Alter,
    RenameTable,
    RenameColumn,
    DropComputedColumn,
    DropColumn,
    DropTable,
    Schema,
    Table,
    Column,
    ComputedColumn,
    Relabel,
    /// The rows are checked against the constraints that are to be added.
    CheckConstraints,
    Index,
    ForeignKey,
    Trigger,
}

impl Repair {
    /// The repair that runs these statements.
    pub fn running(renderer: &dyn Renderer, statements: &[Ddl<'_>]) -> Self {
        Self::Run(statements.iter().map(|&ddl| (Stage::of(ddl), render::ddl(renderer, ddl))).collect())
    }
}

impl Stage {
    pub fn of(ddl: Ddl<'_>) -> Self {
        match ddl {
            Ddl::CreateSchema(_) => Self::Schema,
            Ddl::CreateTable { .. } => Self::Table,
            Ddl::AddColumn { column, .. } if matches!(column.fill, ColumnFill::Computed(_)) => Self::ComputedColumn,
            Ddl::AddColumn { .. } => Self::Column,
            Ddl::CreateIndex { .. } => Self::Index,
            Ddl::AddForeignKey { .. } => Self::ForeignKey,
            Ddl::RenameTable { .. } => Self::RenameTable,
            Ddl::RenameColumn { .. } => Self::RenameColumn,
            Ddl::Relabel { .. } | Ddl::Rewrite { .. } => Self::Relabel,
            Ddl::AddLabel { .. } | Ddl::RenameLabel { .. } => Self::Alter,
            Ddl::DropIndex(_) => Self::DropIndex,
            Ddl::DropColumn { .. } => Self::DropColumn,
            Ddl::DropTable(_) => Self::DropTable,
        }
    }
}

impl SchemaDifference {
    /// The table, after its schema and a dot if the model names one.
    pub fn table(&self) -> &str {
        &self.table
    }

    /// The column, if it is about one.
    pub fn column(&self) -> Option<&str> {
        self.column.as_deref()
    }

    /// What differs, such as `the column is missing`.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether ordinary queries or saves would fail because of it, or break a promise of the model.
    ///
    /// The others, such as a narrower number or a column that the model leaves out, are common where migrations made
    /// the tables.
    pub fn is_breaking(&self) -> bool {
        self.is_breaking
    }
}

impl fmt::Display for SchemaDifference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.column {
            Some(column) => write!(f, "{}.{column}: {}", self.table, self.message),
            None => write!(f, "{}: {}", self.table, self.message),
        }
    }
}

/// Adds what is missing.
pub(super) async fn repair(transaction: &Transaction, differences: &[SchemaDifference]) -> Result<()> {
    for (difference, statement) in repairs(differences)? {
        transaction.execute_script(statement).await.map_err(|error| match error {
            Error::Database(cause) => Error::Database(format!("{difference}; adding it failed: {cause}")),
            other => other,
        })?;
    }
    Ok(())
}

/// The statements that add what is missing, in the order to run them, each with the difference that it is for.
pub(super) fn repairs(differences: &[SchemaDifference]) -> Result<Vec<(&SchemaDifference, &str)>> {
    let mut statements = Vec::new();
    let mut refusals = Vec::new();
    for difference in differences {
        match &difference.repair {
            Repair::Leave => {}
            Repair::Run(steps) => statements.extend(steps.iter().map(|(stage, text)| (*stage, difference, &**text))),
            Repair::Impossible(reason) => refusals.push(format!("{difference}, and {reason}")),
        }
    }
    if !refusals.is_empty() {
        return Err(Error::Model(refusals.join("\n")));
    }
    statements.sort_by_key(|(stage, ..)| *stage);
    Ok(statements.into_iter().map(|(_, difference, text)| (difference, text)).collect())
}
