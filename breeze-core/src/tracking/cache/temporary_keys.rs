//! Makes the keys that new entities have until they are saved, and remembers those that have lost their entities.

use std::collections::HashSet;

use uuid::Uuid;

use super::Cache;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey, EntityType};
use crate::tracking::change_set::CacheChange;
use crate::tracking::{AnyEntity, Cause, ChangeSet, Tracker};
use crate::value::{DataType, Key, Value};

/// How often the application's generator may offer a key that is taken.
const ATTEMPTS: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct TemporaryKeys {
    issued: u64,
    /// Those whose entities left while foreign keys or open saves still held them. They must never reach a server.
    abandoned: HashSet<EntityKey>,
}

impl TemporaryKeys {
    /// A key among these counts as abandoned only while no entity has it.
    pub fn abandoned(&self) -> &HashSet<EntityKey> {
        &self.abandoned
    }

    pub(in crate::tracking) fn abandon(&mut self, changes: &mut ChangeSet<'_>, key: EntityKey) {
        if self.abandoned.insert(key.clone()) {
            changes.push_cache_change(CacheChange::Abandoned(key));
        }
    }

    /// Makes sure that the key of an imported entity is not issued after that entity has left. A history or an open
    /// save may still know it by that key.
    pub(in crate::tracking) fn skip(&mut self, changes: &mut ChangeSet<'_>, key: &EntityKey) {
        if let [Value::Int(number @ ..0)] = key.key.values()[..] {
            self.set_issued(changes, self.issued.max(number.unsigned_abs()));
        }
    }

    fn set_issued(&mut self, changes: &mut ChangeSet<'_>, issued: u64) {
        if !matches!(changes.cache_changes().last(), Some(CacheChange::Issued(_))) {
            changes.push_cache_change(CacheChange::Issued(self.issued));
        }
        self.issued = issued;
    }

    pub(in crate::tracking) fn roll_back(&mut self, change: &CacheChange) {
        match change {
            CacheChange::Issued(old) => self.issued = *old,
            CacheChange::Abandoned(key) => {
                self.abandoned.remove(key);
            }
            _ => {}
        }
    }
}

impl Cache {
    /// A key that no entity has and no foreign key points at.
    pub(in crate::tracking) fn issue_temporary_key(
        &mut self,
        changes: &mut ChangeSet<'_>,
        property: &'static DataProperty,
    ) -> Result<Value> {
        let data_type = property.data_type().unwrap_or(DataType::I64);
        if data_type == DataType::Uuid {
            return Ok(Value::Uuid(Uuid::new_v4()));
        }
        for _ in 0..number_of_keys(data_type) {
            let candidate = if let Some(drafts) = &self.drafts {
                // The manager's counter serves its sandboxes too, so that their keys can stay when they commit.
                let mut unrecorded = ChangeSet::new(Cause::Edit, None, false);
                drafts.manager.cache().issue_temporary_key(&mut unrecorded, property)?
            } else {
                let issued = self.temporary_keys.issued;
                self.temporary_keys.set_issued(changes, issued + 1);
                nth_key(data_type, issued)
            };
            if self.can_issue(property.owner(), &candidate) {
                return Ok(candidate);
            }
        }
        Err(exhausted(property))
    }

    /// Whether a key can be given to a new entity. An abandoned one may be in a save that is not settled.
    fn can_issue(&self, entity_type: &'static EntityType, value: &Value) -> bool {
        let key = EntityKey::from_parts(entity_type, Key::new([value.clone()]));
        let may_be_in_save = !self.saves.is_empty() && self.temporary_keys.abandoned.contains(&key);
        self.rows.find(&key).is_none() && !self.rows.is_referenced(&key) && !may_be_in_save
    }
}

/// How many temporary keys a type has.
fn number_of_keys(data_type: DataType) -> u64 {
    match data_type.integer_range() {
        Some((0, max)) => max.unsigned_abs(),
        Some((min, _)) => min.unsigned_abs(),
        None => u64::MAX,
    }
}

/// The temporary key that follows this many. After the last comes the first again.
fn nth_key(data_type: DataType, issued: u64) -> Value {
    let count = (issued % number_of_keys(data_type)).cast_signed();
    match data_type.integer_range() {
        // An unsigned key has no negative numbers, so it counts down from the top.
        Some((0, max)) => Value::Int(max - count),
        Some(_) => Value::Int(-1 - count),
        None => format!("K_{}", -1 - count).into(),
    }
}

impl Tracker {
    /// A key from the application's generator, if it has one and the entity will need a key when it is added.
    ///
    /// It is asked before the operation begins, because no callback may run under the lock.
    pub(in crate::tracking) fn custom_key(&self, entity: &AnyEntity) -> Result<Option<Value>> {
        let Some(property) = entity.entity_type().generated_key() else { return Ok(None) };
        let Some(generate) = self.cache().settings.key_generator.clone() else { return Ok(None) };
        if !entity.state().is_detached() || !property.is_unset(&entity.value(property)) {
            return Ok(None);
        }
        for _ in 0..ATTEMPTS {
            let candidate = property.convert(generate(entity.entity_type()))?;
            if self.cache().can_issue(entity.entity_type(), &candidate) {
                return Ok(Some(candidate));
            }
        }
        Err(exhausted(property))
    }
}

impl DataProperty {
    /// Whether a key part still has its type's default.
    pub(in crate::tracking) fn is_unset(&self, value: &Value) -> bool {
        self.data_type().is_some_and(|data_type| data_type.zero() == *value)
    }
}

fn exhausted(property: &DataProperty) -> Error {
    Error::InvalidOperation(format!("no temporary key is left for {property}; save the new entities first"))
}

#[cfg(test)]
mod tests {
    use super::{DataType, Value, nth_key};

    #[test]
    fn keys_count_down_and_come_round_again() {
        assert_eq!(nth_key(DataType::I32, 0), Value::Int(-1));
        assert_eq!(nth_key(DataType::I8, 127), Value::Int(-128));
        assert_eq!(nth_key(DataType::I8, 128), Value::Int(-1));
        assert_eq!(nth_key(DataType::U8, 0), Value::Int(255));
        assert_eq!(nth_key(DataType::U8, 254), Value::Int(1));
        assert_eq!(nth_key(DataType::U8, 255), Value::Int(255));
        assert_eq!(nth_key(DataType::Text, 1), Value::from("K_-2"));
    }
}
