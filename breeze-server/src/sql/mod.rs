//! SQL text: the statements that the store writes, and those that a user brings.
//!
//! Every identifier is quoted and every value is a bound parameter.

mod collections;
pub(crate) mod columns;
mod condition;
mod lists;
mod picked;
mod search;
mod select;
mod spellings;
mod user;

pub(crate) use self::select::{Lookup, Selection, Source};
pub(crate) use self::spellings::spellings;
pub use self::user::{FromRow, Sql, SqlRows};

fn joined(items: impl IntoIterator<Item = String>, glue: &str) -> String {
    items.into_iter().collect::<Vec<_>>().join(glue)
}

/// Joins the items with commas.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    joined(items, ", ")
}
