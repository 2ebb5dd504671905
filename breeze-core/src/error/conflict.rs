//! A row that someone else changed or deleted first.

use std::sync::Arc;

use crate::entity::{Entity, Record};
use crate::metadata::{DataProperty, EntityKey};
use crate::tracking::AnyEntity;
use crate::value::Value;

/// One row of an [`Error::Conflict`](crate::Error::Conflict): someone else changed or deleted it after it was read.
///
/// [`properties`](Self::properties) shows the three sides, and [`resolve`](Self::resolve) chooses among them.
#[derive(Clone, Debug)]
pub struct Conflict {
    pub(crate) key: EntityKey,
    pub(crate) current: Current,
    /// Filled in by the manager that saved.
    pub(crate) entity: Option<AnyEntity>,
    /// The concurrency values that the refused save was based on.
    pub(crate) versions_read: Vec<(&'static DataProperty, Value)>,
    /// Whether that entity was Deleted then.
    pub(crate) is_my_deletion: bool,
    /// What that manager has learnt of the rows of the cached children, where rows were deleted.
    pub(crate) children: Option<Arc<StoredRows>>,
}

/// What a server has under the keys that it was asked about: a row, or none.
pub(crate) type StoredRows = foldhash::HashMap<EntityKey, Option<Arc<dyn Record>>>;

/// What the database has under a key.
#[derive(Clone, Debug)]
pub enum Current {
    /// This row.
    Row(Arc<dyn Record>),
    /// Nothing, or nothing that the caller may see.
    Deleted,
    /// The service did not say, so the manager fetches it.
    Unknown,
}

impl Conflict {
    pub(crate) fn new(key: EntityKey, current: Current) -> Self {
        Self { key, current, entity: None, versions_read: Vec::new(), is_my_deletion: false, children: None }
    }

    /// For a service of your own: the row now has these values.
    pub fn changed<E: Entity>(current: E) -> Self {
        let key = EntityKey::from_parts(E::entity_type(), E::entity_type().key_of(&current));
        Self::new(key, Current::Row(Arc::new(current)))
    }

    /// For a service of your own: the row is gone.
    pub fn deleted(key: EntityKey) -> Self {
        Self::new(key, Current::Deleted)
    }

    /// For a service of your own: the row is not as it was read. The manager fetches it.
    pub fn stale(key: EntityKey) -> Self {
        Self::new(key, Current::Unknown)
    }

    /// The row's key.
    pub fn key(&self) -> &EntityKey {
        &self.key
    }

    /// The entity that was being saved.
    pub fn entity(&self) -> Option<&AnyEntity> {
        self.entity.as_ref()
    }

    /// Whether someone else deleted the row.
    pub fn is_deleted(&self) -> bool {
        matches!(self.current, Current::Deleted)
    }

    /// The row as it is now stored, if there is one and it is an `E`.
    pub fn theirs<E: Entity>(&self) -> Option<&E> {
        if let Current::Row(record) = &self.current { record.downcast() } else { None }
    }
}
