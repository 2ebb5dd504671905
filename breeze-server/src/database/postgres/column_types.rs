//! The columns whose own type a statement must know, because the type of their property does not tell it.

use foldhash::HashMap;

use crate::mapping::{Column, Mapping};
use breeze_core::__internal::DataPropertyExt as _;
use breeze_core::{DataType, Value};

/// Gives each such column's name, table, schema, whether that is on the search path, its type, and whether an
/// index starts with it.
pub(super) const QUERY: &str =
    "SELECT a.attname, c.relname, n.nspname, pg_table_is_visible(c.oid), base.typname, is_indexed
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
        JOIN pg_type t ON t.oid = a.atttypid
        JOIN pg_type base ON base.oid = CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.oid END,
        LATERAL (SELECT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indkey[0] = a.attnum)) AS i (is_indexed)
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
        AND (base.typname IN ('inet', 'bpchar', 'citext') OR base.typname IN ('text', 'varchar') AND is_indexed)";

pub(super) const RESULT_TYPES: [DataType; 6] =
    [DataType::Text, DataType::Text, DataType::Text, DataType::Bool, DataType::Text, DataType::Bool];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnType {
    /// `text` or `varchar`, with an index.
    IndexedText,
    /// `char(n)` or `citext`, whose index does not serve a comparison as `text`.
    OtherText { is_indexed: bool },
    /// `inet`, which a cast to `text` gives a mask.
    Address,
}

/// By the name of the column.
#[derive(Default)]
pub(super) struct ColumnTypes(HashMap<String, Vec<KnownColumn>>);

struct KnownColumn {
    table: String,
    schema: String,
    is_on_search_path: bool,
    column_type: ColumnType,
}

impl ColumnTypes {
    /// Takes the result of [`QUERY`].
    pub fn new(values: &[Value]) -> Self {
        let mut columns = HashMap::<String, Vec<KnownColumn>>::default();
        for row in values.chunks_exact(RESULT_TYPES.len()) {
            let column_type = match row[4].as_str() {
                Some("inet") => ColumnType::Address,
                Some("bpchar" | "citext") => ColumnType::OtherText { is_indexed: row[5] == Value::Bool(true) },
                _ => ColumnType::IndexedText,
            };
            let (table, schema) = (row[1].to_string(), row[2].to_string());
            let known = KnownColumn { table, schema, is_on_search_path: row[3] == Value::Bool(true), column_type };
            columns.entry(row[0].to_string()).or_default().push(known);
        }
        Self(columns)
    }

    pub fn of(&self, column: Column) -> Option<ColumnType> {
        let namesakes = self.0.get(column.name())?;
        let table = Mapping::of(column.property()?.owner()).table();
        let is_its = |known: &&KnownColumn| {
            known.table == table.name
                && table.schema.as_ref().map_or(known.is_on_search_path, |name| known.schema == *name)
        };
        namesakes.iter().find(is_its).map(|known| known.column_type)
    }
}
