//! Turns entities into text that can be kept anywhere, and back.
//!
//! An export is taken under the cache lock, as pointers to the structs, and written once the lock is released.

mod import;
mod matching;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use uuid::Uuid;

pub use self::import::{ImportOptions, ImportResult};
pub(crate) use self::import::{import, initialise};
use super::EntityManager;
use crate::entity::AsEntity;
use crate::error::{Error, Result};
use crate::export::{Export, Exported, OpenSave, Whereabouts, write_export};
use crate::metadata::{EntityKey, EntityType};
use crate::tracking::{AnyEntity, Cache, SaveStatus, SentEntity, SentSave, Snapshot, Tracker};
use crate::value::Key;

/// Exports. Each holds values, states, original values and temporary keys, and any save of those entities whose
/// outcome is not yet known. The npm client can import them.
impl EntityManager {
    /// Exports the pending changes, for [`import`](Self::import).
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Courier { #[entity(key)] id: i32, name: String }
    /// let manager = EntityManager::offline();
    /// manager.attach(Courier { id: 1, name: "Fjord Freight".into() })?.set_name("Fjord Express");
    /// let text = manager.export_changes()?;
    ///
    /// let other = EntityManager::offline();
    /// other.import(&text)?;
    /// assert_eq!(other.find::<Courier>(1).unwrap().original().name, "Fjord Freight");
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// None; the `Result` leaves room for a later release to have some.
    pub fn export_changes(&self) -> Result<String> {
        let cache = self.tracker.cache();
        // One that was rejected after it was sent is a change again if that save turns out to be stored.
        let sent = cache.saves.entities().map(|sent| &sent.entity);
        let sent = sent.filter(|entity| entity.lock().is_held_by(&self.tracker));
        let export = with_all_saves(&self.tracker, &cache, cache.rows.pending().iter().chain(sent));
        drop(cache);
        Ok(write_export(&export))
    }

    /// Exports the whole cache.
    ///
    /// # Errors
    /// None; the `Result` leaves room for a later release to have some.
    #[doc(alias = "exportEntities")]
    pub fn export_all(&self) -> Result<String> {
        let cache = self.tracker.cache();
        let export = with_all_saves(&self.tracker, &cache, cache.rows.all());
        drop(cache);
        Ok(write_export(&export))
    }

    /// Exports these entities, and none that are related to them.
    ///
    /// # Errors
    /// [`Error::InvalidOperation`] if one is not in this manager.
    pub fn export(&self, entities: impl IntoIterator<Item = impl AsEntity>) -> Result<String> {
        let entities: Vec<AnyEntity> = entities.into_iter().map(|entity| entity.as_entity().clone()).collect();
        let cache = self.tracker.cache();
        if let Some(other) = entities.iter().find(|entity| !entity.lock().is_held_by(&self.tracker)) {
            let reason = if other.state().is_detached() { "it is Detached" } else { "another manager has it" };
            return Err(Error::InvalidOperation(format!("cannot export {}: {reason}", other.key())));
        }
        let export = with_their_saves(&self.tracker, &cache, entities.iter());
        drop(cache);
        Ok(write_export(&export))
    }

    /// Exports the entities of these types. With no types, it exports nothing.
    ///
    /// # Errors
    /// None; the `Result` leaves room for a later release to have some.
    pub fn export_types(&self, types: &[&'static EntityType]) -> Result<String> {
        let cache = self.tracker.cache();
        let export = with_their_saves(
            &self.tracker,
            &cache,
            types.iter().flat_map(|entity_type| cache.rows.of_type(entity_type, true)),
        );
        drop(cache);
        Ok(write_export(&export))
    }
}

/// An export of entities among which is every cached one that an open save holds.
fn with_all_saves<'a>(tracker: &Tracker, cache: &Cache, entities: impl Iterator<Item = &'a AnyEntity>) -> Export {
    let saves = open_saves(tracker, cache);
    Export { saves: (!saves.is_empty()).then_some(saves), ..of_entities(cache, entities) }
}

/// An export of any entities, with the open saves that hold one of them.
fn with_their_saves<'a>(tracker: &Tracker, cache: &Cache, entities: impl Iterator<Item = &'a AnyEntity>) -> Export {
    let export = of_entities(cache, entities);
    let mut saves = open_saves(tracker, cache);
    if !saves.is_empty() {
        let keys: HashSet<EntityKey> = export.entities.iter().map(Exported::key).collect();
        for (sent, whereabouts) in saves.iter_mut().flat_map(|save| &mut save.entities) {
            let is_exported = |key| keys.contains(&EntityKey::from_parts(sent.record.record_type(), key));
            if !matches!(whereabouts, Whereabouts::Exported(key) if is_exported(key.clone())) {
                *whereabouts = Whereabouts::Unknown;
            }
        }
        saves.retain(|save| save.entities.iter().any(|(_, whereabouts)| *whereabouts != Whereabouts::Unknown));
    }
    let absent_parents = absent_parents(cache, &export.entities);
    Export { saves: (!saves.is_empty()).then_some(saves), absent_parents, ..export }
}

/// The entities with temporary keys that these refer to, and that are not among them.
fn absent_parents(cache: &Cache, entities: &[Exported]) -> Vec<(EntityKey, Uuid)> {
    let mut parents = Vec::new();
    let mut referred_to = generated_keys_in(entities);
    for entity in entities.iter().filter(|entity| entity.has_temporary_key) {
        referred_to.swap_remove(&entity.key());
    }
    for key in referred_to {
        if let Some(parent) = cache.rows.find(&key)
            && parent.status().has_temporary_key
            && let Some(identity) = parent.exported_identity()
        {
            parents.push((key, identity));
        }
    }
    parents
}

/// Every generated key that some entities hold, as a key or as a foreign key.
fn generated_keys_in(entities: &[Exported]) -> IndexSet<EntityKey> {
    let mut sources = HashMap::new();
    let mut keys = IndexSet::new();
    for Exported { record, .. } in entities {
        let sources = sources.entry(record.record_type()).or_insert_with(|| {
            let parts = record.record_type().mapped().filter(|part| part.is_key() || part.is_foreign_key());
            let pairs = parts.flat_map(|part| part.generated_sources().into_iter().map(move |source| (part, source)));
            pairs.collect::<Vec<_>>()
        });
        for (part, source) in &*sources {
            keys.insert(EntityKey::from_parts(source.owner(), Key::new([part.read(&**record)])));
        }
    }
    keys
}

/// An export without saves. Types go by name, and their entities in the order in which they were made.
pub(crate) fn of_entities<'a>(cache: &Cache, entities: impl Iterator<Item = &'a AnyEntity>) -> Export {
    let mut groups: IndexMap<_, Vec<(u64, &AnyEntity)>, RandomState> = IndexMap::default();
    for entity in entities {
        groups.entry(entity.entity_type()).or_default().push((entity.id(), entity));
    }
    groups.sort_by(|first, _, second, _| first.qualified_name().cmp(second.qualified_name()));
    let deleted_parents = cache.deleted_parents();
    let mut export = Export::default();
    export.entities.reserve_exact(groups.values().map(Vec::len).sum());
    for mut group in groups.into_values() {
        group.sort_unstable_by_key(|(id, _)| *id);
        group.dedup_by_key(|(id, _)| *id);
        export.entities.extend(group.into_iter().map(|(_, entity)| {
            let Snapshot { record, status, originals } = Snapshot::of(entity);
            Exported {
                is_forced: status.is_forced,
                is_restored: status.is_restored,
                has_temporary_key: status.has_temporary_key,
                identity: entity.exported_identity(),
                deleted_parents: deleted_parents.of(entity),
                gaps: entity.gaps(),
                ..Exported::new(record, status.state, originals)
            }
        }));
    }
    let is_dangling = |key: &&EntityKey| cache.rows.find(key).is_none() && cache.rows.is_referenced(key);
    export.abandoned = cache.temporary_keys.abandoned().iter().filter(is_dangling).cloned().collect();
    export.abandoned.sort_by_key(|key| (key.entity_type.qualified_name(), key.key.clone()));
    export
}

pub(crate) fn open_saves(tracker: &Tracker, cache: &Cache) -> Vec<OpenSave> {
    let entity = |sent: &SentEntity| {
        let tracked = sent.entity.lock();
        let whereabouts = if tracked.is_held_by(tracker) {
            Whereabouts::Exported(sent.entity.entity_type().key_of(&*tracked.record))
        } else if tracked.status.is_withdrawn {
            Whereabouts::Withdrawn
        } else {
            Whereabouts::Unknown
        };
        (Exported::new(sent.record.clone(), sent.state, sent.originals.clone()), whereabouts)
    };
    let exported_save = |(save, status): &(Arc<SentSave>, SaveStatus)| OpenSave {
        id: save.id.clone(),
        sent_at: save.sent_at,
        is_refused: *status == SaveStatus::Refused,
        is_elsewhere: save.service.is_some(),
        command: save.command.clone(),
        entities: save.entities.iter().map(entity).collect(),
    };
    cache.saves.iter().map(exported_save).collect()
}
