//! What each table should be like, be it an entity type's or that of the save ids.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, KeyGeneration, Relation};
use breeze_core::{DataProperty, DataType, EntityType, Error, OnDelete, Result};
use sha2::{Digest, Sha256};

use crate::database::{Dialect, Filling, quote};
use crate::ledger::Ledger;
use crate::sql::columns;

/// The most bytes in a name that PostgreSQL keeps.
const LONGEST_NAME: usize = 63;

pub(super) struct Blueprint<'a> {
    pub schema: Option<&'a str>,
    pub name: &'a str,
    pub columns: Vec<WantedColumn>,
    pub key: Vec<&'static str>,
    pub relations: &'static [Relation],
    pub indexes: Vec<WantedIndex>,
}

pub(super) struct WantedColumn {
    pub name: &'static str,
    pub data_type: DataType,
    pub is_nullable: bool,
    pub filling: Filling,
    /// None in the table of save ids.
    pub property: Option<&'static DataProperty>,
}

pub(super) struct WantedIndex {
    pub name: String,
    pub columns: Vec<&'static str>,
    pub is_unique: bool,
    /// What is indexed, as SQL.
    pub keys: Vec<String>,
    /// Whether any index that starts with the columns will do. One on an expression is known by its name.
    pub is_plain: bool,
}

pub(super) fn all<'a>(
    dialect: &'static dyn Dialect,
    types: &[&'static EntityType],
    ledger: Option<&'a Ledger>,
) -> Result<Vec<Blueprint<'a>>> {
    for (position, &entity_type) in types.iter().enumerate() {
        let table = dialect.table(entity_type);
        if let Some(other) = types[..position].iter().find(|other| dialect.table(other).eq_ignore_ascii_case(&table)) {
            let (first, second) = (other.located(), entity_type.located());
            return Err(Error::Model(format!(
                "{first} and {second} both have the table {table}; give one another `table`, or give the store \
                 a model with only one of them"
            )));
        }
    }
    Ok(types.iter().map(|entity_type| of_type(dialect, entity_type)).chain(ledger.map(of_ledger)).collect())
}

fn of_type<'a>(dialect: &dyn Dialect, entity_type: &'static EntityType) -> Blueprint<'a> {
    let column = |property: &'static DataProperty| WantedColumn {
        name: property.column(),
        data_type: columns::data_type(property),
        is_nullable: property.is_nullable(),
        filling: filling(dialect, property),
        property: Some(property),
    };
    Blueprint {
        schema: entity_type.schema(),
        name: entity_type.table(),
        columns: entity_type.mapped().map(column).collect(),
        key: names(entity_type.key()),
        relations: entity_type.relations(),
        indexes: indexes(dialect, entity_type),
    }
}

fn of_ledger(ledger: &Ledger) -> Blueprint<'_> {
    let column = |(name, data_type, is_nullable)| WantedColumn {
        name,
        data_type,
        is_nullable,
        filling: Filling::Nothing,
        property: None,
    };
    Blueprint {
        schema: ledger.schema.as_deref(),
        name: &ledger.name,
        columns: Ledger::COLUMNS.map(column).into(),
        key: vec!["caller", "id"],
        relations: &[],
        indexes: vec![plain_index(&ledger.name, vec!["recorded_at"], false)],
    }
}

fn filling(dialect: &dyn Dialect, property: &DataProperty) -> Filling {
    let data_type = columns::data_type(property);
    let is_fresh = property.is_generated() && (property.is_key() || data_type != DataType::Text);
    let is_counted = property.owner().key_generation() == KeyGeneration::Store && data_type.is_integer();
    match dialect.fresh_value(data_type) {
        _ if property.is_key() && is_counted => Filling::Identity,
        _ if property.formula().is_some() => Filling::Computed,
        Some(fresh) if is_fresh && !property.has_default() => Filling::Default(fresh.to_owned()),
        _ if property.has_default() || (property.is_filled_by_server() && !property.is_key()) => {
            Filling::Default(dialect.literal(&columns::stored(property, property.default_value())))
        }
        _ => Filling::Nothing,
    }
}

fn indexes(dialect: &dyn Dialect, entity_type: &'static EntityType) -> Vec<WantedIndex> {
    let (table, key) = (entity_type.table(), names(entity_type.key()));
    let unique = entity_type.mapped().filter(|own| own.is_unique()).map(|own| (vec![own.column()], true));
    let foreign = entity_type.relations().iter().map(|own| (names(own.foreign_key()), own.is_one_to_one()));
    let plain = unique.chain(foreign).map(|(columns, is_unique)| plain_index(table, columns, is_unique));
    let marked = entity_type.mapped().filter(|own| own.is_indexed()).map(|own| marked_index(dialect, own));

    let mut needed = Vec::<WantedIndex>::new();
    for index in plain.chain(marked) {
        let serves = |columns: &[&str], is_unique: bool| match index.is_unique {
            true => is_unique && columns == index.columns,
            false => index.is_plain && columns.starts_with(&index.columns),
        };
        if !serves(&key, true) && !needed.iter().any(|own| own.is_plain && serves(&own.columns, own.is_unique)) {
            needed.push(index);
        }
    }
    needed
}

fn plain_index(table: &str, columns: Vec<&'static str>, is_unique: bool) -> WantedIndex {
    let name = index_name(table, &columns, if is_unique { "key" } else { "idx" });
    WantedIndex { name, keys: columns.iter().map(|column| quote(column)).collect(), columns, is_unique, is_plain: true }
}

/// The index of a property that is marked `index`.
fn marked_index(dialect: &dyn Dialect, property: &'static DataProperty) -> WantedIndex {
    let (columns, column) = (vec![property.column()], quote(property.column()));
    let expression = dialect.index_key(&column, property);
    let is_plain = expression.is_none();
    let name = index_name(property.owner().table(), &columns, if is_plain { "idx" } else { "find" });
    let keys = dialect.index_order(expression.unwrap_or(column), property);
    WantedIndex { name, columns, is_unique: false, keys, is_plain }
}

/// A name that would be cut short ends in a hash of the whole, so that it still differs from the others.
fn index_name(table: &str, columns: &[&str], suffix: &str) -> String {
    let name = format!("{table}.{}.{suffix}", columns.join("."));
    if name.len() <= LONGEST_NAME {
        return name;
    }
    let hash: String = Sha256::digest(&name).iter().take(4).map(|byte| format!("{byte:02x}")).collect();
    let start = (0..LONGEST_NAME - hash.len()).rev().find_map(|end| name.get(..end)).unwrap_or_default();
    format!("{start}.{hash}")
}

/// What the database should do to a relation's children by itself.
pub(super) fn on_delete(relation: &Relation) -> OnDelete {
    // The database would clear every part. A save clears those that can be null, by itself.
    let is_partial = relation.foreign_key().iter().any(|part| !part.is_nullable());
    if relation.on_delete() == OnDelete::SetNull && is_partial { OnDelete::Restrict } else { relation.on_delete() }
}

pub(super) fn names(properties: &[&'static DataProperty]) -> Vec<&'static str> {
    properties.iter().map(|property| property.column()).collect()
}
