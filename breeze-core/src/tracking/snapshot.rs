//! All that a cache keeps of one entity, at one moment. Exports and undo are made of these.

use std::sync::Arc;

use super::{AnyEntity, Status};
use crate::entity::{EntityState, Record};
use crate::error::Result;
use crate::metadata::{DataProperty, EntityKey, RealKeys};
use crate::value::Value;

#[derive(Clone)]
pub(crate) struct Snapshot {
    pub record: Arc<dyn Record>,
    pub status: Status,
    pub originals: Vec<(&'static DataProperty, Value)>,
}

impl Snapshot {
    /// One with no original values.
    #[inline]
    pub fn new(record: Arc<dyn Record>, status: Status) -> Self {
        Self { record, status, originals: Vec::new() }
    }

    pub fn of(entity: &AnyEntity) -> Self {
        let tracked = entity.lock();
        Self { record: Arc::clone(&tracked.record), status: tracked.status, originals: tracked.originals.to_vec() }
    }

    pub fn state(&self) -> EntityState {
        self.status.state
    }

    pub fn key(&self) -> EntityKey {
        let entity_type = self.record.record_type();
        EntityKey::from_parts(entity_type, entity_type.key_of(&*self.record))
    }

    pub fn original(&self, property: &DataProperty) -> Option<&Value> {
        self.originals.iter().find(|(edited, _)| *edited == property).map(|(_, value)| value)
    }

    /// Stores a value, without touching the originals.
    pub fn write(&mut self, property: &DataProperty, value: Value) -> Result<()> {
        property.write(<dyn Record>::make_mut(&mut self.record), value)
    }

    /// Its struct with the original values.
    pub fn stored_row(&self) -> Result<Arc<dyn Record>> {
        let mut row = Arc::clone(&self.record);
        for (property, value) in &self.originals {
            property.write(<dyn Record>::make_mut(&mut row), value.clone())?;
        }
        Ok(row)
    }

    /// Whether a cache could not tell it from another. It keeps nothing of a Detached entity.
    pub fn is_same_as(&self, other: &Self) -> bool {
        if self.state().is_detached() && other.state().is_detached() {
            return true;
        }
        let has_same_value = |property: &&DataProperty| property.read(&*self.record) == property.read(&*other.record);
        self.status == other.status
            && self.originals.len() == other.originals.len()
            && self.originals.iter().all(|original| other.originals.contains(original))
            && self.record.record_type().properties().iter().all(has_same_value)
    }

    /// Gives its key and foreign keys, and their original values, the keys that have replaced others.
    #[inline]
    pub fn replace_keys(&mut self, keys: &RealKeys) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        for part in self.record.record_type().mapped().filter(|part| part.is_in_key()) {
            let new = keys.value(part, part.read(&*self.record).into_owned());
            if part.read(&*self.record) != new {
                self.write(part, new)?;
            }
        }
        for (part, value) in &mut self.originals {
            *value = keys.value(part, std::mem::take(value));
        }
        Ok(())
    }

    /// Turns the snapshot of a new entity into an edit of the row that it has become, which `saved` is based on.
    pub fn make_edit_of(&mut self, saved: &Self) -> Result<()> {
        let row = saved.stored_row()?;
        self.originals.clear();
        for property in self.record.record_type().mapped() {
            let stored = property.read(&*row).into_owned();
            if property.read(&*self.record) == stored {
                continue;
            }
            if property.is_kept_by_server() || property.is_filled_by_server() {
                self.write(property, stored)?;
            } else {
                self.originals.push((property, stored));
            }
        }
        let state = if self.originals.is_empty() { EntityState::Unchanged } else { EntityState::Modified };
        self.status = state.into();
        Ok(())
    }
}
