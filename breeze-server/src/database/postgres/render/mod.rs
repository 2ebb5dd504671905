//! PostgreSQL's spelling of what standard SQL leaves open.
//!
//! Text never depends on the database's locale: ICU's root locale changes its case, and `"C"` orders it by code point.
//! A function's argument is written once, or nested calls would double in length at each level.

mod alter;
mod commands;
mod numbers;
mod search;

use std::sync::LazyLock;

use breeze_core::__internal::{Collation, DataPropertyExt as _, DataTypeExt as _, Function, Operation, Unaccent};
use breeze_core::{DataProperty, DataType, StoredAs, Timestamp, Value};

pub(super) use self::alter::alter;
use super::column_types::{ColumnType, ColumnTypes};
use super::encode;
use crate::mapping::{Column, Mapping, TIME_STEPS, TableName, whole_milliseconds};
use crate::render::{Parameters, Renderer, Storage, Unsupported, alias_name, column_name, quote, quote_text};
use crate::sql::{Command, Comparison, DOES_NOT_FIT, Lock, Search, Sql, ValueRows};

pub(super) struct PostgresRenderer {
    pub columns: Option<ColumnTypes>,
}

impl PostgresRenderer {
    /// One that knows nothing of the database's tables.
    pub const PLAIN: Self = Self { columns: None };

    /// Whether a column's index is passed over when it is compared as a value of its property's type.
    pub fn hides_index(&self, column: Column) -> bool {
        match (column.data_type(), self.type_of(column)) {
            (DataType::Text | DataType::Uuid, Some(ColumnType::OtherText { is_indexed })) => is_indexed,
            (DataType::Uuid, Some(ColumnType::IndexedText)) => true,
            _ => false,
        }
    }

    fn type_of(&self, column: Column) -> Option<ColumnType> {
        self.columns.as_ref()?.of(column)
    }
}

impl Renderer for PostgresRenderer {
    fn table(&self, table: &TableName) -> String {
        match &table.schema {
            Some(schema) => format!("{}.{}", quote(schema), quote(&table.name)),
            None => quote(&table.name),
        }
    }

    fn placeholder(&self, number: usize, data_type: Option<DataType>) -> String {
        match data_type {
            None => format!("${number}"),
            // Integers of any width compare with each other, and through each other's indexes.
            Some(data_type) if data_type.is_integer() => format!("${number}::bigint"),
            Some(data_type) => format!("${number}::{}", self.column_type(data_type)),
        }
    }

    /// A cast to the type that the column has, or from `varchar` to `text`, costs nothing and keeps its indexes in use.
    fn read(&self, text: String, column: Column, _alias: Option<&str>) -> String {
        use DataType as T;
        let data_type = column.data_type();
        match data_type {
            _ if self.is_system_column(column.name()) => format!("{text}::text::bigint"),
            T::Text if self.type_of(column) == Some(ColumnType::Address) => format!("abbrev({text}::inet)"),
            T::Text | T::Enum(_) | T::Uuid | T::Decimal | T::F32 | T::F64 | T::Bool => {
                format!("{text}::{}", self.column_type(data_type))
            }
            _ => text,
        }
    }

    /// Two columns of `char(n)` or of `citext` are joined as their foreign key compares them.
    fn key(&self, text: String, column: Column) -> String {
        match (column.data_type(), self.type_of(column)) {
            (DataType::Text, Some(ColumnType::OtherText { .. })) => text,
            _ => self.read(text, column, None),
        }
    }

    /// A column of `money` would read the digits by its locale.
    fn stored(&self, value: String, column: Column) -> String {
        let is_amount =
            column.data_type() == DataType::Decimal && column.property().is_some_and(|property| !property.is_key());
        if is_amount { format!("{value}::numeric") } else { value }
    }

    fn form(&self, _column: Column) -> Option<StoredAs> {
        None
    }

    fn has_its_form(&self, _text: &str, _column: Column) -> Option<String> {
        None
    }

    fn is_system_column(&self, name: &str) -> bool {
        name == "xmin"
    }

    fn user_value(&self, value: Value) -> Value {
        value
    }

    fn user_sql(&self, sql: &Sql) -> Result<String, Unsupported> {
        Ok(sql.text.clone())
    }

    /// There is an array for each column.
    fn value_rows(&self, ValueRows { types, values }: ValueRows, parameters: &mut Parameters) -> String {
        let mut columns = vec![Vec::with_capacity(values.len() / types.len()); types.len()];
        for (position, value) in values.into_iter().enumerate() {
            columns[position % types.len()].push(value);
        }
        let mut arrays = Vec::new();
        for (column, &data_type) in columns.into_iter().zip(&types) {
            let number = parameters.add(Value::List(column));
            arrays.push(format!("{}[]", self.placeholder(number, Some(data_type))));
        }
        let arrays = arrays.join(", ");
        let names: String = (0..types.len()).map(|position| format!("c{position}, ")).collect();
        format!("SELECT * FROM unnest({arrays}) WITH ORDINALITY AS list ({names}place)")
    }

    fn comparable(&self, value: String, comparison: &Comparison) -> String {
        match comparison.data_type {
            DataType::Text if comparison.collation == Collation::Folded => folded(&value),
            DataType::Text if matches!(comparison.collation, Collation::Unaccented(_)) => folded(&unaccented(&value)),
            DataType::Text => by_code_point(&value),
            DataType::Json => format!("{value}::jsonb"),
            _ => value,
        }
    }

    fn widen(&self, number: String, _from: DataType, to: DataType) -> String {
        format!("{number}::{}", self.column_type(to))
    }

    fn call(&self, function: Function, arguments: &[String], subject: DataType, collation: Collation) -> String {
        use Function as F;
        let argument = |position: usize| match arguments.get(position) {
            Some(text) if function.is_search() && collation == Collation::Folded => lower(text),
            Some(text) if function.is_search() && collation != Collation::Plain => lower(&unaccented(text)),
            Some(text) if function.takes_text(position) => by_code_point(text),
            other => other.cloned().unwrap_or_default(),
        };
        let first = argument(0);
        let second = argument(1);
        let third = argument(2);
        // Unlike `greatest` and `least`, these give null for null.
        let count = |number: &str| format!("int8smaller(int8larger({number}::bigint, 0), {})::integer", i32::MAX - 1);
        match function {
            F::ToLower => lower(&first),
            F::ToUpper => by_code_point(&format!("upper({first} COLLATE \"und-x-icu\")")),
            F::Trim => format!("btrim({first}, ' ')"),
            F::Length => format!("length({first})"),
            F::Concat => format!("({first} || {second})"),
            F::Replace => format!("replace({first}, {second}, {third})"),
            F::Substring => format!("left(substr({first}, {} + 1), {})", count(&second), count(&third)),
            F::IndexOf => format!("(strpos({first}, {second}) - 1)"),
            F::StartsWith => format!("starts_with({first}, {second})"),
            F::EndsWith => format!("starts_with(reverse({first}), reverse({second}))"),
            F::SubstringOf => format!("(strpos({second}, {first}) > 0)"),
            F::Round | F::Floor | F::Ceiling if subject.is_integer() => first,
            // `round` takes a float that is halfway to the even side. The constant is the float just below a half.
            F::Round if subject.is_float() => format!(
                "(SELECT trunc(x + sign(x) * 0.49999999999999994::float8) \
                 FROM (SELECT {first}::float8 AS x OFFSET 0) AS number)::{}",
                self.column_type(subject)
            ),
            F::Round | F::Floor | F::Ceiling => format!("{function}({first})::{}", self.column_type(subject)),
            F::ToDecimal => numbers::fit(&numbers::exact(&first, subject), DataType::Decimal),
            F::Coalesce if subject == DataType::Text => {
                format!("coalesce({}, {})", by_code_point(&first), by_code_point(&second))
            }
            F::Coalesce => format!("coalesce({first}, {second})"),
            F::Date => format!("{first}::date"),
            F::Weekday => format!("date_part('isodow', {first})::integer"),
            // PostgreSQL has no year 0. No function makes a date of a number, so this cannot nest.
            F::Year => format!("(date_part('year', {first})::integer + ({first} < '0001-01-01')::integer)"),
            F::Quarter | F::Month | F::Day | F::Hour | F::Minute | F::Second => {
                format!("floor(date_part('{function}', {first}))::integer")
            }
        }
    }

    fn sum(&self, number: &str, data_type: DataType) -> String {
        numbers::sum(number, data_type)
    }

    /// An array has an order whatever its elements are, and goes by the first of them.
    fn extreme(&self, function: &str, key: Option<&str>, value: &str, data_type: DataType) -> String {
        let of_arrays = |elements: &str, wanted: u8| {
            format!("({function}(ARRAY[{elements}]) FILTER (WHERE {value} IS NOT NULL))[{wanted}]")
        };
        match key {
            Some(key) if key != value => of_arrays(&format!("{key}, {value}"), 2),
            _ if matches!(data_type, DataType::Bool | DataType::Uuid | DataType::Bytes) => of_arrays(value, 1),
            _ => format!("{function}({value})"),
        }
    }

    fn exact(&self, number: &str, data_type: DataType) -> String {
        numbers::exact(number, data_type)
    }

    fn arithmetic(&self, left: &str, operation: Operation, right: &str, data_type: DataType) -> String {
        numbers::arithmetic(left, operation, right, data_type)
    }

    fn fit(&self, number: &str, data_type: DataType) -> String {
        numbers::fit(number, data_type)
    }

    /// The error of the cast has the text in it.
    fn assert(&self, condition: &str) -> String {
        format!("(CASE WHEN {condition} THEN 'true' ELSE {} END)::boolean", quote_text(DOES_NOT_FIT))
    }

    fn next_time(&self, time: &str, parameters: &mut Parameters) -> String {
        let now = parameters.add(whole_milliseconds(Timestamp::now()).into());
        let step = |milliseconds: i32| {
            format!(
                " WHEN date_part('microseconds', {time})::integer % {milliseconds}000 = 0 THEN {}",
                milliseconds + 1
            )
        };
        let tick = format!("CASE{} ELSE 1 END * interval '1 millisecond'", TIME_STEPS.map(step).concat());
        format!("greatest(${now}::timestamptz, date_trunc('milliseconds', {time}) + {tick})")
    }

    fn remembered(&self, _id: usize, _key: &str, condition: String) -> String {
        condition
    }

    /// PostgreSQL hashes a subquery only if it expects few rows, and otherwise reads it through for each row that is
    /// tested. It expects few from an array.
    fn gathered(&self, select: String, columns: usize) -> String {
        let of_each_column = |function: &str| {
            let calls: Vec<String> =
                (0..columns).map(|position| format!("{function}(c{position}) AS c{position}")).collect();
            calls.join(", ")
        };
        let arrays = of_each_column("array_agg");
        let elements = of_each_column("unnest");
        format!("WITH arrays AS MATERIALIZED (SELECT {arrays} FROM ({select}) AS found) SELECT {elements} FROM arrays")
    }

    fn index_condition(&self, column: &str, search: &Search<'_>, parameters: &mut Parameters) -> Option<String> {
        if self.hides_index(Column::of(search.property))
            && let Some(condition) = search::in_own_type(column, search, parameters)
        {
            return Some(condition);
        }
        search::index_condition(column, search, parameters)
    }

    fn lock(&self, lock: Lock) -> Option<String> {
        Some(match lock {
            Lock::Waiting(alias) => format!("FOR UPDATE OF {}", alias_name(alias)),
            Lock::SkippingLocked => "FOR UPDATE SKIP LOCKED".to_owned(),
        })
    }

    fn key_override(&self) -> Option<&'static str> {
        Some("OVERRIDING SYSTEM VALUE")
    }

    fn command(&self, command: Command, parameters: &mut Parameters) -> Option<String> {
        Some(commands::command(command, parameters))
    }

    fn column_type(&self, data_type: DataType) -> &'static str {
        use DataType as T;
        match data_type {
            T::Bool => "boolean",
            T::I8 | T::U8 | T::I16 => "smallint",
            T::U16 | T::I32 => "integer",
            T::U32 | T::I64 => "bigint",
            T::F32 => "real",
            T::F64 => "double precision",
            T::Decimal => "numeric",
            T::Uuid => "uuid",
            T::Bytes => "bytea",
            T::Timestamp | T::OffsetTimestamp => "timestamptz",
            T::Date => "date",
            T::Time => "time",
            T::Duration => "interval",
            T::Json => "jsonb",
            _ => "text",
        }
    }

    fn identity(&self, data_type: DataType) -> String {
        format!("{} GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY", self.column_type(data_type))
    }

    fn exact_collation(&self) -> Option<&'static str> {
        Some("COLLATE \"C\"")
    }

    fn computed(&self, _column: Column, formula: &str, storage: Storage) -> String {
        storage.generated_as(formula)
    }

    fn storage_when_added(&self) -> Storage {
        Storage::Stored
    }

    fn fresh_value(&self, column: Column) -> Option<String> {
        let value = match column.data_type() {
            DataType::Timestamp | DataType::OffsetTimestamp => "now()",
            DataType::Date => "(now() AT TIME ZONE 'UTC')::date",
            DataType::Text => "replace(gen_random_uuid()::text, '-', '')",
            DataType::Uuid => "gen_random_uuid()",
            _ => return None,
        };
        Some(value.to_owned())
    }

    fn literal(&self, value: &Value) -> String {
        let mut text = String::new();
        match value {
            Value::Bool(_) | Value::Int(_) | Value::Decimal(_) => value.to_string(),
            _ if !value.is_null() && encode::write(value, &mut text).is_ok() => quote_text(&text),
            _ => "NULL".to_owned(),
        }
    }

    fn plainly_fits(&self, _: &str, _: DataType) -> Option<String> {
        None
    }

    fn as_literal(&self, value: &str) -> String {
        format!("quote_nullable({value})")
    }

    fn deferrable(&self) -> Option<&'static str> {
        Some("DEFERRABLE")
    }

    fn index_expression(&self, property: &'static DataProperty) -> Option<String> {
        search::index_expression(property)
    }

    fn index_order(&self, key: String, property: &'static DataProperty) -> Vec<String> {
        let mut parts = vec![if property.is_nullable() { format!("{key} NULLS FIRST") } else { key }];
        parts.extend(Mapping::of(property.owner()).key().into_iter().map(column_name));
        parts
    }
}

/// The form in which text is compared and ordered.
fn folded(text: &str) -> String {
    lower(&format!("rtrim({text}, ' ')"))
}

/// Canonical decomposition, without the combining marks.
fn unaccented(text: &str) -> String {
    static MARKS: LazyLock<String> =
        LazyLock::new(|| Unaccent::marks().iter().map(|marks| format!("{}-{}", marks.start(), marks.end())).collect());
    format!("regexp_replace(normalize({}, NFD), '[{}]', '', 'g')", by_code_point(text), *MARKS)
}

/// Lower case, character by character: ICU would look at what follows a capital sigma.
fn lower(text: &str) -> String {
    by_code_point(&format!("lower(replace({}, 'Σ', 'σ') COLLATE \"und-x-icu\")", by_code_point(text)))
}

fn by_code_point(text: &str) -> String {
    format!("({text} COLLATE \"C\")")
}

#[cfg(test)]
mod tests {
    use super::PostgresRenderer;
    use crate::render::samples;

    #[test]
    fn each_kind_of_statement_is_spelt() {
        assert_eq!(
            samples::texts(&PostgresRenderer::PLAIN),
            [
                concat!(
                    r#"SELECT t1."name"::text FROM "app"."tags" AS t1 WHERE (t1."name"::text = $1::text) "#,
                    "LIMIT $2::bigint FOR UPDATE OF t1"
                ),
                r#"INSERT INTO "app"."tags" ("id") OVERRIDING SYSTEM VALUE VALUES ($1) RETURNING "name"::text"#,
                r#"UPDATE "app"."tags" SET "name" = $2 WHERE ("id" = $1)"#,
                r#"DELETE FROM "app"."tags" WHERE (("id" IS NULL) OR ("id" IS NULL))"#
            ]
        );
    }
}
