//! Statements as trees, which say what to do without the words of any database. [`crate::render`] makes text of them.
//!
//! A name in a tree comes from the [mapping](crate::mapping), and a value is a bound parameter.

#![cfg_attr(
    not(any(feature = "sqlite", feature = "postgres")),
    allow(dead_code, unused_imports, reason = "some parts of a tree are read only by the renderer of a driver")
)]

mod ddl;
mod expr;
mod reads;
mod search;
mod select;
mod statement;
mod user;

pub(crate) use self::ddl::{
    ColumnDefinition, ColumnFill, Ddl, ForeignKeyDefinition, IndexDefinition, IndexKey, RowSearch, RowTest,
};
pub(crate) use self::expr::{Alias, Comparison, Expr, Extreme, FunctionCall, Name, Parameter, Sign, Test};
pub(crate) use self::reads::Reads;
pub(crate) use self::search::{IndexHint, Search, Sought, first_text_after, is_never};
pub(crate) use self::select::{CommonTable, Join, Lock, Rows, Select, SortKey, ValueRows};
pub(crate) use self::statement::{Action, Command, DOES_NOT_FIT, Delete, Insert, Statement, Update, UpdateFrom};
pub use self::user::{FromRow, Sql, SqlRows};
