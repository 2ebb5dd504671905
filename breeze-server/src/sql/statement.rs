//! Whole statements, with what they are run for and what they give.

use breeze_core::{DataType, Value};

use super::{Alias, Expr, Select, Sql};
use crate::mapping::{Column, TableName};

pub(crate) struct Statement {
    pub action: Action,
    /// It runs once for each of these lists, which [`Expr::run_value`] refers to. They are all of one length.
    pub runs: Vec<Vec<Value>>,
    /// The type of each column of the result. If there are none, any rows are discarded.
    pub result_types: Vec<DataType>,
}

impl Statement {
    /// A statement that runs once.
    pub fn new(action: Action, result_types: Vec<DataType>) -> Self {
        Self { action, runs: vec![Vec::new()], result_types }
    }

    pub fn select(select: Select, result_types: Vec<DataType>) -> Self {
        Self::new(Action::Select(Box::new(select)), result_types)
    }

    pub fn without_result(action: Action) -> Self {
        Self::new(action, Vec::new())
    }
}

pub(crate) enum Action {
    Select(Box<Select>),
    Insert(Insert),
    Update(Update),
    UpdateFrom(Box<UpdateFrom>),
    Delete(Delete),
    Command(Command),
    /// A user's own statement.
    User(Sql),
}

/// Inserts one row.
pub(crate) struct Insert {
    pub table: TableName,
    /// The other columns get their defaults.
    pub values: Vec<(Column, Expr)>,
    /// Whether one of the values is for a key that the database would otherwise generate.
    pub overrides_generated_key: bool,
    /// Whether to do nothing if a key or a unique value is taken.
    pub ignores_conflict: bool,
    pub returning: Vec<Column>,
}

pub(crate) struct Update {
    pub table: TableName,
    pub values: Vec<(Column, Expr)>,
    pub filter: Expr,
}

/// Updates the rows that match a row of a subquery, whose columns the values and the filter can use.
pub(crate) struct UpdateFrom {
    pub update: Update,
    pub alias: Alias,
    pub source: (Select, Alias),
}

/// Why a statement has failed at an [`Expr::Assert`].
pub(crate) const DOES_NOT_FIT: &str =
    "a new value does not fit its property: it is null, too large, or comes from a division by zero";

pub(crate) struct Delete {
    pub table: TableName,
    pub filter: Expr,
}

/// Something that each database does in a way of its own, or has no need to do.
#[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "SQLite needs few of these"))]
pub(crate) enum Command {
    /// Waits for each other transaction that has taken its turn at this name.
    TakeTurn(String),
    /// Keeps everyone else from a table until the transaction ends.
    LockTable(TableName),
    /// Keeps the keys that the database makes for `inserts` rows from meeting any that were chosen by hand.
    /// `largest_given` is the largest that is about to be chosen.
    SkipUsedKeys { table: TableName, key: Column, largest_given: i64, inserts: usize },
    /// Gives a row for each constraint on a column that can be put off: `u` for unique, and `f` for foreign key.
    ListDeferrableConstraints { table: TableName, column: Column },
    /// Has those constraints checked at the commit.
    DeferConstraints,
}
