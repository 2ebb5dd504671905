//! Makes entities exactly like snapshots of them, with the events of an edit but none of its rules.

use super::Operation;
use super::merge::differences;
use crate::error::Result;
use crate::tracking::change_set::WriteKind;
use crate::tracking::{AnyEntity, Recheck, Snapshot};

impl Operation<'_> {
    /// Restores all at once, so that keys can change hands. An entity enters or leaves the cache as its snapshot says.
    pub fn restore(&mut self, snapshots: Vec<(AnyEntity, Snapshot)>) -> Result<()> {
        let mut batch = Vec::with_capacity(snapshots.len());
        let mut references = Vec::new();
        for (entity, snapshot) in &snapshots {
            let (old, new) = (self.state_of(entity), snapshot.state());
            self.hold(entity)?;
            let edits = differences(&*entity.record(), &*snapshot.record, |_| true);
            // An edit can follow a save in flight; a change in what that save does to the row cannot.
            let is_edit = old == new || old.is_unchanged_or_modified() && new.is_unchanged_or_modified();
            if !is_edit || edits.iter().any(|(property, _)| property.is_key()) {
                self.require_idle(entity, "restore")?;
            }
            if !old.is_detached() && !new.is_detached() {
                self.add_old_references(entity, &edits, &mut references);
            }
            batch.push((entity.clone(), edits));
        }
        for (entity, snapshot) in snapshots.iter().filter(|(_, snapshot)| snapshot.state().is_detached()) {
            if snapshot.status.is_withdrawn {
                self.withdraw(entity)?;
            } else {
                self.remove(entity)?;
            }
        }
        self.write_together(&mut batch, WriteKind::Set)?;

        let validation = self.cache.settings.validation;
        for ((entity, snapshot), (_, replaced)) in snapshots.into_iter().zip(batch) {
            let (old, new) = (entity.state(), snapshot.state());
            self.set_originals(&entity, snapshot.originals);
            self.set_status(&entity, snapshot.status)?;
            if validation.on_property_change && !new.is_detached() {
                for (property, _) in replaced {
                    self.recheck(&entity, Recheck::Property(property));
                }
            }
            if validation.on_attach && old.is_detached() && new.is_live() {
                self.recheck(&entity, Recheck::Everything);
            }
        }
        self.note_references(references);
        Ok(())
    }
}
