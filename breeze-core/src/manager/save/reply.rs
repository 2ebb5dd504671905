//! Brings the cache in line with a save that was stored.
//!
//! The cache may have moved on since the snapshot: by edits in flight, by a query that overtook the reply, and, where
//! the reply was lost, by anything at all. One rule covers it: the stored row becomes the entity's base, and whatever
//! the application has made different from the snapshot is a pending change on top of that.

use std::sync::Arc;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::SaveResult;
use super::real_keys::{self, Twin};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{DataProperty, EntityKey, RealKeys};
use crate::query::{MergeStrategy, Row};
use crate::service::{KeyMapping, SaveReply};
use crate::tracking::{
    AnyEntity, Cause, CommandOutput, Edits, Incoming, Mismatches, OpenQuery, Operation, SentEntity, SentSave, in_order,
};

impl EntityManager {
    /// Applies the reply and closes the save, unless another task has done so first.
    pub(super) fn apply_reply(
        &self,
        save: &Arc<SentSave>,
        reply: SaveReply,
        request: &OpenQuery<'_>,
    ) -> Result<SaveResult> {
        let SaveReply { rows, key_mappings, deleted_keys, output } = reply;
        let mappings = real_keys::mappings_of(save, &key_mappings);
        let real = RealKeys::new(mappings.iter().map(|mapping| (&mapping.temporary, &mapping.real)));
        let mut outcome = Outcome::of(save, rows, &deleted_keys, &real).map_err(does_not_fit)?;
        let mut mismatches = outcome.mismatches().map_err(does_not_fit)?;
        self.initialise_new(&mut outcome.other_rows);

        let applied = self.tracker.run(Cause::Save, |operation| {
            if !operation.cache.saves.contains(save) {
                mismatches = Mismatches::default();
                return Ok(Vec::new());
            }
            operation.close_save(save);
            let mut application =
                Application { operation, real: &real, saved: IndexSet::default(), stand_ins: Vec::new() };
            application.apply(save, outcome, &mappings, request)?;
            let saved = application.saved.into_iter().collect();
            if let Some(command) = save.command.clone() {
                operation.cache.command_outputs.add(CommandOutput { save_id: save.id.clone(), command, value: output });
            }
            Ok(saved)
        });
        Ok(SaveResult { entities: applied.map_err(does_not_fit)?, key_mappings, deleted_keys, mismatches })
    }
}

fn does_not_fit(error: Error) -> Error {
    Error::OutcomeUnknown(format!("the reply does not fit the cache: {error}"))
}

/// A reply, sorted by what it says of each entity that was sent. One that it does not mention stays pending.
struct Outcome<'a> {
    deleted: Vec<&'a SentEntity>,
    written: Vec<Written<'a>>,
    /// What the server did by itself.
    other_rows: Vec<Row>,
    other_deletions: HashSet<EntityKey>,
}

/// An Added or Modified entity that was stored.
struct Written<'a> {
    sent: &'a SentEntity,
    /// The real one.
    key: EntityKey,
    row: Row,
}

impl Written<'_> {
    fn is_restored_under_new_key(&self) -> bool {
        self.sent.state.is_added() && self.sent.entity.status().is_restored && self.sent.key() != self.key
    }
}

impl<'a> Outcome<'a> {
    fn of(save: &'a SentSave, rows: Vec<Row>, deleted_keys: &[EntityKey], real: &RealKeys) -> Result<Self> {
        let mut deletions: HashSet<EntityKey> = deleted_keys.iter().map(|key| real.key(key.clone())).collect();
        let mut rows: IndexMap<EntityKey, Row, RandomState> = rows.into_iter().map(|row| (row.key(), row)).collect();
        let (mut deleted, mut written) = (Vec::new(), Vec::with_capacity(save.entities.len()));
        for sent in &save.entities {
            let sent_key = sent.key();
            if sent.state.is_deleted() {
                let has_row = rows.swap_remove(&sent_key).is_some();
                if deletions.remove(&sent_key) || has_row {
                    deleted.push(sent);
                }
                continue;
            }
            let mapped = real.mapped(&sent_key);
            let is_mapped = mapped.is_some();
            let key = match mapped {
                Some(key) => key,
                None if sent.state.is_added() => real.key(sent_key),
                None => sent_key,
            };
            let mut row = rows.swap_remove(&key);
            // With no row, a mapping still shows that it was stored, and a deleted key that the server has dealt with it.
            if row.is_none() && is_mapped || deletions.contains(&key) {
                row = Some(row_as_sent(sent, &key, real)?);
            }
            if let Some(row) = row {
                if !row.entity_type().is_a(sent.record.record_type()) {
                    return Err(Error::Malformed(format!("it has {} in the place of {}", row.key(), sent.key())));
                }
                written.push(Written { sent, key, row });
            }
        }
        let other_rows = rows.into_values().filter(|row| !deletions.contains(&row.key())).collect();
        Ok(Self { deleted, written, other_rows, other_deletions: deletions })
    }

    /// Finds what the server did not take, and what cannot be read. A row that was not sent is dropped if any of it
    /// cannot.
    fn mismatches(&mut self) -> Result<Mismatches> {
        let mut mismatches = Mismatches::default();
        for Written { sent, row, .. } in &mut self.written {
            mismatches.compare(sent, row)?;
        }
        self.other_rows.retain(|row| !mismatches.note_unreadable(row));
        for gaps in self.other_rows.iter_mut().filter_map(|row| row.gaps.as_mut()) {
            gaps.lacking.clear();
        }
        Ok(mismatches)
    }
}

/// The applying of one outcome.
struct Application<'a, 'o> {
    operation: &'a mut Operation<'o>,
    real: &'a RealKeys,
    /// The entities for the save's result.
    saved: IndexSet<AnyEntity, RandomState>,
    /// Each new entity that was withdrawn after it was sent, and the Deleted entity that stands for its row.
    stand_ins: Vec<(AnyEntity, AnyEntity)>,
}

impl Application<'_, '_> {
    fn apply(
        &mut self,
        save: &SentSave,
        outcome: Outcome<'_>,
        mappings: &[KeyMapping],
        request: &OpenQuery<'_>,
    ) -> Result<()> {
        for sent in &outcome.deleted {
            self.apply_deletion(sent)?;
        }
        // A late query may have brought children of a row that has now come back under another key. They went with it.
        let restored = outcome.written.iter().filter(|written| written.is_restored_under_new_key());
        self.operation.follow_deletions(restored.map(|written| written.sent.key()).collect())?;
        // Before the keys are replaced, which is no edit.
        let edited: Vec<_> = outcome.written.iter().map(|written| edited_since(written.sent)).collect();
        let twins = real_keys::replace(self.operation, save, mappings, self.real)?;
        for (written, edited) in outcome.written.into_iter().zip(edited) {
            self.apply_write(&written, &edited)?;
            self.operation.cache.queries.note_saved(written.key);
            // A row that was brought back has a new key, and an older query must not bring it under the old one too.
            if written.sent.state.is_added() {
                self.operation.cache.queries.note_saved(written.sent.key());
            }
        }
        self.operation.hand_over_cascades(std::mem::take(&mut self.stand_ins));
        for Twin { key, edits, is_deleted } in twins {
            let Some(entity) = self.operation.cache.rows.find(&key).cloned() else { continue };
            self.operation.assign(&entity, edits)?;
            if is_deleted {
                self.operation.delete(&entity)?;
            }
        }
        let deleted_keys = outcome.deleted.iter().map(|sent| sent.key());
        let gone = deleted_keys.filter(|key| self.operation.cache.rows.find(key).is_none()).collect();
        self.operation.follow_deletions(gone)?;
        self.apply_others(outcome.other_rows, outcome.other_deletions, request)
    }

    fn apply_deletion(&mut self, sent: &SentEntity) -> Result<()> {
        self.operation.cache.queries.note_saved(sent.key());
        self.saved.insert(sent.entity.clone());
        match self.operation.state_of(&sent.entity) {
            EntityState::Detached => Ok(()),
            EntityState::Deleted => self.operation.remove(&sent.entity),
            // The application has taken the deletion back.
            _ => self.operation.force(&sent.entity, EntityState::Added),
        }
    }

    /// `edited` has the properties that the application has changed since the entity was sent.
    fn apply_write(&mut self, written: &Written<'_>, edited: &[&'static DataProperty]) -> Result<()> {
        let entity = &written.sent.entity;
        self.saved.insert(entity.clone());
        let holder = self.operation.cache.rows.find(&written.key).cloned();
        if holder.as_ref() == Some(entity) {
            return self.rebase(entity, &written.row, |property| edited.contains(&property));
        }
        // One that is still cached has been given another key. One that was merely detached is no concern any more.
        let is_withdrawn = self.operation.holds(entity) || entity.status().is_withdrawn;
        match holder {
            _ if !is_withdrawn => Ok(()),
            // The application has added another entity with its key.
            Some(holder) if holder.state().is_added() => self.rebase(&holder, &written.row, |_| true),
            Some(holder) => {
                self.operation.delete(&holder)?;
                self.make_stand_in(holder, entity, edited)
            }
            None => {
                let row = Incoming::with_key(AnyEntity::detached(written.row.record.clone()));
                let deleted =
                    self.operation.attach(row, EntityState::Deleted, MergeStrategy::Disallowed, Edits::new())?;
                self.make_stand_in(deleted, entity, edited)
            }
        }
    }

    fn rebase(&mut self, entity: &AnyEntity, row: &Row, is_mine: impl Fn(&DataProperty) -> bool) -> Result<()> {
        let operation = &mut *self.operation;
        // What a server leaves out of every reply, such as a hidden property, does not become lacking.
        let mut gaps = row.gaps.as_deref().cloned().unwrap_or_default();
        if !gaps.lacking.is_empty() {
            let lacking = entity.gaps().lacking;
            gaps.lacking.retain(|property| lacking.contains(property));
        }
        entity.set_gaps(gaps.boxed());
        operation.rebase(entity, &*row.record, &is_mine, |_| true)?;
        if !row.mentioned.is_empty() {
            let is_given = |property: &DataProperty| row.mentioned.contains(&property) && !is_mine(property);
            operation.overwrite(entity, &*row.record, is_given)?;
        }
        operation.forget_originals(entity, |property| property.is_unmapped() && !is_mine(property));
        let state = if entity.state().is_deleted() { EntityState::Deleted } else { entity.state_by_originals() };
        operation.set_status(entity, state.into())?;
        operation.note_merged(entity);
        Ok(())
    }

    /// Has a Deleted entity take the place of one that was withdrawn after its row had been stored, with its later edits.
    fn make_stand_in(
        &mut self,
        stand_in: AnyEntity,
        withdrawn: &AnyEntity,
        edited: &[&'static DataProperty],
    ) -> Result<()> {
        let mut edits = Edits::new();
        let shared = edited.iter().filter(|property| stand_in.entity_type().is_a(property.owner()));
        for &property in shared.filter(|property| !property.is_key() && !property.is_kept_by_server()) {
            edits.push((property, self.real.value(property, withdrawn.value(property))));
        }
        self.operation.assign(&stand_in, edits)?;
        stand_in.become_stand_in_for(withdrawn);
        self.stand_ins.push((withdrawn.clone(), stand_in));
        Ok(())
    }

    /// What the server did by itself.
    fn apply_others(&mut self, rows: Vec<Row>, deleted: HashSet<EntityKey>, request: &OpenQuery<'_>) -> Result<()> {
        for row in rows {
            let key = row.key();
            self.saved.extend(self.operation.merge(row, MergeStrategy::PreserveChanges, request)?);
            self.operation.cache.queries.note_saved(key);
        }
        let cached = in_order(deleted.iter().filter_map(|key| self.operation.cache.rows.find(key)));
        self.saved.extend(self.operation.evict_deleted(cached)?);
        for key in deleted {
            self.operation.cache.queries.note_saved(key);
        }
        Ok(())
    }
}

/// The values that were sent, with real keys.
fn row_as_sent(sent: &SentEntity, key: &EntityKey, real: &RealKeys) -> Result<Row> {
    let mut record = sent.record.clone();
    for property in sent.record.record_type().mapped().filter(|property| property.is_foreign_key()) {
        let value = real.value(property, property.read(&*sent.record).into_owned());
        property.write(<dyn Record>::make_mut(&mut record), value)?;
    }
    for (part, value) in key.entity_type.key().iter().zip(key.key.values()) {
        part.write(<dyn Record>::make_mut(&mut record), value)?;
    }
    Ok(Row::new(record))
}

/// The properties that are no longer as they were sent.
fn edited_since(sent: &SentEntity) -> Vec<&'static DataProperty> {
    let now = sent.entity.record();
    if Arc::ptr_eq(&now, &sent.record) {
        return Vec::new();
    }
    let properties = sent.entity.entity_type().properties().iter().copied();
    properties.filter(|property| property.read(&*now) != property.read(&*sent.record)).collect()
}
