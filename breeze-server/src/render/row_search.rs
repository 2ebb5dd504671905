//! The text of the searches for rows that stand in the way of a migration.

use breeze_core::DataType;

use super::{Renderer, quote, quote_text};
use crate::sql::{RowSearch, RowTest};

/// Gives at most `limit` rows, in the order of their keys.
pub(crate) fn row_search(renderer: &dyn Renderer, search: &RowSearch, limit: usize) -> String {
    let table = renderer.table(&search.table);
    let key: Vec<String> = search.key.iter().map(|part| of_row(part)).collect();
    let mut values: Vec<String> = key.iter().map(|part| renderer.as_literal(part)).collect();
    let key = key.join(", ");
    if let RowTest::HasDoubtfulValue { column, .. } = &search.test {
        values.push(of_row(column));
    }
    let filter = condition(renderer, &search.test, &table, &key);
    format!("SELECT {} FROM {table} AS found WHERE {filter} ORDER BY {key} LIMIT {limit}", values.join(", "))
}

fn condition(renderer: &dyn Renderer, test: &RowTest, table: &str, key: &str) -> String {
    match test {
        RowTest::All(tests) => {
            tests.iter().map(|test| condition(renderer, test, table, key)).collect::<Vec<_>>().join(" AND ")
        }
        RowTest::IsNotNull(column) => format!("{} IS NOT NULL", of_row(column)),
        RowTest::HasOtherLabel(column, labels) => {
            format!("CAST({} AS text) NOT IN ({})", of_row(column), listed(labels, quote_text))
        }
        RowTest::Any => "1 = 1".to_owned(),
        RowTest::IsNull(column) => format!("{} IS NULL", of_row(column)),
        RowTest::HasLabel(column, labels) => {
            format!("CAST({} AS text) IN ({})", of_row(column), listed(labels, quote_text))
        }
        RowTest::IsDuplicate(columns) => {
            let names = listed(columns, quote);
            let repeated = format!("SELECT {names} FROM {table} GROUP BY {names} HAVING count(*) > 1");
            format!("({}) IN ({repeated})", listed(columns, of_row))
        }
        RowTest::IsOrphan { columns, parent, parent_key } => {
            let present: String = columns.iter().map(|column| format!("{} IS NOT NULL AND ", of_row(column))).collect();
            let target = listed(parent_key, |part| format!("parent.{}", quote(part)));
            let parent = renderer.table(parent);
            let pointer = listed(columns, of_row);
            format!("{present}NOT EXISTS (SELECT 1 FROM {parent} AS parent WHERE ({target}) = ({pointer}))")
        }
        RowTest::HasDoubtfulValue { column, data_type, after } => {
            let start = if after.is_empty() { String::new() } else { format!(" AND ({key}) > ({})", after.join(", ")) };
            let column = of_row(column);
            let plainly_fits = match data_type {
                DataType::Enum(enumeration) => {
                    let labels: Vec<&str> = enumeration.variants().map(|(label, _)| label).collect();
                    Some(format!("CAST({column} AS text) IN ({})", listed(&labels, quote_text)))
                }
                _ => renderer.plainly_fits(&column, *data_type),
            };
            let doubt = plainly_fits.map(|fits| format!(" AND ({fits}) IS NOT TRUE")).unwrap_or_default();
            format!("{column} IS NOT NULL{doubt}{start}")
        }
    }
}

fn of_row(column: &str) -> String {
    format!("found.{}", quote(column))
}

fn listed(names: &[&str], spell: impl Fn(&str) -> String) -> String {
    names.iter().map(|name| spell(name)).collect::<Vec<_>>().join(", ")
}
