//! SQLite's spelling of what standard SQL leaves open.

use breeze_core::__internal::{Collation, DataPropertyExt as _, DataTypeExt as _, Function};
use breeze_core::{DataProperty, DataType, Result, Value};
use rusqlite::types::Value as Stored;

use super::functions::kind;
use super::values::to_stored;
use super::{catalog, formula, parameters, search};
use crate::database::{CatalogQueries, Comparison, Dialect, Search, quote, quote_text};

pub(super) struct SqliteDialect;

impl Dialect for SqliteDialect {
    /// SQLite has no schemas.
    fn table_named(&self, _schema: Option<&str>, name: &str) -> String {
        quote(name)
    }

    fn slot(&self, number: usize) -> String {
        format!("?{number}")
    }

    fn placeholder(&self, number: usize, _data_type: DataType) -> String {
        self.slot(number)
    }

    /// A table that was made with the bare formula holds a float's idea of the figure.
    fn read_computed(&self, column: String, alias: &str, property: &DataProperty) -> String {
        match formula::scale(property, alias) {
            Some(scale) => format!("breeze_rescale({column}, {scale})"),
            None => column,
        }
    }

    fn own_statement(&self, sql: &str, parameters: &[Value]) -> Result<String> {
        parameters::with_numeric_decimals(sql, parameters)
    }

    /// The one parameter is a JSON array.
    fn list(&self, parameters: &mut Vec<Value>, types: &[DataType], values: Vec<Value>) -> String {
        // JSON has no bytes, and SQLite does not promise to read a float's digits as Rust does.
        let is_spelt = |data_type: DataType| data_type.is_float() || data_type == DataType::Bytes;
        let element = |(value, &data_type): (&Value, &DataType)| match to_stored(value) {
            Stored::Null => serde_json::Value::Null,
            Stored::Integer(number) if !is_spelt(data_type) => number.into(),
            Stored::Text(text) => text.into(),
            _ => value.to_string().into(),
        };
        let row = |row: &[Value]| match row {
            [only] => element((only, &types[0])),
            _ => row.iter().zip(types).map(element).collect(),
        };
        let rows: serde_json::Value = values.chunks(types.len()).map(row).collect();
        parameters.push(Value::Text(rows.to_string().into()));

        let column = |(position, &data_type): (usize, &DataType)| {
            let value = if types.len() == 1 { "value".to_owned() } else { format!("value ->> {position}") };
            let value = if is_spelt(data_type) { format!("breeze_parse({}, {value})", kind(data_type)) } else { value };
            format!("{value} AS c{position}")
        };
        let columns: Vec<String> = types.iter().enumerate().map(column).collect();
        format!("SELECT {}, key AS place FROM json_each({})", columns.join(", "), self.slot(parameters.len()))
    }

    fn comparable(&self, value: &str, comparison: &Comparison) -> String {
        use DataType as T;
        match comparison.data_type {
            T::Text if comparison.collation == Collation::Folded => format!("breeze_fold({value})"),
            T::Text => format!("{value} COLLATE BINARY"),
            T::Timestamp | T::Date | T::Time if comparison.column.is_some_and(is_compared_as_stored) => {
                value.to_owned()
            }
            T::Decimal | T::Timestamp | T::OffsetTimestamp | T::Date | T::Time | T::Duration => {
                format!("breeze_key({}, {value})", kind(comparison.data_type))
            }
            _ => value.to_owned(),
        }
    }

    fn widen(&self, number: &str, from: DataType, to: DataType) -> String {
        // `breeze_key` reads an integer as a decimal by itself.
        if to == DataType::Decimal || from.is_float() {
            return number.to_owned();
        }
        format!("breeze_real({}, {number})", kind(from))
    }

    fn call(&self, function: Function, arguments: &[String], subject: DataType, exact: bool) -> String {
        format!("breeze_{function}({}, {}, {})", kind(subject), u8::from(exact), arguments.join(", "))
    }

    fn sum(&self, number: &str, data_type: DataType) -> String {
        format!("breeze_sum({}, {number})", kind(data_type))
    }

    fn remembered(&self, number: usize, key: &str, condition: &str) -> Option<String> {
        Some(format!("coalesce(breeze_recall({number}, {key}), breeze_remember({condition}, {number}, {key}))"))
    }

    /// A transaction that writes has the whole database to itself.
    fn lock(&self, _alias: &str) -> String {
        String::new()
    }

    fn deferrable_constraints(&self, _column: &DataProperty) -> String {
        "SELECT 'f'".to_owned()
    }

    fn defer_constraints(&self) -> &'static str {
        "PRAGMA defer_foreign_keys = ON"
    }

    fn narrow(&self, column: &str, search: &Search<'_>, parameters: &mut Vec<Value>) -> Option<String> {
        search::narrow(column, search, parameters)
    }

    fn index_key(&self, column: &str, property: &DataProperty) -> Option<String> {
        search::index_key(column, property)
    }

    fn catalog(&self) -> CatalogQueries {
        catalog::QUERIES
    }

    fn is_named(&self, found: &str, name: &str) -> bool {
        found.eq_ignore_ascii_case(name)
    }

    fn data_type(&self, declared: &str) -> Option<DataType> {
        catalog::data_type(declared)
    }

    fn alters_tables(&self) -> bool {
        false
    }

    fn column_type(&self, data_type: DataType) -> &'static str {
        match data_type {
            _ if data_type.is_integer() => "INTEGER",
            DataType::Bool => "INTEGER",
            DataType::F32 | DataType::F64 => "REAL",
            DataType::Bytes => "BLOB",
            _ => "TEXT",
        }
    }

    /// Without `AUTOINCREMENT` a new row could get the key of a deleted one, which some cache may still hold.
    fn identity(&self, _data_type: DataType) -> String {
        "INTEGER PRIMARY KEY AUTOINCREMENT".to_owned()
    }

    fn computed(&self, property: &DataProperty, formula: &str, storage: &str) -> String {
        formula::definition(property, formula, storage)
    }

    fn fresh_value(&self, data_type: DataType) -> Option<&'static str> {
        Some(match data_type {
            DataType::Timestamp | DataType::OffsetTimestamp => "(strftime('%Y-%m-%dT%H:%M:%f000000Z', 'now'))",
            DataType::Date => "(date('now'))",
            DataType::Text => "(lower(hex(randomblob(16))))",
            DataType::Uuid => {
                "(lower(printf('%s-%s-4%.3s-%x%.3s-%s', hex(randomblob(4)), hex(randomblob(2)), hex(randomblob(2)), \
                 8 + (random() & 3), hex(randomblob(2)), hex(randomblob(6)))))"
            }
            _ => return None,
        })
    }

    fn literal(&self, value: &Value) -> String {
        match to_stored(value) {
            Stored::Integer(number) => number.to_string(),
            Stored::Real(number) if number.is_infinite() => format!("{}e999", number.signum()),
            Stored::Real(number) if !number.is_nan() => format!("{number:?}"),
            Stored::Text(text) => quote_text(&text),
            Stored::Blob(bytes) => format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()),
            _ => "NULL".to_owned(),
        }
    }
}

/// Whether a column of times is compared by its text, so that its index serves. That is right for what this crate
/// writes, from the year 0 on. Any other column may hold other spellings, so its values are parsed.
pub(super) fn is_compared_as_stored(column: &DataProperty) -> bool {
    let has_index = column.is_indexed() || column.is_key() || column.is_foreign_key() || column.is_unique();
    has_index && !column.is_filled_by_server()
}
