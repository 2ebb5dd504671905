//! A plain description of a database's tables, whatever made them, and the rows that it is put together from.

use breeze_core::{DataType, OnDelete};

/// What a database says of itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Catalog {
    /// The names of its schemas. SQLite has none.
    pub schemas: Vec<String>,
    /// Its tables and views, by schema and then by name.
    pub tables: Vec<Table>,
    /// The name of each view that cannot be described, with the reason.
    pub broken_views: Vec<(String, String)>,
}

/// A table or a view.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Table {
    /// Its schema, if the database has those.
    pub schema: Option<String>,
    /// Its name.
    pub name: String,
    /// Whether its name alone finds it, without the schema.
    pub is_on_search_path: bool,
    /// Whether it is a view, or a foreign table. Those have no constraints.
    pub is_view: bool,
    /// Its columns, in order.
    pub columns: Vec<Column>,
    /// The columns of its primary key, if it has one.
    pub key: Vec<String>,
    /// Its foreign keys.
    pub foreign_keys: Vec<ForeignKey>,
    /// Its other indexes, among them those of unique constraints.
    pub indexes: Vec<Index>,
}

/// A column.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Column {
    /// Its name.
    pub name: String,
    /// Its type as the database spells it, such as `character varying(40)` or the name of an enum.
    pub declared_type: String,
    /// The type that holds its values, or its elements if it is an array, if there is one. An enum's is text.
    pub data_type: Option<DataType>,
    /// Whether it is an array.
    pub is_array: bool,
    /// The most characters that its text may have.
    pub max_length: Option<u32>,
    /// The labels of its enum, in order. Any other type has none.
    pub labels: Vec<String>,
    /// Whether it can be null.
    pub is_nullable: bool,
    /// What the database puts in it.
    pub filling: Filling,
}

/// What the database puts in a column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filling {
    /// Nothing but null.
    #[default]
    Nothing,
    /// The value of this SQL, when an insert gives none.
    Default(String),
    /// The next number, when an insert gives none.
    Identity,
    /// The next number, and an ordinary insert may give no other.
    IdentityAlways,
    /// A value that it computes from the rest of the row.
    Computed,
}

/// A foreign key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ForeignKey {
    /// The name of its constraint. SQLite gives none.
    pub name: String,
    /// The table's own columns.
    pub columns: Vec<String>,
    /// The schema of the table that they point to, if the database has those.
    pub parent_schema: Option<String>,
    /// The table that they point to.
    pub parent: String,
    /// The column there that each of them points to.
    pub parent_columns: Vec<String>,
    /// What deleting the parent does; nothing for `SET DEFAULT`.
    pub on_delete: Option<OnDelete>,
}

/// An index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Index {
    /// Its name.
    pub name: String,
    /// Its columns. There are none if it is on an expression, compares in a way of its own, or leaves out rows.
    pub columns: Vec<String>,
    /// Whether no two rows may agree in it.
    pub is_unique: bool,
}

/// The `SELECT`s that read a catalog. Lists of names are JSON arrays.
///
/// `columns` and `constraints` take one parameter: a list of the tables that are wanted, which is empty for all.
pub(crate) struct CatalogQueries {
    /// Gives each schema's name.
    pub schemas: Option<&'static str>,
    /// Gives, in order: schema, table, whether that is on the search path, whether it is a view, column, declared type,
    /// the type under any domain or array, whether it is an array, labels, whether it is nullable, default, and
    /// `identity`, `always`, `computed` or null.
    pub columns: &'static str,
    /// Gives: schema, table, `key`, `unique`, `index` or `foreign`, name, columns, and for a foreign key the parent's
    /// schema, table and columns, and the action on delete in capitals.
    pub constraints: &'static str,
    /// For a database that rebuilds tables. It takes a table's name, and gives a row for the table and for each of its
    /// indexes and triggers: the name, whether it is the table, the SQL, and whether a foreign key points at the table.
    pub source: Option<&'static str>,
    /// For a database whose views can be broken, which then leaves them out of "all". It gives their names.
    pub views: Option<&'static str>,
}
