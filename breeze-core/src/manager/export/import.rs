//! Brings an export into a cache, as one operation.

use std::collections::HashSet;
use std::sync::Arc;

use super::matching::Matches;
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::export::{Export, Exported, OpenSave, Whereabouts, read_export};
use crate::manager::EntityManager;
use crate::metadata::{EntityKey, RealKeys};
use crate::query::MergeStrategy;
use crate::service::{BoxFuture, DataService, KeyMapping, QueryReply, QueryRequest, SaveReply, SaveRequest};
use crate::tracking::{AnyEntity, Cache, Flight, Image, Operation, Sent, Standing, Status};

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

    /// Sets whether a new entity is merged with the cached one that it is a copy of, even if either has been saved
    /// or has another temporary key. By default it is not, so importing a new entity twice gives two.
    ///
    /// In an export that does not say who its new entities are, such as the npm client's, they match by their keys.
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
    let Matches { key_mappings, moved, rekeyed, mut identities, unknown_parents } =
        Matches::find(operation, &export, options.merge_adds)?;

    operation.expect(export.entities.iter().map(|entity| entity.record.record_type()));
    let (mut entities, mut fallout) = (Vec::with_capacity(export.entities.len()), Vec::new());
    let (mut saved_meanwhile, mut new_identities) = (HashSet::new(), Vec::new());
    for exported in export.entities {
        let exported_key = (options.merge_adds && exported.state.is_added()).then(|| exported.key());
        let Exported { record, state, is_forced, is_restored, has_temporary_key, identity, originals, deleted_parents } =
            exported;
        let mut image =
            Image { record, status: Status { is_forced, is_restored, has_temporary_key, ..state.into() }, originals };
        image.replace_keys(&moved)?;
        if options.merge_adds
            && let key = image.key()
            && let Some(cached) = operation.cache.get(key.entity_type, &key.key).cloned()
        {
            let has_moved = exported_key.is_some_and(|exported_key| exported_key != key);
            let is_same = identity.is_some() && identity == cached.identity();
            if state.is_added() && !cached.state().is_added() && (has_moved || is_same) {
                image.make_edit_of(&Image::of(&cached))?;
                saved_meanwhile.insert(cached);
            } else if !state.is_added() && cached.state().is_added() && rekeyed.contains(&cached) {
                operation.learn_of_save(&cached, &image)?;
            } else if is_same && state.is_added() {
                image.status.has_temporary_key = cached.status().has_temporary_key;
            }
        }
        let (entity, is_taken) = operation.import(image, strategy)?;
        fallout.extend(deleted_parents.into_iter().filter(|_| is_taken).map(|parent| (entity.clone(), parent)));
        // A second copy of an entity is another entity, and will get an identity of its own.
        if let Some(identity) = identity
            && identities.insert(identity)
        {
            new_identities.push((entity.clone(), identity));
        }
        entities.push(entity);
    }
    operation.recall_deletions(fallout);
    // No rollback would take these back, so they come after all that can fail.
    for (entity, identity) in new_identities {
        entity.adopt_identity(identity);
    }
    for mapping in &key_mappings {
        operation.cache.skip_temporary_key(&mapping.real);
    }
    operation.cache.temporary.abandoned.extend(export.abandoned.into_iter().chain(unknown_parents));
    for save in export.saves.into_iter().flatten() {
        reopen(&mut operation.cache, save, &moved, &saved_meanwhile);
    }
    Ok(ImportResult { entities, key_mappings, skipped_properties: export.skipped.into_iter().collect() })
}

/// Puts a save on the list of those to settle. What it sent keeps the old temporary keys, because its reply has those.
fn reopen(cache: &mut Cache, save: OpenSave, moved: &RealKeys, saved_meanwhile: &HashSet<AnyEntity>) {
    let mut entities = Vec::with_capacity(save.entities.len());
    for (sent, whereabouts) in save.entities {
        let cached = match &whereabouts {
            Whereabouts::Exported(key) => {
                let key = moved.key(EntityKey::from_parts(sent.record.record_type(), key.clone()));
                // One that was kept because it is in a save of this manager's own is that save's to finish.
                let is_free =
                    |entity: &&AnyEntity| !entity.aspect().is_being_saved() && !saved_meanwhile.contains(*entity);
                cache.get(key.entity_type, &key.key).filter(is_free).cloned()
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
