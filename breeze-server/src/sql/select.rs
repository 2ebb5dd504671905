//! A `SELECT`, and the rows that it can read.

use breeze_core::{DataType, EntityType, Value};

use super::{Alias, Expr, Name, Sql};
use crate::mapping::{Mapping, TableName};

#[derive(Clone, Default)]
pub(crate) struct Select {
    pub with: Option<Box<CommonTable>>,
    pub is_distinct: bool,
    pub columns: Vec<Expr>,
    pub from: Vec<(Rows, Option<Alias>)>,
    /// They start from the last item of `from`.
    pub joins: Vec<Join>,
    pub filter: Option<Expr>,
    pub group: Vec<Expr>,
    pub order: Vec<SortKey>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub lock: Option<Lock>,
}

impl Select {
    pub fn new(columns: Vec<Expr>, rows: Rows, alias: Option<Alias>) -> Self {
        Self { columns, from: vec![(rows, alias)], ..Self::default() }
    }

    /// Gives it these columns, named by position.
    pub fn numbered(self, columns: impl IntoIterator<Item = Expr>) -> Self {
        let columns = columns.into_iter().enumerate().map(|(position, column)| column.named(Name::Position(position)));
        Self { columns: columns.collect(), ..self }
    }

    /// A `SELECT` from this one, as yet without columns. It takes over the `WITH` clause, which must come first.
    pub fn nested(mut self, alias: Alias) -> Self {
        Self { with: self.with.take(), ..Self::new(Vec::new(), Rows::Select(Box::new(self)), Some(alias)) }
    }

    /// Adds a condition to those that a row must pass.
    pub fn filter(mut self, condition: Expr) -> Self {
        self.filter = match self.filter {
            Some(earlier) => Some(Expr::And(vec![earlier, condition])),
            None => Some(condition),
        };
        self
    }
}

/// What a `SELECT` reads.
#[derive(Clone)]
pub(crate) enum Rows {
    Table(TableName),
    /// The [`CommonTable`] with this name.
    Common(&'static str),
    Select(Box<Select>),
    Values(ValueRows),
    /// A user's own `SELECT`. It keeps the numbers of its parameters, so no other parameter may come before it.
    User(Sql),
}

impl Rows {
    /// The stored rows of a type.
    pub fn of_type(entity_type: &'static EntityType) -> Self {
        Self::Table(Mapping::of(entity_type).table())
    }
}

/// Any number of rows, which are bound as a fixed number of parameters, so that the text does not depend on them.
///
/// The columns are named by position. One more comes after them, which ascends.
#[derive(Clone)]
pub(crate) struct ValueRows {
    pub types: Vec<DataType>,
    /// The rows, one after another.
    pub values: Vec<Value>,
}

/// The rows of a `WITH` clause.
#[derive(Clone)]
pub(crate) struct CommonTable {
    pub name: &'static str,
    /// If there are none, the columns keep their names.
    pub columns: Vec<Name>,
    pub is_materialized: bool,
    pub rows: Rows,
}

/// A `LEFT JOIN`.
#[derive(Clone)]
pub(crate) struct Join {
    pub rows: Rows,
    pub alias: Alias,
    pub condition: Expr,
}

/// An item of `ORDER BY`. Null is less than every other value.
#[derive(Clone)]
pub(crate) struct SortKey {
    pub value: Expr,
    pub is_descending: bool,
    pub is_nullable: bool,
}

impl SortKey {
    /// For a value that is never null.
    pub fn ascending(value: Expr) -> Self {
        Self { value, is_descending: false, is_nullable: false }
    }
}

/// Keeps others from changing the selected rows until the transaction ends.
#[derive(Clone, Copy)]
pub(crate) enum Lock {
    /// Locks the rows of an alias, and waits for those that another transaction has locked.
    #[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "SQLite locks the whole database"))]
    Waiting(Alias),
    /// Passes over the rows that another transaction has locked.
    SkippingLocked,
}
