//! Makes the keys that new entities have until they are saved, and the identities that tell them apart in exports.

use std::collections::HashSet;

use uuid::Uuid;

use super::{AnyEntity, Cache, Tracker};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey, EntityType};
use crate::value::{DataType, Key, Value};

pub(crate) type KeyGenerator = dyn Fn(&'static EntityType) -> Value + Send + Sync;

/// How often a generator may offer a key that is taken.
const ATTEMPTS: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct TemporaryKeys {
    issued: u64,
    /// Temporary keys whose entities left while foreign keys or open saves still held them. Those must never reach a server.
    pub abandoned: HashSet<EntityKey>,
}

impl Cache {
    /// A key that no entity has and no foreign key points at.
    pub fn temporary_key(&mut self, property: &'static DataProperty) -> Result<Value> {
        let data_type = property.data_type().unwrap_or(DataType::I64);
        let keys = data_type
            .integer_range()
            .map_or(u64::MAX, |(min, max)| if min < 0 { min.unsigned_abs() } else { max.unsigned_abs() });
        for _ in 0..keys {
            let count = (self.temporary.issued % keys).cast_signed();
            let candidate = match data_type.integer_range() {
                // An unsigned key has no negative numbers, so it counts down from the top.
                Some((0, max)) => Value::Int(max - count),
                Some(_) => Value::Int(-1 - count),
                None if data_type == DataType::Uuid => return Ok(Value::Uuid(Uuid::new_v4())),
                None => format!("K_{}", -1 - count).into(),
            };
            self.temporary.issued += 1;
            if self.can_issue(property.owner(), &candidate) {
                return Ok(candidate);
            }
        }
        Err(exhausted(property))
    }

    /// Makes sure that the temporary key of an imported entity is not issued after that entity has left. A history or
    /// an open save may still know it by that key.
    pub fn skip_temporary_key(&mut self, key: &EntityKey) {
        if let [Value::Int(number @ ..0)] = key.key.values()[..] {
            self.temporary.issued = self.temporary.issued.max(number.unsigned_abs());
        }
    }

    /// Whether no entity has a key, and no foreign key points at it.
    pub fn is_free(&self, entity_type: &'static EntityType, key: &Key) -> bool {
        self.get(entity_type, key).is_none() && !self.is_referenced(entity_type, key)
    }

    /// Whether a key can be given to a new entity. An abandoned one may be in an imported save that is not settled.
    fn can_issue(&self, entity_type: &'static EntityType, value: &Value) -> bool {
        let key = EntityKey::from_parts(entity_type, Key::new([value.clone()]));
        self.is_free(entity_type, &key.key) && (self.saves.open.is_empty() || !self.temporary.abandoned.contains(&key))
    }
}

impl Tracker {
    /// A key from the application's generator, if it has one and the entity will need a key when it is added.
    ///
    /// It is asked before the operation begins, because no callback may run under the lock.
    pub fn custom_key(&self, entity: &AnyEntity) -> Result<Option<Value>> {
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

impl AnyEntity {
    /// What a new entity is known by in every cache, whatever its key is there. It stays when the entity is saved.
    pub(crate) fn identity(&self) -> Option<Uuid> {
        self.lock().extras.as_ref()?.identity
    }

    /// The identity to write in an export. An entity with a temporary key gets one when it is first exported.
    pub(crate) fn exported_identity(&self) -> Option<Uuid> {
        let mut tracked = self.lock();
        if tracked.status.has_temporary_key {
            tracked.extras.get_or_insert_default().identity.get_or_insert_with(Uuid::new_v4);
        }
        tracked.extras.as_ref()?.identity
    }

    /// Notes that this entity has the row of a new one, which was withdrawn after it had been sent.
    pub(crate) fn stand_for(&self, withdrawn: &Self) {
        let identity = *withdrawn.lock().extras.get_or_insert_default().identity.get_or_insert_with(Uuid::new_v4);
        self.adopt_identity(identity);
    }

    /// Whether this entity is known to have the row that another was saved as.
    pub(crate) fn stands_for(&self, other: &Self) -> bool {
        !self.state().is_added() && self.identity().is_some_and(|identity| other.identity() == Some(identity))
    }

    /// Gives the entity the identity that it had in an export, unless it has one.
    pub(crate) fn adopt_identity(&self, identity: Uuid) {
        self.lock().extras.get_or_insert_default().identity.get_or_insert(identity);
    }
}

impl DataProperty {
    /// Whether a key part still has its type's default.
    pub(super) fn is_unset(&self, value: &Value) -> bool {
        self.data_type().is_some_and(|data_type| data_type.zero() == *value)
    }
}

fn exhausted(property: &DataProperty) -> Error {
    Error::InvalidOperation(format!("no temporary key is left for {property}; save the new entities first"))
}
