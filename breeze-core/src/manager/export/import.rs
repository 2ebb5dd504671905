//! Brings an export into a cache, as one operation.

use std::sync::Arc;

use super::matching::Matches;
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::export::{Export, Exported, Fitting, OpenSave, Unrestored, Upgrade, Whereabouts, read_export};
use crate::manager::EntityManager;
use crate::metadata::EntityKey;
use crate::query::MergeStrategy;
use crate::service::{BoxFuture, DataService, KeyMapping, QueryReply, QueryRequest, SaveReply, SaveRequest};
use crate::tracking::{AnyEntity, Cause, Operation, SaveStatus, SentEntity, SentSave};

/// How an import treats the entities that the cache has already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ImportOptions {
    merge_strategy: Option<MergeStrategy>,
    merge_adds: bool,
    skips_unreadable: bool,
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

    /// Sets whether an entity that no longer fits the model is left out, and [reported](ImportResult::unrestored) if it
    /// is pending. By default nothing is imported then.
    #[must_use]
    pub fn skip_unreadable(self, skips_unreadable: bool) -> Self {
        Self { skips_unreadable, ..self }
    }
}

/// What an import brought.
#[derive(Clone, Debug, Default)]
pub struct ImportResult {
    entities: Vec<AnyEntity>,
    key_mappings: Vec<KeyMapping>,
    skipped_properties: Vec<String>,
    unrestored: Vec<Unrestored>,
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

    /// The unsaved work in the export that the model cannot take.
    pub fn unrestored(&self) -> &[Unrestored] {
        &self.unrestored
    }
}

/// Imports.
impl EntityManager {
    /// Brings in an export, of this library or of the npm client, without contacting the service.
    ///
    /// A save that was open when the export was made is [settled](Self::settle_saves) before the next save or query.
    ///
    /// ```standalone_crate
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// let other = EntityManager::offline();
    /// other.import(&manager.export_all()?)?;
    /// assert_eq!(other.find::<Product>(1).map(|copy| copy.stock()), Some(tea.stock()));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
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
        self.import_fitted(text, options, None)
    }

    /// Like [`import_with`](Self::import_with), for an export of a release whose entities had another shape.
    ///
    /// `upgrade` gets the name of each entity's type and its values as a JSON object, and changes them to today's shape.
    /// It gets an edited entity a second time with its original values. It must leave alone what is in shape already.
    ///
    /// ```
    /// # use breeze_core::{ImportOptions, prelude::*};
    /// # #[derive(Entity, Clone)] struct Guest { #[entity(key)] id: i32, first: String, last: String }
    /// let earlier = r#"{"formatVersion":1,"tempKeys":[],"entityGroupMap":{"Guest:#Model":{"entities":[
    ///     {"id":1,"name":"A B","entityAspect":{"entityState":"Modified","originalValuesMap":{"name":"A C"}}}]}}}"#;
    /// let manager = EntityManager::offline();
    /// manager.import_upgrading(earlier, ImportOptions::default(), |_type_name, guest| {
    ///     let Some(name) = guest.as_object_mut().and_then(|members| members.remove("name")) else { return };
    ///     let (first, last) = name.as_str().and_then(|name| name.split_once(' ')).unwrap_or_default();
    ///     (guest["first"], guest["last"]) = (first.into(), last.into());
    /// })?;
    /// let guest = manager.find::<Guest>(1).unwrap();
    /// assert_eq!((guest.last(), guest.original().last), ("B".into(), "C".into()));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`import`](Self::import).
    pub fn import_upgrading(
        &self,
        text: &str,
        options: ImportOptions,
        upgrade: impl Fn(&str, &mut serde_json::Value) + Sync,
    ) -> Result<ImportResult> {
        self.import_fitted(text, options, Some(&upgrade))
    }

    fn import_fitted(&self, text: &str, options: ImportOptions, upgrade: Option<&Upgrade<'_>>) -> Result<ImportResult> {
        let mut export =
            read_export(text, self.model(), Fitting { upgrade, skips_unreadable: options.skips_unreadable })?;
        initialise(self, &mut export)?;
        self.tracker.run(Cause::Import, |operation| import(operation, export, options))
    }
}

/// Runs the initialisers, for the fields that are not tracked. They are the application's code, so no lock may be held.
pub(crate) fn initialise(manager: &EntityManager, export: &mut Export) -> Result<()> {
    for Exported { record, state, .. } in &mut export.entities {
        let entity_type = record.record_type();
        if !entity_type.has_initialiser() {
            continue;
        }
        // A stored entity that is cached has had its turn. An Added one may yet come in under another key.
        if !state.is_added() && manager.tracker.cache().rows.get(entity_type, &entity_type.key_of(&**record)).is_some()
        {
            continue;
        }
        let exported = Arc::clone(record);
        let record = <dyn Record>::make_mut(record);
        entity_type.initialise(record);
        for field in entity_type.fields() {
            field.write(record, field.read(&*exported).into_owned())?;
        }
    }
    Ok(())
}

/// The operation's cause must be [`Cause::Import`].
pub(crate) fn import(
    operation: &mut Operation<'_>,
    mut export: Export,
    options: ImportOptions,
) -> Result<ImportResult> {
    export.set_aside_orphans();
    let strategy = options.merge_strategy.or(operation.cache.settings.query.merge_strategy).unwrap_or_default();
    let mut matches = Matches::find(operation, &export, options.merge_adds)?;

    operation.reserve(export.entities.iter().map(|entity| entity.record.record_type()));
    let mut entities = Vec::with_capacity(export.entities.len());
    let (mut cascades, mut new_identities) = (Vec::new(), Vec::new());
    for mut exported in export.entities {
        let (identity, deleted_parents) = (exported.identity, std::mem::take(&mut exported.deleted_parents));
        let gaps = std::mem::take(&mut exported.gaps).boxed();
        let snapshot = matches.snapshot_of(operation, exported)?;
        let (entity, is_taken) = operation.import(snapshot, strategy)?;
        if is_taken {
            entity.set_gaps(gaps);
            cascades.extend(deleted_parents.into_iter().map(|(relation, key)| (entity.clone(), relation, key)));
        }
        // A second copy of an entity is another entity, and will get an identity of its own.
        if let Some(identity) = identity
            && matches.identities.insert(identity)
        {
            new_identities.push((entity.clone(), identity));
        }
        entities.push(entity);
    }
    operation.recall_cascades(cascades);
    for mapping in &matches.key_mappings {
        operation.skip_temporary_key(&mapping.real);
    }
    let lost_parents = export
        .unrestored
        .iter()
        .filter(|unrestored| unrestored.abandons_key)
        .filter_map(|unrestored| unrestored.key.clone());
    let lost_parents: Vec<EntityKey> = lost_parents.filter(|key| operation.cache.rows.find(key).is_none()).collect();
    for key in export.abandoned.into_iter().chain(std::mem::take(&mut matches.unknown_parents)).chain(lost_parents) {
        operation.abandon_temporary_key(key);
    }
    for save in export.saves.into_iter().flatten() {
        reopen(operation, save, &matches);
    }
    // No rollback would take these back, so they come after all that can fail.
    for (entity, identity) in new_identities {
        entity.adopt_identity(identity);
    }
    let skipped_properties = export.skipped.into_iter().collect();
    Ok(ImportResult { entities, key_mappings: matches.key_mappings, skipped_properties, unrestored: export.unrestored })
}

/// Puts a save on the list of those to settle. What it sent keeps the old temporary keys, because its reply has those.
fn reopen(operation: &mut Operation<'_>, save: OpenSave, matches: &Matches) {
    let mut entities = Vec::with_capacity(save.entities.len());
    for (Exported { record, state, originals, .. }, whereabouts) in save.entities {
        let mut cached = None;
        if let Whereabouts::Exported(key) = &whereabouts {
            let key = matches.moved.key(EntityKey::from_parts(record.record_type(), key.clone()));
            // One that was kept because it is in a save of this manager's own is that save's to finish.
            let is_free =
                |entity: &&AnyEntity| !entity.aspect().is_being_saved() && !matches.saved_meanwhile.contains(*entity);
            let same_type = operation.cache.rows.find(&key).filter(|entity| entity.entity_type() == key.entity_type);
            cached = same_type.filter(is_free).cloned();
        }
        let entity = cached.unwrap_or_else(|| {
            let absent = AnyEntity::detached(record.clone());
            absent.lock().status.is_withdrawn = whereabouts == Whereabouts::Withdrawn;
            if state.is_added() && absent.entity_type().generated_key().is_some() {
                operation.abandon_temporary_key(absent.key());
            }
            absent
        });
        entities.push(SentEntity { entity, state, record, originals });
    }
    let service = save.is_elsewhere.then(|| Arc::new(Elsewhere) as Arc<dyn DataService>);
    let status = if save.is_refused { SaveStatus::Refused } else { SaveStatus::Unknown };
    operation.open_save(
        &Arc::new(SentSave { id: save.id, sent_at: save.sent_at, service, entities, command: save.command }),
        status,
    );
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
