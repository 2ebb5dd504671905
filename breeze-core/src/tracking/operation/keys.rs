//! Changes the key of a new entity, together with every foreign key that holds it.

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Operation;
use crate::error::Result;
use crate::metadata::{EntityKey, Relation};
use crate::tracking::change_set::{CacheChange, WriteKind};
use crate::tracking::{AnyEntity, Edits};

/// The values that a change of keys gives to each entity that it reaches.
pub(crate) type EditsByEntity = IndexMap<AnyEntity, Edits, RandomState>;

/// A key, and the one that takes its place.
pub(crate) struct KeyMove {
    pub old: EntityKey,
    pub new: EntityKey,
}

impl Operation<'_> {
    /// Works out what some keys from elsewhere do to the entities that have the old ones, if those are given, and to
    /// their children. [`write_new_keys`](Self::write_new_keys) then does it.
    pub fn plan_new_keys(&mut self, moves: Vec<(Option<AnyEntity>, KeyMove)>) -> EditsByEntity {
        let mut batch = EditsByEntity::default();
        let mut key_moves = Vec::with_capacity(moves.len());
        for (entity, key_move) in moves {
            let KeyMove { old, new } = &key_move;
            if let Some(entity) = entity {
                batch.insert(entity, new.entity_type.key().iter().copied().zip(new.key.values()).collect());
            }
            // Only a layer can know an entity by a key that it no longer has.
            if !self.cache.layers.is_empty() {
                self.changes.push_cache_change(CacheChange::Rekeyed { old: old.clone(), new: new.clone() });
            }
            key_moves.push(key_move);
        }
        self.carry_to_children(&mut batch, key_moves);
        batch
    }

    /// Stores keys from elsewhere in the entities that are still cached. It is not an edit.
    pub fn write_new_keys(&mut self, batch: EditsByEntity) -> Result<()> {
        let mut batch: Vec<_> = batch.into_iter().filter(|(entity, _)| self.holds(entity)).collect();
        self.write_together(&mut batch, WriteKind::Overwrite)?;
        for (entity, _) in &batch {
            self.note_merged(entity);
        }
        Ok(())
    }

    /// Adds to the batch what keeps every foreign key pointing at the entities whose keys move.
    ///
    /// A property keeps the first value that it is given, so an edit of its own wins, and a cycle ends.
    pub(super) fn carry_to_children(&self, batch: &mut EditsByEntity, mut moves: Vec<KeyMove>) {
        while let Some(KeyMove { old, new }) = moves.pop() {
            for relation in self.cache.rows.relations_to(old.entity_type) {
                let changed = changed_parts(relation, &old, &new);
                for child in self.cache.rows.all_children(relation, &old.key) {
                    let edits = batch.entry(child.clone()).or_default();
                    let mut is_key_changed = false;
                    for (part, value) in &changed {
                        if edits.iter().all(|(edited, _)| edited != part) {
                            edits.push((part, value.clone()));
                            is_key_changed |= part.is_key();
                        }
                    }
                    if is_key_changed {
                        moves.push(KeyMove { old: child.key(), new: child.key_after(edits) });
                    }
                }
            }
        }
    }
}

/// The parts of a foreign key that differ between two parents, each with its value for the second.
fn changed_parts(relation: &'static Relation, old: &EntityKey, new: &EntityKey) -> Edits {
    let mut changed = Edits::new();
    for ((&part, old), new) in relation.foreign_key().iter().zip(old.key.values()).zip(new.key.values()) {
        if old != new {
            changed.push((part, new));
        }
    }
    changed
}

/// The relations whose foreign keys the edits touch.
pub(super) fn relations_in<'a>(
    entity: &AnyEntity,
    edits: &'a Edits,
) -> impl Iterator<Item = &'static Relation> + use<'a> {
    let is_touched = |relation: &&Relation| edits.iter().any(|(property, _)| relation.foreign_key().contains(property));
    entity.entity_type().relations().iter().filter(is_touched)
}
