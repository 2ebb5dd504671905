//! Chooses the key of each table and view, where that is not simply its primary key.

use breeze_core::{Error, Result};
use breeze_server::__internal::{Filling, Table};

/// Each of `named` is a table's name and the columns of its key, as `name=first,second`.
pub fn choose(tables: &mut [Table], named: &[String], warnings: &mut Vec<String>) -> Result<()> {
    for text in named {
        name_key(tables, text)?;
    }
    for position in 0..tables.len() {
        let table = &mut tables[position];
        if table.is_view && table.key.is_empty() {
            let id = table.columns.iter().find(|column| column.name.eq_ignore_ascii_case("id"));
            table.key.extend(id.map(|column| column.name.clone()));
        }
        if let Some(warning) = keep_counted_part(tables, position) {
            warnings.push(warning);
        }
    }
    Ok(())
}

fn name_key(tables: &mut [Table], text: &str) -> Result<()> {
    let invalid = |cause: &str| Error::InvalidValue(format!("`--key {text}`: {cause}"));
    let (name, columns) = text.split_once('=').ok_or_else(|| invalid("expected `NAME=COLUMN`"))?;
    let is_named = |table: &&mut Table| {
        table.name == name || table.schema.as_ref().is_some_and(|schema| format!("{schema}.{}", table.name) == name)
    };
    let table = tables.iter_mut().find(is_named).ok_or_else(|| invalid("no table or view has that name"))?;
    table.key = columns.split(',').map(|column| column.trim().to_owned()).collect();
    match table.key.iter().find(|part| table.columns.iter().all(|column| column.name != **part)) {
        Some(part) => Err(invalid(&format!("it has no column `{part}`"))),
        None => Ok(()),
    }
}

/// Only a whole key can be generated. A part that the database counts up tells the rows apart by itself, so it becomes
/// the key, and foreign keys point at it alone.
fn keep_counted_part(tables: &mut [Table], position: usize) -> Option<String> {
    let parent = tables[position].clone();
    let is_counted = |part: &&String| {
        parent.columns.iter().any(|column| {
            column.name == **part && matches!(column.filling, Filling::Identity | Filling::IdentityAlways)
        })
    };
    let counted = parent.key.iter().find(is_counted).filter(|_| parent.key.len() > 1)?;
    tables[position].key = vec![counted.clone()];
    for foreign_key in tables.iter_mut().flat_map(|table| &mut table.foreign_keys) {
        if foreign_key.parent == parent.name
            && foreign_key.parent_schema == parent.schema
            && let Some(part) = foreign_key.parent_columns.iter().position(|column| column == counted)
        {
            foreign_key.columns = vec![foreign_key.columns[part].clone()];
            foreign_key.parent_columns = vec![counted.clone()];
        }
    }
    Some(format!("the key of the table `{}` is `{counted}` alone, so that it can be `generated`", parent.name))
}
