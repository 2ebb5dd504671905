//! Decides which key each new entity of an export gets in a cache.
//!
//! A temporary key means something only in the cache that made it: two caches both have a -1, and one entity can be -1
//! here and -2 there. So new entities are matched by identity, and by key only where the export gives no identity.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use uuid::Uuid;

use super::generated_keys_in;
use crate::error::{Error, Result};
use crate::export::{Export, Exported};
use crate::metadata::{EntityKey, RealKeys};
use crate::service::KeyMapping;
use crate::tracking::{AnyEntity, Operation, Rows, SentEntity, Snapshot, Status};
use crate::value::Key;

pub(super) struct Matches {
    /// For each entity that has a temporary key.
    pub key_mappings: Vec<KeyMapping>,
    /// The export's temporary keys that stand for others here.
    pub moved: RealKeys,
    /// The cached entities that are stored by now, though the export has them as new.
    pub saved_meanwhile: HashSet<AnyEntity>,
    merges_adds: bool,
    /// The cached new entities that have taken the keys of their copies in the export.
    rekeyed: HashSet<AnyEntity>,
    /// The identities that cached entities have.
    pub identities: HashSet<Uuid>,
    /// The keys made up for new parents that are in neither the export nor the cache, so that no stranger is taken
    /// for them.
    pub unknown_parents: Vec<EntityKey>,
}

impl Matches {
    pub fn find(operation: &mut Operation<'_>, export: &Export, merge_adds: bool) -> Result<Self> {
        let cached = by_identity(&operation.cache.rows, export);
        let copy_of = |key: &EntityKey, identity: Option<Uuid>| {
            cached.get(&identity?).filter(|copy| copy.entity_type().is_a(key.entity_type))
        };
        let mut real_keys = Vec::new();
        for entity in &export.entities {
            if merge_adds
                && entity.identity.is_some()
                && !entity.has_temporary_key
                && let Some(copy) = copy_of(&entity.key(), entity.identity)
                && copy.status().has_temporary_key
                && !copy.is_in_open_save()
            {
                real_keys.push((copy.clone(), entity.key()));
            }
        }
        let rekeyed = operation.take_keys(real_keys)?.into_iter().collect();

        let mut keys = KeysInUse::new(operation, export);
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
        Ok(Self {
            key_mappings,
            moved,
            saved_meanwhile: HashSet::new(),
            merges_adds: merge_adds,
            rekeyed,
            identities: cached.into_keys().collect(),
            unknown_parents,
        })
    }

    /// What to merge for an exported entity. If either it or its cached copy has been saved, the other learns of that.
    pub fn snapshot_of(&mut self, operation: &mut Operation<'_>, exported: Exported) -> Result<Snapshot> {
        let exported_key = (self.merges_adds && exported.state.is_added()).then(|| exported.key());
        let Exported { record, state, is_forced, is_restored, has_temporary_key, identity, originals, .. } = exported;
        let status = Status { is_forced, is_restored, has_temporary_key, ..state.into() };
        let mut snapshot = Snapshot { record, status, originals };
        snapshot.replace_keys(&self.moved)?;
        if !self.merges_adds {
            return Ok(snapshot);
        }
        let key = snapshot.key();
        let Some(cached) = operation.cache.rows.find(&key).cloned() else { return Ok(snapshot) };
        if cached.entity_type() != key.entity_type {
            return Ok(snapshot);
        }
        let has_moved = exported_key.is_some_and(|exported_key| exported_key != key);
        let is_same = identity.is_some() && identity == cached.identity();
        match (state.is_added(), cached.state().is_added()) {
            (true, false) if has_moved || is_same => {
                snapshot.make_edit_of(&Snapshot::of(&cached))?;
                self.saved_meanwhile.insert(cached);
            }
            (false, true) if self.rekeyed.contains(&cached) => operation.learn_of_save(&cached, &snapshot)?,
            (true, true) if is_same => {
                let Status { has_temporary_key, is_restored, .. } = cached.status();
                snapshot.status = Status { has_temporary_key, is_restored, ..snapshot.status };
            }
            _ => {}
        }
        Ok(snapshot)
    }
}

/// The cached entities that have an identity, of the types for which the export gives any.
fn by_identity(rows: &Rows, export: &Export) -> HashMap<Uuid, AnyEntity> {
    let mut types: HashSet<_> = export.absent_parents.iter().map(|(key, _)| key.entity_type).collect();
    for entity in export.entities.iter().filter(|entity| entity.identity.is_some()) {
        types.insert(entity.record.record_type());
    }
    let mut cached = HashMap::new();
    for entity in types.into_iter().flat_map(|entity_type| rows.of_type(entity_type, true)) {
        if let Some(identity) = entity.identity() {
            cached.insert(identity, entity.clone());
        }
    }
    cached
}

/// The generated keys that are in use, in a cache and in an export.
struct KeysInUse<'a, 'o> {
    operation: &'a mut Operation<'o>,
    export: &'a Export,
    /// Those of the new entities in the cache's open saves.
    sent: HashSet<EntityKey>,
    /// Those in the export, and their replacements. They are gathered when the first must be replaced.
    exported: Option<IndexSet<EntityKey>>,
}

impl<'a, 'o> KeysInUse<'a, 'o> {
    fn new(operation: &'a mut Operation<'o>, export: &'a Export) -> Self {
        let sent = operation.cache.saves.entities().filter(|sent| sent.state.is_added()).map(SentEntity::key).collect();
        Self { operation, export, sent, exported: None }
    }

    /// Whether an entity has the key, in the cache or in one of its open saves.
    fn has_entity(&self, key: &EntityKey) -> bool {
        self.operation.cache.rows.find(key).is_some() || self.sent.contains(key)
    }

    /// The same, or whether a foreign key holds it.
    fn is_used(&self, key: &EntityKey) -> bool {
        self.has_entity(key) || self.operation.cache.rows.is_referenced(key)
    }

    /// A temporary key that is free on both sides.
    fn replacement(&mut self, temporary: &EntityKey) -> Result<EntityKey> {
        let entity_type = temporary.entity_type;
        let Some(property) = entity_type.generated_key() else { return Ok(temporary.clone()) };
        let exported = self.exported.get_or_insert_with(|| generated_keys_in(&self.export.entities));
        // The generator comes round to its first key again when it has no more.
        let mut tried = HashSet::new();
        loop {
            let key = EntityKey::from_parts(entity_type, Key::new([self.operation.issue_temporary_key(property)?]));
            if !self.sent.contains(&key) && exported.insert(key.clone()) {
                return Ok(key);
            }
            if !tried.insert(key) {
                return Err(Error::InvalidOperation(format!("no temporary key is left to import {temporary}")));
            }
        }
    }
}
