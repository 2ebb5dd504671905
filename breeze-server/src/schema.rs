//! The tables that a model needs, and the statements that create them.

use breeze_core::__private::{KeyGeneration, Relation};
use breeze_core::{DataProperty, DataType, EntityType, Error, OnDelete, Result};

use crate::database::{Dialect, quote};
use crate::save::Ledger;
use crate::sql::{columns, listed};

/// The statements that create whichever of the tables and indexes are missing.
pub(crate) fn create(
    dialect: &'static dyn Dialect,
    types: &[&'static EntityType],
    ledger: Option<&Ledger>,
) -> Result<Vec<String>> {
    let mut statements = Vec::new();
    for (position, &entity_type) in types.iter().enumerate() {
        let table = dialect.table(entity_type);
        if let Some(other) = types[..position].iter().find(|other| dialect.table(other).eq_ignore_ascii_case(&table)) {
            return Err(Error::Model(format!(
                "{other:?} and {entity_type:?} both have the table {table}; give one another `table`, or give the store \
                 a model with only one of them"
            )));
        }
        let parts = entity_type.mapped().map(|property| column(dialect, property));
        let key = (!entity_type.key().iter().any(|part| is_identity(part))).then(|| names(entity_type.key()));
        let parts = parts.chain(key.map(|key| format!("PRIMARY KEY ({key})")));
        let parts = parts.chain(entity_type.relations().iter().map(|relation| foreign_key(dialect, relation)));
        statements.push(format!("CREATE TABLE IF NOT EXISTS {table} ({})", listed(parts)));
        statements.extend(indexes(dialect, entity_type));
    }
    statements.extend(ledger.into_iter().flat_map(|ledger| ledger_table(dialect, ledger)));
    Ok(statements)
}

fn is_identity(property: &DataProperty) -> bool {
    let is_made_by_database = property.owner().key_generation() == KeyGeneration::Store;
    property.is_key() && is_made_by_database && columns::data_type(property).is_integer()
}

fn column(dialect: &dyn Dialect, property: &DataProperty) -> String {
    let (name, data_type) = (quote(property.column()), columns::data_type(property));
    if is_identity(property) {
        return format!("{name} {}", dialect.identity(data_type));
    }
    if let Some(formula) = property.formula() {
        return format!("{name} {} GENERATED ALWAYS AS ({formula}) STORED", dialect.column_type(data_type));
    }
    let is_fresh = property.is_generated() && (property.is_key() || data_type != DataType::Text);
    let default = match dialect.fresh_value(data_type) {
        Some(fresh) if is_fresh && !property.has_default() => Some(fresh.to_owned()),
        _ if property.has_default() || (property.is_filled_by_server() && !property.is_key()) => {
            Some(dialect.literal(&columns::stored(property, property.default_value())))
        }
        _ => None,
    };
    let not_null = if property.is_nullable() { "" } else { " NOT NULL" };
    let default = default.map_or_else(String::new, |default| format!(" DEFAULT {default}"));
    format!("{name} {}{not_null}{default}", dialect.column_type(data_type))
}

fn foreign_key(dialect: &'static dyn Dialect, relation: &Relation) -> String {
    let action = match relation.on_delete() {
        OnDelete::Cascade => " ON DELETE CASCADE",
        // The database would clear every part. A save clears those that can be null, by itself.
        OnDelete::SetNull if relation.foreign_key().iter().all(|part| part.is_nullable()) => " ON DELETE SET NULL",
        _ => "",
    };
    let (own, parent) = (names(relation.foreign_key()), relation.parent());
    format!("FOREIGN KEY ({own}) REFERENCES {} ({}){action}", dialect.table(parent), names(parent.key()))
}

fn indexes(dialect: &'static dyn Dialect, entity_type: &'static EntityType) -> impl Iterator<Item = String> {
    let marked = entity_type.mapped().filter(|property| property.is_unique() || property.is_indexed());
    let marked = marked.map(|property| (vec![property], property.is_unique()));
    let foreign = entity_type.relations().iter().map(|own| (own.foreign_key().to_vec(), own.is_one_to_one()));
    let key = entity_type.key();
    let needed =
        marked.chain(foreign).filter(move |(own, unique)| if *unique { own != key } else { !key.starts_with(own) });
    needed.map(move |(properties, is_unique)| {
        let (unique, suffix) = if is_unique { ("UNIQUE ", "key") } else { ("", "idx") };
        let columns: Vec<&str> = properties.iter().map(|property| property.column()).collect();
        let name = quote(&format!("{}.{}.{suffix}", entity_type.table(), columns.join(".")));
        format!("CREATE {unique}INDEX IF NOT EXISTS {name} ON {} ({})", dialect.table(entity_type), names(&properties))
    })
}

fn ledger_table(dialect: &'static dyn Dialect, ledger: &Ledger) -> [String; 2] {
    let column = |&(name, data_type, is_nullable): &(&str, DataType, bool)| {
        format!("{name} {}{}", dialect.column_type(data_type), if is_nullable { "" } else { " NOT NULL" })
    };
    let (table, columns) = (ledger.table(dialect), listed(Ledger::COLUMNS.iter().map(column)));
    let index = quote(&format!("{}.recorded_at.idx", ledger.name));
    [
        format!("CREATE TABLE IF NOT EXISTS {table} ({columns}, PRIMARY KEY (caller, id))"),
        format!("CREATE INDEX IF NOT EXISTS {index} ON {table} (recorded_at)"),
    ]
}

fn names(properties: &[&DataProperty]) -> String {
    listed(properties.iter().map(|property| quote(property.column())))
}
