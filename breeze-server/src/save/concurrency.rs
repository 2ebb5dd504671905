//! Concurrency values: whether a client has read the current one, and what the next one is.
//!
//! Times are kept to whole milliseconds, because the npm client holds no more.

use breeze_core::__private::Record;
use breeze_core::service::Change;
use breeze_core::{DataType, Decimal, Result, SignedDuration, Timestamp, Uuid, Value, ValueRef};

use super::Save;
use crate::sql::columns;

pub(super) fn is_current(change: &Change, row: &dyn Record) -> bool {
    change.entity_type().mapped().filter(|own| own.is_concurrency()).all(|property| {
        let (read, stored) = (change.value_read(property), property.read(row));
        // A time that something else wrote may have digits which the client has cut off.
        read == stored
            || stored.as_instant().is_some_and(|stored| read.as_instant() == Some(whole_milliseconds(stored)))
    })
}

/// Gives each row that is written a new value, unless a hook or the database does. A new row keeps its number.
pub(super) fn advance(save: &mut Save) -> Result<()> {
    for pending in save.pending.iter_mut().filter(|own| own.state.is_added_or_modified()) {
        for property in pending.entity_type().mapped().filter(|own| own.is_concurrency() && !own.is_computed()) {
            let data_type = columns::data_type(property);
            let next = match &pending.stored {
                _ if pending.is_edited(property) => continue,
                Some(stored) => next(data_type, &property.read(&**stored)),
                None if data_type.is_number() || property.is_generated() => continue,
                None => next(data_type, &Value::Null),
            };
            pending.set(property, property.convert(next)?)?;
        }
    }
    Ok(())
}

fn next(data_type: DataType, old: &ValueRef<'_>) -> Value {
    match (data_type, old) {
        (DataType::Uuid, _) => Value::Uuid(Uuid::new_v4()),
        (DataType::Bytes, _) => {
            let (high, low) = Uuid::new_v4().as_u64_pair();
            Value::Bytes((high ^ low).to_be_bytes().to_vec().into())
        }
        (DataType::Timestamp | DataType::OffsetTimestamp, _) => {
            let after_old = old.as_instant().and_then(|old| old.checked_add(SignedDuration::from_millis(1)).ok());
            Value::Timestamp(whole_milliseconds(Timestamp::now().max(after_old.unwrap_or(Timestamp::MIN))))
        }
        (_, ValueRef::Decimal(old)) => Value::Decimal(old.checked_add(Decimal::ONE).unwrap_or_default()),
        // A counter that is full starts again.
        (_, ValueRef::Int(old)) if data_type.integer_range().is_some_and(|(_, max)| *old < max) => Value::Int(old + 1),
        _ => Value::Int(1),
    }
}

fn whole_milliseconds(instant: Timestamp) -> Timestamp {
    Timestamp::from_millisecond(instant.as_millisecond()).unwrap_or(instant)
}
