//! Turns entities into text that can be kept anywhere, and back.
//!
//! An export is taken under the cache lock, as pointers to the structs, and written once the lock is released.

mod import;
mod matching;

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use uuid::Uuid;

pub use self::import::{ImportOptions, ImportResult};
pub(crate) use self::import::{import, initialise};
use super::EntityManager;
use crate::entity::AsEntity;
use crate::error::{Error, Result};
use crate::export::{Export, Exported, OpenSave, Whereabouts, write_export};
use crate::metadata::{EntityKey, EntityType};
use crate::tracking::{AnyEntity, Cache, Flight, Image, Sent, Standing, Tracker};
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
        let sent = cache.saves.open.iter().flat_map(|(flight, _)| &flight.entities).map(|sent| &sent.entity);
        let sent = sent.filter(|entity| entity.lock().is_held_by(&self.tracker));
        let export = whole(&self.tracker, &cache, cache.pending.iter().chain(sent));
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
        let export = whole(&self.tracker, &cache, cache.all());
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
        let export = part(&self.tracker, &cache, entities.iter());
        drop(cache);
        Ok(write_export(&export))
    }

    /// Exports the entities of these types. With no types, it exports nothing.
    ///
    /// # Errors
    /// None; the `Result` leaves room for a later release to have some.
    pub fn export_types(&self, types: &[&'static EntityType]) -> Result<String> {
        let cache = self.tracker.cache();
        let export = part(&self.tracker, &cache, types.iter().flat_map(|entity_type| cache.of_type(entity_type, true)));
        drop(cache);
        Ok(write_export(&export))
    }
}

/// An export of entities among which is every cached one that an open save holds.
fn whole<'a>(tracker: &Tracker, cache: &Cache, entities: impl Iterator<Item = &'a AnyEntity>) -> Export {
    let saves = open_saves(tracker, cache);
    Export { saves: (!saves.is_empty()).then_some(saves), ..of_entities(cache, entities) }
}

/// An export of any entities, with the open saves that hold one of them.
fn part<'a>(tracker: &Tracker, cache: &Cache, entities: impl Iterator<Item = &'a AnyEntity>) -> Export {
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
        if let Some(parent) = cache.get(key.entity_type, &key.key)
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
    let mut groups: indexmap::IndexMap<_, Vec<(u64, &AnyEntity)>, foldhash::fast::RandomState> = Default::default();
    entities.for_each(|entity| groups.entry(entity.entity_type()).or_default().push((entity.id(), entity)));
    groups.sort_by(|a, _, b, _| a.qualified_name().cmp(b.qualified_name()));
    let mut deleted_parents = cache.deleted_parents();
    let mut export = Export::default();
    for mut group in groups.into_values() {
        group.sort_unstable_by_key(|(id, _)| *id);
        group.dedup_by_key(|(id, _)| *id);
        export.entities.extend(group.into_iter().map(|(_, entity)| {
            let Image { record, status, originals } = Image::of(entity);
            Exported {
                is_forced: status.is_forced,
                is_restored: status.is_restored,
                has_temporary_key: status.has_temporary_key,
                identity: entity.exported_identity(),
                deleted_parents: deleted_parents(entity),
                ..Exported::new(record, status.state, originals)
            }
        }));
    }
    let is_dangling = |key: &&EntityKey| {
        cache.get(key.entity_type, &key.key).is_none() && cache.is_referenced(key.entity_type, &key.key)
    };
    export.abandoned = cache.temporary.abandoned.iter().filter(is_dangling).cloned().collect();
    export.abandoned.sort_by_key(|key| (key.entity_type.qualified_name(), key.key.clone()));
    export
}

pub(crate) fn open_saves(tracker: &Tracker, cache: &Cache) -> Vec<OpenSave> {
    let entity = |sent: &Sent| {
        let tracked = sent.entity.lock();
        let whereabouts = match tracked.status {
            _ if tracked.is_held_by(tracker) => {
                Whereabouts::Exported(sent.entity.entity_type().key_of(&*tracked.record))
            }
            status if status.is_withdrawn => Whereabouts::Withdrawn,
            _ => Whereabouts::Unknown,
        };
        (Exported::new(sent.record.clone(), sent.state, sent.originals.clone()), whereabouts)
    };
    let save = |(flight, standing): &(std::sync::Arc<Flight>, Standing)| OpenSave {
        id: flight.id.clone(),
        sent_at: flight.sent_at,
        is_refused: *standing == Standing::Refused,
        is_elsewhere: flight.service.is_some(),
        entities: flight.entities.iter().map(entity).collect(),
    };
    cache.saves.open.iter().map(save).collect()
}
