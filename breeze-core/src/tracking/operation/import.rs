//! What happens when an entity from an export meets the cache.

use super::{KeyMove, Operation};
use crate::error::{Error, Result};
use crate::metadata::EntityKey;
use crate::query::MergeStrategy;
use crate::tracking::{AnyEntity, Saving, Snapshot, Status};

impl Operation<'_> {
    /// Merges a snapshot. It gives the entity that is cached under its key, and whether that is now like the snapshot.
    ///
    /// A Deleted snapshot deletes nothing else: what its deletion did to others is in their own snapshots.
    pub fn import(&mut self, snapshot: Snapshot, strategy: MergeStrategy) -> Result<(AnyEntity, bool)> {
        let key = snapshot.key();
        let Some(entity) = self.cache.reach_key(key.entity_type, &key.key).find(&key).cloned() else {
            return Ok((self.create(snapshot)?, true));
        };
        if entity.entity_type() != key.entity_type {
            return Ok(if self.make_way(&entity, strategy)? {
                (self.create(snapshot)?, true)
            } else {
                (entity, false)
            });
        }
        let Some((state, saving)) = self.begin_merge(&entity) else {
            return Err(Error::Malformed(format!("the export has {key} twice")));
        };
        let overwrites = match strategy {
            MergeStrategy::Disallowed => return Err(Error::DuplicateKey(key)),
            MergeStrategy::SkipMerge => false,
            MergeStrategy::PreserveChanges => saving == Saving::No && !state.is_pending(),
            MergeStrategy::OverwriteChanges => saving == Saving::No,
        };
        if overwrites {
            self.overwrite(&entity, &*snapshot.record, |_| true)?;
            self.set_originals(&entity, snapshot.originals);
            if snapshot.status.state.is_deleted() {
                self.set_status(&entity, snapshot.status)?;
            } else {
                self.revive(&entity, snapshot.status)?;
            }
            self.note_merged(&entity);
        }
        Ok((entity, overwrites))
    }

    /// Gives new entities the keys that their copies have got in another cache. It gives the entities whose keys have
    /// changed, among which are children.
    pub fn take_keys(&mut self, keys: Vec<(AnyEntity, EntityKey)>) -> Result<Vec<AnyEntity>> {
        let mut moves = Vec::new();
        for (entity, new) in keys {
            self.set_status(&entity, Status { has_temporary_key: false, ..entity.status() })?;
            let old = entity.key();
            moves.push((Some(entity), KeyMove { old, new }));
        }
        let batch = self.plan_new_keys(moves);
        let mut rekeyed = Vec::new();
        for (entity, edits) in &batch {
            let new = entity.key_after(edits);
            if entity.key() == new {
                continue;
            }
            self.require_idle(entity, "change the key of")?;
            // A query has brought the saved row already, as a second entity.
            if let Some(twin) = self.cache.rows.find(&new).cloned()
                && twin.state().is_unchanged()
            {
                self.remove(&twin)?;
            }
            rekeyed.push(entity.clone());
        }
        self.write_new_keys(batch)?;
        Ok(rekeyed)
    }

    /// Makes a new entity an edit of the row that its copy has become, by a save from another cache.
    pub fn learn_of_save(&mut self, entity: &AnyEntity, saved: &Snapshot) -> Result<()> {
        self.rebase(entity, &*saved.stored_row()?, |property| !property.is_filled_by_server(), |_| true)?;
        self.set_status(entity, entity.state_by_originals().into())
    }
}
