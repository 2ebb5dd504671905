//! The identity of an entity.

use std::fmt;
use std::hash::{Hash, Hasher};

use super::EntityType;
use crate::entity::Entity;
use crate::error::Result;
use crate::value::{IntoKey, Key, Value};

/// An entity's type and the values of its key. It identifies the entity in the cache and in the database.
///
/// The types of a hierarchy share their keys, so the key of a base equals that of a subtype with the same values.
#[derive(Clone)]
pub struct EntityKey {
    pub(crate) entity_type: &'static EntityType,
    pub(crate) key: Key,
}

impl EntityKey {
    /// The key of an `E`.
    pub fn of<E: Entity>(key: impl IntoKey<E::Key>) -> Self {
        Self::from_parts(E::entity_type(), key.into_key())
    }

    /// A key of a type that is known only at run time. Each value is converted to the type of its part.
    ///
    /// # Errors
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if there are too few or too many values, or one does not
    /// fit.
    pub fn new(entity_type: &'static EntityType, values: impl IntoIterator<Item = impl Into<Value>>) -> Result<Self> {
        Ok(Self::from_parts(entity_type, entity_type.key_from(values.into_iter().map(Into::into).collect())?))
    }

    /// The entity's type.
    pub fn entity_type(&self) -> &'static EntityType {
        self.entity_type
    }

    /// The values, in the order that the struct declares them.
    pub fn values(&self) -> Vec<Value> {
        self.key.values().into_vec()
    }

    pub(crate) fn from_parts(entity_type: &'static EntityType, key: Key) -> Self {
        Self { entity_type, key }
    }

    pub(crate) fn parts(&self) -> &Key {
        &self.key
    }
}

impl PartialEq for EntityKey {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key && self.entity_type.root() == other.entity_type.root()
    }
}

impl Eq for EntityKey {}

impl Hash for EntityKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.entity_type.root(), &self.key).hash(state);
    }
}

/// Shows `Order 10248` or `OrderLine (10248, 11)`.
impl fmt::Display for EntityKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.entity_type, self.key)
    }
}

impl fmt::Debug for EntityKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
