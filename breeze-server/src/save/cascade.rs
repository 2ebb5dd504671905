//! Brings the children of deleted rows into the save, as their relations' `on_delete` says.
//!
//! The database could do that alone, but then the reply could not report it, no policy would be asked, and the
//! children's concurrency values would stay as they were.

use std::collections::HashMap;
use std::sync::Arc;

use breeze_core::__private::{Key, Record, Relation};
use breeze_core::{EntityState, EntityType, Error, OnDelete, Result, ValidationError, Value};

use super::set::grouped;
use super::{Pending, Save, checks};
use crate::access::{Access, When};
use crate::sql::Lookup;

/// Gives the places of the rows that the caller's deletes unlink.
pub(super) async fn follow(save: &mut Save) -> Result<Vec<usize>> {
    let (by_client, by_server) =
        (0..save.pending.len())
            .filter(|&place| save.pending[place].deleted_row().is_some())
            .partition::<Vec<_>, _>(|&place| save.pending[place].asked == Some(EntityState::Deleted));
    if by_client.is_empty() && by_server.is_empty() {
        return Ok(Vec::new());
    }
    let relations = save.transaction().model().entity_types().into_iter().flat_map(EntityType::relations);
    let relations: Vec<&'static Relation> = relations.collect();
    spread(save, &relations, by_server).await?;
    let affected = spread(save, &relations, by_client).await?;
    let (deleted, unlinked) =
        affected.into_iter().partition::<Vec<_>, _>(|&place| save.pending[place].state.is_deleted());
    check_permitted(save, &deleted, Access::Delete, When::Delete).await?;
    check_permitted(save, &unlinked, Access::Update, When::BeforeUpdate).await?;
    restrict(save, &relations).await?;
    Ok(unlinked)
}

/// Deletes or unlinks the children of some rows, a generation at a time, and gives the places of them all.
async fn spread(save: &mut Save, relations: &[&'static Relation], mut deleted: Vec<usize>) -> Result<Vec<usize>> {
    let mut affected = Vec::new();
    while !deleted.is_empty() {
        let parents = grouped(deleted.drain(..).map(|place| (save.pending[place].entity_type(), place)));
        for &relation in relations {
            let Some(places) = parents.get(relation.parent()) else { continue };
            if relation.on_delete() == OnDelete::Restrict {
                continue;
            }
            let keys = save.real_keys(places);
            let lookup = Lookup::by(relation.child(), relation.foreign_key(), &keys).locking();
            let children = save.transaction().load(lookup).await?;
            for child in children {
                if has_left(save, relation, &*child) {
                    continue;
                }
                let place = join(save, child);
                affected.push(place);
                if relation.on_delete() == OnDelete::Cascade {
                    save.pending[place].state = EntityState::Deleted;
                    deleted.push(place);
                } else {
                    relation.clearable().try_for_each(|part| save.pending[place].set(part, Value::Null))?;
                }
            }
        }
    }
    Ok(affected)
}

fn join(save: &mut Save, row: Arc<dyn Record>) -> usize {
    save.place_of(&*row).unwrap_or_else(|| save.push(Pending { is_cascaded: true, ..Pending::existing(row) }))
}

/// Whether the save deletes a stored child, or points it elsewhere.
fn has_left(save: &Save, relation: &Relation, child: &dyn Record) -> bool {
    save.place_of(child)
        .map(|place| &save.pending[place])
        .is_some_and(|own| own.state.is_deleted() || relation.parent_key(&*own.record) != relation.parent_key(child))
}

/// What a caller's delete does to other rows needs the access and the policy that doing it directly would.
pub(super) async fn check_permitted(save: &Save, affected: &[usize], access: Access, when: When) -> Result<()> {
    for (entity_type, places) in grouped(affected.iter().map(|&place| (save.pending[place].entity_type(), place))) {
        if !save.guard().allows(entity_type, access) || !checks::failing(save, &places, when).await?.is_empty() {
            return Err(Error::Forbidden("the delete would also affect rows that may not be changed".into()));
        }
    }
    Ok(())
}

/// Puts an error on each deleted row that still has children.
async fn restrict(save: &mut Save, relations: &[&'static Relation]) -> Result<()> {
    let deleted = save.by_type(|own| own.deleted_row().is_some());
    for &relation in relations {
        let Some(places) = deleted.get(relation.parent()) else { continue };
        if relation.on_delete() != OnDelete::Restrict {
            continue;
        }
        let keys = save.real_keys(places);
        // Any more children than the save has entities must include one that stays.
        let lookup = Lookup::by(relation.child(), relation.foreign_key(), &keys).at_most(save.pending.len() * 2 + 100);
        let children = save.transaction().load(lookup).await?;
        let mut parents: HashMap<Key, usize> = keys.into_iter().zip(places.iter().copied()).collect();
        let name = if save.guard().allows(relation.child(), Access::Read) { relation.child().name() } else { "other" };
        for child in children {
            let parent = relation.parent_key(&*child).filter(|_| !has_left(save, relation, &*child));
            if let Some(place) = parent.and_then(|key| parents.remove(&key)) {
                let message = format!("It cannot be deleted while {name} rows refer to it");
                save.pending[place].errors.push(ValidationError::new("foreignKey", message));
            }
        }
    }
    Ok(())
}
