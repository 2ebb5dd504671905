//! Brings an export into a cache, as one operation.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{EntityKey, RealKeys};
use crate::query::MergeStrategy;
use crate::service::{BoxFuture, DataService, QueryReply, QueryRequest, SaveReply, SaveRequest};
use crate::tracking::{AnyEntity, Cache, Flight, Image, Operation, Sent, Standing, Status};
use crate::value::Key;
use crate::wire::{Export, Exported, KeyMapping, OpenSave, Whereabouts, read_export};

/// How an import treats the entities that the cache has already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ImportOptions {
    merge_strategy: Option<MergeStrategy>,
    merge_adds: bool,
}

impl ImportOptions {
    /// Sets the merge strategy. The default is that of the manager's queries.
    #[must_use]
    pub fn merge_strategy(self, strategy: MergeStrategy) -> Self {
        Self { merge_strategy: Some(strategy), ..self }
    }

    /// Sets whether a temporary key matches a cached entity's, as any other key does. By default it does not, so
    /// importing a new entity twice gives two.
    #[must_use]
    #[doc(alias = "mergeAdds")]
    pub fn merge_adds(self, merge_adds: bool) -> Self {
        Self { merge_adds, ..self }
    }
}

/// What an import brought.
#[derive(Clone, Debug, Default)]
pub struct ImportResult {
    entities: Vec<AnyEntity>,
    key_mappings: Vec<KeyMapping>,
    skipped_properties: Vec<String>,
}

impl ImportResult {
    /// The cached entity for each one in the export, whether it was new, merged or kept.
    pub fn entities(&self) -> &[AnyEntity] {
        &self.entities
    }

    /// Each temporary key in the export, with the key that its entity has now. That is the same unless it was in use.
    #[doc(alias = "tempKeyMapping")]
    pub fn key_mappings(&self) -> &[KeyMapping] {
        &self.key_mappings
    }

    /// The properties in the export that the structs no longer have, such as `Order.shipVia`, and those that had
    /// a null although they are no `Option`, and took their default.
    pub fn skipped_properties(&self) -> &[String] {
        &self.skipped_properties
    }
}

/// Imports.
impl EntityManager {
    /// Brings in an export, of this library or of the npm client, without contacting the service.
    ///
    /// A save that was open when the export was made is [settled](Self::settle_saves) before the next save or query.
    ///
    /// # Errors
    /// Nothing is imported then.
    /// - [`Error::Malformed`], which says where the text is damaged, or that its version is not known.
    /// - [`Error::UnknownName`] if it has a type that the model does not.
    /// - [`Error::DuplicateKey`] if the cache has one of its keys and merging is disallowed.
    #[doc(alias = "importEntities")]
    pub fn import(&self, text: &str) -> Result<ImportResult> {
        self.import_with(text, ImportOptions::default())
    }

    /// Like [`import`](Self::import), with options.
    ///
    /// # Errors
    /// As for [`import`](Self::import).
    pub fn import_with(&self, text: &str, options: ImportOptions) -> Result<ImportResult> {
        let mut export = read_export(text, self.model())?;
        initialise(self, &mut export)?;
        self.tracker.run(|operation| import(operation, export, options))
    }
}

/// Runs the initialisers, for the fields that are not tracked. They are the application's code, so no lock may be held.
pub(crate) fn initialise(manager: &EntityManager, export: &mut Export) -> Result<()> {
    for Exported { record, state, .. } in &mut export.entities {
        let entity_type = record.record_type();
        let Some(initialise) = entity_type.initialiser() else { continue };
        // A stored entity that is cached has had its turn. An Added one may yet come in under another key.
        if !state.is_added() && manager.tracker.cache().get(entity_type, &entity_type.key_of(&**record)).is_some() {
            continue;
        }
        let exported = Arc::clone(record);
        let record = <dyn Record>::make_mut(record);
        initialise(record);
        for field in entity_type.fields() {
            field.write(record, field.read(&*exported).into_owned())?;
        }
    }
    Ok(())
}

pub(crate) fn import(operation: &mut Operation<'_>, export: Export, options: ImportOptions) -> Result<ImportResult> {
    operation.is_merge = true;
    let strategy = options.merge_strategy.or(operation.cache.settings.query.merge_strategy).unwrap_or_default();
    let key_mappings = temporary_keys(&mut operation.cache, &export, options.merge_adds)?;
    let moved = key_mappings.iter().filter(|mapping| mapping.temporary != mapping.real);
    let moved = RealKeys::new(moved.map(|mapping| (&mapping.temporary, &mapping.real)));

    operation.expect(export.entities.iter().map(|entity| entity.record.record_type()));
    let (mut entities, mut fallout) = (Vec::with_capacity(export.entities.len()), Vec::new());
    for Exported { record, state, is_forced, has_temporary_key, originals, deleted_parents } in export.entities {
        let mut image = Image { record, status: Status { is_forced, has_temporary_key, ..state.into() }, originals };
        image.replace_keys(&moved)?;
        let (entity, is_taken) = operation.import(image, strategy)?;
        fallout.extend(deleted_parents.into_iter().filter(|_| is_taken).map(|parent| (entity.clone(), parent)));
        entities.push(entity);
    }
    operation.recall_deletions(fallout);
    // No rollback would take these back, so they come after all that can fail.
    operation.cache.temporary.abandoned.extend(export.abandoned);
    export.saves.into_iter().flatten().for_each(|save| reopen(&mut operation.cache, save, &moved));
    Ok(ImportResult { entities, key_mappings, skipped_properties: export.skipped.into_iter().collect() })
}

/// Chooses the key of each entity that has a temporary one.
fn temporary_keys(cache: &mut Cache, export: &Export, merge_adds: bool) -> Result<Vec<KeyMapping>> {
    let sent = cache.saves.open.iter().flat_map(|(flight, _)| &flight.entities);
    let sent: HashSet<EntityKey> = sent.filter(|sent| sent.state.is_added()).map(Sent::key).collect();
    let mut held = None;
    let mut choose = |temporary: EntityKey| {
        let (entity_type, mut real) = (temporary.entity_type, temporary.clone());
        let is_used = |cache: &Cache| !cache.is_free(entity_type, &temporary.key) || sent.contains(&temporary);
        if let Some(property) = entity_type.generated_key().filter(|_| !merge_adds && is_used(cache)) {
            let held = held.get_or_insert_with(|| generated_keys_in(export));
            // The generator comes round to its first key again when it has no more.
            let mut tried = HashSet::new();
            while !held.insert(real.clone()) {
                real.key = Key::new([cache.temporary_key(property)?]);
                if !tried.insert(real.key.clone()) {
                    return Err(Error::InvalidOperation(format!("no temporary key is left to import {temporary}")));
                }
            }
        }
        Ok(KeyMapping { temporary, real })
    };
    export.entities.iter().filter(|entity| entity.has_temporary_key).map(|entity| choose(entity.key())).collect()
}

/// Every generated key that the export holds, as a key or as a foreign key.
fn generated_keys_in(export: &Export) -> HashSet<EntityKey> {
    let mut sources = HashMap::new();
    let mut keys = HashSet::new();
    for Exported { record, .. } in &export.entities {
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

/// Puts a save on the list of those to settle. What it sent keeps the old temporary keys, because its reply has those.
fn reopen(cache: &mut Cache, save: OpenSave, moved: &RealKeys) {
    let mut entities = Vec::with_capacity(save.entities.len());
    for (sent, whereabouts) in save.entities {
        let cached = match &whereabouts {
            Whereabouts::Exported(key) => {
                let key = moved.key(EntityKey::from_parts(sent.record.record_type(), key.clone()));
                // One that was kept because it is in a save of this manager's own is that save's to finish.
                cache.get(key.entity_type, &key.key).filter(|entity| !entity.aspect().is_being_saved()).cloned()
            }
            Whereabouts::Withdrawn | Whereabouts::Unknown => None,
        };
        let entity = cached.unwrap_or_else(|| {
            let stand_in = AnyEntity::detached(sent.record.clone());
            stand_in.lock().status.is_withdrawn = whereabouts == Whereabouts::Withdrawn;
            if sent.state == EntityState::Added && stand_in.entity_type().generated_key().is_some() {
                cache.temporary.abandoned.insert(sent.key());
            }
            stand_in
        });
        entities.push(Sent { entity, state: sent.state, record: sent.record, originals: sent.originals });
    }
    let service = save.is_elsewhere.then(|| Arc::new(Elsewhere) as Arc<dyn DataService>);
    let flight = Arc::new(Flight { id: save.id, sent_at: save.sent_at, service, entities });
    cache.saves.set_standing(&flight, Some(if save.is_refused { Standing::Refused } else { Standing::Unknown }));
}

/// Stands for a service that a save was sent to in place of the manager's. It cannot tell what became of that save,
/// whereas the manager's own would wrongly answer that nothing was stored.
struct Elsewhere;

impl Elsewhere {
    fn refuse<T>() -> BoxFuture<'static, Result<T>> {
        Box::pin(async { Err(Error::Unreachable("an export does not say which service a save was sent to".into())) })
    }
}

impl DataService for Elsewhere {
    fn query(&self, _: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Self::refuse()
    }

    fn save(&self, _: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Self::refuse()
    }
}
