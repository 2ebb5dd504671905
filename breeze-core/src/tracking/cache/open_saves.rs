//! The saves that have been sent, and whose outcome has not been applied.

use std::sync::Arc;

use jiff::Timestamp;

use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, EntityKey};
use crate::service::DataService;
use crate::tracking::change_set::CacheChange;
use crate::tracking::{AnyEntity, ChangeSet, Saving};
use crate::value::Value;

/// Oldest first. A save that has been imported twice is here twice.
#[derive(Default)]
pub(crate) struct OpenSaves(Vec<(Arc<SentSave>, SaveStatus)>);

/// A save as it was sent.
pub(crate) struct SentSave {
    pub id: String,
    pub sent_at: Timestamp,
    /// The service, if it was not the manager's own.
    pub service: Option<Arc<dyn DataService>>,
    pub entities: Vec<SentEntity>,
    /// If it is a command, its name and its argument.
    pub command: Option<String>,
}

/// An entity as it was when its save began.
pub(crate) struct SentEntity {
    pub entity: AnyEntity,
    pub state: EntityState,
    pub record: Arc<dyn Record>,
    /// Of mapped properties.
    pub originals: Vec<(&'static DataProperty, Value)>,
}

/// What is known of a save that is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SaveStatus {
    /// Its reply is awaited.
    InFlight,
    /// No usable reply came.
    Unknown,
    /// A refusal came back that may not have been the server's own. It counts if the server keeps no record.
    Refused,
}

impl SentEntity {
    pub fn of(entity: AnyEntity) -> Self {
        let tracked = entity.lock();
        let originals = tracked.mapped_originals().cloned().collect();
        let (state, record) = (tracked.status.state, Arc::clone(&tracked.record));
        drop(tracked);
        Self { entity, state, record, originals }
    }

    /// The key that was sent.
    pub fn key(&self) -> EntityKey {
        let entity_type = self.entity.entity_type();
        EntityKey::from_parts(entity_type, entity_type.key_of(&*self.record))
    }

    /// The original value that was sent for a property, if it had been edited.
    pub fn original(&self, property: &DataProperty) -> Option<&Value> {
        self.originals.iter().find(|(edited, _)| *edited == property).map(|(_, value)| value)
    }
}

impl OpenSaves {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(Arc<SentSave>, SaveStatus)> {
        self.0.iter()
    }

    /// The entities of all of them.
    pub fn entities(&self) -> impl Iterator<Item = &SentEntity> {
        self.iter().flat_map(|(save, _)| &save.entities)
    }

    /// Those whose replies are awaited.
    pub fn in_flight(&self) -> impl Iterator<Item = &SentSave> {
        self.iter().filter(|(_, status)| *status == SaveStatus::InFlight).map(|(save, _)| &**save)
    }

    /// Those that the service must be asked about.
    pub fn unsettled(&self) -> impl Iterator<Item = &(Arc<SentSave>, SaveStatus)> {
        self.iter().filter(|(_, status)| *status != SaveStatus::InFlight)
    }

    pub fn contains(&self, save: &Arc<SentSave>) -> bool {
        self.position(save).is_some()
    }

    fn position(&self, save: &Arc<SentSave>) -> Option<usize> {
        self.iter().position(|(open, _)| Arc::ptr_eq(open, save))
    }

    /// Opens a save, says what is now known of it, or, with no status, closes it.
    pub(in crate::tracking) fn set_status(
        &mut self,
        changes: &mut ChangeSet<'_>,
        save: &Arc<SentSave>,
        status: Option<SaveStatus>,
    ) {
        let old = self.replace_status(save, status);
        changes.push_cache_change(CacheChange::Save { save: Arc::clone(save), old });
    }

    pub(in crate::tracking) fn roll_back(&mut self, change: &CacheChange) {
        if let CacheChange::Save { save, old } = change {
            self.replace_status(save, *old);
        }
    }

    fn replace_status(&mut self, save: &Arc<SentSave>, status: Option<SaveStatus>) -> Option<SaveStatus> {
        let old = self.position(save).map(|position| self.0.remove(position).1);
        if let Some(status) = status {
            self.0.push((Arc::clone(save), status));
        }
        let saving = match status {
            None => Saving::No,
            Some(SaveStatus::InFlight) => Saving::InFlight,
            Some(SaveStatus::Unknown | SaveStatus::Refused) => Saving::Unsettled,
        };
        for sent in &save.entities {
            let mut tracked = sent.entity.lock();
            // One that has left the cache since the save began is no part of it any more.
            let is_part = tracked.saving != Saving::No || old.is_none() && tracked.is_held;
            if is_part {
                tracked.saving = saving;
            }
        }
        old
    }
}
