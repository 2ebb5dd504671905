//! Shows the three sides of a conflict, and resolves it.

use crate::entity::{EntityState, Record};
use crate::error::{Conflict, Current};
use crate::error::{Error, Result};
use crate::metadata::DataProperty;
use crate::tracking::{AnyEntity, Cause, Operation};
use crate::value::Value;

/// How to resolve a [`Conflict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// My edits, or my deletion, go on top of the row as it is now. A row that they deleted is added again, with
    /// its cached children.
    KeepMine,
    /// My edits are dropped, and the entity becomes what is stored, or Detached, with its children, if that is
    /// nothing.
    TakeTheirs,
    /// What only one side changed is taken. If both changed a property, or one changed what the other deleted, the
    /// conflict stands: set those properties as they should be, and resolve it again with `KeepMine`.
    Merge,
}

/// The three values of one property of a [`Conflict`].
#[derive(Clone, Debug, PartialEq)]
pub struct ConflictingProperty {
    property: &'static DataProperty,
    base: Value,
    mine: Value,
    theirs: Value,
    overlaps: bool,
}

impl ConflictingProperty {
    /// The property.
    pub fn property(&self) -> &'static DataProperty {
        self.property
    }

    /// The value that was read.
    pub fn base(&self) -> &Value {
        &self.base
    }

    /// The value that the entity has.
    pub fn mine(&self) -> &Value {
        &self.mine
    }

    /// The value that is stored. It is null if the row has been deleted.
    pub fn theirs(&self) -> &Value {
        &self.theirs
    }

    /// Whether neither side's change can be taken without losing the other's.
    pub fn overlaps(&self) -> bool {
        self.overlaps
    }
}

impl Conflict {
    /// Every mapped property, with the value that was read, the entity's value now, and the stored value.
    ///
    /// If the row has been deleted and it is only my changes to its children that need it, its key overlaps.
    pub fn properties(&self) -> Vec<ConflictingProperty> {
        let Some(entity) = &self.entity else { return Vec::new() };
        let tracker = entity.tracker().filter(|_| self.is_deleted());
        self.sides(entity, tracker.is_some_and(|tracker| tracker.cache().rows.is_needed(entity)))
    }

    /// Resolves the conflict in the cache; the next save stores the outcome. It gives the properties that still
    /// [overlap](ConflictingProperty::overlaps), which only [`Resolution::Merge`] can leave. Like a query, it is no
    /// step of a [`History`](crate::History).
    ///
    /// A parent and its children go together. Where the row was deleted, its cached children come back with it or
    /// leave the cache with it. To take their version of a child takes back my deletion of its parent.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let tea = manager.fetch::<Product>(1).await?.unwrap();
    /// tea.set_stock(39);
    /// server.remove(&tea.aspect().key()); // Someone else deletes it.
    /// let Err(breeze_core::Error::Conflict { conflicts, .. }) = manager.save_changes().await else { panic!() };
    /// conflicts[0].resolve(breeze_core::Resolution::TakeTheirs)?;
    /// assert_eq!(tea.aspect().state(), EntityState::Detached);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// [`Error::InvalidOperation`] if the entity has left the cache or is being saved, if a later save or query has
    /// overtaken the conflict, or if their row could not be fetched. The next save then shows where things stand.
    pub fn resolve(&self, resolution: Resolution) -> Result<Vec<ConflictingProperty>> {
        let refusal =
            |reason: &str| Error::InvalidOperation(format!("cannot resolve the conflict of {}: {reason}", self.key));
        let entity = self.entity.as_ref().ok_or_else(|| refusal("no manager has that entity"))?;
        if matches!(self.current, Current::Unknown) {
            return Err(refusal("their row could not be fetched; save again"));
        }
        let accepts_deletion = self.is_deleted() && (resolution != Resolution::KeepMine || self.is_my_deletion);
        if accepts_deletion && entity.state().is_detached() {
            // It has gone along with its parent.
            return Ok(Vec::new());
        }
        // It brings their row, so it is no edit. To undo it would write older values over theirs, with no conflict.
        entity.operate(Cause::Merge, "resolve the conflict of", |operation| {
            operation.require_idle(entity, "resolve the conflict of")?;
            if self.is_outdated(entity) {
                return Err(refusal("the manager has learnt more of its row since; save again"));
            }
            let mut overlapping = Vec::new();
            match self.row() {
                Some(row) => overlapping = self.resolve_change(operation, entity, row, resolution)?,
                // It has come back along with its parent.
                None if entity.state().is_added() && resolution != Resolution::TakeTheirs => {}
                None => overlapping = self.resolve_deletion(operation, entity, resolution)?,
            }
            if operation.holds(entity) {
                operation.note_merged(entity);
            }
            Ok(overlapping)
        })
    }

    /// Whether a later save, query or conflict has told of a newer row than theirs.
    fn is_outdated(&self, entity: &AnyEntity) -> bool {
        let Some(theirs) = self.row() else { return false };
        let tracked = entity.lock();
        let has_moved = |(property, read): &(&DataProperty, Value)| {
            let base = tracked.value_read(property);
            base != *read && base != property.read(theirs)
        };
        tracked.status.is_restored || self.versions_read.iter().any(has_moved)
    }

    fn resolve_change(
        &self,
        operation: &mut Operation<'_>,
        entity: &AnyEntity,
        row: &dyn Record,
        resolution: Resolution,
    ) -> Result<Vec<ConflictingProperty>> {
        let mut properties = self.sides(entity, false);
        for sides in &mut properties {
            sides.overlaps &= resolution == Resolution::Merge;
        }
        let has_overlaps = properties.iter().any(|sides| sides.overlaps);
        if resolution == Resolution::TakeTheirs {
            operation.rebase(entity, row, |_| false, |_| true)?;
            operation.revive(entity, EntityState::Unchanged.into())?;
            operation.revive_parents(entity)?;
        } else if !(has_overlaps && entity.state().is_deleted()) {
            keep_mine(operation, entity, row, &properties)?;
        }
        properties.retain(|sides| sides.overlaps);
        Ok(properties)
    }

    fn resolve_deletion(
        &self,
        operation: &mut Operation<'_>,
        entity: &AnyEntity,
        resolution: Resolution,
    ) -> Result<Vec<ConflictingProperty>> {
        let children = self.children.clone().unwrap_or_default();
        if resolution == Resolution::KeepMine && !entity.state().is_deleted() {
            operation.bring_back(entity, &children)?;
            return Ok(Vec::new());
        }
        let mut overlapping = Vec::new();
        if resolution == Resolution::Merge {
            overlapping = self.sides(entity, operation.cache.rows.is_needed(entity));
            overlapping.retain(|sides| sides.overlaps);
        }
        if overlapping.is_empty() {
            operation.let_go(entity, &children)?;
        }
        Ok(overlapping)
    }

    /// `is_needed` says whether pending changes of other entities depend on a row that is gone.
    fn sides(&self, entity: &AnyEntity, is_needed: bool) -> Vec<ConflictingProperty> {
        let tracked = entity.lock();
        let sides = |property: &'static DataProperty| {
            let mine = property.read(&*tracked.record).into_owned();
            let base = tracked.value_read(property);
            let theirs = self.row().map(|row| property.read(row).into_owned());
            let overlaps = !property.is_kept_by_server()
                && match (tracked.status.state.is_deleted(), &theirs) {
                    (false, Some(theirs)) => mine != base && *theirs != base && *theirs != mine,
                    (false, None) => mine != base && self.is_deleted(),
                    (true, Some(theirs)) => *theirs != base,
                    (true, None) => false,
                };
            ConflictingProperty { property, base, mine, theirs: theirs.unwrap_or_default(), overlaps }
        };
        let mut properties: Vec<_> = entity.entity_type().mapped().map(sides).collect();
        if is_needed && properties.iter().all(|sides| !sides.overlaps) {
            for sides in &mut properties {
                sides.overlaps = sides.property.is_key();
            }
        }
        properties
    }

    fn row(&self) -> Option<&dyn Record> {
        if let Current::Row(row) = &self.current { Some(&**row) } else { None }
    }
}

/// While a property overlaps, it and the concurrency values keep their base, so that a save is refused again.
fn keep_mine(
    operation: &mut Operation<'_>,
    entity: &AnyEntity,
    row: &dyn Record,
    properties: &[ConflictingProperty],
) -> Result<()> {
    let has_overlaps = properties.iter().any(|sides| sides.overlaps);
    let is_forced = entity.status().is_forced;
    let sides_of = |property: &DataProperty| properties.iter().find(|sides| sides.property == property);
    let is_mine =
        |property: &DataProperty| is_forced || sides_of(property).is_some_and(|sides| sides.mine != sides.base);
    let keeps_base = |property: &DataProperty| {
        sides_of(property).is_some_and(|sides| sides.overlaps) || has_overlaps && property.is_concurrency()
    };
    operation.rebase(entity, row, is_mine, |property| !keeps_base(property))?;
    if entity.state().is_modified() {
        operation.set_status(entity, entity.state_by_originals().into())?;
    }
    Ok(())
}
