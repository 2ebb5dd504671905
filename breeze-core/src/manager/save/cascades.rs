//! A cascade is part of the save: what a deletion does to children is stored with it, or the save is refused.

use foldhash::{HashMap, HashSet};

use crate::error::{Error, Result};
use crate::metadata::{EntityKey, OnDelete, Relation};
use crate::tracking::{AnyEntity, Cache, DeletedParents};
use crate::value::Key;

/// Adds to some pending entities each child whose only change is what deleting one of them did to it.
///
/// It fails if the server would delete another pending entity's row, or advance its concurrency value, because the
/// row is still under a deleted parent.
pub(super) fn complete(cache: &Cache, entities: &mut Vec<AnyEntity>) -> Result<()> {
    let is_deleted = |entity: &&AnyEntity| entity.state().is_deleted();
    let mut deleted: Vec<EntityKey> = entities.iter().filter(is_deleted).map(AnyEntity::key).collect();
    if deleted.is_empty() || entities.len() == cache.rows.pending().len() {
        return Ok(());
    }
    let mut included: HashSet<AnyEntity> = entities.iter().cloned().collect();
    let mut left_out: HashMap<EntityKey, Vec<(&Relation, &AnyEntity)>> = HashMap::default();
    for child in cache.rows.pending().iter().filter(|entity| !included.contains(*entity)) {
        for relation in child.entity_type().relations() {
            if let Some(parent) = stored_parent(child, relation).filter(|_| relation.on_delete() != OnDelete::Restrict)
            {
                left_out.entry(parent).or_default().push((relation, child));
            }
        }
    }

    let deleted_parents = cache.deleted_parents();
    let mut touched = Vec::new();
    while let Some(parent) = deleted.pop() {
        for (relation, child) in left_out.remove(&parent).unwrap_or_default() {
            let follows = sole_causes(&deleted_parents, child).contains(&parent) && !child.is_in_open_save();
            if follows && included.insert(child.clone()) {
                entities.push(child.clone());
            }
            if relation.on_delete() == OnDelete::Cascade && child.state().is_deleted() {
                deleted.push(child.key());
            } else if relation.on_delete() == OnDelete::Cascade || has_concurrency_value(child) {
                touched.push((child, parent.clone()));
            }
        }
    }
    match touched.into_iter().find(|(child, _)| !included.contains(*child)) {
        Some((child, parent)) => Err(left_out_error(&parent, child)),
        None => Ok(()),
    }
}

pub(super) fn left_out_error(parent: &EntityKey, child: &AnyEntity) -> Error {
    Error::InvalidOperation(format!(
        "cannot delete {parent} without saving {}, whose row still refers to it; save them together",
        child.key()
    ))
}

/// Those of a save's entities that a server need not be told of, since it follows its relations' `on_delete` itself.
pub(super) fn implied(cache: &Cache, entities: &[AnyEntity]) -> HashSet<AnyEntity> {
    let is_deleted = |entity: &&AnyEntity| entity.state().is_deleted();
    let deleted: HashSet<EntityKey> = entities.iter().filter(is_deleted).map(AnyEntity::key).collect();
    let deleted_parents = cache.deleted_parents();
    let is_implied = |entity: &&AnyEntity| {
        let parents = sole_causes(&deleted_parents, entity);
        !parents.is_empty() && parents.iter().all(|parent| deleted.contains(parent))
    };
    entities.iter().filter(is_implied).cloned().collect()
}

/// The Deleted parents of an entity's row, if their deletion is all that there is to save of it.
fn sole_causes(deleted_parents: &DeletedParents<'_>, child: &AnyEntity) -> Vec<EntityKey> {
    let (mut parents, mut cleared) = (Vec::new(), Vec::new());
    for (relation, key) in deleted_parents.of(child) {
        let parent = EntityKey::from_parts(relation.parent(), key);
        let is_cascade = relation.on_delete() == OnDelete::Cascade;
        if stored_parent(child, relation).as_ref() == Some(&parent) && is_cascade == child.state().is_deleted() {
            parents.push(parent);
            cleared.extend(relation.foreign_key());
        }
    }
    let tracked = child.lock();
    let has_other_edits =
        tracked.status.is_forced || tracked.mapped_originals().any(|(edited, _)| !cleared.contains(edited));
    if tracked.status.state.is_modified() && has_other_edits { Vec::new() } else { parents }
}

/// The row that a child's row points at.
pub(super) fn stored_parent(child: &AnyEntity, relation: &Relation) -> Option<EntityKey> {
    let tracked = child.lock();
    let key = Key::new(relation.foreign_key().iter().map(|part| tracked.value_read(part)));
    (!tracked.status.state.is_added() && !key.has_null()).then(|| EntityKey::from_parts(relation.parent(), key))
}

pub(super) fn has_concurrency_value(entity: &AnyEntity) -> bool {
    entity.entity_type().mapped().any(|property| property.is_concurrency())
}
