//! Generated keys: temporary ones for what hooks add, and the real ones that the database does not make itself.

use breeze_core::__private::{Key, KeyGeneration, Plan, Record, Term};
use breeze_core::{DataProperty, DataType, EntityType, Error, Result, Uuid, Value};

use super::Save;
use crate::access::Guard;
use crate::database::Statement;
use crate::read;
use crate::sql::{Selection, Source, columns};
use crate::transaction::Transaction;

/// Whether the record's key is generated and still has its default.
pub(super) fn is_blank(record: &dyn Record) -> bool {
    record.record_type().generated_key().is_some_and(|key| key.read(record) == key.default_value())
}

/// Values for a temporary key, from the end of the range that real keys and those of clients reach last.
pub(super) fn temporary(property: &DataProperty, first: usize) -> impl Iterator<Item = Value> {
    let data_type = columns::data_type(property);
    (first as i64..).take(usize::from(u16::MAX)).map(move |count| match data_type.integer_range() {
        Some((0, max)) => Value::Int(max - count % max),
        Some((min, max)) => Value::Int(min + count % max),
        None => fresh(data_type),
    })
}

fn fresh(data_type: DataType) -> Value {
    if data_type == DataType::Uuid { Uuid::new_v4().into() } else { Uuid::new_v4().to_string().into() }
}

pub(super) async fn generate(save: &mut Save) -> Result<()> {
    for (entity_type, places) in save.by_type(|own| own.state.is_added() && own.real_key.is_none()) {
        let Some(property) = entity_type.generated_key() else { continue };
        let data_type = columns::data_type(property);
        if entity_type.key_generation() == KeyGeneration::Store && data_type != DataType::Uuid {
            continue;
        }
        let mut last = if data_type.is_integer() { Some(largest(save, property).await?) } else { None };
        for place in places {
            last = last.map(|last| last.saturating_add(1));
            let value = property.convert(last.map_or_else(|| fresh(data_type), Value::Int));
            let value = value.map_err(|_| Error::Database(format!("{property} has no values left")))?;
            save.pending[place].real_key = Some(Key::new([value]));
        }
    }
    Ok(())
}

/// The largest key in the table, or given to a new row of the save; at least 0.
async fn largest(save: &Save, property: &'static DataProperty) -> Result<i64> {
    let mut plan = Plan::new(Some(property.owner()));
    plan.sort(Term::Property(Vec::new(), property), true);
    let selection = Selection { source: &Source::Table, plan: &plan, guard: &Guard::trusted() };
    let stored = read::page(save.transaction(), selection, 1).await?.pop().map(|row| property.owner().key_of(&*row));
    let given = save.pending.iter().filter(|own| own.entity_type() == property.owner());
    let keys = given.filter_map(|own| own.real_key.as_ref()).chain(&stored);
    Ok(keys.fold(0, |largest, key| if let Key::Int(own) = key { largest.max(*own) } else { largest }))
}

/// The types whose keys the database would make, but for which the server's code has chosen some.
pub(super) fn types_with_given_keys(save: &Save) -> Vec<&'static EntityType> {
    let given = save.by_type(|own| own.state.is_added() && matches!(own.real_key, Some(Key::Int(_))));
    given.into_keys().filter(|entity_type| entity_type.key_generation() == KeyGeneration::Store).collect()
}

pub(super) async fn skip_used(transaction: &Transaction, types: Vec<&'static EntityType>) -> Result<()> {
    for entity_type in types {
        if let Some(text) = transaction.dialect().skip_used_keys(entity_type) {
            transaction.run(Statement::once(text, Vec::new(), Vec::new())).await?;
        }
    }
    Ok(())
}
