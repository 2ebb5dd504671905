//! The changes to a table that exists, which each database makes in a way of its own.

use breeze_core::DataType;

use super::{Column, ForeignKey, Table};
use crate::mapping::TableName;
use crate::sql::{ColumnDefinition, ForeignKeyDefinition};

/// A table as it is before anything is renamed, and what is to change in it.
pub(crate) struct AlteredTable<'a> {
    #[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "a rebuild has the name from the catalog"))]
    pub name: &'a TableName,
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only a rebuild needs it"))]
    pub found: &'a Table,
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only a rebuild needs it"))]
    pub source: &'a TableSource,
    pub alterations: &'a [Alteration<'a>],
}

/// What must be made again if a table is rebuilt.
#[derive(Default)]
#[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only a rebuild needs it"))]
pub(crate) struct TableSource {
    /// Its `CREATE TABLE`.
    pub definition: String,
    /// The statements that have made its indexes and triggers.
    pub dependents: Vec<String>,
    /// Whether any foreign key points at it.
    pub is_parent: bool,
}

pub(crate) enum Alteration<'a> {
    /// Gives a column another type, and converts its values.
    Convert {
        found: &'a Column,
        wanted: &'a ColumnDefinition,
    },
    /// Refuses null from now on. The nulls that are there get the default, if there is one.
    Require {
        found: &'a Column,
        wanted: &'a ColumnDefinition,
    },
    AllowNull(&'a Column),
    /// Changes what the database puts in a column, to anything but a formula.
    Refill {
        found: &'a Column,
        wanted: &'a ColumnDefinition,
    },
    DropForeignKey(&'a ForeignKey),
    /// For a database that cannot drop a column while a unique constraint has it.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only a rebuild needs it"))]
    DropUnique(&'a Column),
    /// For a database that cannot add this column to a table that exists.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only a rebuild needs it"))]
    AddColumn(&'a ColumnDefinition),
    /// For a database that cannot add a foreign key to a table that exists. `columns` are the names before any rename.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only a rebuild needs it"))]
    AddForeignKey {
        columns: Vec<String>,
        wanted: &'a ForeignKeyDefinition,
    },
}

impl Column {
    pub(crate) fn holds_integers(&self) -> bool {
        self.data_type.is_some_and(DataType::is_integer)
    }
}
