//! The statements that add tables and their parts.

use breeze_core::{DataProperty, OnDelete, Value};

use crate::mapping::{Column, TableName};

#[derive(Clone, Copy)]
pub(crate) enum Ddl<'a> {
    CreateSchema(&'a str),
    CreateTable {
        table: &'a TableName,
        columns: &'a [ColumnDefinition],
        key: &'a [Column],
        foreign_keys: &'a [&'a ForeignKeyDefinition],
    },
    /// `foreign_key` has this column alone.
    AddColumn {
        table: &'a TableName,
        column: &'a ColumnDefinition,
        foreign_key: Option<&'a ForeignKeyDefinition>,
    },
    AddForeignKey {
        table: &'a TableName,
        foreign_key: &'a ForeignKeyDefinition,
    },
    CreateIndex {
        table: &'a TableName,
        index: &'a IndexDefinition,
    },
}

pub(crate) struct ColumnDefinition {
    pub column: Column,
    pub fill: ColumnFill,
}

/// What the database puts in a column that an insert leaves out.
#[derive(PartialEq)]
pub(crate) enum ColumnFill {
    Nothing,
    /// The next number. The column is then the primary key.
    Identity,
    /// What a formula of the model gives.
    Computed(&'static str),
    /// A new value for each row, such as the time or a random UUID.
    Fresh,
    Constant(Value),
}

pub(crate) struct ForeignKeyDefinition {
    pub columns: Vec<Column>,
    pub parent: TableName,
    pub parent_key: Vec<Column>,
    pub on_delete: OnDelete,
    /// Whether its check can be put off until the commit.
    pub is_deferrable: bool,
}

pub(crate) struct IndexDefinition {
    pub name: String,
    pub key: IndexKey,
    pub is_unique: bool,
}

pub(crate) enum IndexKey {
    Columns(Vec<Column>),
    /// Whatever serves the queries that filter and sort on a property, which may be an expression.
    ForQueries(&'static DataProperty),
}

impl IndexDefinition {
    pub fn columns(&self) -> Vec<Column> {
        match &self.key {
            IndexKey::Columns(columns) => columns.clone(),
            IndexKey::ForQueries(property) => vec![Column::of(property)],
        }
    }
}
