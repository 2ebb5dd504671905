//! PostgreSQL's spelling of what standard SQL leaves open.
//!
//! Text never depends on the database's locale: ICU's root locale changes its case, and `"C"` orders it by code point.
//! A function's argument is written once, or nested calls would double in length at each level.

use breeze_core::__internal::{Collation, DataPropertyExt as _, DataTypeExt as _, Function};
use breeze_core::{DataProperty, DataType, Decimal, Value};

use super::{catalog, encode, search};
use crate::database::{CatalogQueries, Comparison, Dialect, Search, quote, quote_text};

pub(super) struct PostgresDialect;

impl Dialect for PostgresDialect {
    fn table_named(&self, schema: Option<&str>, name: &str) -> String {
        schema.map_or_else(|| quote(name), |schema| format!("{}.{}", quote(schema), quote(name)))
    }

    fn slot(&self, number: usize) -> String {
        format!("${number}")
    }

    fn placeholder(&self, number: usize, data_type: DataType) -> String {
        format!("${number}::{}", self.widest(data_type))
    }

    /// A cast to the type that the column has, or from `varchar` to `text`, costs nothing and keeps its indexes in use.
    fn read(&self, column: String, data_type: DataType) -> String {
        use DataType as T;
        match data_type {
            T::Text | T::Enum(_) | T::Uuid | T::Decimal | T::F32 | T::F64 | T::Bool => {
                format!("{column}::{}", self.column_type(data_type))
            }
            _ => column,
        }
    }

    /// There is an array for each column.
    fn list(&self, parameters: &mut Vec<Value>, types: &[DataType], values: Vec<Value>) -> String {
        let mut columns = vec![Vec::with_capacity(values.len() / types.len()); types.len()];
        values.into_iter().zip((0..types.len()).cycle()).for_each(|(value, column)| columns[column].push(value));
        let array = |(column, &data_type): (Vec<Value>, &DataType)| {
            parameters.push(Value::List(column));
            format!("{}[]", self.placeholder(parameters.len(), data_type))
        };
        let arrays = columns.into_iter().zip(types).map(array).collect::<Vec<_>>().join(", ");
        let names: String = (0..types.len()).map(|position| format!("c{position}, ")).collect();
        format!("SELECT * FROM unnest({arrays}) WITH ORDINALITY AS list ({names}place)")
    }

    fn comparable(&self, value: &str, comparison: &Comparison) -> String {
        match comparison.data_type {
            DataType::Text if comparison.collation == Collation::Folded => folded(value),
            DataType::Text => by_code_point(value),
            DataType::Json => format!("{value}::jsonb"),
            _ => value.to_owned(),
        }
    }

    fn truncated(&self, value: &Value) -> Option<Value> {
        encode::truncated(value)
    }

    fn widen(&self, number: &str, _from: DataType, to: DataType) -> String {
        format!("{number}::{}", self.column_type(to))
    }

    fn call(&self, function: Function, arguments: &[String], subject: DataType, exact: bool) -> String {
        use Function as F;
        let argument = |position: usize| match arguments.get(position) {
            Some(text) if function.is_search() && !exact => lower(text),
            Some(text) if function.takes_text(position) => by_code_point(text),
            other => other.cloned().unwrap_or_default(),
        };
        let [first, second, third] = [0, 1, 2].map(argument);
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
                 FROM (SELECT {first}::float8 AS x OFFSET 0) AS number)"
            ),
            F::Round | F::Floor | F::Ceiling => format!("{function}({first})"),
            // PostgreSQL has no year 0. Dates come from no function, so they cannot nest.
            F::Year => format!("(date_part('year', {first})::integer + ({first} < '0001-01-01')::integer)"),
            F::Month | F::Day | F::Hour | F::Minute | F::Second => {
                format!("floor(date_part('{function}', {first}))::integer")
            }
        }
    }

    fn sum(&self, number: &str, data_type: DataType) -> String {
        if data_type.is_float() {
            return format!("coalesce(sum({number}::float8), 0)");
        }
        let (least, most) =
            if data_type.is_integer() { (i64::MIN.into(), i64::MAX.into()) } else { (Decimal::MIN, Decimal::MAX) };
        let total = format!("coalesce(sum({number}), 0)");
        format!("CASE WHEN {total} BETWEEN {least} AND {most} THEN {total} END")
    }

    /// PostgreSQL hashes a subquery only if it expects few rows, and otherwise reads it through for each row that is
    /// tested. It expects few from an array.
    fn gathered(&self, select: String, columns: usize) -> String {
        let [arrays, elements] = ["array_agg", "unnest"].map(|function| {
            (0..columns)
                .map(|position| format!("{function}(c{position}) AS c{position}"))
                .collect::<Vec<_>>()
                .join(", ")
        });
        format!("WITH arrays AS MATERIALIZED (SELECT {arrays} FROM ({select}) AS found) SELECT {elements} FROM arrays")
    }

    fn lock(&self, alias: &str) -> String {
        format!(" FOR UPDATE OF {alias}")
    }

    fn skip_locked(&self) -> &'static str {
        " FOR UPDATE SKIP LOCKED"
    }

    fn take_turn(&self) -> Option<String> {
        Some(format!("SELECT {}", advisory_lock("$1::text")))
    }

    fn given_keys(&self) -> &'static str {
        " OVERRIDING SYSTEM VALUE"
    }

    /// The sequence moves only if it must, so that one row with a key far ahead does not use up those before it. Under
    /// the lock it cannot move back. A role that may not set it has only the values that it gives.
    fn skip_used_keys(&self, key: &DataProperty) -> Option<String> {
        let (table, column) = (self.table_named(key.owner().schema(), key.owner().table()), quote(key.column()));
        let sequence =
            format!("pg_get_serial_sequence({}, {})::regclass", quote_text(&table), quote_text(key.column()));
        Some(format!(
            "SELECT setval(sequence, greatest($1::bigint, (SELECT max({column}) FROM {table}), \
                 pg_sequence_last_value(sequence))::bigint) \
             FROM (SELECT sequence, {lock} FROM (\
                 SELECT sequence, coalesce(pg_sequence_last_value(sequence), 0) AS last FROM {sequence_row} \
                 WHERE has_sequence_privilege(sequence, 'UPDATE') AND has_sequence_privilege(sequence, 'SELECT, USAGE') \
                 OFFSET 0) AS own \
             WHERE $1::bigint > last OR EXISTS (\
                 SELECT FROM {table} AS used WHERE used.{column} > own.last AND used.{column} <= own.last + $2::bigint)\
             ) AS behind",
            lock = advisory_lock(&quote_text(&table)),
            sequence_row = format_args!("(SELECT {sequence} AS sequence) AS named"),
        ))
    }

    fn deferrable_constraints(&self, column: &DataProperty) -> String {
        let table = self.table_named(column.owner().schema(), column.owner().table());
        format!(
            "SELECT contype::text FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey) \
             WHERE conrelid = {}::regclass AND attname = {}::name AND condeferrable",
            quote_text(&table),
            quote_text(column.column()),
        )
    }

    fn defer_constraints(&self) -> &'static str {
        "SET CONSTRAINTS ALL DEFERRED"
    }

    fn deferrable(&self) -> &'static str {
        " DEFERRABLE"
    }

    fn narrow(&self, column: &str, search: &Search<'_>, parameters: &mut Vec<Value>) -> Option<String> {
        search::narrow(column, search, parameters)
    }

    fn index_key(&self, column: &str, property: &DataProperty) -> Option<String> {
        search::index_key(column, property)
    }

    fn index_order(&self, key: String, property: &DataProperty) -> Vec<String> {
        let first = if property.is_nullable() { format!("{key} NULLS FIRST") } else { key };
        [first].into_iter().chain(property.owner().key().iter().map(|part| quote(part.column()))).collect()
    }

    fn catalog(&self) -> CatalogQueries {
        catalog::QUERIES
    }

    /// PostgreSQL keeps the first 63 bytes of a name.
    fn is_named(&self, found: &str, name: &str) -> bool {
        (0..=63).rev().find_map(|end| name.get(..end.min(name.len()))) == Some(found)
    }

    fn data_type(&self, declared: &str) -> Option<DataType> {
        catalog::data_type(declared)
    }

    fn alters_tables(&self) -> bool {
        true
    }

    fn exact_collation(&self) -> &'static str {
        " COLLATE \"C\""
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

    fn fresh_value(&self, data_type: DataType) -> Option<&'static str> {
        Some(match data_type {
            DataType::Timestamp | DataType::OffsetTimestamp => "now()",
            DataType::Date => "(now() AT TIME ZONE 'UTC')::date",
            DataType::Text => "replace(gen_random_uuid()::text, '-', '')",
            DataType::Uuid => "gen_random_uuid()",
            _ => return None,
        })
    }

    fn literal(&self, value: &Value) -> String {
        let mut text = String::new();
        match value {
            Value::Bool(_) | Value::Int(_) | Value::Decimal(_) => value.to_string(),
            _ if !value.is_null() && encode::write(value, &mut text).is_ok() => quote_text(&text),
            _ => "NULL".to_owned(),
        }
    }
}

impl PostgresDialect {
    /// Integers of any width compare with each other, and through each other's indexes.
    fn widest(&self, data_type: DataType) -> &'static str {
        self.column_type(if data_type.is_integer() { DataType::I64 } else { data_type })
    }
}

/// The form in which text is compared and ordered.
pub(super) fn folded(text: &str) -> String {
    lower(&format!("rtrim({text}, ' ')"))
}

/// Lower case, character by character: ICU would look at what follows a capital sigma.
fn lower(text: &str) -> String {
    by_code_point(&format!("lower(replace({}, 'Σ', 'σ') COLLATE \"und-x-icu\")", by_code_point(text)))
}

pub(super) fn by_code_point(text: &str) -> String {
    format!("({text} COLLATE \"C\")")
}

/// `name` is SQL.
fn advisory_lock(name: &str) -> String {
    format!("pg_advisory_xact_lock(hashtext('breeze'), hashtext({name}))")
}
