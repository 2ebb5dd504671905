//! What happens when a row from a server meets the cache.

use super::Operation;
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Relation};
use crate::query::{MergeStrategy, Row};
use crate::tracking::{AnyEntity, Cause, Edits, OpenQuery, Recheck, Saving, Snapshot};

impl Operation<'_> {
    /// Merges a row of the reply to a request, and gives the entity that is cached under its key. One with pending
    /// changes may be of another type.
    ///
    /// A row that was saved since the request began is stale. If that save deleted it, there is no entity to give.
    pub fn merge(&mut self, row: Row, strategy: MergeStrategy, request: &OpenQuery<'_>) -> Result<Option<AnyEntity>> {
        let key = row.key();
        let mut cached = self.cache.reach_key(key.entity_type, &key.key).find(&key).cloned();
        // A sandbox shows what its manager has.
        let is_draft = self
            .cache
            .drafts
            .as_ref()
            .zip(cached.as_ref())
            .is_some_and(|(drafts, entity)| drafts.origins.contains_key(entity));
        if is_draft || self.cache.queries.was_saved_since(&key, request.began) {
            return Ok(cached);
        }
        if let Some(other) = cached.take_if(|entity| entity.entity_type() != key.entity_type)
            && !self.make_way(&other, strategy)?
        {
            return Ok(Some(other));
        }
        let Some(entity) = cached else {
            let entity = self.create(Snapshot::new(row.record, EntityState::Unchanged.into()))?;
            if row.gaps.is_some() {
                entity.set_gaps(row.gaps);
            }
            self.validate_if_queried(&entity);
            return Ok(Some(entity));
        };
        let Some((state, saving)) = self.begin_merge(&entity) else { return Ok(Some(entity)) };
        match strategy {
            MergeStrategy::Disallowed => return Err(Error::DuplicateKey(key)),
            MergeStrategy::SkipMerge => {}
            MergeStrategy::PreserveChanges if state.is_pending() => self.learn_links(&entity, &row)?,
            // What became of its save decides what it is; the row cannot tell.
            _ if saving != Saving::No => {}
            MergeStrategy::PreserveChanges | MergeStrategy::OverwriteChanges => {
                let mut row = row;
                self.keep_links(&entity, &mut row)?;
                let is_given = |property: &DataProperty| !property.is_unmapped() || row.mentioned.contains(&property);
                self.overwrite(&entity, &*row.record, is_given)?;
                self.forget_originals(&entity, is_given);
                if !state.is_unchanged() {
                    self.revive(&entity, EntityState::Unchanged.into())?;
                }
                entity.set_gaps(row.gaps);
                self.note_merged(&entity);
                self.validate_if_queried(&entity);
            }
        }
        Ok(Some(entity))
    }

    /// Gives a row the links that it says nothing of, as far as they were known.
    fn keep_links(&self, entity: &AnyEntity, row: &mut Row) -> Result<()> {
        if !row.lacking().iter().any(|property| property.is_link()) {
            return Ok(());
        }
        let unknown = entity.gaps().lacking;
        let known = Snapshot::of(entity).stored_row()?;
        row.fill_links(|link| (!unknown.contains(&link)).then(|| link.read(&*known).into_owned()))
    }

    /// Gives an entity with pending changes the links that were not known. They are no edits.
    fn learn_links(&mut self, entity: &AnyEntity, row: &Row) -> Result<()> {
        if !entity.entity_type().relations().iter().any(Relation::is_link) {
            return Ok(());
        }
        let is_given = |link: &DataProperty| !row.lacking().contains(&link);
        for link in entity.edited_unknown_links().into_iter().filter(|link| is_given(link)) {
            self.set_original(entity, link, Some(link.read(&*row.record).into_owned()));
        }
        let mut gaps = entity.gaps();
        let learnt: Vec<_> = gaps.lacking.extract_if(.., |property| property.is_link() && is_given(property)).collect();
        self.overwrite(entity, &*row.record, |property| learnt.contains(&property))?;
        entity.set_gaps(gaps.boxed());
        Ok(())
    }

    /// Makes it unknown again where an entity's link leads.
    pub fn forget_link(&mut self, entity: &AnyEntity, relation: &'static Relation) -> Result<()> {
        let (mut row, mut gaps) = (Snapshot::of(entity), entity.gaps());
        for link in relation.clearable() {
            row.write(link, link.default_value())?;
            gaps.lacking.push(link);
        }
        self.overwrite(entity, &*row.record, DataProperty::is_link)?;
        entity.set_gaps(gaps.boxed());
        Ok(())
    }

    /// Takes an entity out for one of another type with its key, if the strategy would overwrite it, and says whether
    /// it has. A handle cannot change its type.
    pub(super) fn make_way(&mut self, entity: &AnyEntity, strategy: MergeStrategy) -> Result<bool> {
        let is_replaced = match strategy {
            MergeStrategy::Disallowed => return Err(Error::DuplicateKey(entity.key())),
            MergeStrategy::SkipMerge => false,
            MergeStrategy::PreserveChanges => !entity.state().is_pending() && !entity.is_in_open_save(),
            MergeStrategy::OverwriteChanges => !entity.is_in_open_save(),
        };
        if is_replaced {
            self.remove(entity)?;
        }
        Ok(is_replaced)
    }

    /// Gives an entity another struct's values, in the properties that pass the test. It is not an edit.
    pub fn overwrite(
        &mut self,
        entity: &AnyEntity,
        from: &dyn Record,
        test: impl Fn(&DataProperty) -> bool,
    ) -> Result<()> {
        let tracked = entity.lock();
        let edits = differences(&*tracked.record, from, test);
        self.write_locked(entity, tracked, edits)
    }

    /// Makes a stored row the base of the mapped properties that `is_rebased` passes. One that `is_mine` passes keeps
    /// its value, as an edit of the row's; the rest take the row's.
    pub fn rebase(
        &mut self,
        entity: &AnyEntity,
        row: &dyn Record,
        is_mine: impl Fn(&DataProperty) -> bool,
        is_rebased: impl Fn(&DataProperty) -> bool,
    ) -> Result<()> {
        let is_rebased = |property: &DataProperty| {
            !property.is_unmapped() && row.record_type().is_a(property.owner()) && is_rebased(property)
        };
        let is_mine = |property: &DataProperty| is_mine(property) && !property.is_kept_by_server();
        self.overwrite(entity, row, |property| is_rebased(property) && !is_mine(property))?;
        self.forget_originals(entity, is_rebased);
        for property in entity.entity_type().mapped().filter(|property| is_mine(property) && is_rebased(property)) {
            let stored = property.read(row).into_owned();
            if stored != entity.value(property) {
                self.set_original(entity, property, Some(stored));
            }
        }
        Ok(())
    }

    /// Marks an entity as merged by this operation, and gives what decides a merge. It gives nothing the second time,
    /// so a reply that repeats an entity merges it once.
    pub(super) fn begin_merge(&mut self, entity: &AnyEntity) -> Option<(EntityState, Saving)> {
        let number = self.merge_number();
        let mut tracked = entity.lock();
        if tracked.merged_in == number {
            return None;
        }
        tracked.merged_in = number;
        Some((tracked.status.state, tracked.saving))
    }

    #[inline]
    pub(super) fn merge_number(&mut self) -> u32 {
        if self.merge_number == 0 {
            self.merge_number = self.cache.next_merge_number();
        }
        self.merge_number
    }

    fn validate_if_queried(&mut self, entity: &AnyEntity) {
        if self.changes.cause() == Cause::Merge && self.cache.settings.validation.on_query {
            self.recheck(entity, Recheck::Everything);
        }
    }
}

/// The values in which one struct differs from another, of the properties that pass the test.
#[inline]
pub(super) fn differences(old: &dyn Record, new: &dyn Record, test: impl Fn(&DataProperty) -> bool) -> Edits {
    let mut edits = Edits::new();
    let shared = old.record_type().common_base(new.record_type());
    for &property in shared.map_or(&[][..], EntityType::properties) {
        let is_same = property.inspect(new, |value| property.inspect(old, |other| value.is_identical(other)));
        if !is_same && test(property) {
            edits.push((property, property.read(new).into_owned()));
        }
    }
    edits
}
