//! Saves: takes a snapshot, sends it, and brings the cache in line with whatever became of it.
//!
//! A save that has been sent is on the cache's list of open saves until its outcome is known. Nothing is ever sent
//! twice: the manager asks what became of the first attempt, and the next save starts from the answer.

mod ancestors;
mod attempt;
mod cascades;
mod checks;
mod command;
mod real_keys;
mod refusal;
mod reply;
mod request;

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;

use super::EntityManager;
use crate::entity::AsEntity;
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, MetadataStore};
use crate::service::{DataService, KeyMapping, SaveOptions, SettleRequest, Settlement};
use crate::tracking::{AnyEntity, Cause, IgnoredEdit, Mismatches, OpenQuery, SaveStatus, SentSave};

/// What a save stored.
#[derive(Clone, Debug, Default)]
pub struct SaveResult {
    entities: Vec<AnyEntity>,
    key_mappings: Vec<KeyMapping>,
    deleted_keys: Vec<EntityKey>,
    mismatches: Mismatches,
}

impl SaveResult {
    /// The entities that the server stored or deleted, with those that it added or changed by itself.
    pub fn entities(&self) -> &[AnyEntity] {
        &self.entities
    }

    /// Each temporary key, with the real one.
    pub fn key_mappings(&self) -> &[KeyMapping] {
        &self.key_mappings
    }

    /// The keys of the rows that the server reports as deleted.
    pub fn deleted_keys(&self) -> &[EntityKey] {
        &self.deleted_keys
    }

    /// The edits that the server did not take, as when it no longer has a property or keeps it read-only. They are
    /// pending no more. Those of a save that was [settled](EntityManager::settle_saves) come with the next result.
    pub fn ignored_edits(&self) -> &[IgnoredEdit] {
        &self.mismatches.ignored_edits
    }

    /// A message for each value in the reply that this model cannot read, such as an enum's new label. The entity
    /// keeps the value that it had.
    pub fn unreadable_values(&self) -> &[String] {
        &self.mismatches.unreadable
    }
}

/// Saves.
impl EntityManager {
    /// Validates every pending change, and stores them all in one transaction.
    ///
    /// Entities can be edited while it runs; those edits stay pending. If it fails or is dropped, every value and state
    /// is as it was, and calling it again stores nothing twice.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let salt = manager.add(Product { id: 0, stock: 12 })?;
    /// manager.save_changes().await?;
    /// assert_eq!((salt.id(), salt.aspect().state()), (3, EntityState::Unchanged));
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// - [`Error::Validation`] if a rule fails, here or on the server.
    /// - [`Error::Conflict`] if someone else has changed or deleted a row.
    /// - [`Error::OutcomeUnknown`] if no reply came, or an earlier save cannot be settled.
    /// - [`Error::InvalidOperation`] if an entity is being saved already, or refers to a new one that is not in the save.
    /// - Whatever else the service fails with.
    #[doc(alias("saveChanges", "SaveChangesAsync", "save", "flush"))]
    pub async fn save_changes(&self) -> Result<SaveResult> {
        self.save(None, None).await
    }

    /// Like [`save_changes`](Self::save_changes), with these options in place of the manager's.
    ///
    /// # Errors
    /// As for [`save_changes`](Self::save_changes).
    pub async fn save_changes_with(&self, options: SaveOptions) -> Result<SaveResult> {
        self.save(None, Some(options)).await
    }

    /// Saves those of these entities that have changes, and what deleting them has done to their children. Other changes
    /// stay pending.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let products = manager.add_all([12, 7].map(|stock| Product { id: 0, stock }))?;
    /// manager.save_entities([&products[0]]).await?;
    /// assert_eq!(manager.changes_of::<Product>(), products[1..]);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// As for [`save_changes`](Self::save_changes), and [`Error::InvalidOperation`] if one is not in this manager, or
    /// if deleting one would reach the row of a child with changes that is not among them.
    pub async fn save_entities(&self, entities: impl IntoIterator<Item = impl AsEntity>) -> Result<SaveResult> {
        let entities = self.require_tracked(entities)?;
        self.save(Some(entities), None).await
    }

    /// Like [`save_entities`](Self::save_entities), with these options in place of the manager's.
    ///
    /// # Errors
    /// As for [`save_entities`](Self::save_entities).
    pub async fn save_entities_with(
        &self,
        entities: impl IntoIterator<Item = impl AsEntity>,
        options: SaveOptions,
    ) -> Result<SaveResult> {
        let entities = self.require_tracked(entities)?;
        self.save(Some(entities), Some(options)).await
    }

    /// Whether there is a save whose outcome is not known.
    pub fn has_unsettled_saves(&self) -> bool {
        self.tracker.cache().saves.unsettled().next().is_some()
    }

    /// Asks the service what became of each save whose outcome is not known. Every save and remote query does so first.
    ///
    /// One that was stored is applied to the cache. What has been edited, rejected or deleted since is then pending.
    ///
    /// # Errors
    /// [`Error::OutcomeUnknown`] if the service cannot tell, and its own error if it cannot be asked.
    pub async fn settle_saves(&self) -> Result<()> {
        loop {
            let next = self.tracker.cache().saves.unsettled().next().cloned();
            let Some((save, status)) = next else { return Ok(()) };
            self.settle(&save, status).await?;
        }
    }

    /// Forgets the saves whose outcome is not known, and says whether there were any. Their changes stay pending, so
    /// if one was stored after all, saving again repeats it.
    pub fn abandon_saves(&self) -> bool {
        let abandoned: Vec<_> = self.tracker.cache().saves.unsettled().cloned().collect();
        for (save, _) in &abandoned {
            self.update_save(save, None);
        }
        !abandoned.is_empty()
    }
}

impl EntityManager {
    fn require_tracked(&self, entities: impl IntoIterator<Item = impl AsEntity>) -> Result<HashSet<AnyEntity>> {
        let mut tracked = HashSet::new();
        for entity in entities {
            let entity = entity.as_entity();
            if !entity.lock().is_held_by(&self.tracker) {
                return Err(Error::InvalidOperation(format!(
                    "cannot save {}: it is not in this manager",
                    entity.key()
                )));
            }
            tracked.insert(entity.clone());
        }
        Ok(tracked)
    }

    /// Asks what became of one save, and closes it if the service can tell.
    async fn settle(&self, save: &Arc<SentSave>, status: SaveStatus) -> Result<()> {
        let age = Timestamp::now().duration_since(save.sent_at).unsigned_abs();
        let request = SettleRequest { id: save.id.clone(), age, model: self.model_of(save) };
        let open = OpenQuery::new(&self.tracker);
        let unknown = |reason: &str| {
            Err(Error::OutcomeUnknown(format!("{reason}; check the data, and call `abandon_saves` to go on")))
        };
        match self.service_of(save)?.settle(request).await? {
            Settlement::Saved(reply) => {
                let result = self.apply_reply(save, reply, &open)?;
                self.tracker.cache().unreported.append(result.mismatches);
                return Ok(());
            }
            Settlement::Closed => {}
            // The refusal that came back is then the best that is known.
            Settlement::Expired | Settlement::Unsupported if status == SaveStatus::Refused => {}
            Settlement::Expired => return unknown("the service no longer remembers it"),
            Settlement::Unsupported => return unknown("the service keeps no record of saves"),
        }
        self.update_save(save, None);
        Ok(())
    }

    /// Says what is now known of a save that is still open or, with no status, closes it.
    fn update_save(&self, save: &Arc<SentSave>, status: Option<SaveStatus>) {
        // It cannot fail.
        _ = self.tracker.run(Cause::Save, |operation| {
            if operation.cache.saves.contains(save) {
                match status {
                    Some(status) => operation.open_save(save, status),
                    None => operation.close_save(save),
                }
            }
            Ok(())
        });
    }

    fn service_of<'a>(&'a self, save: &'a SentSave) -> Result<&'a dyn DataService> {
        match &save.service {
            Some(service) => Ok(&**service),
            None => self.service(),
        }
    }

    /// A reply names its types, and means those that were sent, whatever else in the program has the same names.
    fn model_of(&self, save: &SentSave) -> MetadataStore {
        self.model().favouring(save.entities.iter().map(|sent| sent.entity.entity_type()))
    }
}
