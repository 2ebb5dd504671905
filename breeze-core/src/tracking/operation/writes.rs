//! The only steps that write to a cache or to its entities. Each records what it replaced in the change set.
//!
//! They keep the indexes right, and apply no other rule.

use std::sync::Arc;

use smallvec::SmallVec;

use super::Operation;
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::lock::BriefGuard;
use crate::metadata::{DataProperty, EntityKey, EntityType};
use crate::tracking::cache::Indexes;
use crate::tracking::change_set::WriteKind;
use crate::tracking::tracked::Tracked;
use crate::tracking::{AnyEntity, CascadeEntry, Change, Edits, SaveStatus, SentSave, Snapshot, Status};
use crate::value::Value;

/// Values.
impl Operation<'_> {
    /// Stores a value in the place of `old`. It does nothing about the indexes.
    #[inline]
    pub(super) fn replace_value(
        &mut self,
        entity: &AnyEntity,
        tracked: &mut Tracked,
        (property, value): (&'static DataProperty, Value),
        old: Value,
        kind: WriteKind,
    ) -> Result<()> {
        property.write(<dyn Record>::make_mut(&mut tracked.record), value)?;
        self.changes.push(entity, Change::Value { property, old, kind });
        Ok(())
    }

    /// The same for several values. It leaves in `edits` those that they replaced.
    #[inline]
    pub(super) fn store_values(
        &mut self,
        entity: &AnyEntity,
        tracked: &mut Tracked,
        edits: &mut Edits,
        kind: WriteKind,
    ) -> Result<()> {
        for (property, value) in edits {
            let new = std::mem::replace(value, property.read(&*tracked.record).into_owned());
            self.replace_value(entity, tracked, (property, new), value.clone(), kind)?;
        }
        Ok(())
    }

    /// Stores values in several entities and indexes them anew, all at once, so that keys can change places.
    /// It leaves in `batch` the values that they replaced.
    pub(super) fn write_together(&mut self, batch: &mut [(AnyEntity, Edits)], kind: WriteKind) -> Result<()> {
        for (entity, edits) in &*batch {
            if let Some(indexes) = indexes_reached(edits) {
                self.changes.push(entity, Change::Unindexed);
                self.unindex(entity, indexes);
            }
        }
        for (entity, edits) in batch.iter_mut().filter(|(_, edits)| !edits.is_empty()) {
            self.store_values(entity, &mut entity.lock(), edits, kind)?;
        }
        for (entity, edits) in &*batch {
            if let Some(indexes) = indexes_reached(edits) {
                self.forget_unlinking(entity, edits);
                self.index(entity, indexes)?;
            }
        }
        Ok(())
    }

    /// Overwrites values of one entity. It is not an edit, so it keeps no originals.
    #[inline]
    pub(super) fn write(&mut self, entity: &AnyEntity, edits: Edits) -> Result<()> {
        self.write_locked(entity, entity.lock(), edits)
    }

    #[inline]
    pub(super) fn write_locked(
        &mut self,
        entity: &AnyEntity,
        mut tracked: BriefGuard<'_, Tracked>,
        mut edits: Edits,
    ) -> Result<()> {
        if edits.iter().all(|(property, _)| !property.is_in_key()) {
            return self.store_values(entity, &mut tracked, &mut edits, WriteKind::Overwrite);
        }
        drop(tracked);
        self.write_together(&mut [(entity.clone(), edits)], WriteKind::Overwrite)
    }
}

/// The indexes in which some edits move an entity, if there are any.
fn indexes_reached(edits: &Edits) -> Option<Indexes> {
    if edits.iter().any(|(property, _)| property.is_key()) {
        Some(Indexes::All)
    } else if edits.iter().any(|(property, _)| property.is_foreign_key()) {
        Some(Indexes::ForeignKeys)
    } else {
        None
    }
}

/// Original values.
impl Operation<'_> {
    pub fn set_original(&mut self, entity: &AnyEntity, property: &'static DataProperty, value: Option<Value>) {
        let old = entity.lock().replace_original(property, value);
        self.changes.push(entity, Change::Original { property, old });
    }

    /// The same for a property that has none yet.
    #[inline]
    pub(super) fn add_original(
        &mut self,
        entity: &AnyEntity,
        tracked: &mut Tracked,
        property: &'static DataProperty,
        value: Value,
    ) {
        if tracked.originals.is_empty() {
            tracked.originals.reserve_exact(1);
        }
        tracked.originals.push((property, value));
        self.changes.push(entity, Change::Original { property, old: None });
    }

    /// Replaces all of an entity's original values.
    pub(super) fn set_originals(&mut self, entity: &AnyEntity, originals: Vec<(&'static DataProperty, Value)>) {
        self.forget_originals(entity, |_| true);
        for (property, value) in originals {
            self.set_original(entity, property, Some(value));
        }
    }

    /// Forgets the original values of the properties that pass the test.
    pub fn forget_originals(&mut self, entity: &AnyEntity, test: impl Fn(&DataProperty) -> bool) {
        self.forget_originals_locked(entity, &mut entity.lock(), test);
    }

    #[inline]
    pub(super) fn forget_originals_locked(
        &mut self,
        entity: &AnyEntity,
        tracked: &mut Tracked,
        test: impl Fn(&DataProperty) -> bool,
    ) {
        if tracked.originals.is_empty() {
            return;
        }
        for (property, value) in std::mem::take(&mut tracked.originals) {
            if test(property) {
                self.changes.push(entity, Change::Original { property, old: Some(value) });
            } else {
                tracked.originals.push((property, value));
            }
        }
    }
}

/// States, and entering the cache.
impl Operation<'_> {
    /// Moves an entity to a state, and with that into or out of the indexes.
    pub fn set_status(&mut self, entity: &AnyEntity, status: Status) -> Result<()> {
        let mut tracked = entity.lock();
        let (old, new) = (tracked.status.state, status.state);
        if old == new || old.is_live() && new.is_live() {
            self.store_status(entity, &mut tracked, status);
            return Ok(());
        }
        drop(tracked);
        if !old.is_detached() {
            self.unindex(entity, Indexes::All);
        }
        self.store_status(entity, &mut entity.lock(), status);
        if !old.is_live() {
            self.forget_deletion(entity);
        }
        if !new.is_detached() {
            self.index(entity, Indexes::All)?;
        }
        Ok(())
    }

    /// It does nothing about the indexes of keys.
    #[inline]
    pub(super) fn store_status(&mut self, entity: &AnyEntity, tracked: &mut Tracked, status: Status) {
        let old = std::mem::replace(&mut tracked.status, status);
        if old != status {
            self.changes.push(entity, Change::Status(old));
        }
        if old.state.is_pending() != status.state.is_pending() {
            self.cache.rows.update_pending(entity, status.state);
        }
        self.may_release |= status.state.is_detached();
    }

    /// Takes hold of a Detached entity, so that nothing else can write to it or attach it.
    pub(super) fn hold(&mut self, entity: &AnyEntity) -> Result<()> {
        self.admit(entity.entity_type())?;
        let mut tracked = entity.lock();
        if tracked.is_held_by(self.tracker) {
            return Ok(());
        }
        if tracked.is_held && tracked.manager.strong_count() > 0 {
            drop(tracked);
            let key = entity.key();
            return Err(Error::InvalidOperation(format!("{key} belongs to another manager; detach it there first")));
        }
        if tracked.is_held {
            tracked.orphan();
        }
        tracked.is_held = true;
        tracked.merged_in = 0;
        let earlier = std::mem::replace(&mut tracked.manager, Arc::downgrade(self.tracker));
        self.changes.push(entity, Change::Held(earlier));
        self.may_release = true;
        if let Some(listeners) = tracked.listeners().filter(|listeners| !listeners.is_empty()) {
            self.cache.subscribers.observe(listeners);
        }
        Ok(())
    }

    /// Takes back the hold that is at a position in the change set, as if the entity had never been this manager's.
    pub(super) fn cancel_hold(&mut self, entity: &AnyEntity, position: usize) {
        if let Some(earlier) = self.changes.remove_hold(position) {
            let mut tracked = entity.lock();
            tracked.manager = earlier;
            tracked.is_held = false;
        }
    }

    /// Makes an entity in the cache, for values from elsewhere.
    #[inline]
    pub fn create(&mut self, Snapshot { record, status, originals }: Snapshot) -> Result<AnyEntity> {
        let entity_type = record.record_type();
        self.admit(entity_type)?;
        let tracked = Tracked {
            manager: Arc::downgrade(self.tracker),
            is_held: true,
            status,
            merged_in: self.merge_number(),
            originals: originals.into_iter().collect(),
            ..Tracked::new(record)
        };
        let entity = AnyEntity::new(entity_type, tracked);
        self.changes.push_arrival(&entity);
        if status.state.is_pending() {
            self.cache.rows.update_pending(&entity, status.state);
        }
        self.index(&entity, Indexes::All)?;
        Ok(entity)
    }

    /// Makes room for merging entities of these types, so that nothing grows step by step. It gives the types of which
    /// there are more than the cache has.
    pub fn reserve(&mut self, types: impl Iterator<Item = &'static EntityType>) -> Vec<&'static EntityType> {
        let mut counts: SmallVec<[(&'static EntityType, usize); 4]> = SmallVec::new();
        for entity_type in types {
            match counts.iter_mut().find(|(counted, _)| *counted == entity_type) {
                Some((_, count)) => *count += 1,
                None => counts.push((entity_type, 1)),
            }
        }
        let mut growing = Vec::new();
        for (entity_type, count) in counts {
            if count > self.cache.rows.count(entity_type) {
                self.cache.rows.reserve(entity_type, count);
                growing.push(entity_type);
            }
        }
        growing
    }

    #[inline]
    fn admit(&mut self, entity_type: &'static EntityType) -> Result<()> {
        self.cache.rows.admit(entity_type, || self.tracker.model.admit(entity_type))
    }

    #[inline]
    fn index(&mut self, entity: &AnyEntity, indexes: Indexes) -> Result<()> {
        self.cache.rows.index(entity, &entity.lock(), indexes)?;
        self.note_memberships(entity, indexes, 1);
        Ok(())
    }

    fn unindex(&mut self, entity: &AnyEntity, indexes: Indexes) {
        self.note_memberships(entity, indexes, -1);
        self.cache.rows.unindex(entity, &entity.lock(), indexes);
    }
}

/// The cache's other parts.
impl Operation<'_> {
    /// Puts a save on the list of open ones, or says what is now known of it.
    pub fn open_save(&mut self, save: &Arc<SentSave>, status: SaveStatus) {
        self.cache.saves.set_status(&mut self.changes, save, Some(status));
    }

    pub fn close_save(&mut self, save: &Arc<SentSave>) {
        self.cache.saves.set_status(&mut self.changes, save, None);
    }

    /// A key that no entity has and no foreign key points at.
    pub fn issue_temporary_key(&mut self, property: &'static DataProperty) -> Result<Value> {
        self.cache.issue_temporary_key(&mut self.changes, property)
    }

    /// Keeps a temporary key that another cache has issued from being issued here.
    pub fn skip_temporary_key(&mut self, key: &EntityKey) {
        self.cache.temporary_keys.skip(&mut self.changes, key);
    }

    /// Notes that a temporary key has lost its entity, so that a foreign key which holds it cannot be saved.
    pub fn abandon_temporary_key(&mut self, key: EntityKey) {
        self.cache.temporary_keys.abandon(&mut self.changes, key);
    }

    /// Sets what is remembered of a deletion that started at an entity or reached it, and gives what was.
    pub fn set_cascade(&mut self, entity: &AnyEntity, entry: CascadeEntry) -> CascadeEntry {
        self.cache.cascades.set(&mut self.changes, entity, entry)
    }
}
