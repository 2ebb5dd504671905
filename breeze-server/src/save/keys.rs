//! Generated keys: temporary ones for what hooks add, and the real ones that the database does not make itself.

use breeze_core::__internal::{
    DataPropertyExt as _, DataTypeExt as _, EntityTypeExt as _, Key, KeyGeneration, Plan, Record, Term,
};
use breeze_core::{DataProperty, DataType, Error, Result, Uuid, Value};

use super::Save;
use crate::access::Guard;
use crate::database::Statement;
use crate::read;
use crate::sql::{Selection, Source, columns};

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
    // Otherwise two saves at once would choose the same keys.
    save.transaction().take_turn(property.owner().table()).await?;
    let mut plan = Plan::new(Some(property.owner()));
    plan.sort(Term::Property(Vec::new(), property), true);
    let selection = Selection { source: &Source::Table, plan: &plan, guard: &Guard::trusted() };
    let stored = read::page(save.transaction(), selection, 1).await?.pop().map(|row| property.owner().key_of(&*row));
    let given = save.pending.iter().filter(|own| own.entity_type() == property.owner());
    Ok(largest_of(given.filter_map(|own| own.real_key.as_ref()).chain(&stored)))
}

/// Moves the database's counters past the keys that have been chosen by hand, in this save or outside the store.
pub(super) async fn skip_used(save: &Save) -> Result<()> {
    for (entity_type, places) in save.by_type(|own| own.state.is_added()) {
        let is_counted = |key: &&DataProperty| {
            entity_type.key_generation() == KeyGeneration::Store && columns::data_type(key).is_integer()
        };
        let key = entity_type.generated_key().filter(is_counted);
        let Some(text) = key.and_then(|key| save.transaction().dialect().skip_used_keys(key)) else { continue };
        let given = places.iter().filter_map(|&place| save.pending[place].real_key.as_ref());
        let parameters = vec![largest_of(given).into(), Value::Int(places.len() as i64)];
        save.transaction().run(Statement::once(text, parameters, Vec::new())).await?;
    }
    Ok(())
}

/// At least 0.
fn largest_of<'a>(keys: impl Iterator<Item = &'a Key>) -> i64 {
    keys.fold(0, |largest, key| if let Key::Int(own) = key { largest.max(*own) } else { largest })
}
