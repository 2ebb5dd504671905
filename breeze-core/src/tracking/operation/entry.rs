//! How an entity enters a cache: by add, by attach, or by being linked to one that is in it.

use super::interceptor::{key_after, relations_in};
use super::{Edits, Operation};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::query::MergeStrategy;
use crate::tracking::{AnyEntity, Check, EntityAction, Status, Tracker};
use crate::value::Value;

/// An entity that may have to enter the cache, with the key that the application's generator has made for it.
pub(crate) struct Entry {
    pub entity: AnyEntity,
    key: Option<Value>,
}

impl Entry {
    pub fn new(tracker: &Tracker, entity: AnyEntity) -> Result<Self> {
        Ok(Self { key: tracker.custom_key(&entity)?, entity })
    }

    /// For an entity that needs no key from the application's generator.
    pub fn keyed(entity: AnyEntity) -> Self {
        Self { entity, key: None }
    }
}

impl Operation<'_> {
    /// Puts an entity in the cache, with these values for its foreign keys, and gives the entity that is then cached
    /// under its key. That is another one after a merge, and after a Deleted one has been revived.
    pub fn enter(
        &mut self,
        entry: Entry,
        state: EntityState,
        strategy: MergeStrategy,
        mut links: Edits,
    ) -> Result<AnyEntity> {
        let Entry { entity, key: custom_key } = entry;
        if state == EntityState::Detached {
            return Err(Error::InvalidOperation(format!("cannot attach {} as Detached", entity.key())));
        }
        if self.holds(&entity) {
            return Ok(entity);
        }
        let hold = self.journal.next();
        self.hold(&entity)?;
        self.displace_others(&entity, &links)?;
        let entity_type = entity.entity_type();
        let tracked = entity.lock();
        let (key, was_temporary) =
            (key_after(entity_type.key(), &*tracked.record, &links), tracked.status.has_temporary_key);
        drop(tracked);
        let existing = self.cache.get(entity_type, &key).cloned();
        let mut status = Status { is_forced: state == EntityState::Modified, ..state.into() };
        if state == EntityState::Added {
            let is_unset = entity_type.key().iter().zip(key.values()).all(|(part, value)| part.is_unset(&value));
            status.has_temporary_key = was_temporary;
            match entity_type.generated_key() {
                Some(property) if is_unset || (status.has_temporary_key && existing.is_some()) => {
                    let key = custom_key.map_or_else(|| self.cache.temporary_key(property), Ok)?;
                    self.store_value(&entity, &mut entity.lock(), property, key)?;
                    status.has_temporary_key = true;
                    return self.insert_displacing(entity, status, links);
                }
                None if is_unset => {
                    return Err(Error::InvalidOperation(format!(
                        "cannot add this {entity_type}: its key is not set; set it first, or mark the key `generated`"
                    )));
                }
                _ => {}
            }
        }
        let Some(existing) = existing else { return self.insert_displacing(entity, status, links) };
        // The given entity only lends its values, and was never this manager's.
        if let Some(earlier) = self.journal.remove_hold(hold) {
            let mut tracked = entity.lock();
            (tracked.manager, tracked.is_held) = (earlier, false);
        }
        let record = entity.record();
        let given = entity_type.properties().iter().filter(|property| links.iter().all(|(own, _)| own != *property));
        let mut values: Edits = given.map(|property| (*property, property.read(&*record).into_owned())).collect();
        values.append(&mut links);
        self.meet(&existing, values, status, strategy)?;
        Ok(existing)
    }

    /// [`insert`](Self::insert), where a new entity takes the place of a one-to-one's child, as a set would.
    fn insert_displacing(&mut self, entity: AnyEntity, status: Status, links: Edits) -> Result<AnyEntity> {
        let entity = self.insert(entity, status, links)?;
        if status.state == EntityState::Added {
            for relation in entity.entity_type().relations() {
                self.rivals(&entity, relation).iter().try_for_each(|rival| self.release_child(rival, relation))?;
            }
        }
        Ok(entity)
    }

    /// Files an entity that the operation has taken hold of, and whose key is free.
    pub(super) fn insert(&mut self, entity: AnyEntity, status: Status, mut links: Edits) -> Result<AnyEntity> {
        let relations: Vec<_> = relations_in(&entity, &links).collect();
        links.retain(|(property, value)| entity.value(property) != *value);
        if !links.is_empty() {
            self.store(&entity, &mut entity.lock(), &mut links)?;
        }
        links
            .iter()
            .for_each(|(property, old)| self.note(|notes| notes.property(&entity, &entity.lock(), property, old)));
        if status.state == EntityState::Deleted {
            self.set_status(&entity, EntityState::Unchanged.into())?;
            self.delete(&entity)?;
        } else {
            self.set_status(&entity, status)?;
        }
        if self.notes.is_some() {
            relations.into_iter().for_each(|relation| self.note_reference(&entity, relation, None));
        }
        if self.cache.settings.validation.on_attach {
            self.check(&entity, Check::Whole);
        }
        Ok(entity)
    }

    /// Decides what the values of an incoming entity do to the cached one with the same key.
    fn meet(&mut self, existing: &AnyEntity, mut values: Edits, status: Status, strategy: MergeStrategy) -> Result<()> {
        let cached = existing.state();
        match strategy {
            MergeStrategy::Disallowed if status.state == EntityState::Added && cached == EntityState::Deleted => {
                self.ensure_idle(existing, "add again")?;
                // The stored row is still there, so what the server keeps in it is still right.
                values.retain(|(property, _)| !property.is_concurrency() && !property.is_filled_by_server());
                self.revive(existing, Status { state: EntityState::Modified, ..existing.status() })?;
                self.assign(existing, values)
            }
            MergeStrategy::Disallowed => Err(Error::DuplicateKey(existing.key())),
            MergeStrategy::SkipMerge => Ok(()),
            MergeStrategy::PreserveChanges if cached.is_pending() => Ok(()),
            MergeStrategy::PreserveChanges | MergeStrategy::OverwriteChanges => {
                self.ensure_idle(existing, "overwrite")?;
                self.write(existing, values)?;
                self.forget_originals(existing, |_| true);
                self.rewritten(existing, EntityAction::Attach);
                if self.cache.settings.validation.on_attach {
                    self.check(existing, Check::Whole);
                }
                if status.state != EntityState::Deleted {
                    return self.revive(existing, status);
                }
                self.revive(existing, EntityState::Unchanged.into())?;
                self.delete(existing)
            }
        }
    }
}
