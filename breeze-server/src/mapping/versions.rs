//! The concurrency value that follows another. Times are kept to whole milliseconds, because the npm client holds no
//! more.

use breeze_core::__internal::{DataTypeExt as _, ValueExt as _};
use breeze_core::{DataType, Decimal, SignedDuration, Timestamp, Uuid, Value, ValueRef};

/// The steps in milliseconds in which a column may hold its times, the coarsest first.
pub(crate) const TIME_STEPS: [i32; 3] = [1000, 100, 10];

/// The first time that differs from this one even in a column that holds no more digits than it shows.
pub(crate) fn next_tick(instant: Timestamp) -> Option<Timestamp> {
    let shown = |milliseconds: &i32| instant.subsec_nanosecond() % (milliseconds * 1_000_000) == 0;
    // One more, so that a column which holds milliseconds does not look like a coarser one again.
    let tick = TIME_STEPS.into_iter().find(shown).map_or(1, |coarse| coarse + 1);
    instant.checked_add(SignedDuration::from_millis(tick.into())).ok()
}

pub(crate) fn next_version(data_type: DataType, old: &ValueRef<'_>) -> Value {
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

pub(crate) fn whole_milliseconds(instant: Timestamp) -> Timestamp {
    Timestamp::from_millisecond(instant.as_millisecond()).unwrap_or(instant)
}

#[cfg(test)]
mod tests {
    use breeze_core::{DataType, Timestamp, Value};

    use super::{next_tick, next_version};

    #[test]
    fn a_counter_goes_up_until_it_is_full() {
        for (old, expected) in [(Value::Null, 1), (Value::Int(7), 8), (Value::Int(255), 1)] {
            assert_eq!(next_version(DataType::U8, &old), Value::Int(expected));
        }
    }

    #[test]
    fn a_tick_is_as_coarse_as_the_time_looks() {
        for (old, expected) in [(5000, 6001), (5100, 5201), (5110, 5121), (5111, 5112)] {
            assert_eq!(next_tick(Timestamp::from_millisecond(old).unwrap()).unwrap().as_millisecond(), expected);
        }
    }
}
