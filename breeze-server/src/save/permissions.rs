//! A client cannot cause a write that it could not have asked for.
//!
//! Every write that a caller answers for needs that write's access, and its row must pass that write's policies. Those
//! are the changes in the bundle, whatever hooks do to a row that it sent as Unchanged, and what its deletes do to
//! other rows. The rest is the server's own doing: a row that a hook adds or brings in, and a hook's turning one write
//! into another.

use breeze_core::__internal::EntityTypeExt as _;
use breeze_core::service::Change;
use breeze_core::{EntityState, EntityType, Error, Result};

use super::Save;
use super::groups::grouped;
use crate::access::{Access, Guard, When};
use crate::query::Lookup;

/// The rows that the caller's deletes reach.
#[derive(Default)]
pub(super) struct ReachedRows {
    pub deleted: Vec<usize>,
    pub unlinked: Vec<usize>,
}

/// Checks that the caller may send an entity in this state.
pub(super) fn check_change(change: &Change, guard: &Guard) -> Result<()> {
    if change.state().is_detached() {
        return Err(Error::Malformed(format!("{} is Detached", change.key())));
    }
    check_access(change.entity_type(), change.state(), guard)
}

pub(super) fn check_access(entity_type: &'static EntityType, state: EntityState, guard: &Guard) -> Result<()> {
    let (access, verb) = match state {
        EntityState::Added => (Access::Insert, "inserted"),
        EntityState::Modified => (Access::Update, "updated"),
        EntityState::Deleted => (Access::Delete, "deleted"),
        EntityState::Unchanged | EntityState::Detached => (Access::Read, "read"),
    };
    if guard.allows(entity_type, access) && (access == Access::Read || !entity_type.is_read_only()) {
        return Ok(());
    }
    Err(Error::Forbidden(format!("rows of {entity_type} cannot be {verb}")))
}

/// Checks the stored rows at some places, which the caller wants to update or delete.
pub(super) async fn check_before(save: &Save, places: &[usize]) -> Result<()> {
    enforce(save, places, EntityState::Modified, When::BeforeUpdate, "updated").await?;
    enforce(save, places, EntityState::Deleted, When::Delete, "deleted").await
}

/// Treats what hooks have done to the rows that were sent as Unchanged as if the caller had asked for it.
pub(super) async fn check_unchanged(save: &mut Save) -> Result<()> {
    let mut written = Vec::new();
    for (place, pending) in save.pending.iter_mut().enumerate() {
        if pending.asked == Some(EntityState::Unchanged) && pending.state.is_pending() && !pending.is_reached {
            check_access(pending.entity_type(), pending.state, &save.common.guard)?;
            pending.asked = Some(pending.state);
            written.push(place);
        }
    }
    check_before(save, &written).await
}

/// Checks what the caller's deletes are about to do to other rows.
pub(super) async fn check_reached(save: &Save, reached: &ReachedRows) -> Result<()> {
    check_others(save, &reached.deleted, Access::Delete, When::Delete).await?;
    check_others(save, &reached.unlinked, Access::Update, When::BeforeUpdate).await
}

/// Checks the rows that the caller has inserted or updated, as they are now stored.
pub(super) async fn check_after(save: &Save, reached: &ReachedRows) -> Result<()> {
    let places: Vec<usize> = (0..save.pending.len()).collect();
    enforce(save, &places, EntityState::Added, When::Insert, "inserted with these values").await?;
    enforce(save, &places, EntityState::Modified, When::AfterUpdate, "given these values").await?;
    let mut updated = reached.unlinked.clone();
    updated.retain(|&place| save.pending[place].state.is_modified());
    check_others(save, &updated, Access::Update, When::AfterUpdate).await
}

async fn enforce(save: &Save, places: &[usize], state: EntityState, when: When, done: &str) -> Result<()> {
    let is_asked = |&&place: &&usize| save.pending[place].asked == Some(state) && save.pending[place].state == state;
    let asked = places.iter().filter(is_asked).map(|&place| (save.pending[place].entity_type(), place));
    for places in grouped(asked).into_values() {
        if let Some(&place) = failing(save, &places, when).await?.first() {
            return Err(Error::Forbidden(format!("{} may not be {done}", save.pending[place].key)));
        }
    }
    Ok(())
}

/// The error names no row, since the caller may not be allowed to see it.
async fn check_others(save: &Save, places: &[usize], access: Access, when: When) -> Result<()> {
    for (entity_type, places) in grouped(places.iter().map(|&place| (save.pending[place].entity_type(), place))) {
        if !save.guard().allows(entity_type, access) || !failing(save, &places, when).await?.is_empty() {
            return Err(Error::Forbidden("the delete would also affect rows that may not be changed".into()));
        }
    }
    Ok(())
}

/// Those of some places, all of one type, whose rows do not pass a policy.
pub(super) async fn failing(save: &Save, places: &[usize], when: When) -> Result<Vec<usize>> {
    let Some(&first) = places.first() else { return Ok(Vec::new()) };
    let entity_type = save.pending[first].entity_type();
    if !save.guard().has_policy(entity_type, when) {
        return Ok(Vec::new());
    }
    let keys = save.real_keys(places);
    let passing = save.transaction().load_keys(Lookup::by_key(entity_type, &keys).passing(save.guard(), when)).await?;
    let passes = |place: usize| save.pending[place].real_key.as_ref().is_some_and(|key| passing.contains(key));
    Ok(places.iter().copied().filter(|&place| !passes(place)).collect())
}
