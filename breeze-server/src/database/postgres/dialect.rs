//! What the layers above the driver may ask about PostgreSQL.

use breeze_core::{DataType, Value};

use super::render::{self, PostgresRenderer};
use super::{catalog, encode};
use crate::database::survey::{MOST_ROWS, bit};
use crate::database::{self, AlteredTable, CatalogQueries, Dialect, Marks, Table};
use crate::mapping::{Column, TableName};
use crate::render::{Renderer, quote};
use crate::sql::Sql;

pub(super) struct PostgresDialect(pub PostgresRenderer);

impl Dialect for PostgresDialect {
    fn renderer(&self) -> &dyn Renderer {
        &self.0
    }

    fn remembers_answers(&self) -> bool {
        false
    }

    fn truncated(&self, value: &Value) -> Option<Value> {
        encode::truncated(value)
    }

    fn needs_hint_for_keys(&self, column: Column) -> bool {
        self.0.hides_index(column)
    }

    /// There are no other forms. But a list has one dimension and no nulls, and a decimal is a finite number.
    fn survey(&self, table: &Table, column: &database::Column, data_type: DataType) -> Option<String> {
        let fits = match data_type {
            _ if column.is_array => {
                "coalesce(array_ndims(value), 1) = 1 AND NOT EXISTS (SELECT FROM unnest(value) AS item WHERE item IS NULL)"
            }
            DataType::Decimal => "abs(value::numeric) < 7.9e28",
            _ => return None,
        };
        let table =
            self.0.table(&TableName { schema: table.schema.clone().map(Into::into), name: table.name.clone().into() });
        let rows = format!("SELECT {} AS value FROM {table} LIMIT {MOST_ROWS}", quote(&column.name));
        let own = bit(None);
        Some(format!(
            "SELECT ({fits})::integer * {own}, count(*) FROM ({rows}) AS sample WHERE value IS NOT NULL GROUP BY 1"
        ))
    }

    fn adds_foreign_keys(&self) -> bool {
        true
    }

    fn catalog(&self) -> CatalogQueries {
        catalog::QUERIES
    }

    fn rewritten(&self, tables: &[TableName]) -> Option<Sql> {
        (!tables.is_empty()).then(|| super::rewrites::among(tables))
    }

    fn marks(&self) -> Marks {
        super::marks::MARKS
    }

    fn alter(&self, table: &AlteredTable<'_>) -> Vec<String> {
        render::alter(table)
    }

    /// A conversion between instants and dates or text goes by the session's time zone.
    fn around_alterations(&self) -> (&'static str, &'static str) {
        ("SET TimeZone = 'UTC';\n", "RESET TimeZone;\n")
    }

    /// PostgreSQL keeps the first 63 bytes of a name.
    fn is_named(&self, found: &str, name: &str) -> bool {
        let kept = (0..=name.len().min(63)).rev().find_map(|end| name.get(..end));
        kept == Some(found)
    }

    fn data_type(&self, declared: &str) -> Option<DataType> {
        catalog::data_type(declared)
    }
}
