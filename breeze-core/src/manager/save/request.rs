//! What a save says about one entity.

use jiff::Timestamp;
use rust_decimal::Decimal;
use uuid::Uuid;

use crate::entity::{EntityState, Record};
use crate::error::Result;
use crate::metadata::DataProperty;
use crate::service::Change;
use crate::tracking::SentEntity;
use crate::value::{DataType, Value};

pub(super) fn change(sent: &SentEntity) -> Result<Change> {
    let mut change = Change::new(sent.state, sent.record.clone());
    change.originals.clone_from(&sent.originals);
    change.is_restored = sent.entity.status().is_restored;
    let gaps = sent.entity.gaps();
    change.unknown = gaps.unknown;
    change.absent = gaps.lacking.into_iter().filter(|property| !property.is_concurrency()).collect();
    if sent.state != EntityState::Modified {
        return Ok(change);
    }
    let is_forced = sent.entity.status().is_forced;
    for property in change.entity_type().mapped() {
        if sent.original(property).is_some()
            || change.absent.contains(&property)
            || !(is_forced || property.is_concurrency())
        {
            continue;
        }
        let value = property.read(&*sent.record).into_owned();
        // Breeze's servers store the token that the client sends. It goes into the copy alone, so a failure leaves no trace.
        if let Some(next) = next_token(property, &value) {
            property.write(<dyn Record>::make_mut(&mut change.record), next)?;
        } else if property.is_concurrency() || property.is_key() {
            continue;
        }
        change.originals.push((property, value));
    }
    Ok(change)
}

/// The concurrency value that follows one, unless it is the database's to make.
fn next_token(property: &DataProperty, current: &Value) -> Option<Value> {
    let data_type = property.data_type().filter(|_| property.is_concurrency() && !property.is_computed())?;
    let next = match (data_type, current) {
        (DataType::Uuid, _) => Uuid::new_v4().into(),
        // Whole milliseconds, which is all that the npm client can send back.
        _ if data_type.is_instant() => Timestamp::from_millisecond(Timestamp::now().as_millisecond()).ok()?.into(),
        (_, Value::Int(number)) => Value::Int(number.wrapping_add(1)),
        (_, Value::Decimal(number)) => number.saturating_add(Decimal::ONE).into(),
        _ if data_type.is_number() => Value::Int(1),
        _ => return None,
    };
    data_type.convert(next).or_else(|_| data_type.convert(Value::Int(1))).ok()
}
