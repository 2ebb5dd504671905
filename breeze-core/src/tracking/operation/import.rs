//! What happens when an entity from an export meets the cache.

use std::sync::Arc;

use super::{Batch, Operation, keys_around};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey, RealKeys};
use crate::query::MergeStrategy;
use crate::tracking::{AnyEntity, EntityAction, Saving, Status};
use crate::value::{Key, Value};

/// All that a cache keeps of one entity, at one moment.
#[derive(Clone)]
pub(crate) struct Image {
    pub record: Arc<dyn Record>,
    pub status: Status,
    pub originals: Vec<(&'static DataProperty, Value)>,
}

impl Image {
    pub fn of(entity: &AnyEntity) -> Self {
        let tracked = entity.lock();
        Self { record: Arc::clone(&tracked.record), status: tracked.status, originals: tracked.originals.to_vec() }
    }

    pub fn key(&self) -> EntityKey {
        let entity_type = self.record.record_type();
        EntityKey::from_parts(entity_type, entity_type.key_of(&*self.record))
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
                part.write(<dyn Record>::make_mut(&mut self.record), new)?;
            }
        }
        self.originals.iter_mut().for_each(|(part, value)| *value = keys.value(part, std::mem::take(value)));
        Ok(())
    }

    /// Turns the image of a new entity into an edit of the row that it has become, which another image is based on.
    pub fn make_edit_of(&mut self, saved: &Self) -> Result<()> {
        let row = saved.stored_row()?;
        self.originals.clear();
        for property in self.record.record_type().mapped() {
            let stored = property.read(&*row).into_owned();
            if property.read(&*self.record) == stored {
                continue;
            }
            if property.is_kept_by_server() || property.is_filled_by_server() {
                property.write(<dyn Record>::make_mut(&mut self.record), stored)?;
            } else {
                self.originals.push((property, stored));
            }
        }
        self.status = if self.originals.is_empty() { EntityState::Unchanged } else { EntityState::Modified }.into();
        Ok(())
    }

    /// Its struct with the original values.
    fn stored_row(&self) -> Result<Arc<dyn Record>> {
        let mut row = Arc::clone(&self.record);
        for (property, value) in &self.originals {
            property.write(<dyn Record>::make_mut(&mut row), value.clone())?;
        }
        Ok(row)
    }
}

impl Operation<'_> {
    /// Gives new entities the keys that their copies have got in another cache. It gives the entities whose keys have
    /// changed, among which are children.
    pub fn take_keys(&mut self, keys: Vec<(AnyEntity, Key)>) -> Result<Vec<AnyEntity>> {
        let (mut batch, mut moves) = (Batch::default(), Vec::new());
        for (entity, key) in keys {
            let entity_type = entity.entity_type();
            self.set_status(&entity, Status { has_temporary_key: false, ..entity.status() })?;
            moves.push((entity_type, entity.key().key, key.clone()));
            batch.insert(entity, entity_type.key().iter().copied().zip(key.values()).collect());
        }
        self.carry(&mut batch, moves);
        let mut rekeyed = Vec::new();
        for (entity, edits) in &batch {
            let (old, new) = keys_around(entity, edits);
            if old == new {
                continue;
            }
            self.ensure_idle(entity, "change the key of")?;
            // A query has brought the saved row already, as a second entity.
            if let Some(twin) = self.cache.get(entity.entity_type(), &new).cloned()
                && twin.state() == EntityState::Unchanged
            {
                self.leave(&twin, false)?;
            }
            rekeyed.push(entity.clone());
        }
        let mut batch: Vec<_> = batch.into_iter().collect();
        self.rewrite(&mut batch)?;
        for (entity, _) in &batch {
            self.rewritten(entity, EntityAction::MergeOnImport);
        }
        Ok(rekeyed)
    }

    /// Makes a new entity an edit of the row that its copy has become, by a save from another cache.
    pub fn learn_of_save(&mut self, entity: &AnyEntity, saved: &Image) -> Result<()> {
        self.rebase(entity, &*saved.stored_row()?, |property| !property.is_filled_by_server(), |_| true)?;
        self.set_status(entity, entity.state_by_originals().into())
    }

    /// Merges an image, and gives the entity that is cached under its key, and whether that is now like the image.
    ///
    /// A Deleted image deletes nothing else: what its deletion did to others is in their own images.
    pub fn import(&mut self, image: Image, strategy: MergeStrategy) -> Result<(AnyEntity, bool)> {
        let key = image.key();
        let Some(entity) = self.cache.get(key.entity_type, &key.key).cloned() else {
            return Ok((self.arrive(image, EntityAction::AttachOnImport)?, true));
        };
        let Some((state, saving)) = self.first_merge(&entity) else {
            return Err(Error::Malformed(format!("the export has {key} twice")));
        };
        let is_idle = saving == Saving::No;
        let overwrites = match strategy {
            MergeStrategy::Disallowed => return Err(Error::DuplicateKey(key)),
            MergeStrategy::SkipMerge => false,
            MergeStrategy::PreserveChanges => is_idle && !state.is_pending(),
            MergeStrategy::OverwriteChanges => is_idle,
        };
        if overwrites {
            self.overwrite(&entity, &*image.record, |_| true)?;
            self.set_originals(&entity, image.originals);
            if image.status.state == EntityState::Deleted {
                self.set_status(&entity, image.status)?;
            } else {
                self.revive(&entity, image.status)?;
            }
            self.rewritten(&entity, EntityAction::MergeOnImport);
        }
        Ok((entity, overwrites))
    }

    /// Replaces all of an entity's original values.
    pub fn set_originals(&mut self, entity: &AnyEntity, originals: Vec<(&'static DataProperty, Value)>) {
        self.forget_originals(entity, |_| true);
        originals.into_iter().for_each(|(property, value)| self.set_original(entity, property, Some(value)));
    }
}
