//! A user's own SQL, and the types that its rows can be read as.

use std::fmt;
use std::marker::PhantomData;

use breeze_core::typed::{Queryable, Scalar};
use breeze_core::{DataType, Property, Result, Value};

/// A statement of your own, with its parameters. They are `$1`, `$2` and so on, on every database.
///
/// ```
/// # use breeze_server::Sql;
/// let sql = Sql::new("UPDATE product SET stock = stock - $1 WHERE id = $2").bind(5).bind(11);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Sql {
    pub(crate) text: String,
    pub(crate) parameters: Vec<Value>,
    /// The tables that it is said to read.
    pub(crate) tables: Vec<String>,
}

impl Sql {
    /// A statement with no parameters yet. Never make its text from what a client sent; [`bind`](Self::bind) that.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), parameters: Vec::new(), tables: Vec::new() }
    }

    /// Gives the next parameter its value.
    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.parameters.push(value.into());
        self
    }

    /// Names a table that it reads, so that a subscription to its named query runs again when that table is written.
    /// Call it for each. A statement that names none runs again after a write to any tracked table.
    pub fn reads(mut self, table: &str) -> Self {
        self.tables.push(table.to_owned());
        self
    }

    /// Says that this is a `SELECT` whose rows are `T`: it has a column for each mapped field, under the name that
    /// the field would have in a table.
    pub fn rows<T: Queryable>(self) -> SqlRows<T> {
        SqlRows { sql: self, row: PhantomData }
    }
}

impl From<&str> for Sql {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}

impl From<String> for Sql {
    fn from(text: String) -> Self {
        Self::new(text)
    }
}

/// A `SELECT` whose rows are entities or `#[derive(Complex)]` structs. [`Sql::rows`] makes it.
#[must_use]
pub struct SqlRows<T> {
    pub(crate) sql: Sql,
    row: PhantomData<fn() -> T>,
}

impl<T> fmt::Debug for SqlRows<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sql.fmt(f)
    }
}

/// A tuple of one to twelve property types, or `Option`s of them, that the columns of a row are read into.
pub trait FromRow: Sized + sealed::Sealed {
    #[doc(hidden)]
    fn types() -> Vec<DataType>;

    #[doc(hidden)]
    fn from_row(row: &[Value]) -> Result<Self>;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: Scalar, $($rest: Scalar),*> sealed::Sealed for ($first, $($rest,)*) {}

        impl<$first: Scalar, $($rest: Scalar),*> FromRow for ($first, $($rest,)*) {
            fn types() -> Vec<DataType> {
                vec![$first::Base::DATA_TYPE, $($rest::Base::DATA_TYPE),*]
            }

            fn from_row(row: &[Value]) -> Result<Self> {
                let mut values = row.iter();
                let mut next = || values.next().unwrap_or(&Value::Null);
                Ok((next().to::<$first>()?, $(next().to::<$rest>()?,)*))
            }
        }

        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L);
