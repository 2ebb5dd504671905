//! A struct of a base has only part of a subtype's row. Before a client gets it, it is made whole again.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record};
use breeze_core::{EntityType, Error, Result};
use foldhash::HashMap;

use crate::query::Lookup;
use crate::transaction::Transaction;

/// Gives each struct the type that is stored under its key, and that row's other values. So the exposure and the
/// policies of that type apply to it.
pub(super) async fn restore(
    transaction: &Transaction,
    entity_type: &'static EntityType,
    mut records: Vec<Arc<dyn Record>>,
) -> Result<Vec<Arc<dyn Record>>> {
    if entity_type.subtypes().is_empty() {
        return Ok(records);
    }
    let keys: Vec<Key> = records.iter().map(|record| entity_type.key_of(&**record)).collect();
    let rows = transaction.load(Lookup::by_key(entity_type, &keys)).await?;
    let rows: HashMap<Key, _> = rows.into_iter().map(|row| (entity_type.key_of(&*row), row)).collect();
    for (record, key) in records.iter_mut().zip(&keys) {
        match rows.get(key) {
            Some(row) if row.record_type() != entity_type => {
                let mut whole = Arc::clone(row);
                for property in entity_type.properties() {
                    property.write(<dyn Record>::make_mut(&mut whole), property.read(&**record).into_owned())?;
                }
                *record = whole;
            }
            None if entity_type.is_abstract() => {
                return Err(Error::Model(format!(
                    "{entity_type} is abstract, so a named query can answer only with those that are stored"
                )));
            }
            _ => {}
        }
    }
    Ok(records)
}
