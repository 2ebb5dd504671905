//! What a save must pass: the model's rules, its foreign keys, and the caller's policies.

use breeze_core::__private::{Key, Relation};
use breeze_core::{EntityKey, EntityState, Error, Result, ValidationError};

use super::set::grouped;
use super::{Pending, Save};
use crate::access::When;
use crate::read::key_of;
use crate::sql::Lookup;

/// Runs the rules on each row as it is to be stored.
pub(super) fn rules(save: &mut Save) {
    let model = save.setting.transaction.model();
    for pending in save.pending.iter_mut().filter(|own| own.state.is_added_or_modified() && !own.is_cascaded) {
        let (entity_type, nulls) = (pending.entity_type(), &pending.nulls);
        let required = nulls.iter().map(|property| {
            ValidationError::new("required", format!("'{}' is required", property.display_name())).on(property.name())
        });
        // For these the record has only a default, which the client did not send.
        let is_unknown =
            |name: &str| entity_type.property(name).is_ok_and(|own| own.is_unmapped() || nulls.contains(&own));
        let broken = model.validate(&*pending.record).into_iter();
        pending.errors.extend(required.chain(broken.filter(|error| !error.property_name().is_some_and(is_unknown))));
    }
}

/// Links each new foreign key to a new entity, or else checks that its row exists, stays, and can be seen.
pub(super) async fn foreign_keys(save: &mut Save) -> Result<()> {
    // A hook may have given a new entity another key, and pointed others at that.
    for (place, pending) in save.pending.iter().enumerate().filter(|(_, own)| own.state.is_added()) {
        if !std::sync::Arc::ptr_eq(&pending.record, &pending.received) {
            save.added.entry(key_of(&*pending.record)).or_insert(place);
        }
    }
    let mut wanted = Vec::new();
    for place in 0..save.pending.len() {
        for relation in save.pending[place].entity_type().relations() {
            let Some(key) = new_parent_key(&save.pending[place], relation) else { continue };
            let parent = EntityKey::from_parts(relation.parent(), key.clone());
            let state_of = |place: &usize| save.pending[*place].state;
            let (added, stored) = (save.added.get(&parent).copied(), save.stored.get(&parent).map(state_of));
            let is_new = added.as_ref().map(state_of) == Some(EntityState::Added);
            let is_dropped = added.is_some() && relation.parent().generated_key().is_some();
            let pending = &mut save.pending[place];
            match added {
                Some(parent) if is_new => link(pending, relation, parent),
                _ if is_dropped || stored == Some(EntityState::Deleted) => refuse_missing(pending, relation),
                _ => {
                    let is_callers =
                        pending.asked.is_some() && relation.parent_key(&*pending.received).as_ref() == Some(&key);
                    wanted.push(((relation, is_callers), (place, key)));
                }
            }
        }
    }
    for ((relation, is_callers), children) in grouped(wanted) {
        let keys: indexmap::IndexSet<&Key, foldhash::fast::RandomState> = children.iter().map(|(_, key)| key).collect();
        let keys: Vec<Key> = keys.into_iter().cloned().collect();
        let lookup = Lookup::by_key(relation.parent(), &keys);
        let lookup = if is_callers { lookup.passing(save.guard(), When::Read) } else { lookup };
        let found = save.transaction().load_keys(lookup).await?;
        for (place, _) in children.iter().filter(|(_, key)| !found.contains(key)) {
            refuse_missing(&mut save.pending[*place], relation);
        }
    }
    Ok(())
}

/// The key that a row is to point at, unless it does so already.
fn new_parent_key(pending: &Pending, relation: &Relation) -> Option<Key> {
    let is_null = relation.foreign_key().iter().any(|part| pending.nulls.contains(part));
    let key = relation.parent_key(&*pending.record).filter(|_| pending.state.is_added_or_modified() && !is_null)?;
    (pending.stored.as_deref().and_then(|row| relation.parent_key(row)).as_ref() != Some(&key)).then_some(key)
}

fn link(pending: &mut Pending, relation: &'static Relation, parent: usize) {
    pending.parents.push((relation, parent));
    if pending.stored.is_some() {
        relation.foreign_key().iter().for_each(|part| pending.mark(part));
    }
}

fn refuse_missing(pending: &mut Pending, relation: &Relation) {
    let error = ValidationError::new("foreignKey", format!("The {} that it refers to does not exist", relation.name()));
    let part = relation.foreign_key().last().map_or("", |part| part.name());
    pending.errors.push(error.on(part));
}

/// Checks the stored rows that the caller wants to update or delete.
pub(super) async fn policies_before(save: &Save) -> Result<()> {
    enforce(save, EntityState::Modified, When::BeforeUpdate, "updated").await?;
    enforce(save, EntityState::Deleted, When::Delete, "deleted").await
}

/// Checks the rows that the caller has inserted or updated, as they are now stored.
pub(super) async fn policies_after(save: &Save) -> Result<()> {
    enforce(save, EntityState::Added, When::Insert, "inserted with these values").await?;
    enforce(save, EntityState::Modified, When::AfterUpdate, "given these values").await
}

async fn enforce(save: &Save, state: EntityState, when: When, done: &str) -> Result<()> {
    for places in save.by_type(|own| own.asked == Some(state) && own.state == state).into_values() {
        if let Some(&place) = failing(save, &places, when).await?.first() {
            return Err(Error::Forbidden(format!("{} may not be {done}", save.pending[place].key)));
        }
    }
    Ok(())
}

/// Those of some places, all of one type, whose rows do not pass a policy.
pub(super) async fn failing(save: &Save, places: &[usize], when: When) -> Result<Vec<usize>> {
    let entity_type = places.first().map(|&place| save.pending[place].entity_type());
    let Some(entity_type) = entity_type.filter(|own| save.guard().has_policy(own, when)) else { return Ok(Vec::new()) };
    let keys = save.real_keys(places);
    let passing = save.transaction().load_keys(Lookup::by_key(entity_type, &keys).passing(save.guard(), when)).await?;
    let passes = |place: usize| save.pending[place].real_key.as_ref().is_some_and(|key| passing.contains(key));
    Ok(places.iter().copied().filter(|&place| !passes(place)).collect())
}
