//! One entity of a save, from its arrival to the reply.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityKeyExt as _, EntityTypeExt as _, Key, Record, Relation};
use breeze_core::{DataProperty, EntityKey, EntityState, EntityType, Error, Result, ValidationError, Value};

use crate::read::key_of;

/// What some columns hold for a moment, in place of their own values.
pub(super) type InterimValues = Vec<(&'static DataProperty, Value)>;

pub(super) struct PendingEntity {
    /// What is to be done with it. Detached means that it is left out.
    pub state: EntityState,
    pub is_in_bundle: bool,
    /// The state that the client answers for, if any. The rest is the server's own doing, and trusted.
    pub asked: Option<EntityState>,
    /// The key by which the client knows it.
    pub key: EntityKey,
    /// The key of its row, once that is known.
    pub real_key: Option<Key>,
    /// What the row is to hold; after the writes, what it does hold.
    pub record: Arc<dyn Record>,
    /// The record before any hook ran.
    pub received: Arc<dyn Record>,
    /// The row before the save, unless it is new.
    pub stored: Option<Arc<dyn Record>>,
    /// What an update writes.
    pub written: Vec<&'static DataProperty>,
    /// Those for which the client sent a null that the struct cannot hold.
    pub nulls: Vec<&'static DataProperty>,
    /// Those of a stored row that the client left out, though it may see them.
    pub absent: Vec<&'static DataProperty>,
    /// What has been written to break a cycle, and must not stay.
    pub interim_values: InterimValues,
    pub unmapped: Option<serde_json::Value>,
    /// Each foreign key that points at a new entity, with that entity's place in the save.
    pub parents: Vec<(&'static Relation, usize)>,
    /// Each foreign key that someone else has changed since the client read it, with what the client read.
    pub outdated_parents: Vec<(&'static Relation, Option<Key>)>,
    pub errors: Vec<ValidationError>,
    /// Whether it is here only because its parent is deleted.
    pub is_cascaded: bool,
    /// Whether a parent's delete has deleted or unlinked it.
    pub is_reached: bool,
    /// Whether a hook has kept its row from being deleted.
    pub is_kept_by_hook: bool,
    /// Whether the reply may say that it was deleted.
    pub was_visible: bool,
}

impl PendingEntity {
    /// A row to insert.
    pub fn new(record: Arc<dyn Record>) -> Self {
        Self {
            state: EntityState::Added,
            is_in_bundle: false,
            asked: None,
            key: key_of(&*record),
            real_key: None,
            received: Arc::clone(&record),
            record,
            stored: None,
            written: Vec::new(),
            nulls: Vec::new(),
            absent: Vec::new(),
            interim_values: Vec::new(),
            unmapped: None,
            parents: Vec::new(),
            outdated_parents: Vec::new(),
            errors: Vec::new(),
            is_cascaded: false,
            is_reached: false,
            is_kept_by_hook: false,
            was_visible: false,
        }
    }

    /// A stored row, with no changes yet.
    pub fn existing(stored: Arc<dyn Record>) -> Self {
        let new = Self::new(Arc::clone(&stored));
        Self { state: EntityState::Unchanged, real_key: Some(new.key.parts().clone()), stored: Some(stored), ..new }
    }

    /// The type of its row, which may be a subtype of the one that the client named.
    pub fn entity_type(&self) -> &'static EntityType {
        self.record.record_type()
    }

    /// The row that is to be deleted, if one is. An entity that was added and then deleted by a hook has none.
    pub fn deleted_row(&self) -> Option<&dyn Record> {
        if self.state.is_deleted() { self.stored.as_deref() } else { None }
    }

    /// Has an update write a property.
    pub fn mark(&mut self, property: &'static DataProperty) {
        if self.state.is_unchanged() {
            self.state = EntityState::Modified;
        }
        if !property.is_key() && !self.written.contains(&property) {
            self.written.push(property);
        }
    }

    pub fn set(&mut self, property: &'static DataProperty, value: Value) -> Result<()> {
        property.write(<dyn Record>::make_mut(&mut self.record), value)?;
        if self.stored.is_some() {
            self.mark(property);
        }
        Ok(())
    }

    /// Whether the server has given a property another value since the entity was received.
    pub fn is_edited(&self, property: &DataProperty) -> bool {
        !Arc::ptr_eq(&self.record, &self.received) && property.read(&*self.record) != property.read(&*self.received)
    }

    /// Whether it is in the save with nothing to write.
    pub fn is_untouched(&self) -> bool {
        self.state.is_unchanged() && !self.entity_type().mapped().any(|property| self.is_edited(property))
    }

    /// Takes in what the hooks have changed.
    pub fn note_edits(&mut self) -> Result<()> {
        if Arc::ptr_eq(&self.record, &self.received) || self.state.is_deleted_or_detached() {
            return Ok(());
        }
        for property in self.entity_type().mapped() {
            if !self.is_edited(property) {
                continue;
            }
            self.nulls.retain(|null| *null != property);
            if self.stored.is_some() {
                if property.is_key() {
                    return Err(Error::Model(format!("a hook changed the key of the stored {}", self.key)));
                }
                self.mark(property);
            } else if property.is_key() && property.is_generated() {
                self.real_key = Some(self.entity_type().key_of(&*self.record));
            }
        }
        Ok(())
    }
}

/// The part of a row that is of the type which the client named, since it may know of no subtypes.
pub(super) fn as_named(key: &EntityKey, row: &Arc<dyn Record>) -> Arc<dyn Record> {
    match row.part(key.entity_type()) {
        Some(part) if row.record_type() != key.entity_type() => part.clone_record(),
        _ => Arc::clone(row),
    }
}
