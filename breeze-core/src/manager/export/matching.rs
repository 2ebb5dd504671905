//! Decides which key each new entity of an export gets in a cache.
//!
//! A temporary key means something only in the cache that made it: two caches both have a -1, and one entity can be -1
//! here and -2 there. So new entities are matched by identity, and by key only where the export gives no identity.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use uuid::Uuid;

use super::generated_keys_in;
use crate::error::{Error, Result};
use crate::export::Export;
use crate::metadata::{EntityKey, RealKeys};
use crate::service::KeyMapping;
use crate::tracking::{AnyEntity, Cache, Operation, Saving, Sent};
use crate::value::Key;

pub(super) struct Matches {
    /// For each entity that has a temporary key.
    pub key_mappings: Vec<KeyMapping>,
    /// The export's temporary keys that stand for others here.
    pub moved: RealKeys,
    /// The cached new entities that have taken the keys of their copies in the export.
    pub rekeyed: HashSet<AnyEntity>,
    /// The identities that cached entities have.
    pub identities: HashSet<Uuid>,
    /// The keys made up for new parents that are in neither the export nor the cache, so that no stranger is taken
    /// for them.
    pub unknown_parents: Vec<EntityKey>,
}

impl Matches {
    pub fn find(operation: &mut Operation<'_>, export: &Export, merge_adds: bool) -> Result<Self> {
        let cached = by_identity(&operation.cache, export);
        let copy_of = |key: &EntityKey, identity: Option<Uuid>| {
            cached.get(&identity?).filter(|copy| copy.entity_type() == key.entity_type)
        };
        let mut real_keys = Vec::new();
        for entity in &export.entities {
            if merge_adds
                && entity.identity.is_some()
                && !entity.has_temporary_key
                && let Some(copy) = copy_of(&entity.key(), entity.identity)
                && copy.status().has_temporary_key
                && copy.lock().saving == Saving::No
            {
                real_keys.push((copy.clone(), entity.key().key));
            }
        }
        let rekeyed = operation.take_keys(real_keys)?.into_iter().collect();

        let mut keys = Keys::new(&mut operation.cache, export);
        let mut key_mappings = Vec::new();
        for entity in export.entities.iter().filter(|entity| entity.has_temporary_key) {
            let temporary = entity.key();
            let real = match copy_of(&temporary, entity.identity) {
                Some(copy) if merge_adds => copy.key(),
                _ if merge_adds && (entity.identity.is_none() || !keys.has_entity(&temporary)) => temporary.clone(),
                _ if keys.is_used(&temporary) => keys.replacement(&temporary)?,
                _ => temporary.clone(),
            };
            key_mappings.push(KeyMapping { temporary, real });
        }
        let mut moved = RealKeys::default();
        for KeyMapping { temporary, real } in key_mappings.iter().filter(|mapping| mapping.temporary != mapping.real) {
            moved.insert(temporary, real);
        }
        let mut unknown_parents = Vec::new();
        for (temporary, identity) in &export.absent_parents {
            if let Some(copy) = copy_of(temporary, Some(*identity)) {
                moved.insert(temporary, &copy.key());
            } else if keys.has_entity(temporary) {
                let unknown = keys.replacement(temporary)?;
                moved.insert(temporary, &unknown);
                unknown_parents.push(unknown);
            }
        }
        Ok(Self { key_mappings, moved, rekeyed, identities: cached.into_keys().collect(), unknown_parents })
    }
}

/// The cached entities that have an identity, of the types for which the export gives any.
fn by_identity(cache: &Cache, export: &Export) -> HashMap<Uuid, AnyEntity> {
    let mut types: HashSet<_> = export.absent_parents.iter().map(|(key, _)| key.entity_type).collect();
    for entity in export.entities.iter().filter(|entity| entity.identity.is_some()) {
        types.insert(entity.record.record_type());
    }
    let mut cached = HashMap::new();
    for entity in types.into_iter().flat_map(|entity_type| cache.of_type(entity_type, true)) {
        if let Some(identity) = entity.identity() {
            cached.insert(identity, entity.clone());
        }
    }
    cached
}

/// The generated keys that are in use, in a cache and in an export.
struct Keys<'a> {
    cache: &'a mut Cache,
    export: &'a Export,
    /// Those of the new entities in the cache's open saves.
    sent: HashSet<EntityKey>,
    /// Those in the export, and their replacements. They are gathered when the first must be replaced.
    exported: Option<IndexSet<EntityKey>>,
}

impl<'a> Keys<'a> {
    fn new(cache: &'a mut Cache, export: &'a Export) -> Self {
        let sent = cache.saves.open.iter().flat_map(|(flight, _)| &flight.entities);
        let sent = sent.filter(|sent| sent.state.is_added()).map(Sent::key).collect();
        Self { cache, export, sent, exported: None }
    }

    /// Whether an entity has the key, in the cache or in one of its open saves.
    fn has_entity(&self, key: &EntityKey) -> bool {
        self.cache.get(key.entity_type, &key.key).is_some() || self.sent.contains(key)
    }

    /// The same, or whether a foreign key holds it.
    fn is_used(&self, key: &EntityKey) -> bool {
        self.has_entity(key) || self.cache.is_referenced(key.entity_type, &key.key)
    }

    /// A temporary key that is free on both sides.
    fn replacement(&mut self, temporary: &EntityKey) -> Result<EntityKey> {
        let entity_type = temporary.entity_type;
        let Some(property) = entity_type.generated_key() else { return Ok(temporary.clone()) };
        let exported = self.exported.get_or_insert_with(|| generated_keys_in(&self.export.entities));
        // The generator comes round to its first key again when it has no more.
        let mut tried = HashSet::new();
        loop {
            let key = EntityKey::from_parts(entity_type, Key::new([self.cache.temporary_key(property)?]));
            if !self.sent.contains(&key) && exported.insert(key.clone()) {
                return Ok(key);
            }
            if !tried.insert(key) {
                return Err(Error::InvalidOperation(format!("no temporary key is left to import {temporary}")));
            }
        }
    }
}
