//! What one operation did: each entity that it changed, as it was before and after.

use indexmap::IndexMap;

use crate::metadata::RealKeys;
use crate::tracking::{AnyEntity, CascadeEntry, Change, ChangeSet, Snapshot};
use crate::value::Value;

pub(super) type Deltas = Vec<Delta>;

#[derive(Clone)]
pub(super) struct Delta {
    pub entity: AnyEntity,
    pub before: Snapshot,
    pub after: Snapshot,
    /// What the cache knew of deletions that had reached the entity, in the order in which to put it back.
    pub cascades: Vec<CascadeEntry>,
}

/// Plays a change set backwards, on copies.
pub(super) fn deltas(changes: &ChangeSet<'_>) -> Deltas {
    let mut deltas = IndexMap::new();
    for entity in changes.entities(Change::is_write) {
        deltas.entry(entity).or_insert_with(|| Delta::of(entity));
    }
    for (entity, change) in changes.iter().rev().filter(|(_, change)| change.is_write()) {
        deltas[entity].take_back(change);
    }
    deltas.into_values().filter(|delta| !delta.cascades.is_empty() || !delta.before.is_same_as(&delta.after)).collect()
}

impl Delta {
    fn of(entity: &AnyEntity) -> Self {
        let after = Snapshot::of(entity);
        Self { entity: entity.clone(), before: after.clone(), after, cascades: Vec::new() }
    }

    fn take_back(&mut self, change: &Change) {
        if let Some(old) = change.old_status() {
            self.before.status = old;
        }
        match change {
            // The value came out of this field, so it goes back in.
            Change::Value { property, old, .. } => _ = self.before.write(property, old.clone()),
            Change::Original { property, old } => {
                self.before.originals.retain(|(edited, _)| edited != property);
                if let Some(old) = old {
                    self.before.originals.push((property, old.clone()));
                }
            }
            Change::Cascade(old) => self.cascades.push(old.clone()),
            _ => {}
        }
    }

    /// The values that its keys and foreign keys have had, each once.
    pub fn key_values(&self) -> Vec<Value> {
        let mut values = Vec::new();
        for part in self.entity.entity_type().mapped().filter(|part| part.is_in_key()) {
            for snapshot in [&self.before, &self.after] {
                let held =
                    [part.read(&*snapshot.record).into_owned()].into_iter().chain(snapshot.original(part).cloned());
                for value in held {
                    if !value.is_null() && !values.contains(&value) {
                        values.push(value);
                    }
                }
            }
        }
        values
    }

    /// Takes the real keys that a save has given.
    pub fn learn_of_save(&mut self, keys: &RealKeys) {
        // The entity has a row by now. If an undo adds it again, its save must say which row it brings back.
        if self.before.state().is_added() && self.after.state().is_detached() && !self.entity.state().is_live() {
            self.before.status.is_restored |= keys.mapped(&self.before.key()).is_some();
        }
        self.replace_keys(keys);
    }

    pub fn replace_keys(&mut self, keys: &RealKeys) {
        // A key that an entity has held fits the properties that refer to it.
        _ = self.before.replace_keys(keys);
        _ = self.after.replace_keys(keys);
    }
}
