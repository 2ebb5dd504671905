//! Concurrency values: whether a client has read the current one, and that each written row gets the next.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use breeze_core::__internal::{ChangeExt as _, DataPropertyExt as _, EntityTypeExt as _, Record, ValueExt as _};
use breeze_core::service::Change;
use breeze_core::{DataProperty, Result, SignedDuration, Timestamp, Value};

use super::{Save, stored};
use crate::mapping::{Column, next_tick, next_version, whole_milliseconds};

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
                Some(stored) => next_version(data_type, &property.read(&**stored)),
                None if data_type.is_number() || property.is_generated() => continue,
                None => next_version(data_type, &Value::Null),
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

/// How long the clock needs to get past a time, if it is one of a moment ago.
fn until_next_tick(instant: Timestamp) -> Option<Duration> {
    let left = next_tick(instant)?.duration_since(Timestamp::now());
    (left.abs() < SignedDuration::from_secs(2)).then(|| left.try_into().unwrap_or_default())
}
