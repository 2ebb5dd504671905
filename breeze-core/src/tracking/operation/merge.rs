//! What happens when a row from a server meets the cache.

use super::{Edits, Image, Operation};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::DataProperty;
use crate::query::{MergeStrategy, Row};
use crate::tracking::{AnyEntity, Check, EntityAction, Saving};

impl Operation<'_> {
    /// Merges a row, and gives the entity that is cached under its key. `began` is when its query began, if it has one.
    ///
    /// A row that was saved since then is stale. If that save deleted it, there is no entity to give.
    pub fn merge(
        &mut self,
        row: Row,
        strategy: MergeStrategy,
        action: EntityAction,
        began: Option<u64>,
    ) -> Result<Option<AnyEntity>> {
        let key = row.key();
        let cached = self.cache.get(key.entity_type, &key.key).cloned();
        if began.is_some_and(|began| self.cache.saves.is_newer(&key, began)) {
            return Ok(cached);
        }
        let Some(entity) = cached else {
            let image = Image { record: row.record, status: EntityState::Unchanged.into(), originals: Vec::new() };
            let entity = self.arrive(image, EntityAction::AttachOnQuery)?;
            self.merged(&entity, action);
            return Ok(Some(entity));
        };
        let Some((state, saving)) = self.first_merge(&entity) else { return Ok(Some(entity)) };
        match strategy {
            MergeStrategy::Disallowed => return Err(Error::DuplicateKey(key)),
            MergeStrategy::SkipMerge => {}
            MergeStrategy::PreserveChanges if state.is_pending() => {}
            // What became of its save decides what it is; the row cannot tell.
            _ if saving != Saving::No => {}
            MergeStrategy::PreserveChanges | MergeStrategy::OverwriteChanges => {
                let is_given = |property: &DataProperty| !property.is_unmapped() || row.mentioned.contains(&property);
                self.overwrite(&entity, &*row.record, is_given)?;
                self.forget_originals(&entity, is_given);
                if state != EntityState::Unchanged {
                    self.revive(&entity, EntityState::Unchanged.into())?;
                }
                self.rewritten(&entity, action);
                self.merged(&entity, action);
            }
        }
        Ok(Some(entity))
    }

    /// Gives an entity another struct's values, in the properties that pass the test. It is not an edit.
    pub fn overwrite(
        &mut self,
        entity: &AnyEntity,
        from: &dyn Record,
        test: impl Fn(&DataProperty) -> bool,
    ) -> Result<()> {
        let tracked = entity.lock();
        let differing = |property: &&'static DataProperty| {
            let value = property.read(from);
            (!value.is_identical(&property.read(&*tracked.record)) && test(property))
                .then(|| (*property, value.into_owned()))
        };
        let edits: Edits = entity.entity_type().properties().iter().filter_map(differing).collect();
        self.write_locked(entity, tracked, edits)
    }

    /// Makes a stored row the base of the mapped properties that `moves` passes. One that `is_mine` passes keeps its
    /// value, as an edit of the row's; the rest take the row's.
    pub fn rebase(
        &mut self,
        entity: &AnyEntity,
        row: &dyn Record,
        is_mine: impl Fn(&DataProperty) -> bool,
        moves: impl Fn(&DataProperty) -> bool,
    ) -> Result<()> {
        let moves = |property: &DataProperty| !property.is_unmapped() && moves(property);
        let is_mine = |property: &DataProperty| is_mine(property) && !property.is_kept_by_server();
        self.overwrite(entity, row, |property| moves(property) && !is_mine(property))?;
        self.forget_originals(entity, moves);
        for property in entity.entity_type().mapped().filter(|property| is_mine(property) && moves(property)) {
            let stored = property.read(row).into_owned();
            if stored != entity.value(property) {
                self.set_original(entity, property, Some(stored));
            }
        }
        Ok(())
    }

    /// Marks an entity as merged by this operation. If it was not yet, gives what decides a merge.
    pub(super) fn first_merge(&mut self, entity: &AnyEntity) -> Option<(EntityState, Saving)> {
        let (number, mut tracked) = (self.merge_number(), entity.lock());
        (std::mem::replace(&mut tracked.merged_in, number) != number).then_some((tracked.status.state, tracked.saving))
    }

    #[inline]
    pub(super) fn merge_number(&mut self) -> u32 {
        if self.merge == 0 {
            self.cache.merges = self.cache.merges.checked_add(1).unwrap_or(1);
            self.merge = self.cache.merges;
        }
        self.merge
    }

    fn merged(&mut self, entity: &AnyEntity, action: EntityAction) {
        if action == EntityAction::MergeOnQuery && self.cache.settings.validation.on_query {
            self.check(entity, Check::Whole);
        }
    }
}
