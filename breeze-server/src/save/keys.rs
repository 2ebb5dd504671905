//! Generated keys: temporary ones for what hooks add, and the real ones that the database does not make itself.

use breeze_core::__internal::{
    DataPropertyExt as _, DataTypeExt as _, EntityTypeExt as _, Key, KeyGeneration, Plan, Record, Term,
};
use breeze_core::{DataProperty, DataType, Error, Result, Uuid, Value};

use super::Save;
use crate::access::Guard;
use crate::mapping::{Column, Mapping};
use crate::query::{RowSource, Selection};
use crate::read;
use crate::sql::Command;

/// Whether the record's key is generated and still has its default.
pub(super) fn is_blank(record: &dyn Record) -> bool {
    record.record_type().generated_key().is_some_and(|key| key.read(record) == key.default_value())
}

/// Values for a temporary key, from the end of the range that real keys and those of clients reach last.
pub(super) fn temporary(property: &'static DataProperty, first: usize) -> impl Iterator<Item = Value> {
    let data_type = Column::of(property).data_type();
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
    for (entity_type, places) in save.by_type(|pending| pending.state.is_added() && pending.real_key.is_none()) {
        let Some(property) = entity_type.generated_key() else { continue };
        let data_type = Column::of(property).data_type();
        if entity_type.key_generation() == KeyGeneration::Store && data_type != DataType::Uuid {
            continue;
        }
        let mut last = if data_type.is_integer() { largest(save, property).await? } else { 0 };
        for place in places {
            let value = if data_type.is_integer() {
                last = last.saturating_add(1);
                Value::Int(last)
            } else {
                fresh(data_type)
            };
            let value = property.convert(value);
            let value = value.map_err(|_| Error::Database(format!("{property} has no values left")))?;
            save.pending[place].real_key = Some(Key::new([value]));
        }
    }
    Ok(())
}

/// The largest key in the table, or given to a new row of the save; at least 0.
async fn largest(save: &Save, property: &'static DataProperty) -> Result<i64> {
    // Otherwise two saves at once would choose the same keys.
    save.transaction().take_turn(&Mapping::of(property.owner()).table().name).await?;
    let mut plan = Plan::new(Some(property.owner()));
    plan.sort(Term::Property(Vec::new(), property), true);
    let selection = Selection { source: &RowSource::Table, plan: &plan, guard: &Guard::trusted() };
    let stored = read::page(save.transaction(), selection, 1).await?.pop().map(|row| property.owner().key_of(&*row));
    let given = save.pending.iter().filter(|pending| pending.entity_type().is_a(property.owner()));
    Ok(largest_of(given.filter_map(|pending| pending.real_key.as_ref()).chain(&stored)))
}

/// Moves the database's counters past the keys that have been chosen by hand, in this save or outside the store.
pub(super) async fn skip_used(save: &Save) -> Result<()> {
    for (entity_type, places) in save.by_table(|pending| pending.state.is_added()) {
        let mapping = Mapping::of(entity_type);
        let Some(key) = mapping.counted_key() else { continue };
        let largest_given = largest_of(places.iter().filter_map(|&place| save.pending[place].real_key.as_ref()));
        let command = Command::SkipUsedKeys { table: mapping.table(), key, largest_given, inserts: places.len() };
        save.transaction().run_command(command).await?;
    }
    Ok(())
}

/// At least 0.
fn largest_of<'a>(keys: impl Iterator<Item = &'a Key>) -> i64 {
    let mut largest = 0;
    for key in keys {
        if let Key::Int(number) = key {
            largest = largest.max(*number);
        }
    }
    largest
}
