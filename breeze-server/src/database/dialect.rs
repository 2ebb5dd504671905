//! What the layers above a driver may ask about its database. The only SQL text in it is that which
//! reads the catalog, alters a table or marks writes.

use breeze_core::{DataType, Value};

use super::{AlteredTable, CatalogQueries, Marks, Table};
use crate::mapping::{Column, TableName};
use crate::render::Renderer;
use crate::sql::Sql;

pub(crate) trait Dialect: Send + Sync {
    /// What spells its statements.
    fn renderer(&self) -> &dyn Renderer;

    /// Whether it works out a [`RememberedExists`](crate::sql::Expr::RememberedExists) only once for each key.
    fn remembers_answers(&self) -> bool;

    /// The value just before this one that a column can hold, if this one is too fine for that.
    fn truncated(&self, value: &Value) -> Option<Value>;

    /// Whether a column's index serves a comparison with keys only by way of an [`IndexHint`](crate::sql::IndexHint).
    fn needs_hint_for_keys(&self, column: Column) -> bool;

    /// A `SELECT` that sorts some of a column's values by the forms in which they are values of a type, if that can
    /// differ from row to row. It gives the two numbers of each item of a [`Survey`](super::Survey).
    fn survey(&self, table: &Table, column: &super::Column, data_type: DataType) -> Option<String>;

    /// Whether a table that exists can be given a foreign key.
    fn adds_foreign_keys(&self) -> bool;

    fn catalog(&self) -> CatalogQueries;

    fn marks(&self) -> Marks;

    /// A `SELECT` that names those of some tables whose rows a reading transaction's snapshot has lost, if that can be.
    fn rewritten(&self, tables: &[TableName]) -> Option<Sql>;

    /// The statements that make these changes to a table.
    fn alter(&self, table: &AlteredTable<'_>) -> Vec<String>;

    /// What a program other than the store must run before and after statements that [alter](Self::alter) tables.
    fn around_alterations(&self) -> (&'static str, &'static str);

    /// Whether what the catalog calls `found` is what a quoted name refers to.
    fn is_named(&self, found: &str, name: &str) -> bool;

    /// The type that holds the values of a column which is declared so.
    fn data_type(&self, declared: &str) -> Option<DataType>;
}
