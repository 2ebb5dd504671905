//! Finds a row that a step cannot take, so that the migration stops with its key and not with a database's guess.

use breeze_core::__internal::{DataPropertyExt as _, DataTypeExt as _, ValueExt as _};
use breeze_core::{DataType, Error, Result, Value};

use crate::database::{Dialect, Fault, FaultKind};
use crate::mapping::Column;
use crate::render;
use crate::sql::{Action, Command, RowSearch, RowTest, Sql, Statement};
use crate::transaction::Transaction;

/// How many rows are in memory at a time.
const PAGE: usize = 5000;

#[derive(Clone)]
pub(super) enum Check {
    /// The search must find no row. The text says what is wrong with one that it does find.
    FindsNothing(RowSearch, &'static str),
    /// Each value that the search gives, which is of this type now, must become one for the column with nothing lost.
    Converts(RowSearch, DataType, Column),
    /// Each value that the search gives must be one that can be read, in a column that no step changes.
    Reads(RowSearch, Column),
}

impl Check {
    pub async fn run(&self, transaction: &Transaction) -> Result<()> {
        if let Self::FindsNothing(search, _) | Self::Converts(search, ..) = self {
            transaction.run_command(Command::LockTable(search.table.clone())).await?;
        }
        match self {
            Self::FindsNothing(search, problem) => match rows(transaction, search, None, 1).await?.first() {
                Some(row) => Err(refusal(search, row, problem)),
                None => Ok(()),
            },
            Self::Converts(search, from, to) => {
                let converts =
                    |value: &Value| convert(transaction.dialect(), value.as_str().unwrap_or_default(), *from, *to);
                check_values(transaction, search.clone(), DataType::Text, converts).await
            }
            Self::Reads(search, column) => {
                check_values(transaction, search.clone(), column.data_type(), |value| fit(value.clone(), *column)).await
            }
        }
    }
}

/// Whether a search finds any row.
pub(super) async fn finds_any(transaction: &Transaction, search: &RowSearch) -> Result<bool> {
    Ok(!rows(transaction, search, None, 1).await?.is_empty())
}

/// Reads each value that a search gives as one of a type, and tests it.
async fn check_values(
    transaction: &Transaction,
    mut search: RowSearch,
    read_as: DataType,
    test: impl Fn(&Value) -> Result<(), String>,
) -> Result<()> {
    loop {
        let page = rows(transaction, &search, Some(read_as), PAGE).await?;
        for row in &page {
            if let Some(Err(cause)) = row.last().map(&test) {
                return Err(refusal(&search, row, &format!("has a value that does not convert: {cause}")));
            }
        }
        match (&mut search.test, page.get(PAGE - 1)) {
            (RowTest::HasDoubtfulValue { after, .. }, Some(last)) => {
                *after = last[..search.key.len()].iter().map(Value::to_string).collect();
            }
            _ => return Ok(()),
        }
    }
}

/// `text` spells a value of a column of the type `from`, or is whatever SQLite has let into that.
fn convert(dialect: &dyn Dialect, text: &str, from: DataType, to: Column) -> Result<(), String> {
    let data_type = to.data_type();
    let value = match (from.parse(text).unwrap_or_else(|| text.into()), data_type) {
        (_, DataType::Bytes) => return Ok(()),
        (Value::Int(0 | 1), DataType::Bool) => return Ok(()),
        (Value::Bool(truth), _) if data_type.is_number() => Value::Int(truth.into()),
        // As a number, so that it is noticed if a float would round it.
        (Value::Text(text), _) if data_type.is_float() => DataType::Decimal.parse(&text).unwrap_or(Value::Text(text)),
        (value, _) => value,
    };
    let value = data_type.convert(value)?;
    if dialect.truncated(&value).is_some() {
        return Err(format!("the column cannot hold all the digits of {}", value.excerpt()));
    }
    fit(value, to)
}

/// Whether the column's property can have what the column holds.
fn fit(value: Value, to: Column) -> Result<(), String> {
    let value = to.property_value(value).map_err(|error| error.to_string())?;
    match to.property() {
        Some(property) => property.convert(value).map(drop).map_err(|error| error.to_string()),
        None => Ok(()),
    }
}

/// Each row has the literals of its key, and then its value if the search is for values.
async fn rows(
    transaction: &Transaction,
    search: &RowSearch,
    value: Option<DataType>,
    limit: usize,
) -> Result<Vec<Vec<Value>>> {
    let mut types = vec![DataType::Text; search.key.len()];
    types.extend(value);
    let width = types.len();
    let sql = Sql::new(render::row_search(transaction.dialect().renderer(), search, limit));
    match transaction.run(Statement::new(Action::User(sql), types)).await {
        Ok(outcome) => Ok(outcome.values.chunks(width).map(<[Value]>::to_vec).collect()),
        Err(Fault { kind: FaultKind::Unreadable(row), detail, .. }) => {
            Err(refusal(search, &row, &format!("has a value that does not convert: {detail}")))
        }
        Err(fault) => Err(fault.into()),
    }
}

fn refusal(search: &RowSearch, row: &[Value], problem: &str) -> Error {
    let part = |(name, literal): (&String, &Value)| {
        let literal = literal.to_string();
        // PostgreSQL puts quotes around numbers too.
        let number = literal.trim_matches('\'').parse::<i64>().map(|number| number.to_string());
        format!("{name} = {}", number.ok().filter(|number| literal.len() <= number.len() + 2).unwrap_or(literal))
    };
    let key: Vec<String> = search.key.iter().zip(row).map(part).collect();
    Error::InvalidValue(format!("the row of `{}` with {} {problem}", search.table, key.join(" and ")))
}
