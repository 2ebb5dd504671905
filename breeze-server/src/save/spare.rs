//! Finds values for a unique column to hold for a moment, so that rows can swap theirs where none can be null.
//!
//! A spare value is as like the row's own as it can be, because it must pass the table's checks too.

use breeze_core::__internal::{DataPropertyExt as _, Key, ValueExt as _};
use breeze_core::{DataProperty, DataType, Decimal, Result, SignedDuration, Uuid, Value};
use foldhash::HashSet;

use super::Save;
use crate::mapping::{Column, Mapping};
use crate::sql::{Action, Command, Statement};

/// How many values are tried for one row. Numbers go twice as far each time.
const ATTEMPTS: u32 = 64;

/// A value for each of the rows at some places that no row has or is to have in this column. A row gets none if it
/// needs none, since the database checks at the commit, or if there is none to be had.
pub(super) async fn values(
    save: &Save,
    column: &'static DataProperty,
    mut places: Vec<usize>,
) -> Result<Vec<(usize, Value)>> {
    let transaction = save.transaction();
    let list =
        Command::ListDeferrableConstraints { table: Mapping::of(column.owner()).table(), column: Column::of(column) };
    let kinds = transaction.run(Statement::new(Action::Command(list), vec![DataType::Text])).await?.values;
    let can_put_off_unique = kinds.contains(&"u".into());
    let can_put_off_parent = kinds.contains(&"f".into());
    if can_put_off_unique || (column.is_foreign_key() && can_put_off_parent) {
        transaction.run_command(Command::DeferConstraints).await?;
    }
    if can_put_off_unique || (column.is_foreign_key() && !can_put_off_parent) {
        return Ok(Vec::new());
    }

    let of_type = save.pending.iter().filter(|pending| pending.entity_type().is_a(column.owner()));
    let mut used: HashSet<Value> = of_type.map(|pending| column.read(&*pending.record).into_owned()).collect();
    let mut spares = Vec::new();
    for attempt in 0..ATTEMPTS {
        let mut candidates = Vec::new();
        for &place in &places {
            let pending = &save.pending[place];
            let Some(stored) = pending.stored.as_deref() else { continue };
            let old = column.read(stored).into_owned();
            let new = column.read(&*pending.record).into_owned();
            if let Some(value) = near(Column::of(column).data_type(), &old, &new, attempt)
                && let Ok(value) = column.convert(value)
                && used.insert(value.clone())
            {
                candidates.push((place, value));
            }
        }
        let keys: Vec<Key> = candidates.iter().map(|(_, value)| Key::single(value.clone())).collect();
        let taken = transaction.as_stored(&[column], &keys).await?;
        candidates.retain(|(_, value)| !taken.contains_key(&Key::single(value.clone())));
        let served: HashSet<usize> = candidates.iter().map(|(place, _)| *place).collect();
        places.retain(|place| !served.contains(place));
        spares.extend(candidates);
        if places.is_empty() {
            break;
        }
    }
    Ok(spares)
}

/// A value that is further from `old` with each attempt. `new` is what the row is to have in the end.
fn near(data_type: DataType, old: &Value, new: &Value, attempt: u32) -> Option<Value> {
    // Upwards first, since checks more often have a least value than a greatest.
    let half = ATTEMPTS / 2;
    let step = if attempt < half { 1_i64 << attempt } else { -(1_i64 << (attempt - half)) };
    let seconds = SignedDuration::from_secs(step);
    Some(match (data_type, old) {
        (DataType::Enum(variants), _) => variants.variants().nth(attempt as usize)?.0.into(),
        (_, Value::Int(number)) => Value::Int(number.checked_add(step)?),
        (_, Value::Decimal(number)) => Value::Decimal(number.checked_add(Decimal::from(step))?),
        (_, Value::F32(number)) => Value::F32(number + step as f32),
        (_, Value::F64(number)) => Value::F64(number + step as f64),
        (_, Value::Bool(truth)) => Value::Bool(!truth),
        (_, Value::Uuid(_)) => Value::Uuid(Uuid::new_v4()),
        (_, Value::Text(text)) => scrambled(text, new.as_str().unwrap_or_default(), attempt).into(),
        (_, Value::Bytes(bytes)) => Value::Bytes(random().take(bytes.len().max(1)).collect()),
        (_, Value::Date(date)) => Value::Date(date.checked_add(SignedDuration::from_hours(step * 24)).ok()?),
        (_, Value::Time(time)) => Value::Time(time.wrapping_add(seconds)),
        (_, Value::Duration(length)) => Value::Duration(length.checked_add(seconds)?),
        (_, other) => Value::Timestamp(other.as_instant()?.checked_add(seconds).ok()?),
    })
}

/// Text of the same pattern, with other letters and digits from where it first differs from `other`. Later attempts
/// change more of them, then the whole text, and then its length.
fn scrambled(text: &str, other: &str, attempt: u32) -> String {
    let shared = text.chars().zip(other.chars()).take_while(|(left, right)| left == right).count();
    let mut letters: Vec<char> = text.chars().collect();
    let start = if attempt < ATTEMPTS / 2 { shared.min(letters.len().saturating_sub(1)) } else { 0 };
    if attempt >= ATTEMPTS * 3 / 4 {
        letters.splice(0..0, ['a'; 8]);
    }
    let changed = letters.iter_mut().skip(start).filter(|letter| letter.is_alphanumeric());
    for (letter, byte) in changed.take(1 + attempt as usize / 2).zip(random()) {
        *letter = char::from(match letter {
            '0'..='9' => b'0' + byte % 10,
            _ if letter.is_uppercase() => b'A' + byte % 26,
            _ => b'a' + byte % 26,
        });
    }
    letters.into_iter().collect()
}

fn random() -> impl Iterator<Item = u8> {
    // The first six bytes of such a UUID are all random.
    std::iter::repeat_with(Uuid::new_v4).flat_map(|id| id.into_bytes().into_iter().take(6))
}

#[cfg(test)]
mod tests {
    use breeze_core::{DataType, Value};

    use super::near;

    #[test]
    fn numbers_are_tried_upwards_and_then_downwards() {
        for (attempt, expected) in [(0, 11), (3, 18), (32, 9), (34, 6)] {
            assert_eq!(near(DataType::I64, &Value::Int(10), &Value::Null, attempt), Some(Value::Int(expected)));
        }
        assert_eq!(near(DataType::I64, &Value::Int(i64::MAX), &Value::Null, 0), None);
    }
}
