//! Brings the cache in line with a save that was stored.
//!
//! The cache may have moved on since the snapshot: by edits in flight, by a query that overtook the reply, and, where
//! the reply was lost, by anything at all. One rule covers it: the stored row becomes the entity's base, and whatever
//! the application has made different from the snapshot is a pending change on top of that.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;

use super::SaveResult;
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{DataProperty, EntityKey, RealKeys};
use crate::query::{MergeStrategy, Row};
use crate::service::KeyMapping;
use crate::service::SaveReply;
use crate::tracking::{
    AnyEntity, Batch, Edits, EntityAction, Entry, Flight, OpenQuery, Operation, Sent, Status, in_order, keys_around,
};
use crate::value::Key;

type Hasher = foldhash::fast::RandomState;

impl EntityManager {
    /// Applies the reply and closes the save, unless another task has done so first.
    pub(super) fn apply(&self, flight: &Arc<Flight>, reply: SaveReply, open: &OpenQuery<'_>) -> Result<SaveResult> {
        let SaveReply { rows, key_mappings, deleted_keys } = reply;
        let mappings = flight.mappings_among(&key_mappings);
        let real = RealKeys::new(mappings.iter().map(|mapping| (&mapping.temporary, &mapping.real)));
        let mut deleted: HashSet<EntityKey> = deleted_keys.iter().map(|key| real.key(key.clone())).collect();
        let mut rows: indexmap::IndexMap<EntityKey, Row, Hasher> =
            rows.into_iter().map(|row| (row.key(), row)).collect();
        let mut outcomes = Vec::with_capacity(flight.entities.len());
        for sent in &flight.entities {
            let mapped = real.mapped(&sent.key()).filter(|_| !sent.state.is_deleted());
            let is_mapped = mapped.is_some();
            let key = mapped.unwrap_or_else(|| if sent.state.is_added() { real.key(sent.key()) } else { sent.key() });
            let (mut row, is_deleted) = (rows.swap_remove(&key), sent.state.is_deleted() && deleted.remove(&key));
            // With no row, a mapping still shows that it was stored, and a deleted key that the server has dealt with it.
            if !sent.state.is_deleted() && (row.is_none() && is_mapped || deleted.contains(&key)) {
                row = Some(sent.as_stored(&key, &real).map_err(does_not_fit)?);
            }
            if row.is_some() || is_deleted {
                outcomes.push((sent, key, row));
            }
        }
        let mut others: Vec<Row> = rows.into_values().filter(|row| !deleted.contains(&row.key())).collect();
        self.initialise_new(&mut others);

        let applied = self.tracker.run(|operation| {
            operation.is_merge = true;
            let Some(standing) = operation.cache.saves.set_standing(flight, None) else { return Ok(Vec::new()) };
            let mut outcome = Outcome { operation, real: &real, saved: IndexSet::default(), stand_ins: Vec::new() };
            let applied = outcome
                .apply(flight, outcomes, &mappings)
                .and_then(|()| outcome.apply_others(others, deleted, open.began));
            let saved = outcome.saved.into_iter().collect();
            applied.map(|()| saved).inspect_err(|_| _ = operation.cache.saves.set_standing(flight, Some(standing)))
        });
        Ok(SaveResult { entities: applied.map_err(does_not_fit)?, key_mappings, deleted_keys })
    }
}

fn does_not_fit(error: Error) -> Error {
    Error::OutcomeUnknown(format!("the reply does not fit the cache: {error}"))
}

impl Flight {
    /// The mappings of keys that this save has sent. Any other, as of an entity that the server has added by itself,
    /// could be taken for one of a new entity that is still unsaved.
    fn mappings_among(&self, mappings: &[KeyMapping]) -> Vec<KeyMapping> {
        if mappings.is_empty() {
            return Vec::new();
        }
        let sent: HashSet<EntityKey> =
            self.entities.iter().filter(|sent| !sent.state.is_deleted()).map(Sent::key).collect();
        let is_sent = |mapping: &&KeyMapping| {
            sent.contains(&mapping.temporary) && mapping.temporary.entity_type == mapping.real.entity_type
        };
        mappings.iter().filter(is_sent).cloned().collect()
    }
}

struct Outcome<'a, 'o> {
    operation: &'a mut Operation<'o>,
    real: &'a RealKeys,
    saved: IndexSet<AnyEntity, Hasher>,
    /// Each new entity that was withdrawn after it was sent, and the Deleted entity that stands for its row.
    stand_ins: Vec<(AnyEntity, AnyEntity)>,
}

/// What the application did to a second copy of a new row, which a query brought before the save's reply came.
struct Twin {
    key: EntityKey,
    edits: Edits,
    is_deleted: bool,
}

impl Outcome<'_, '_> {
    /// `outcomes` has the entities that were saved, each with its real key and its row.
    fn apply(
        &mut self,
        flight: &Flight,
        outcomes: Vec<(&Sent, EntityKey, Option<Row>)>,
        mappings: &[KeyMapping],
    ) -> Result<()> {
        let (deletions, writes): (Vec<_>, Vec<_>) =
            outcomes.into_iter().partition(|(sent, ..)| sent.state.is_deleted());
        let mut gone: Vec<EntityKey> = deletions.iter().map(|(_, key, _)| key.clone()).collect();
        for (sent, key, _) in deletions {
            self.operation.cache.saves.note_saved(|| key);
            self.saved.insert(sent.entity.clone());
            match self.operation.state_of(&sent.entity) {
                EntityState::Detached => {}
                EntityState::Deleted => self.operation.leave(&sent.entity, false)?,
                _ => self.operation.force(&sent.entity, EntityState::Added)?,
            }
        }
        // Before the keys are replaced, which is no edit.
        let edited: Vec<_> = writes.iter().map(|(sent, ..)| sent.edited_since()).collect();
        let twins = self.replace_keys(flight, mappings)?;
        for ((sent, key, row), edited) in writes.into_iter().zip(edited) {
            row.map_or(Ok(()), |row| self.written(sent, &key, &row, &edited))?;
            self.operation.cache.saves.note_saved(|| key);
            // A row that was brought back has a new key, and an older query must not bring it under the old one too.
            self.operation.cache.saves.note_saved(|| sent.key());
        }
        self.operation.hand_over_deletions(std::mem::take(&mut self.stand_ins));
        for Twin { key, edits, is_deleted } in twins {
            let Some(entity) = self.operation.cache.get(key.entity_type, &key.key).cloned() else { continue };
            self.operation.assign(&entity, edits)?;
            if is_deleted {
                self.operation.delete(&entity)?;
            }
        }
        gone.retain(|key| self.operation.cache.get(key.entity_type, &key.key).is_none());
        self.operation.follow_deletions(gone)
    }

    /// Gives the new entities their real keys, wherever the temporary ones are.
    fn replace_keys(&mut self, flight: &Flight, mappings: &[KeyMapping]) -> Result<Vec<Twin>> {
        if mappings.is_empty() {
            return Ok(Vec::new());
        }
        let written: HashMap<EntityKey, &AnyEntity> = flight
            .entities
            .iter()
            .filter(|sent| !sent.state.is_deleted())
            .map(|sent| (sent.key(), &sent.entity))
            .collect();
        let (mut batch, mut moves) = (Batch::default(), Vec::new());
        for KeyMapping { temporary, real } in mappings {
            let (entity_type, Some(&entity)) = (temporary.entity_type, written.get(temporary)) else { continue };
            if self.operation.holds(entity) {
                moves.push((entity_type, entity.key().key, real.key.clone()));
                batch.insert(entity.clone(), entity_type.key().iter().copied().zip(real.key.values()).collect());
            } else if self.operation.cache.get(entity_type, &temporary.key).is_none() {
                moves.push((entity_type, temporary.key.clone(), real.key.clone()));
                self.operation.keys_of_absent.push((temporary.clone(), real.clone()));
            }
        }
        // An Added entity that is not in this save may have been given, by hand, a key that the server has now made.
        for KeyMapping { real, .. } in mappings {
            let holder = self.operation.cache.get(real.entity_type, &real.key).cloned();
            if let Some(holder) = holder.filter(|holder| holder.state().is_added() && !batch.contains_key(holder))
                && let Some(property) = real.entity_type.generated_key()
            {
                let temporary = self.operation.cache.temporary_key(property)?;
                moves.push((real.entity_type, real.key.clone(), Key::new([temporary.clone()])));
                self.operation.set_status(&holder, Status { has_temporary_key: true, ..holder.status() })?;
                batch.insert(holder, Edits::from_iter([(property, temporary)]));
            }
        }
        self.operation.carry(&mut batch, moves);
        let twins = self.remove_twins(&batch)?;
        let mut batch: Vec<_> = batch.into_iter().filter(|(entity, _)| self.operation.holds(entity)).collect();
        self.operation.rewrite(&mut batch)?;
        batch.iter().for_each(|(entity, _)| self.operation.rewritten(entity, EntityAction::MergeOnSave));
        self.replace_keys_in_originals();
        Ok(twins)
    }

    /// Takes out each entity that holds a key which the batch gives to another.
    fn remove_twins(&mut self, batch: &Batch) -> Result<Vec<Twin>> {
        let mut twins = Vec::new();
        for (entity, edits) in batch {
            let key = EntityKey::from_parts(entity.entity_type(), keys_around(entity, edits).1);
            let stays =
                |holder: &AnyEntity| batch.get(holder).is_none_or(|edits| keys_around(holder, edits).1 == key.key);
            let holder = self.operation.cache.get(key.entity_type, &key.key);
            let Some(twin) = holder.filter(|holder| *holder != entity && stays(holder)).cloned() else { continue };
            let tracked = twin.lock();
            let is_edited = |property: &&'static DataProperty| {
                tracked.status.state.is_added()
                    || tracked.original(property).is_some_and(|original| *original != property.read(&*tracked.record))
            };
            let edited = key.entity_type.properties().iter().copied().filter(is_edited);
            let edits = edited
                .map(|property| (property, self.real.value(property, property.read(&*tracked.record).into_owned())))
                .collect();
            twins.push(Twin { key, edits, is_deleted: tracked.status.state.is_deleted() });
            drop(tracked);
            self.operation.leave(&twin, false)?;
        }
        Ok(twins)
    }

    fn replace_keys_in_originals(&mut self) {
        let mut replaced = Vec::new();
        for entity in &self.operation.cache.pending {
            for (property, value) in entity.lock().originals.iter().filter(|(property, _)| property.is_foreign_key()) {
                let real = self.real.value(property, value.clone());
                replaced.extend((real != *value).then(|| (entity.clone(), *property, real)));
            }
        }
        replaced
            .into_iter()
            .for_each(|(entity, property, real)| self.operation.set_original(&entity, property, Some(real)));
    }

    /// An Added or Modified entity is now stored as `row`.
    fn written(&mut self, sent: &Sent, key: &EntityKey, row: &Row, edited: &[&'static DataProperty]) -> Result<()> {
        let (operation, entity) = (&mut *self.operation, &sent.entity);
        self.saved.insert(entity.clone());
        let holder = operation.cache.get(key.entity_type, &key.key).cloned();
        let is_withdrawn =
            if operation.holds(entity) { holder.as_ref() != Some(entity) } else { entity.status().is_withdrawn };
        let entity = match holder {
            Some(holder) if holder == *entity => holder,
            // The application took the new entity back, and has added another with its key.
            Some(holder) if is_withdrawn && holder.state().is_added() => holder,
            Some(holder) if is_withdrawn => {
                holder.stand_for(entity);
                return operation.delete(&holder);
            }
            None if is_withdrawn => {
                let stored = Entry::keyed(AnyEntity::detached(row.record.clone()));
                let stand_in =
                    operation.enter(stored, EntityState::Deleted, MergeStrategy::Disallowed, Edits::new())?;
                let is_edit = |property: &&&DataProperty| !property.is_key() && !property.is_kept_by_server();
                let edits = edited.iter().filter(is_edit);
                let edits = edits.map(|&property| (property, self.real.value(property, entity.value(property))));
                operation.assign(&stand_in, edits.collect())?;
                stand_in.stand_for(entity);
                self.stand_ins.push((entity.clone(), stand_in));
                return Ok(());
            }
            _ => return Ok(()),
        };
        let is_mine = |property: &DataProperty| entity != sent.entity || edited.contains(&property);
        operation.rebase(&entity, &*row.record, is_mine, |_| true)?;
        let is_given = |property: &DataProperty| row.mentioned.contains(&property) && !is_mine(property);
        if !row.mentioned.is_empty() {
            operation.overwrite(&entity, &*row.record, is_given)?;
        }
        operation.forget_originals(&entity, |property| property.is_unmapped() && !is_mine(property));
        let state = if entity.state().is_deleted() { EntityState::Deleted } else { entity.state_by_originals() };
        operation.set_status(&entity, state.into())?;
        operation.rewritten(&entity, EntityAction::MergeOnSave);
        Ok(())
    }

    /// What the server did by itself.
    fn apply_others(&mut self, rows: Vec<Row>, deleted: HashSet<EntityKey>, began: u64) -> Result<()> {
        for row in rows {
            let key = row.key();
            self.saved.extend(self.operation.merge(
                row,
                MergeStrategy::PreserveChanges,
                EntityAction::MergeOnSave,
                Some(began),
            )?);
            self.operation.cache.saves.note_saved(|| key);
        }
        let cached = deleted.iter().filter_map(|key| self.operation.cache.get(key.entity_type, &key.key));
        let cached = in_order(cached);
        self.saved.extend(self.operation.evict_deleted(cached)?);
        deleted.into_iter().for_each(|key| self.operation.cache.saves.note_saved(|| key));
        Ok(())
    }
}

impl Sent {
    /// The values that were sent, with real keys.
    fn as_stored(&self, key: &EntityKey, real: &RealKeys) -> Result<Row> {
        let mut record = self.record.clone();
        for property in key.entity_type.mapped().filter(|property| property.is_foreign_key()) {
            let value = real.value(property, property.read(&*self.record).into_owned());
            property.write(<dyn Record>::make_mut(&mut record), value)?;
        }
        for (part, value) in key.entity_type.key().iter().zip(key.key.values()) {
            part.write(<dyn Record>::make_mut(&mut record), value)?;
        }
        Ok(Row::new(record))
    }

    /// The properties that are no longer as they were sent.
    fn edited_since(&self) -> Vec<&'static DataProperty> {
        let now = self.entity.record();
        if Arc::ptr_eq(&now, &self.record) {
            return Vec::new();
        }
        let properties = self.entity.entity_type().properties().iter().copied();
        properties.filter(|property| property.read(&*now) != property.read(&*self.record)).collect()
    }
}
