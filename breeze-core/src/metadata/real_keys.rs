//! Replaces temporary keys in values that are in no cache.

use std::collections::HashMap;

use super::{DataProperty, EntityKey};
use crate::value::{Key, Value};

/// The keys that have taken the place of temporary ones.
#[derive(Default)]
pub struct RealKeys(HashMap<EntityKey, Key, foldhash::fast::RandomState>);

impl RealKeys {
    /// From pairs of a temporary key and its real one.
    pub fn new<'a>(mappings: impl IntoIterator<Item = (&'a EntityKey, &'a EntityKey)>) -> Self {
        let mut keys = Self::default();
        for (temporary, real) in mappings {
            keys.insert(temporary, real);
        }
        keys
    }

    /// Notes that `real` has taken the place of `temporary`.
    pub fn insert(&mut self, temporary: &EntityKey, real: &EntityKey) {
        self.0.insert(temporary.clone(), real.key.clone());
    }

    /// Whether no key has been replaced.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The values in the keys that have been replaced.
    pub(crate) fn replaced_values(&self) -> foldhash::HashSet<Value> {
        self.0.keys().flat_map(|old| old.key.values()).collect()
    }

    /// The real key, if the property is a generated key or comes from one through foreign keys, and else the value.
    pub fn value(&self, property: &'static DataProperty, value: Value) -> Value {
        if self.0.is_empty() || !property.is_in_key() {
            return value;
        }
        let key = Key::new([value.clone()]);
        for source in property.generated_sources() {
            if let Some(real) = self.0.get(&EntityKey::from_parts(source.owner(), key.clone())) {
                return real.values().swap_remove(0);
            }
        }
        value
    }

    /// The key that is mapped to this very one, if there is any.
    pub fn mapped(&self, key: &EntityKey) -> Option<EntityKey> {
        self.0.get(key).map(|real| EntityKey::from_parts(key.entity_type, real.clone()))
    }

    /// The key with each of its parts replaced as by [`value`](Self::value).
    pub fn key(&self, key: EntityKey) -> EntityKey {
        if self.0.is_empty() {
            return key;
        }
        let parts = key.entity_type.key().iter().zip(key.key.values());
        EntityKey::from_parts(key.entity_type, Key::new(parts.map(|(part, value)| self.value(part, value))))
    }
}

impl DataProperty {
    /// The generated keys that this property is, or holds a copy of by way of any number of foreign keys.
    pub(crate) fn generated_sources(&'static self) -> smallvec::SmallVec<[&'static Self; 4]> {
        let mut reached: smallvec::SmallVec<[&'static Self; 4]> = smallvec::smallvec![self];
        let mut next = 0;
        while let Some(&property) = reached.get(next) {
            next += 1;
            for relation in property.owner().relations() {
                let mut parts = relation.foreign_key().iter().zip(relation.parent().key());
                if let Some((_, source)) = parts.find(|(part, _)| **part == property)
                    && !reached.contains(source)
                {
                    reached.push(source);
                }
            }
        }
        reached.retain(|property| property.owner().generated_key() == Some(property));
        reached
    }
}
