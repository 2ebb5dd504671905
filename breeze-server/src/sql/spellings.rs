//! The statement that asks a table how it spells some values.

use breeze_core::__internal::{DataPropertyExt as _, Key};
use breeze_core::{DataProperty, DataType, Value};

use super::{columns, joined, listed};
use crate::database::{Dialect, Statement, quote};

/// Gives, for each key that a row has in these columns, the key's position and then what the row holds there.
///
/// It runs once for each key. Only a parameter that is compared with a bare column takes that column's own type, and
/// with it the column's idea of what is equal.
pub(crate) fn spellings(
    dialect: &'static dyn Dialect,
    properties: &[&'static DataProperty],
    keys: &[Key],
) -> Statement {
    let read = |property: &&DataProperty| dialect.read(quote(property.column()), columns::data_type(property));
    let equals = |(property, number): (&&DataProperty, usize)| {
        format!("{} = {}", quote(property.column()), dialect.slot(number))
    };
    let text = format!(
        "SELECT {}, {} FROM {} WHERE {} LIMIT 1",
        dialect.placeholder(1, DataType::I64),
        listed(properties.iter().map(read)),
        dialect.table(properties[0].owner()),
        joined(properties.iter().zip(2..).map(equals), " AND "),
    );
    let run =
        |(key, position)| [Value::Int(position)].into_iter().chain(columns::stored_key(properties, key)).collect();
    Statement {
        text,
        runs: keys.iter().zip(0..).map(run).collect(),
        columns: [DataType::I64].into_iter().chain(columns::data_types(properties)).collect(),
        new_key: None,
    }
}
