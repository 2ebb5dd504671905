//! Conditions that let PostgreSQL use an index where a filter's own condition would not.

use breeze_core::__internal::{DataPropertyExt as _, fold};
use breeze_core::{DataProperty, DataType, Value};

use super::{by_code_point, folded, unaccented};
use crate::mapping::Column;
use crate::render::{Parameters, column_name};
use crate::sql::{Search, Sought, first_text_after};

pub(super) fn index_expression(property: &'static DataProperty) -> Option<String> {
    has_folded_index(property).then(|| index_key(&format!("{}::text", column_name(Column::of(property))), property))
}

/// A text in the form in which the index of a property that is not exact has it.
fn index_key(text: &str, property: &DataProperty) -> String {
    if property.unaccent().is_some() { folded(&unaccented(text)) } else { folded(text) }
}

fn has_folded_index(property: &DataProperty) -> bool {
    property.data_type() == Some(DataType::Text) && property.is_indexed() && !property.is_exact()
}

pub(super) fn index_condition(column: &str, search: &Search<'_>, parameters: &mut Parameters) -> Option<String> {
    let property = search.property;
    let text = format!("{column}::text");
    match (property.data_type()?, search.sought) {
        // The labels take the column's type, which may be an enum of the database.
        (DataType::Enum(_), Sought::Among(labels)) if property.is_indexed() => {
            Some(format!("{column} = ANY (${})", parameters.add(Value::List(labels.to_vec()))))
        }
        (DataType::Text, Sought::Among(values)) if search.is_exact => {
            // This is in the column's own collation, as its indexes are.
            let as_indexed =
                |text: &str| if has_folded_index(property) { index_key(text, property) } else { text.to_owned() };
            if let [value] = values {
                let sought = format!("${}::text", parameters.add(value.clone()));
                return Some(format!("{} = {}", as_indexed(&text), as_indexed(&sought)));
            }
            let list = format!("unnest(${}::text[]) AS sought", parameters.add(Value::List(values.to_vec())));
            Some(format!("{} IN (SELECT {} FROM {list})", as_indexed(&text), as_indexed("sought")))
        }
        (DataType::Text, Sought::Prefix(prefix)) if has_folded_index(property) => {
            let prefix = property.unaccent().map_or(prefix.into(), |unaccent| unaccent.apply(prefix));
            starts_with(&index_key(&text, property), &fold(&prefix), parameters)
        }
        (DataType::Text, Sought::Prefix(prefix)) if property.is_exact() => {
            starts_with(&by_code_point(&text), prefix, parameters)
        }
        _ => None,
    }
}

/// Compares a column with values that take its own type. Text can spell a UUID in several ways.
pub(super) fn in_own_type(column: &str, search: &Search<'_>, parameters: &mut Parameters) -> Option<String> {
    let Sought::Among(values) = search.sought else { return None };
    let mut sought = Vec::new();
    for value in values {
        match value {
            Value::Uuid(uuid) => {
                let spellings = [
                    format!("{uuid}"),
                    format!("{uuid:X}"),
                    format!("{}", uuid.simple()),
                    format!("{:X}", uuid.simple()),
                ];
                sought.extend(spellings.map(Value::from));
            }
            _ if search.is_exact => sought.push(value.clone()),
            _ => return None,
        }
    }
    Some(format!("{column} = ANY (${})", parameters.add(Value::List(sought))))
}

fn starts_with(key: &str, prefix: &str, parameters: &mut Parameters) -> Option<String> {
    let end = parameters.add(first_text_after(prefix)?.into());
    let start = parameters.add(prefix.into());
    Some(format!("{key} >= ${start}::text AND {key} < ${end}::text"))
}
