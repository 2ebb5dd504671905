//! What the layers above the driver may ask about PostgreSQL.

use breeze_core::{DataType, Value};

use super::render::{self, PostgresRenderer};
use super::{catalog, encode};
use crate::database::{AlteredTable, CatalogQueries, Dialect};
use crate::render::Renderer;

pub(super) struct PostgresDialect;

impl Dialect for PostgresDialect {
    fn renderer(&self) -> &'static dyn Renderer {
        &PostgresRenderer
    }

    fn remembers_answers(&self) -> bool {
        false
    }

    fn truncated(&self, value: &Value) -> Option<Value> {
        encode::truncated(value)
    }

    fn adds_foreign_keys(&self) -> bool {
        true
    }

    fn catalog(&self) -> CatalogQueries {
        catalog::QUERIES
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
