//! How an entity enters a cache: by add, by attach, or by being linked to one that is in it.

use super::Operation;
use super::keys::relations_in;
use super::notices::OldReference;
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::query::MergeStrategy;
use crate::tracking::change_set::WriteKind;
use crate::tracking::{AnyEntity, Edits, EntityAction, Recheck, Status, Tracker};
use crate::value::Value;

/// An entity that may have to enter the cache, with the key that the application's generator has made for it.
pub(crate) struct Incoming {
    pub entity: AnyEntity,
    custom_key: Option<Value>,
}

impl Incoming {
    /// It runs the application's code, so it comes before the operation.
    pub fn new(tracker: &Tracker, entity: AnyEntity) -> Result<Self> {
        Ok(Self { custom_key: tracker.custom_key(&entity)?, entity })
    }

    /// For an entity that needs no key from the application's generator.
    pub fn with_key(entity: AnyEntity) -> Self {
        Self { entity, custom_key: None }
    }
}

impl Operation<'_> {
    /// Puts an entity in the cache, with these values for its foreign keys, and gives the entity that is then cached
    /// under its key. That is another one after a merge, and after a Deleted one has been revived.
    pub fn attach(
        &mut self,
        Incoming { entity, custom_key }: Incoming,
        state: EntityState,
        strategy: MergeStrategy,
        links: Edits,
    ) -> Result<AnyEntity> {
        if state.is_detached() {
            return Err(Error::InvalidOperation(format!("cannot attach {} as Detached", entity.key())));
        }
        if self.holds(&entity) {
            return Ok(entity);
        }
        let hold = self.changes.next_position();
        self.hold(&entity)?;
        self.displace_others(&entity, &links)?;
        let (entity_type, key) = (entity.entity_type(), entity.key_after(&links));
        let mut existing = self.cache.reach_key(entity_type, &key.key).find(&key).cloned();
        let mut status = Status { is_forced: state.is_modified(), ..state.into() };
        if state.is_added() {
            status.has_temporary_key = entity.status().has_temporary_key;
            let is_unset = entity_type.key().iter().zip(key.key.values()).all(|(part, value)| part.is_unset(&value));
            match entity_type.generated_key() {
                Some(property) if is_unset || (status.has_temporary_key && existing.is_some()) => {
                    let key = match custom_key {
                        Some(key) => key,
                        None => self.issue_temporary_key(property)?,
                    };
                    let mut edits = Edits::from_buf([(property, key)]);
                    self.store_values(&entity, &mut entity.lock(), &mut edits, WriteKind::Overwrite)?;
                    status.has_temporary_key = true;
                    existing = None;
                }
                None if is_unset => {
                    return Err(Error::InvalidOperation(format!(
                        "cannot add this {entity_type}: its key is not set; set it first, or mark the key `generated`"
                    )));
                }
                _ => {}
            }
        }
        if let Some(existing) = existing {
            if existing.entity_type() != entity_type {
                return Err(Error::DuplicateKey(existing.key()));
            }
            // The given entity only lends its values.
            self.cancel_hold(&entity, hold);
            self.merge_attached(&existing, values_with(&entity, links), status, strategy)?;
            return Ok(existing);
        }
        self.insert(&entity, status, links)?;
        if state.is_added() {
            // It takes the place of a one-to-one's child, as a set would.
            for relation in entity_type.relations().iter().filter(|relation| relation.is_one_to_one()) {
                if let Some(parent) = relation.parent_key(&*entity.record()) {
                    self.cache.reach_children(relation, &parent);
                }
                for rival in self.rivals(&entity, relation) {
                    self.release_child(&rival, relation)?;
                }
            }
        }
        Ok(entity)
    }

    /// Indexes an entity that the operation has taken hold of, and whose key is free.
    pub(super) fn insert(&mut self, entity: &AnyEntity, status: Status, mut links: Edits) -> Result<()> {
        let mut references = Vec::new();
        if self.cache.subscribers.is_observed() {
            for relation in relations_in(entity, &links) {
                references.push(OldReference { child: entity.clone(), relation, parent: None });
            }
        }
        links.retain(|(property, value)| entity.value(property) != *value);
        if !links.is_empty() {
            self.store_values(entity, &mut entity.lock(), &mut links, WriteKind::Set)?;
        }
        if status.state.is_deleted() {
            self.set_status(entity, EntityState::Unchanged.into())?;
            self.delete(entity)?;
        } else {
            self.set_status(entity, status)?;
        }
        self.note_references(references);
        if self.cache.settings.validation.on_attach {
            self.recheck(entity, Recheck::Everything);
        }
        Ok(())
    }

    /// Decides what the values of an incoming entity do to the cached one with the same key.
    fn merge_attached(
        &mut self,
        existing: &AnyEntity,
        mut values: Edits,
        status: Status,
        strategy: MergeStrategy,
    ) -> Result<()> {
        match strategy {
            MergeStrategy::Disallowed if status.state.is_added() && existing.state().is_deleted() => {
                self.require_idle(existing, "add again")?;
                // The stored row is still there, so what the server keeps in it is still right.
                values.retain(|(property, _)| !property.is_concurrency() && !property.is_filled_by_server());
                self.revive(existing, Status { state: EntityState::Modified, ..existing.status() })?;
                self.assign(existing, values)
            }
            MergeStrategy::Disallowed => Err(Error::DuplicateKey(existing.key())),
            MergeStrategy::SkipMerge => Ok(()),
            MergeStrategy::PreserveChanges if existing.state().is_pending() => Ok(()),
            MergeStrategy::PreserveChanges | MergeStrategy::OverwriteChanges => {
                self.require_idle(existing, "overwrite")?;
                self.write(existing, values)?;
                self.forget_originals(existing, |_| true);
                self.note_rewritten(existing, EntityAction::Attach);
                if self.cache.settings.validation.on_attach {
                    self.recheck(existing, Recheck::Everything);
                }
                if !status.state.is_deleted() {
                    return self.revive(existing, status);
                }
                self.revive(existing, EntityState::Unchanged.into())?;
                self.delete(existing)
            }
        }
    }
}

/// All of an entity's values, with these for its foreign keys.
fn values_with(entity: &AnyEntity, links: Edits) -> Edits {
    let record = entity.record();
    let mut values = Edits::new();
    for &property in entity.entity_type().properties() {
        if links.iter().all(|(linked, _)| *linked != property) {
            values.push((property, property.read(&*record).into_owned()));
        }
    }
    values.extend(links);
    values
}
