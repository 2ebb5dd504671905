//! One change to a cache, however many entities it reaches: all of it happens, or none.
//!
//! This file has the few primitives that write, and each of them records in a journal what it replaced. The
//! other files build the rules out of those. Dropping an operation that has not committed plays the journal back.

mod deletion;
mod entry;
mod gone;
mod import;
mod interceptor;
mod journal;
mod links;
mod merge;
mod restore;
mod transitions;

use std::sync::{Arc, MutexGuard};

use smallvec::SmallVec;

pub(crate) use self::deletion::{Fallout, Replaced};
pub(crate) use self::entry::Entry;
pub(crate) use self::import::Image;
pub(crate) use self::interceptor::{Batch, key_after, keys_around};
pub(crate) use self::journal::{Change, Journal};
pub(crate) use self::links::{Related, pointing_at};
use super::cache::Entries;
use super::entity::Tracked;
use super::events::{EntityAction, Notes};
use super::layers::Commit;
use super::{AnyEntity, Cache, Check, Saving, Status, Tracker, hold_events};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey, EntityType};
use crate::value::Value;

/// Values for some properties of one entity.
pub(crate) type Edits = SmallVec<[(&'static DataProperty, Value); 1]>;

pub(crate) struct Operation<'a> {
    pub tracker: &'a Arc<Tracker>,
    pub cache: MutexGuard<'a, Cache>,
    journal: Journal<'a>,
    /// The validation that is due afterwards.
    checks: SmallVec<[(AnyEntity, Check); 1]>,
    /// Only where someone may be listening.
    notes: Option<Box<Notes>>,
    /// Its number among the operations that merge, or 0.
    merge: u32,
    /// Whether an entity may end up Detached, and so need to be let go of.
    may_release: bool,
    /// Tells layers that it brings data from elsewhere, and is no edit.
    pub is_merge: bool,
    /// See [`Commit::keys_of_absent`].
    pub keys_of_absent: Vec<(EntityKey, EntityKey)>,
}

impl<'a> Operation<'a> {
    /// Does something to the cache, whole or not at all, and then validates and delivers its events.
    #[inline]
    pub(super) fn run<T>(
        tracker: &'a Arc<Tracker>,
        cache: MutexGuard<'a, Cache>,
        subject: Option<&'a AnyEntity>,
        act: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut operation = Self {
            tracker,
            notes: cache.is_observed.then(|| Box::new(Notes::new(&cache))),
            cache,
            journal: Journal::about(subject),
            checks: SmallVec::new(),
            merge: 0,
            may_release: false,
            is_merge: false,
            keys_of_absent: Vec::new(),
        };
        let outcome = act(&mut operation)?;
        if operation.notes.is_some() || !operation.checks.is_empty() || !operation.cache.layers.is_empty() {
            operation.commit_and_report();
        } else {
            operation.release(&operation.journal);
            operation.journal.clear();
        }
        Ok(outcome)
    }

    fn commit_and_report(mut self) {
        let journal = std::mem::take(&mut self.journal);
        let mut checks = std::mem::take(&mut self.checks);
        let mut reports = self.notes.take().map(|notes| notes.into_events(&self.cache, &journal));
        for layer in &self.cache.layers {
            let commit = Commit {
                cache: &self.cache,
                journal: &journal,
                is_merge: self.is_merge,
                keys_of_absent: &self.keys_of_absent,
            };
            layer.committed(&commit, &mut reports.get_or_insert_default().1);
        }
        self.release(&journal);
        let tracker = self.tracker;
        drop(self);
        if reports.is_some() || !checks.is_empty() {
            let (early, late) = reports.unwrap_or_default();
            hold_events(|| {
                early.send();
                super::errors::run_checks(tracker, &mut checks);
                late.send();
            });
        }
    }

    /// Lets go of the entities that end up Detached.
    #[inline]
    fn release(&self, journal: &Journal<'_>) {
        if !self.may_release {
            return;
        }
        for entity in journal.entities(|change| matches!(change, Change::Status(_) | Change::Held(_))) {
            let mut tracked = entity.lock();
            if tracked.status.state == EntityState::Detached && tracked.is_held_by(self.tracker) {
                tracked.is_held = false;
                tracked.saving = Saving::No;
                tracked.forget_loaded();
            }
        }
    }

    /// Whether the entity is in this cache.
    #[inline]
    pub fn holds(&self, entity: &AnyEntity) -> bool {
        self.state_of(entity) != EntityState::Detached
    }

    /// The entity's state, or Detached if another manager has it.
    #[inline]
    pub fn state_of(&self, entity: &AnyEntity) -> EntityState {
        let tracked = entity.lock();
        if tracked.is_held_by(self.tracker) { tracked.status.state } else { EntityState::Detached }
    }

    /// Refuses to act on an entity that is being saved. `verb` completes "cannot ... it".
    pub fn ensure_idle(&self, entity: &AnyEntity, verb: &str) -> Result<()> {
        lock_idle(entity, verb).map(drop)
    }

    /// Takes hold of a Detached entity, so that nothing else can write to it or attach it.
    fn hold(&mut self, entity: &AnyEntity) -> Result<()> {
        self.cache.admit(entity.entity_type(), || self.tracker.model.admit(entity.entity_type()))?;
        let mut tracked = entity.lock();
        if tracked.is_held_by(self.tracker) {
            return Ok(());
        }
        if tracked.is_held && tracked.manager.strong_count() > 0 {
            drop(tracked);
            return Err(Error::InvalidOperation(format!(
                "{} belongs to another manager; detach it there first",
                entity.key()
            )));
        }
        if tracked.is_held {
            tracked.orphan();
        }
        (tracked.is_held, tracked.merged_in, self.may_release) = (true, 0, true);
        let earlier = std::mem::replace(&mut tracked.manager, Arc::downgrade(self.tracker));
        self.journal.push(entity, Change::Held(earlier));
        if let Some(listeners) = tracked.listeners().filter(|listeners| !listeners.is_empty()) {
            self.cache.observe(listeners);
            // Only the manager's own subscribers ask whether it had changes, and for those the notes exist already.
            self.notes.get_or_insert_with(|| Box::new(Notes::new(&self.cache)));
        }
        Ok(())
    }

    /// Makes an entity in the cache, for values from elsewhere. Nobody else has it, so a rollback only lets go of it.
    #[inline]
    fn arrive(&mut self, image: Image, action: EntityAction) -> Result<AnyEntity> {
        let entity_type = image.record.record_type();
        self.cache.admit(entity_type, || self.tracker.model.admit(entity_type))?;
        let (state, manager, merged_in) = (image.status.state, Arc::downgrade(self.tracker), self.merge_number());
        let Image { record, status, originals } = image;
        let entity = AnyEntity::with(
            entity_type,
            Tracked { manager, is_held: true, status, merged_in, originals: originals.into(), ..Tracked::new(record) },
        );
        self.journal.push_arrival(&entity);
        if state.is_pending() {
            mark_pending(&mut self.cache, &entity, state);
        }
        self.file(&entity, Entries::All)?;
        self.note(|notes| notes.arrival(&entity, action));
        Ok(entity)
    }

    /// Makes room for merging these entities, so that nothing grows step by step. It gives the types of which
    /// there are more than the cache has.
    pub fn expect(&mut self, types: impl Iterator<Item = &'static EntityType>) -> Vec<&'static EntityType> {
        let mut counts: SmallVec<[(&'static EntityType, usize); 4]> = SmallVec::new();
        for entity_type in types {
            match counts.iter_mut().find(|(own, _)| *own == entity_type) {
                Some((_, count)) => *count += 1,
                None => counts.push((entity_type, 1)),
            }
        }
        counts.retain(|(entity_type, count)| *count > self.cache.count(entity_type));
        counts.iter().for_each(|&(entity_type, count)| self.cache.reserve(entity_type, count));
        counts.into_iter().map(|(entity_type, _)| entity_type).collect()
    }

    /// Stores values, and leaves in `edits` those that they replaced. It does nothing about the indexes.
    #[inline]
    fn store(&mut self, entity: &AnyEntity, tracked: &mut Tracked, edits: &mut Edits) -> Result<()> {
        for (property, value) in edits {
            *value = self.store_value(entity, tracked, property, std::mem::take(value))?;
        }
        Ok(())
    }

    /// Stores a value, and gives the one that it replaced.
    #[inline]
    fn store_value(
        &mut self,
        entity: &AnyEntity,
        tracked: &mut Tracked,
        property: &'static DataProperty,
        value: Value,
    ) -> Result<Value> {
        let old = property.read(&*tracked.record).into_owned();
        property.write(<dyn Record>::make_mut(&mut tracked.record), value)?;
        self.journal.push(entity, Change::Value(property, old.clone()));
        Ok(old)
    }

    /// Stores values in several entities and files them anew, all at once, so that keys can change places.
    /// It leaves the old values in the batch.
    pub fn rewrite(&mut self, batch: &mut [(AnyEntity, Edits)]) -> Result<()> {
        let entries = |edits: &Edits| {
            let of = |(property, _): &(&DataProperty, Value)| {
                property.is_key().then_some(Entries::All).or(property.is_foreign_key().then_some(Entries::ForeignKeys))
            };
            edits.iter().filter_map(of).max()
        };
        for (entity, entries) in batch.iter().filter_map(|(entity, edits)| Some((entity, entries(edits)?))) {
            self.journal.push(entity, Change::Unfiled);
            self.unfile(entity, entries);
        }
        for (entity, edits) in batch.iter_mut().filter(|(_, edits)| !edits.is_empty()) {
            self.store(entity, &mut entity.lock(), edits)?;
        }
        for (entity, edits) in &*batch {
            if let Some(entries) = entries(edits) {
                self.forget_clearing(entity, edits);
                self.file(entity, entries)?;
            }
        }
        Ok(())
    }

    /// [`rewrite`](Self::rewrite) for one entity.
    #[inline]
    pub fn write(&mut self, entity: &AnyEntity, edits: Edits) -> Result<()> {
        self.write_locked(entity, entity.lock(), edits)
    }

    #[inline]
    fn write_locked(
        &mut self,
        entity: &AnyEntity,
        mut tracked: MutexGuard<'_, Tracked>,
        mut edits: Edits,
    ) -> Result<()> {
        if !has_keys(&edits) {
            return self.store(entity, &mut tracked, &mut edits);
        }
        drop(tracked);
        self.rewrite(&mut [(entity.clone(), edits)])
    }

    pub fn set_original(&mut self, entity: &AnyEntity, property: &'static DataProperty, value: Option<Value>) {
        let old = replace_original(&mut entity.lock().originals, property, value);
        self.journal.push(entity, Change::Original(property, old));
    }

    /// Forgets the original values of the properties that pass the test.
    pub fn forget_originals(&mut self, entity: &AnyEntity, test: impl Fn(&DataProperty) -> bool) {
        self.drop_originals(entity, &mut entity.lock(), test);
    }

    #[inline]
    fn drop_originals(&mut self, entity: &AnyEntity, tracked: &mut Tracked, test: impl Fn(&DataProperty) -> bool) {
        if tracked.originals.is_empty() {
            return;
        }
        for (property, value) in std::mem::take(&mut tracked.originals) {
            if test(property) {
                self.journal.push(entity, Change::Original(property, Some(value)));
            } else {
                tracked.originals.push((property, value));
            }
        }
    }

    /// Moves an entity to a state, and with that into or out of the indexes.
    pub fn set_status(&mut self, entity: &AnyEntity, status: Status) -> Result<()> {
        let mut tracked = entity.lock();
        let old = tracked.status;
        if old.state == status.state || old.state.is_live() && status.state.is_live() {
            self.store_status(entity, &mut tracked, status);
            return Ok(());
        }
        drop(tracked);
        if !old.state.is_detached() {
            self.unfile(entity, Entries::All);
        }
        self.store_status(entity, &mut entity.lock(), status);
        if !old.state.is_live() {
            self.forget_deletion(entity);
        }
        if status.state.is_detached() { Ok(()) } else { self.file(entity, Entries::All) }
    }

    /// It does nothing about the indexes of keys.
    #[inline]
    fn store_status(&mut self, entity: &AnyEntity, tracked: &mut Tracked, status: Status) {
        let old = std::mem::replace(&mut tracked.status, status);
        if old != status {
            self.journal.push(entity, Change::Status(old));
        }
        if old.state.is_pending() != status.state.is_pending() {
            mark_pending(&mut self.cache, entity, status.state);
        }
        self.may_release |= status.state.is_detached();
    }

    #[inline]
    fn file(&mut self, entity: &AnyEntity, entries: Entries) -> Result<()> {
        self.cache.file(entity, &entity.lock(), entries)?;
        if let Some(notes) = &mut self.notes {
            notes.memberships(&self.cache, entity, entries, 1);
        }
        Ok(())
    }

    fn unfile(&mut self, entity: &AnyEntity, entries: Entries) {
        if let Some(notes) = &mut self.notes {
            notes.memberships(&self.cache, entity, entries, -1);
        }
        self.cache.unfile(entity, &entity.lock(), entries);
    }

    /// Has the entity's errors brought up to date once the operation is over.
    #[inline]
    pub fn check(&mut self, entity: &AnyEntity, check: Check) {
        if check.adds_errors() || !entity.lock().errors().is_empty() {
            self.checks.push((entity.clone(), check));
        }
    }

    #[inline]
    pub fn note(&mut self, write: impl FnOnce(&mut Notes)) {
        if let Some(notes) = &mut self.notes {
            write(notes);
        }
    }

    /// Notes that an entity's values have been replaced as a whole.
    pub fn rewritten(&mut self, entity: &AnyEntity, action: EntityAction) {
        self.note(|notes| notes.rewritten(entity, action));
        self.check(entity, Check::Rewritten);
    }

    #[cold]
    fn roll_back(&mut self) {
        let journal = std::mem::take(&mut self.journal);
        let entities: indexmap::IndexSet<&AnyEntity> = journal.entities(|_| true).collect();
        entities.iter().for_each(|entity| self.cache.unfile(entity, &entity.lock(), Entries::All));
        for (entity, change) in journal.iter().rev() {
            let mut tracked = entity.lock();
            match change {
                // The value came out of this field, so it goes back in.
                Change::Value(property, old) => {
                    _ = property.write(<dyn Record>::make_mut(&mut tracked.record), old.clone())
                }
                Change::Original(property, old) => _ = replace_original(&mut tracked.originals, property, old.clone()),
                Change::Status(old) => tracked.status = *old,
                Change::Held(manager) => (tracked.manager, tracked.is_held) = (manager.clone(), false),
                Change::Fallout(replaced) => _ = self.cache.fallout.put_back(entity, replaced.clone()),
                Change::Unfiled => {}
            }
        }
        for entity in entities {
            let state = self.state_of(entity);
            mark_pending(&mut self.cache, entity, state);
            if state != EntityState::Detached {
                // Every key is as it was, so none is taken twice.
                _ = self.cache.file(entity, &entity.lock(), Entries::All);
            }
        }
    }
}

impl Drop for Operation<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.journal.is_empty() {
            self.roll_back();
        }
    }
}

/// Locks an entity, unless it is being saved. `verb` completes "cannot ... it".
#[inline]
fn lock_idle<'e>(entity: &'e AnyEntity, verb: &str) -> Result<MutexGuard<'e, Tracked>> {
    let idle = Some(entity.lock()).filter(|tracked| tracked.saving != Saving::InFlight);
    idle.ok_or_else(|| Error::InvalidOperation(format!("cannot {verb} {} while it is being saved", entity.key())))
}

#[inline]
fn has_keys(edits: &[(&DataProperty, Value)]) -> bool {
    edits.iter().any(|(property, _)| property.is_in_key())
}

#[inline]
fn mark_pending(cache: &mut Cache, entity: &AnyEntity, state: EntityState) {
    if state.is_pending() {
        cache.pending.insert(entity.clone())
    } else {
        cache.pending.swap_remove(entity)
    };
}

#[inline]
fn replace_original(originals: &mut Edits, property: &'static DataProperty, value: Option<Value>) -> Option<Value> {
    let old = originals.iter().position(|(own, _)| *own == property).map(|at| originals.remove(at).1);
    originals.extend(value.map(|value| (property, value)));
    old
}
