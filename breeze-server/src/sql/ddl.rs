//! The statements that add, rename and drop tables and their parts.

use breeze_core::{DataProperty, DataType, OnDelete, Value};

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
    RenameTable {
        table: &'a TableName,
        to: &'a str,
    },
    RenameColumn {
        table: &'a TableName,
        column: &'a str,
        to: &'a str,
    },
    /// Puts a label in the place of its aliases, in every row.
    Relabel {
        table: &'a TableName,
        column: &'a str,
        aliases: &'a [&'a str],
        to: &'a str,
    },
    /// Puts each value of a column in the column's form.
    Rewrite {
        table: &'a TableName,
        column: Column,
    },
    /// Adds a label to an enum of the database's own, whose name is SQL.
    AddLabel {
        enum_type: &'a str,
        label: &'a str,
    },
    /// Gives a label of such an enum another name.
    RenameLabel {
        enum_type: &'a str,
        label: &'a str,
        to: &'a str,
    },
    DropIndex(&'a TableName),
    DropColumn {
        table: &'a TableName,
        column: &'a str,
    },
    DropTable(&'a TableName),
}

/// A search for the rows that stand in the way of a migration. It gives the key of each as literals.
#[derive(Clone, Debug)]
pub(crate) struct RowSearch {
    pub table: TableName,
    pub key: Vec<String>,
    pub test: RowTest,
}

#[derive(Clone, Debug)]
pub(crate) enum RowTest {
    Any,
    IsNull(String),
    /// The column has one of these labels.
    HasLabel(String, Vec<&'static str>),
    /// The column has a label, and none of these.
    HasOtherLabel(String, Vec<&'static str>),
    /// Each of these holds.
    All(Vec<RowTest>),
    IsNotNull(String),
    /// Another row has the same values in these columns.
    IsDuplicate(Vec<&'static str>),
    /// These columns point at no row of the parent.
    IsOrphan {
        columns: Vec<&'static str>,
        parent: TableName,
        parent_key: Vec<&'static str>,
    },
    /// It has a value in this column that is not plainly one of a type, which is given after its key. `after` has the
    /// literals of the last key so far.
    HasDoubtfulValue {
        column: String,
        data_type: DataType,
        after: Vec<String>,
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
