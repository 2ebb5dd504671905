//! Shows the three sides of a conflict, and resolves it.

use super::EntityManager;
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::DataProperty;
use crate::query::{AnyQuery, Row};
use crate::service::{Change, DataService, QueryRequest};
use crate::tracking::{AnyEntity, EntityAction, Operation};
use crate::value::Value;
use crate::wire::{Conflict, Current};

/// How to resolve a [`Conflict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// My edits, or my deletion, go on top of the row as it is now. A row that they deleted is added again.
    KeepMine,
    /// My edits are dropped, and the entity becomes what is stored, or Detached if that is nothing.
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
    pub fn properties(&self) -> Vec<ConflictingProperty> {
        let Some(entity) = &self.entity else { return Vec::new() };
        let tracked = entity.lock();
        let sides = |property: &'static DataProperty| {
            let mine = property.read(&*tracked.record).into_owned();
            let base = tracked.original(property).unwrap_or(&mine).clone();
            let theirs = self.row().map(|row| property.read(row).into_owned());
            let overlaps = !property.is_kept_by_server()
                && match (tracked.status.state.is_deleted(), &theirs) {
                    (false, Some(theirs)) => mine != base && *theirs != base && *theirs != mine,
                    (false, None) => mine != base,
                    (true, Some(theirs)) => *theirs != base,
                    (true, None) => false,
                };
            ConflictingProperty { property, base, mine, theirs: theirs.unwrap_or_default(), overlaps }
        };
        entity.entity_type().mapped().map(sides).collect()
    }

    /// Resolves the conflict in the cache; the next save stores the outcome. It gives the properties that still
    /// [overlap](ConflictingProperty::overlaps), which only [`Resolution::Merge`] can leave. Like a query, it is no
    /// step of a [`History`](crate::History).
    ///
    /// # Errors
    /// [`Error::InvalidOperation`] if the entity has left the cache or is being saved.
    pub fn resolve(&self, resolution: Resolution) -> Result<Vec<ConflictingProperty>> {
        let entity = self.entity.as_ref().filter(|_| !matches!(self.current, Current::Unknown));
        let entity = entity.ok_or_else(|| {
            Error::InvalidOperation(format!("no manager has looked into the conflict of {}", self.key))
        })?;
        entity.operate("resolve the conflict of", |operation| {
            operation.ensure_idle(entity, "resolve the conflict of")?;
            // It brings their row. To undo that would write the older values over theirs, with no conflict.
            operation.is_merge = true;
            let mut properties = self.properties();
            properties.iter_mut().for_each(|sides| sides.overlaps &= resolution == Resolution::Merge);
            let stands = properties.iter().any(|sides| sides.overlaps);
            match (self.row(), resolution) {
                (None, _) if stands => {}
                (None, Resolution::KeepMine) if !entity.state().is_deleted() => {
                    operation.force(entity, EntityState::Added)?
                }
                (None, _) => operation.leave(entity, false)?,
                (Some(row), Resolution::TakeTheirs) => {
                    operation.rebase(entity, row, |_| false, |_| true)?;
                    operation.revive(entity, EntityState::Unchanged.into())?;
                }
                (Some(_), _) if stands && entity.state().is_deleted() => {}
                (Some(row), _) => keep_mine(operation, entity, row, &properties)?,
            }
            if operation.holds(entity) {
                operation.rewritten(entity, EntityAction::MergeOnQuery);
            }
            Ok(properties.into_iter().filter(|sides| sides.overlaps).collect())
        })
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
    let stands = properties.iter().any(|sides| sides.overlaps);
    let is_forced = entity.status().is_forced;
    let any = |property: &DataProperty, test: fn(&ConflictingProperty) -> bool| {
        properties.iter().any(|sides| sides.property == property && test(sides))
    };
    let is_mine = |property: &DataProperty| is_forced || any(property, |sides| sides.mine != sides.base);
    let moves =
        |property: &DataProperty| !(any(property, |sides| sides.overlaps) || stands && property.is_concurrency());
    operation.rebase(entity, row, is_mine, moves)?;
    if entity.state().is_modified() { operation.set_status(entity, entity.state_by_originals().into()) } else { Ok(()) }
}

impl EntityManager {
    /// Gives each conflict its entity and, where the service did not send it, its row. If the service named no rows,
    /// every one that the save would have changed is fetched and compared.
    pub(super) async fn look_into(
        &self,
        mut conflicts: Vec<Conflict>,
        changes: &[Change],
        service: &dyn DataService,
    ) -> Result<Vec<Conflict>> {
        let suspects =
            if conflicts.is_empty() { changes } else { &[] }.iter().filter(|change| !change.state.is_added());
        let unknown = conflicts
            .iter()
            .filter(|conflict| matches!(conflict.current, Current::Unknown))
            .map(|conflict| conflict.key.clone());
        let mut by_type: indexmap::IndexMap<_, Vec<_>> = indexmap::IndexMap::new();
        unknown
            .chain(suspects.clone().map(Change::key))
            .for_each(|key| by_type.entry(key.entity_type).or_default().push(key));
        let mut stored = std::collections::HashMap::new();
        for keys in by_type.into_values() {
            let request = QueryRequest { plan: AnyQuery::from_entity_keys(keys)?.plan?, model: self.model().clone() };
            stored.extend(service.query(request).await?.rows.into_iter().map(|row: Row| (row.key(), row.record)));
        }
        let is_stale = |change: &&Change| stored.get(&change.key()).is_none_or(|row| !change.is_based_on(&**row));
        conflicts.extend(suspects.filter(is_stale).map(|change| Conflict::stale(change.key())));
        for conflict in &mut conflicts {
            conflict.entity = self.cached(&conflict.key);
            if matches!(conflict.current, Current::Unknown) {
                conflict.current = stored.get(&conflict.key).cloned().map_or(Current::Deleted, Current::Row);
            }
        }
        Ok(conflicts)
    }
}
