//! Gives the new entities of a save their real keys, wherever the temporary ones are.

use foldhash::{HashMap, HashSet};

use crate::error::Result;
use crate::metadata::{EntityKey, RealKeys};
use crate::service::KeyMapping;
use crate::tracking::{AnyEntity, Edits, EditsByEntity, KeyMove, Operation, SentEntity, SentSave, Status};
use crate::value::Key;

/// What the application did to a second copy of a new row, which a query brought before the save's reply came.
pub(super) struct Twin {
    pub key: EntityKey,
    pub edits: Edits,
    pub is_deleted: bool,
}

/// The mappings of keys that a save has sent. Any other, as of an entity that the server has added by itself, could be
/// taken for one of a new entity that is still unsaved.
pub(super) fn mappings_of(save: &SentSave, mappings: &[KeyMapping]) -> Vec<KeyMapping> {
    if mappings.is_empty() {
        return Vec::new();
    }
    let sent: HashSet<EntityKey> = written(save).map(SentEntity::key).collect();
    let is_sent = |mapping: &&KeyMapping| {
        sent.contains(&mapping.temporary) && mapping.temporary.entity_type.root() == mapping.real.entity_type.root()
    };
    mappings.iter().filter(is_sent).cloned().collect()
}

fn written(save: &SentSave) -> impl Iterator<Item = &SentEntity> {
    save.entities.iter().filter(|sent| !sent.state.is_deleted())
}

/// Replaces the keys, and gives the twins that had to leave for that.
pub(super) fn replace(
    operation: &mut Operation<'_>,
    save: &SentSave,
    mappings: &[KeyMapping],
    real: &RealKeys,
) -> Result<Vec<Twin>> {
    if mappings.is_empty() {
        return Ok(Vec::new());
    }
    let sent: HashMap<EntityKey, &AnyEntity> = written(save).map(|sent| (sent.key(), &sent.entity)).collect();
    let mut moves = Vec::with_capacity(mappings.len());
    for KeyMapping { temporary, real } in mappings {
        let Some(&entity) = sent.get(temporary) else { continue };
        if operation.holds(entity) {
            moves.push((Some(entity.clone()), KeyMove { old: entity.key(), new: real.clone() }));
        } else if operation.cache.rows.find(temporary).is_none() {
            moves.push((None, KeyMove { old: temporary.clone(), new: real.clone() }));
        }
    }
    move_out_of_the_way(operation, mappings, &mut moves)?;
    let batch = operation.plan_new_keys(moves);
    let twins = remove_twins(operation, &batch, real)?;
    operation.write_new_keys(batch)?;
    replace_in_originals(operation, real);
    Ok(twins)
}

/// An Added entity that is not in the save may have been given, by hand, a key that the server has now made. It gets a
/// temporary one.
fn move_out_of_the_way(
    operation: &mut Operation<'_>,
    mappings: &[KeyMapping],
    moves: &mut Vec<(Option<AnyEntity>, KeyMove)>,
) -> Result<()> {
    let mut moving: Option<HashSet<AnyEntity>> = None;
    for KeyMapping { real, .. } in mappings {
        let Some(property) = real.entity_type.generated_key() else { continue };
        let Some(holder) = operation.cache.rows.find(real).filter(|holder| holder.state().is_added()).cloned() else {
            continue;
        };
        let moving = moving.get_or_insert_with(|| moves.iter().filter_map(|(entity, _)| entity.clone()).collect());
        if moving.insert(holder.clone()) {
            let new = EntityKey::from_parts(real.entity_type, Key::new([operation.issue_temporary_key(property)?]));
            operation.set_status(&holder, Status { has_temporary_key: true, ..holder.status() })?;
            moves.push((Some(holder), KeyMove { old: real.clone(), new }));
        }
    }
    Ok(())
}

/// Takes out each entity that holds a key which the batch gives to another.
fn remove_twins(operation: &mut Operation<'_>, batch: &EditsByEntity, real: &RealKeys) -> Result<Vec<Twin>> {
    let mut twins = Vec::new();
    for (entity, edits) in batch {
        let key = entity.key_after(edits);
        let Some(holder) = operation.cache.rows.find(&key).filter(|holder| *holder != entity).cloned() else {
            continue;
        };
        let keeps_its_key = batch.get(&holder).is_none_or(|edits| holder.key_after(edits) == key);
        if keeps_its_key {
            let mut edits = edits_of(&holder, real);
            edits.retain(|(property, _)| entity.entity_type().is_a(property.owner()));
            twins.push(Twin { key, edits, is_deleted: holder.state().is_deleted() });
            operation.remove(&holder)?;
        }
    }
    Ok(twins)
}

/// The values that the application has given an entity, with real keys.
fn edits_of(entity: &AnyEntity, real: &RealKeys) -> Edits {
    let tracked = entity.lock();
    let mut edits = Edits::new();
    for &property in entity.entity_type().properties() {
        let value = property.read(&*tracked.record).into_owned();
        if tracked.status.state.is_added() || tracked.original(property).is_some_and(|original| *original != value) {
            edits.push((property, real.value(property, value)));
        }
    }
    edits
}

fn replace_in_originals(operation: &mut Operation<'_>, real: &RealKeys) {
    let mut replaced = Vec::new();
    for entity in operation.cache.rows.pending() {
        for (property, old) in entity.lock().originals.iter().filter(|(property, _)| property.is_foreign_key()) {
            let new = real.value(property, old.clone());
            if new != *old {
                replaced.push((entity.clone(), *property, new));
            }
        }
    }
    for (entity, property, new) in replaced {
        operation.set_original(&entity, property, Some(new));
    }
}
