//! What the layers above the driver may ask about SQLite.

use breeze_core::{DataType, Value};

use super::catalog;
use super::render::{self, SqliteRenderer};
use crate::database::{AlteredTable, CatalogQueries, Dialect};
use crate::render::Renderer;

pub(super) struct SqliteDialect;

impl Dialect for SqliteDialect {
    fn renderer(&self) -> &'static dyn Renderer {
        &SqliteRenderer
    }

    fn remembers_answers(&self) -> bool {
        true
    }

    fn truncated(&self, _value: &Value) -> Option<Value> {
        None
    }

    fn adds_foreign_keys(&self) -> bool {
        false
    }

    fn catalog(&self) -> CatalogQueries {
        catalog::QUERIES
    }

    fn alter(&self, table: &AlteredTable<'_>) -> Vec<String> {
        render::rebuild(table)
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
