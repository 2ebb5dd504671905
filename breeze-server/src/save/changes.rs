//! What a save has done to each row, for an audit, an outbox or a notification.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Record};
use breeze_core::{DataProperty, Entity, EntityKey, EntityState, Value};

use super::PendingEntity;
use crate::context::Context;
use crate::read::key_of;

/// One row that a save has written, as it was and as it is. It has hidden properties too.
#[derive(Clone, Debug)]
pub struct SavedChange {
    key: EntityKey,
    before: Option<Arc<dyn Record>>,
    after: Option<Arc<dyn Record>>,
}

impl SavedChange {
    pub(super) fn of(pending: &PendingEntity) -> Option<Self> {
        let after = match pending.state {
            EntityState::Added => Some(Arc::clone(&pending.record)),
            EntityState::Modified if !pending.written.is_empty() => Some(Arc::clone(&pending.record)),
            EntityState::Deleted => None,
            _ => return None,
        };
        let key = key_of(&**after.as_ref().or(pending.stored.as_ref())?);
        Some(Self { key, before: pending.stored.clone(), after })
    }

    /// The row's type and its real key.
    pub fn key(&self) -> &EntityKey {
        &self.key
    }

    /// Added, Modified or Deleted.
    pub fn state(&self) -> EntityState {
        match (&self.before, &self.after) {
            (None, _) => EntityState::Added,
            (Some(_), Some(_)) => EntityState::Modified,
            (Some(_), None) => EntityState::Deleted,
        }
    }

    /// The value that a property had, unless the row is new or its type has no such property.
    #[doc(alias("OriginalValue", "old_value"))]
    pub fn before(&self, property: &str) -> Option<Value> {
        value_in(self.before.as_deref()?, property)
    }

    /// The value that it has now, unless the row is deleted or its type has no such property.
    #[doc(alias("CurrentValue", "new_value"))]
    pub fn after(&self, property: &str) -> Option<Value> {
        value_in(self.after.as_deref()?, property)
    }

    /// The properties whose values differ. Of a row that is new or deleted, that is all of them.
    pub fn properties(&self) -> Vec<&'static DataProperty> {
        let differs = |property: &&DataProperty| match (&self.before, &self.after) {
            (Some(before), Some(after)) => property.read(&**before) != property.read(&**after),
            _ => true,
        };
        self.key.entity_type().mapped().filter(differs).collect()
    }

    /// The struct as it is stored, or was if it is deleted, if it is an `E`.
    pub fn entity<E: Entity>(&self) -> Option<&E> {
        self.after.as_ref().or(self.before.as_ref())?.downcast()
    }
}

fn value_in(record: &dyn Record, property: &str) -> Option<Value> {
    Some(record.record_type().property(property).ok()?.read(record).into_owned())
}

/// A save or a command that has been committed, as a [hook](crate::Hooks::after_commit) gets it.
#[derive(Clone, Debug)]
pub struct Committed {
    pub(super) context: Arc<Context>,
    pub(super) resource: String,
    pub(super) changes: Vec<SavedChange>,
}

impl Committed {
    /// Who was calling.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The name of the save or the command.
    pub fn resource(&self) -> &str {
        &self.resource
    }

    /// Each row that was written, of every type. A row that a command wrote twice is here twice.
    pub fn changes(&self) -> &[SavedChange] {
        &self.changes
    }
}
