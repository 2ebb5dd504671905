//! Finds the columns whose rows are in another form than the model says. The store does not guess, so only this tells.

use breeze_core::__internal::{DataPropertyExt as _, DataTypeExt as _};
use breeze_core::{DataProperty, DataType, Result, StoredAs};

use super::blueprint::Blueprint;
use super::difference::{Aspect, Repair, SchemaDifference};
use super::{compare, read};
use crate::database::{self, Catalog, Table};
use crate::mapping::Column;
use crate::transaction::Transaction;

pub(super) async fn differences(
    transaction: &Transaction,
    blueprints: &[Blueprint],
    catalog: &Catalog,
) -> Result<Vec<SchemaDifference>> {
    let dialect = transaction.dialect();
    let mut differences = Vec::new();
    for blueprint in blueprints {
        let Some(position) = compare::position(dialect, catalog, &blueprint.table) else { continue };
        let table = &catalog.tables[position];
        for column in blueprint.columns.iter().map(|wanted| wanted.column) {
            if let Some(found) = table.columns.iter().find(|found| dialect.is_named(&found.name, column.name()))
                && let Some(message) = other_form(transaction, table, found, column).await?
            {
                differences.push(SchemaDifference {
                    table: blueprint.table.to_string(),
                    column: Some(column.name().to_owned()),
                    message,
                    is_breaking: true,
                    repair: Repair::Leave,
                    aspect: Aspect::Other,
                });
            }
        }
    }
    Ok(differences)
}

/// What is wrong with the form of a column's rows, if anything.
async fn other_form(
    transaction: &Transaction,
    table: &Table,
    found: &database::Column,
    column: Column,
) -> Result<Option<String>> {
    let data_type = column.data_type();
    let has_forms = data_type.is_instant() || matches!(data_type, DataType::Uuid | DataType::Bool | DataType::Time);
    let Some(property) = column.property().filter(|_| has_forms && !found.is_array) else { return Ok(None) };
    let stated = transaction.dialect().renderer().form(column);
    let survey = read::survey(transaction, table, found, data_type).await?;
    let others = survey.outside(stated);
    let is_in_seconds = stated == Some(StoredAs::UnixMillis) && survey.has_typical();
    let other = if is_in_seconds { Some(Some(StoredAs::UnixSeconds)) } else { others.commonest() };
    // A time in text or in seconds is read and compared rightly in any spelling. It matters only if the store writes another.
    let is_time_in_text = stated.is_none() && !matches!(data_type, DataType::Uuid | DataType::Bool);
    Ok(Some(match other {
        Some(Some(form)) if is_in_seconds || form == StoredAs::UnixMillis => advice(form, stated),
        _ if others.count() == 0 || (is_time_in_text && property.is_filled_by_server()) => return Ok(None),
        Some(Some(form)) => advice(form, stated),
        Some(None) => format!("it has rows in the store's own form; {REWRITE}, or remove `stored_as`"),
        None if is_time_in_text && !is_indexed(property) => return Ok(None),
        None => "it has rows in a form that no `stored_as` names; rewrite them in one that does".to_owned(),
    }))
}

const REWRITE: &str = "have `migrate` rewrite them";

fn advice(form: StoredAs, stated: Option<StoredAs>) -> String {
    match stated {
        Some(stated) if are_both_numbers(form, stated) => {
            format!(
                "it has rows that need `stored_as = {form}`, not `{stated}`; say so, or convert them with your own SQL"
            )
        }
        Some(stated) => format!("it has rows that need `stored_as = {form}`, not `{stated}`; say so, or {REWRITE}"),
        None => format!("it has rows in another form; give the field `stored_as = {form}`"),
    }
}

/// A number does not say what unit it is in, so a migration cannot tell which rows to convert.
pub(super) fn are_both_numbers(first: StoredAs, second: StoredAs) -> bool {
    [first, second].iter().all(|form| matches!(form, StoredAs::UnixSeconds | StoredAs::UnixMillis))
}

fn is_indexed(property: &DataProperty) -> bool {
    property.is_indexed() || property.is_key() || property.is_foreign_key() || property.is_unique()
}
