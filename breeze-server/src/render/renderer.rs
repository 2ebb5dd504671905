//! Every way in which the SQL text of one database differs from another's.

use breeze_core::__internal::{Collation, Function, Operation};
use breeze_core::{DataProperty, DataType, StoredAs, Value};

use super::{Parameters, Unsupported};
use crate::mapping::{Column, TableName};
use crate::sql::{Command, Comparison, Lock, Search, Sql, ValueRows};

/// The parts of a tree that one database spells in its own way. Each method gets the text of the part's children.
pub(crate) trait Renderer: Send + Sync {
    fn table(&self, table: &TableName) -> String;

    /// The placeholder for a parameter. Without a type, it takes that of its column.
    fn placeholder(&self, number: usize, data_type: Option<DataType>) -> String;

    /// For [`Expr::Read`](crate::sql::Expr::Read). `text` names the column, in the row of `alias` if there is one.
    fn read(&self, text: String, column: Column, alias: Option<&str>) -> String;

    /// For [`Expr::Key`](crate::sql::Expr::Key).
    fn key(&self, text: String, column: Column) -> String;

    /// For [`Expr::Stored`](crate::sql::Expr::Stored).
    fn stored(&self, value: String, column: Column) -> String;

    /// The form in which a column holds its values, if that is not the store's own.
    fn form(&self, column: Column) -> Option<StoredAs>;

    /// The condition that what a column with a [`form`](Self::form) holds is in that form.
    fn has_its_form(&self, text: &str, column: Column) -> Option<String>;

    /// Whether every table has a column of this name, which the database alone writes.
    fn is_system_column(&self, name: &str) -> bool;

    /// What to bind for a parameter of a user's own statement.
    fn user_value(&self, value: Value) -> Value;

    /// A user's own statement, changed where its parameters would not otherwise behave as their types do.
    fn user_sql(&self, sql: &Sql) -> Result<String, Unsupported>;

    /// A `SELECT` of the rows, with the columns `c0`, `c1` and so on, and then `place`, which ascends.
    fn value_rows(&self, rows: ValueRows, parameters: &mut Parameters) -> String;

    /// For [`Expr::Comparable`](crate::sql::Expr::Comparable).
    fn comparable(&self, value: String, comparison: &Comparison) -> String;

    /// For [`Expr::Widen`](crate::sql::Expr::Widen).
    fn widen(&self, number: String, from: DataType, to: DataType) -> String;

    /// For a [`FunctionCall`](crate::sql::FunctionCall).
    fn call(&self, function: Function, arguments: &[String], subject: DataType, collation: Collation) -> String;

    /// For [`Expr::Sum`](crate::sql::Expr::Sum).
    fn sum(&self, number: &str, data_type: DataType) -> String;

    /// For an [`Extreme`](crate::sql::Extreme). `function` is `min` or `max`.
    fn extreme(&self, function: &str, key: Option<&str>, value: &str, data_type: DataType) -> String;

    /// For [`Expr::Exact`](crate::sql::Expr::Exact).
    fn exact(&self, number: &str, data_type: DataType) -> String;

    /// For [`Expr::Arithmetic`](crate::sql::Expr::Arithmetic).
    fn arithmetic(&self, left: &str, operation: Operation, right: &str, data_type: DataType) -> String;

    /// For [`Expr::Fit`](crate::sql::Expr::Fit).
    fn fit(&self, number: &str, data_type: DataType) -> String;

    /// For [`Expr::Assert`](crate::sql::Expr::Assert).
    fn assert(&self, condition: &str) -> String;

    /// For [`Expr::NextTime`](crate::sql::Expr::NextTime).
    fn next_time(&self, time: &str, parameters: &mut Parameters) -> String;

    /// For [`RememberedExists`](crate::sql::Expr::RememberedExists). `key` has commas between its parts.
    fn remembered(&self, id: usize, key: &str, condition: String) -> String;

    /// The subquery of [`Expr::InGathered`](crate::sql::Expr::InGathered), for a `SELECT` of so many columns.
    fn gathered(&self, select: String, columns: usize) -> String;

    /// A condition that holds wherever the search finds something, and that an index of the column serves.
    fn index_condition(&self, column: &str, search: &Search<'_>, parameters: &mut Parameters) -> Option<String>;

    /// The clause that ends a `SELECT` which locks its rows.
    fn lock(&self, lock: Lock) -> Option<String>;

    /// The clause before `VALUES` in an insert that has its own value for a generated key.
    fn key_override(&self) -> Option<&'static str>;

    /// The statement for a command, unless this database has no need of it.
    fn command(&self, command: Command, parameters: &mut Parameters) -> Option<String>;

    /// The type of a column that holds values of this type.
    fn column_type(&self, data_type: DataType) -> &'static str;

    /// The type and constraints of an integer primary key that the database fills.
    fn identity(&self, data_type: DataType) -> String;

    /// The clause after the type of a column of text, by which its indexes go by code point.
    fn exact_collation(&self) -> Option<&'static str>;

    /// The clause after the type of a column that has a formula.
    fn computed(&self, column: Column, formula: &str, storage: Storage) -> String;

    /// How a computed column is kept when it is added to a table that exists.
    fn storage_when_added(&self) -> Storage;

    /// An expression for a column's default that makes a new value for each row, if the type has such a thing.
    fn fresh_value(&self, column: Column) -> Option<String>;

    /// A constant of the model, for a column's default, where there can be no parameter.
    fn literal(&self, value: &Value) -> String;

    /// The text of a literal that stands for the value of an expression.
    fn as_literal(&self, value: &str) -> String;

    /// A quick condition that holds only where a column has a value of this type, and for most such values.
    fn plainly_fits(&self, column: &str, data_type: DataType) -> Option<String>;

    /// The clause that ends a foreign key whose check can be put off.
    fn deferrable(&self) -> Option<&'static str>;

    /// What to index for filters on a property, where its plain column would not serve them.
    fn index_expression(&self, property: &'static DataProperty) -> Option<String>;

    /// The parts of an index that is in the order of a query which sorts on a property. `key` is what it indexes.
    fn index_order(&self, key: String, property: &'static DataProperty) -> Vec<String>;
}

/// How a computed column is kept.
#[derive(Clone, Copy)]
pub(crate) enum Storage {
    Stored,
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite cannot add a stored column"))]
    Virtual,
}

impl Storage {
    /// The standard clause for a column that holds what an expression gives.
    pub fn generated_as(self, expression: &str) -> String {
        match self {
            Self::Stored => format!("GENERATED ALWAYS AS ({expression}) STORED"),
            Self::Virtual => format!("GENERATED ALWAYS AS ({expression}) VIRTUAL"),
        }
    }
}
