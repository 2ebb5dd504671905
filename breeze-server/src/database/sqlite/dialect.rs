//! What the layers above the driver may ask about SQLite.

use breeze_core::{DataType, Value};

use super::render::{self, SqliteRenderer};
use super::{catalog, forms};
use crate::database::survey::MOST_ROWS;
use crate::database::{self, AlteredTable, CatalogQueries, Dialect, Marks, Table};
use crate::mapping::{Column, TableName};
use crate::render::{Renderer, quote};
use crate::sql::Sql;

pub(super) struct SqliteDialect(pub SqliteRenderer);

impl Dialect for SqliteDialect {
    fn renderer(&self) -> &dyn Renderer {
        &self.0
    }

    fn remembers_answers(&self) -> bool {
        true
    }

    fn truncated(&self, _value: &Value) -> Option<Value> {
        None
    }

    fn needs_hint_for_keys(&self, _column: Column) -> bool {
        false
    }

    /// It looks at the rows with the largest keys, which are usually the newest.
    fn survey(&self, table: &Table, column: &database::Column, data_type: DataType) -> Option<String> {
        let name = quote(&column.name);
        let forms = forms::forms_of(data_type, &name)?;
        let order = table.key.first().map(|part| format!(" ORDER BY {} DESC", quote(part))).unwrap_or_default();
        let rows = format!("SELECT {name} FROM {}{order} LIMIT {MOST_ROWS}", quote(&table.name));
        Some(format!("SELECT {forms}, count(*) FROM ({rows}) WHERE {name} IS NOT NULL GROUP BY 1"))
    }

    fn adds_foreign_keys(&self) -> bool {
        false
    }

    fn catalog(&self) -> CatalogQueries {
        catalog::QUERIES
    }

    fn rewritten(&self, _tables: &[TableName]) -> Option<Sql> {
        None
    }

    fn marks(&self) -> Marks {
        super::marks::MARKS
    }

    fn alter(&self, table: &AlteredTable<'_>) -> Vec<String> {
        render::rebuild(&self.0, table)
    }

    fn around_alterations(&self) -> (&'static str, &'static str) {
        ("PRAGMA foreign_keys = OFF;\nSAVEPOINT migration;\n", "RELEASE migration;\nPRAGMA foreign_keys = ON;\n")
    }

    fn is_named(&self, found: &str, name: &str) -> bool {
        found.eq_ignore_ascii_case(name)
    }

    fn data_type(&self, declared: &str) -> Option<DataType> {
        catalog::data_type(declared)
    }
}
