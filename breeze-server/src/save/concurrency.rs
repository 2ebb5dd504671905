//! Concurrency values: whether a client has read the current one, and what the next one is.
//!
//! Times are kept to whole milliseconds, because the npm client holds no more.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use breeze_core::__internal::{
    ChangeExt as _, DataPropertyExt as _, DataTypeExt as _, EntityTypeExt as _, Record, ValueExt as _,
};
use breeze_core::service::Change;
use breeze_core::{DataProperty, DataType, Decimal, Result, SignedDuration, Timestamp, Uuid, Value, ValueRef};

use super::{Save, stored};
use crate::mapping::Column;

pub(super) fn is_current(change: &Change, row: &dyn Record) -> bool {
    change.entity_type().mapped().filter(|property| property.is_concurrency()).all(|property| {
        let read = change.value_read(property);
        let stored = property.read(row);
        // A time that something else wrote may have digits which the client has cut off.
        read == stored
            || stored.as_instant().is_some_and(|stored| read.as_instant() == Some(whole_milliseconds(stored)))
    })
}

/// Gives each row that is written a new value, unless a hook or the database does. A new row keeps its number.
pub(super) fn advance(save: &mut Save) -> Result<()> {
    let dialect = save.transaction().shared_dialect();
    let is_ours = |property: &&DataProperty| {
        property.is_concurrency() && !property.is_computed() && !dialect.renderer().is_system_column(property.column())
    };
    for pending in save.pending.iter_mut().filter(|pending| pending.state.is_added_or_modified()) {
        for property in pending.entity_type().mapped().filter(is_ours) {
            let data_type = Column::of(property).data_type();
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

/// Checks that no updated row would still pass for the one that was read, as after a trigger that sets whole seconds.
/// If a later transaction may do better, it asks for one, unless `has_waited` says that it has done so before.
pub(super) fn check_advanced(save: &Save, has_waited: &AtomicBool) -> Result<()> {
    for (place, pending) in save.pending.iter().enumerate() {
        let is_updated = pending.state.is_modified() && !pending.written.is_empty();
        if !is_updated {
            continue;
        }
        let Some(before) = pending.stored.as_deref() else { continue };
        let tokens = || pending.entity_type().mapped().filter(|property| property.is_concurrency());
        let is_unchanged = |token: &DataProperty| {
            let old = token.read(before);
            let new = token.read(&*pending.record);
            old == new
                || old
                    .as_instant()
                    .is_some_and(|old| Some(whole_milliseconds(old)) == new.as_instant().map(whole_milliseconds))
        };
        if tokens().next().is_none() || !tokens().all(is_unchanged) {
            continue;
        }
        let pause = tokens().find_map(|token| until_next_tick(token.read(before).as_instant()?));
        if let Some(pause) = pause
            && !has_waited.swap(true, Ordering::Relaxed)
        {
            save.transaction().retry_after(pause);
        } else if tokens().all(DataProperty::is_computed) {
            // Whatever maintains it may mean to pass over this change.
            tracing::warn!(entity = %pending.key, "an update has left a computed concurrency value as it was");
            continue;
        }
        return Err(stored::refuse(save, &[place], "The database does not advance its concurrency value"));
    }
    Ok(())
}

/// The first time that differs from this one even in a column that holds no more digits than it shows.
fn next_tick(instant: Timestamp) -> Option<Timestamp> {
    let shown = |milliseconds: &i32| instant.subsec_nanosecond() % (milliseconds * 1_000_000) == 0;
    // One more, so that a column which holds milliseconds does not look like a coarser one again.
    let tick = [1000, 100, 10].into_iter().find(shown).map_or(1, |coarse| coarse + 1);
    instant.checked_add(SignedDuration::from_millis(tick.into())).ok()
}

/// How long the clock needs to get past a time, if it is one of a moment ago.
fn until_next_tick(instant: Timestamp) -> Option<Duration> {
    let left = next_tick(instant)?.duration_since(Timestamp::now());
    (left.abs() < SignedDuration::from_secs(2)).then(|| left.try_into().unwrap_or_default())
}

fn next(data_type: DataType, old: &ValueRef<'_>) -> Value {
    match (data_type, old) {
        (DataType::Uuid, _) => Value::Uuid(Uuid::new_v4()),
        (DataType::Bytes, _) => {
            let (high, low) = Uuid::new_v4().as_u64_pair();
            Value::Bytes((high ^ low).to_be_bytes().to_vec().into())
        }
        (DataType::Timestamp | DataType::OffsetTimestamp, _) => {
            let after_old = old.as_instant().and_then(next_tick);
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

#[cfg(test)]
mod tests {
    use breeze_core::{DataType, Timestamp, Value};

    use super::{next, next_tick};

    #[test]
    fn a_counter_goes_up_until_it_is_full() {
        for (old, expected) in [(Value::Null, 1), (Value::Int(7), 8), (Value::Int(255), 1)] {
            assert_eq!(next(DataType::U8, &old), Value::Int(expected));
        }
    }

    #[test]
    fn a_tick_is_as_coarse_as_the_time_looks() {
        for (old, expected) in [(5000, 6001), (5100, 5201), (5110, 5121), (5111, 5112)] {
            assert_eq!(next_tick(Timestamp::from_millisecond(old).unwrap()).unwrap().as_millisecond(), expected);
        }
    }
}
