//! Conditions that let PostgreSQL use an index where a filter's own condition would not.

use breeze_core::__internal::{DataPropertyExt as _, fold};
use breeze_core::{DataProperty, DataType, Value};

use super::dialect::{PostgresDialect, by_code_point, folded};
use crate::database::search::after;
use crate::database::{Dialect, Search, Sought};

pub(super) fn index_key(column: &str, property: &DataProperty) -> Option<String> {
    is_folded(property).then(|| folded(&PostgresDialect.read(column.to_owned(), DataType::Text)))
}

fn is_folded(property: &DataProperty) -> bool {
    property.data_type() == Some(DataType::Text) && property.is_indexed() && !property.is_exact()
}

pub(super) fn narrow(column: &str, search: &Search<'_>, parameters: &mut Vec<Value>) -> Option<String> {
    let mut bind = |value: Value| {
        parameters.push(value);
        PostgresDialect.slot(parameters.len())
    };
    let (property, text) = (search.property, PostgresDialect.read(column.to_owned(), DataType::Text));
    match (property.data_type()?, search.sought) {
        // The labels take the column's type, which may be an enum of the database.
        (DataType::Enum(_), Sought::Among(labels)) if property.is_indexed() => {
            Some(format!("{column} = ANY ({})", bind(Value::List(labels.to_vec()))))
        }
        (DataType::Text, Sought::Among(values)) if search.exact => {
            let spelt = |text: &str| if is_folded(property) { folded(text) } else { text.to_owned() };
            // This is in the column's own collation, as its indexes are.
            Some(match values {
                [only] => format!("{} = {}", spelt(&text), spelt(&format!("{}::text", bind(only.clone())))),
                _ => {
                    let list = format!("unnest({}::text[]) AS sought", bind(Value::List(values.to_vec())));
                    format!("{} IN (SELECT {} FROM {list})", spelt(&text), spelt("sought"))
                }
            })
        }
        (DataType::Text, Sought::Prefix(prefix)) if is_folded(property) || property.is_exact() => {
            let (key, start) =
                if is_folded(property) { (folded(&text), fold(prefix)) } else { (by_code_point(&text), prefix.into()) };
            let end = bind(after(&start)?.into());
            Some(format!("{key} >= {}::text AND {key} < {end}::text", bind(start.into_owned().into())))
        }
        _ => None,
    }
}
