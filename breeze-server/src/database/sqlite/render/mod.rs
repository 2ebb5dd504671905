//! SQLite's spelling of what standard SQL leaves open.

mod figure;
mod formula;
mod fresh;
mod rebuild;
mod search;
mod table_text;
mod tokens;
mod user_sql;

use breeze_core::__internal::{Collation, DataPropertyExt as _, DataTypeExt as _, Function, Operation};
use breeze_core::{DataProperty, DataType, StoredAs, Value};
use rusqlite::types::Value as Stored;

pub(super) use self::formula::{EXACTNESS_CHECK, TOO_MANY_DIGITS};
pub(super) use self::rebuild::rebuild;
use super::forms;
use super::functions::{TEXT_RULES, type_literal};
use super::values::to_stored;
use crate::mapping::{self, Column, DefaultForms, TableName};
use crate::render::{Parameters, Renderer, Storage, Unsupported, column_name, quote, quote_text};
use crate::sql::{Command, Comparison, Lock, Search, Sql, ValueRows};

#[derive(Clone, Copy, Default)]
pub(super) struct SqliteRenderer {
    pub forms: DefaultForms,
}

impl Renderer for SqliteRenderer {
    /// SQLite has no schemas.
    fn table(&self, table: &TableName) -> String {
        quote(&table.name)
    }

    fn placeholder(&self, number: usize, _data_type: Option<DataType>) -> String {
        format!("?{number}")
    }

    /// A table that was made with the bare formula of a computed decimal holds a float's idea of the figure.
    fn read(&self, text: String, column: Column, alias: Option<&str>) -> String {
        if let Some(form) = self.form(column) {
            return forms::load(form, column.data_type(), &text);
        }
        if let Some(alias) = alias
            && let Some(scale) = formula::scale(column, alias)
        {
            return format!("breeze_rescale({text}, {scale})");
        }
        text
    }

    fn key(&self, text: String, _column: Column) -> String {
        text
    }

    fn stored(&self, value: String, column: Column) -> String {
        match self.form(column) {
            Some(form) => forms::store(form, column.data_type(), &value),
            None => value,
        }
    }

    fn form(&self, column: Column) -> Option<StoredAs> {
        self.forms.of_column(column)
    }

    fn has_its_form(&self, text: &str, column: Column) -> Option<String> {
        forms::is_in(self.form(column)?, column.data_type(), text)
    }

    fn is_system_column(&self, _name: &str) -> bool {
        false
    }

    fn user_value(&self, value: Value) -> Value {
        let data_type = match value {
            Value::Uuid(_) => DataType::Uuid,
            Value::Bool(_) => DataType::Bool,
            Value::Time(_) => DataType::Time,
            Value::Timestamp(_) | Value::OffsetTimestamp(_) => DataType::Timestamp,
            _ => return value,
        };
        match self.forms.of_type(data_type) {
            Some(form) => mapping::in_form(form, &value),
            None => value,
        }
    }

    fn user_sql(&self, sql: &Sql) -> Result<String, Unsupported> {
        user_sql::with_numeric_decimals(&sql.text, &sql.parameters)
    }

    /// The one parameter is a JSON array.
    fn value_rows(&self, ValueRows { types, values }: ValueRows, parameters: &mut Parameters) -> String {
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
            _ => row.iter().zip(&types).map(element).collect(),
        };
        let rows: serde_json::Value = values.chunks(types.len()).map(row).collect();
        let number = parameters.add(Value::Text(rows.to_string().into()));

        let column = |(position, &data_type): (usize, &DataType)| {
            let value = if types.len() == 1 { "value".to_owned() } else { format!("value ->> {position}") };
            let value =
                if is_spelt(data_type) { format!("breeze_parse({}, {value})", type_literal(data_type)) } else { value };
            format!("{value} AS c{position}")
        };
        let columns: Vec<String> = types.iter().enumerate().map(column).collect();
        format!("SELECT {}, key AS place FROM json_each(?{number})", columns.join(", "))
    }

    fn comparable(&self, value: String, comparison: &Comparison) -> String {
        use DataType as T;
        match comparison.data_type {
            T::Text if comparison.collation == Collation::Folded => format!("breeze_fold({value})"),
            T::Text if matches!(comparison.collation, Collation::Unaccented(_)) => {
                format!("breeze_fold(breeze_unaccent({value}))")
            }
            T::Text => format!("{value} COLLATE BINARY"),
            T::Timestamp | T::Date | T::Time if comparison.property.is_some_and(is_compared_as_stored) => value,
            T::Decimal | T::Timestamp | T::OffsetTimestamp | T::Date | T::Time | T::Duration => {
                format!("breeze_key({}, {value})", type_literal(comparison.data_type))
            }
            _ => value,
        }
    }

    fn widen(&self, number: String, from: DataType, to: DataType) -> String {
        // `breeze_key` reads an integer as a decimal by itself.
        if to == DataType::Decimal || from.is_float() {
            return number;
        }
        format!("breeze_real({}, {number})", type_literal(from))
    }

    fn call(&self, function: Function, arguments: &[String], subject: DataType, collation: Collation) -> String {
        if function == Function::Coalesce {
            return format!("coalesce({})", arguments.join(", "));
        }
        let rule = TEXT_RULES.iter().position(|rule| *rule == collation).unwrap_or_default();
        format!("breeze_{function}({}, {rule}, {})", type_literal(subject), arguments.join(", "))
    }

    fn sum(&self, number: &str, data_type: DataType) -> String {
        format!("breeze_sum({}, {number})", type_literal(data_type))
    }

    fn extreme(&self, function: &str, key: Option<&str>, value: &str, _data_type: DataType) -> String {
        match key {
            Some(key) if key != value => format!("breeze_{function}({key}, {value})"),
            _ => format!("{function}({value})"),
        }
    }

    fn exact(&self, number: &str, data_type: DataType) -> String {
        if data_type.is_float() {
            format!("breeze_exact({}, {number})", type_literal(data_type))
        } else {
            number.to_owned()
        }
    }

    fn arithmetic(&self, left: &str, operation: Operation, right: &str, data_type: DataType) -> String {
        format!("breeze_{operation}({}, {left}, {right})", type_literal(data_type))
    }

    fn fit(&self, number: &str, data_type: DataType) -> String {
        format!("breeze_fit({}, {number})", type_literal(data_type))
    }

    fn assert(&self, condition: &str) -> String {
        format!("breeze_assert({condition})")
    }

    fn next_time(&self, time: &str, _parameters: &mut Parameters) -> String {
        format!("breeze_next_time({time})")
    }

    fn remembered(&self, id: usize, key: &str, condition: String) -> String {
        format!("coalesce(breeze_recall({id}, {key}), breeze_remember({condition}, {id}, {key}))")
    }

    fn gathered(&self, select: String, _columns: usize) -> String {
        select
    }

    fn index_condition(&self, column: &str, search: &Search<'_>, parameters: &mut Parameters) -> Option<String> {
        search::index_condition(self, column, search, parameters)
    }

    /// A transaction that writes has the whole database to itself.
    fn lock(&self, _lock: Lock) -> Option<String> {
        None
    }

    fn key_override(&self) -> Option<&'static str> {
        None
    }

    fn command(&self, command: Command, _parameters: &mut Parameters) -> Option<String> {
        match command {
            // Writers take turns anyway, and a new key is always past the largest in its table.
            Command::TakeTurn(_) | Command::LockTable(_) | Command::SkipUsedKeys { .. } => None,
            Command::ListDeferrableConstraints { .. } => Some("SELECT 'f'".to_owned()),
            Command::DeferConstraints => Some("PRAGMA defer_foreign_keys = ON".to_owned()),
        }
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

    fn exact_collation(&self) -> Option<&'static str> {
        None
    }

    fn computed(&self, column: Column, formula: &str, storage: Storage) -> String {
        match column.property() {
            Some(property) => formula::definition(property, formula, storage),
            None => storage.generated_as(formula),
        }
    }

    fn storage_when_added(&self) -> Storage {
        Storage::Virtual
    }

    fn fresh_value(&self, column: Column) -> Option<String> {
        fresh::value(column.data_type(), self.form(column)).map(|value| format!("({value})"))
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

    fn plainly_fits(&self, column: &str, data_type: DataType) -> Option<String> {
        if let Some((least, most)) = data_type.integer_range() {
            let number = format!("CAST({column} AS INTEGER)");
            // Text is compared with a number as the number that all of it spells.
            return Some(format!(
                "{column} = {number} AND {number} BETWEEN {least} AND {most} AND length({column}) < 16"
            ));
        }
        Some(match data_type {
            DataType::Bool => format!("{column} IN (0, 1)"),
            DataType::F64 => format!("typeof({column}) = 'real'"),
            DataType::Decimal => {
                format!(
                    "{column} GLOB '[0-9]*' AND {column} NOT GLOB '*[^0-9.]*' AND {column} NOT GLOB '*.*.*' AND length({column}) < 20"
                )
            }
            DataType::Uuid => {
                format!("{column} GLOB '????????-????-????-????-????????????' AND length(unhex({column}, '-')) = 16")
            }
            DataType::Date => format!("{column} = date({column})"),
            DataType::Timestamp => {
                format!("{column} GLOB '[0-8]???-??-??T[0-2]?:??:*Z' AND date({column}) = substr({column}, 1, 10)")
            }
            _ => return None,
        })
    }

    fn as_literal(&self, value: &str) -> String {
        format!("quote({value})")
    }

    /// A transaction can put off the check of any foreign key.
    fn deferrable(&self) -> Option<&'static str> {
        None
    }

    fn index_expression(&self, property: &'static DataProperty) -> Option<String> {
        search::index_expression(&column_name(Column::of(property)), property)
    }

    fn index_order(&self, key: String, _property: &'static DataProperty) -> Vec<String> {
        vec![key]
    }
}

/// Whether a column of times is compared by its text, so that its index serves. That is right for what this crate
/// writes, from the year 0 on. Any other column may hold other spellings, so its values are parsed.
fn is_compared_as_stored(column: &DataProperty) -> bool {
    let has_index = column.is_indexed() || column.is_key() || column.is_foreign_key() || column.is_unique();
    has_index && !column.is_filled_by_server()
}

#[cfg(test)]
mod tests {
    use super::SqliteRenderer;
    use crate::render::samples;

    #[test]
    fn each_kind_of_statement_is_spelt() {
        assert_eq!(
            samples::texts(&SqliteRenderer::default()),
            [
                r#"SELECT t1."name" FROM "tags" AS t1 WHERE (t1."name" = ?1) LIMIT ?2"#,
                r#"INSERT INTO "tags" ("id") VALUES (?1) RETURNING "name""#,
                r#"UPDATE "tags" SET "name" = ?2 WHERE ("id" = ?1)"#,
                r#"DELETE FROM "tags" WHERE (("id" IS NULL) OR ("id" IS NULL))"#
            ]
        );
    }
}
