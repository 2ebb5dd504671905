//! Saves: takes a snapshot, sends it, and brings the cache in line with whatever became of it.
//!
//! A save that has been sent is on the cache's list of open saves until its outcome is known. Nothing is ever sent
//! twice: the manager asks what became of the first attempt, and the next save starts from the answer.

mod cascades;
mod checks;
mod outcome;
mod refusal;
mod request;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use jiff::Timestamp;
use uuid::Uuid;

use super::EntityManager;
use crate::entity::AsEntity;
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, MetadataStore};
use crate::service::KeyMapping;
use crate::service::{Change, DataService, SaveOptions, SaveRequest, SettleRequest, Settlement};
use crate::tracking::{AnyEntity, Cache, Flight, OpenQuery, Saving, Sent, Standing, hold_events, in_order};

/// What a save stored.
#[derive(Clone, Debug, Default)]
pub struct SaveResult {
    entities: Vec<AnyEntity>,
    key_mappings: Vec<KeyMapping>,
    deleted_keys: Vec<EntityKey>,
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
}

/// Saves.
impl EntityManager {
    /// Validates every pending change, and stores them all in one transaction.
    ///
    /// Entities can be edited while it runs; those edits stay pending. If it fails or is dropped, every value and state
    /// is as it was, and calling it again stores nothing twice.
    ///
    /// # Errors
    /// - [`Error::Validation`] if a rule fails, here or on the server.
    /// - [`Error::Conflict`] if someone else has changed or deleted a row.
    /// - [`Error::OutcomeUnknown`] if no reply came, or an earlier save cannot be settled.
    /// - [`Error::InvalidOperation`] if an entity is being saved already, or refers to a new one that is not in the save.
    /// - Whatever else the service fails with.
    #[doc(alias = "saveChanges")]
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
    /// # Errors
    /// As for [`save_changes`](Self::save_changes), and [`Error::InvalidOperation`] if one is not in this manager, or
    /// if deleting one would reach the row of a child with changes that is not among them.
    pub async fn save_entities(&self, entities: impl IntoIterator<Item = impl AsEntity>) -> Result<SaveResult> {
        let entities = self.own(entities)?;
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
        let entities = self.own(entities)?;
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
            let Some((flight, standing)) = next else { return Ok(()) };
            let age = Timestamp::now().duration_since(flight.sent_at).unsigned_abs();
            let request = SettleRequest { id: flight.id.clone(), age, model: self.model_of(&flight) };
            let open = OpenQuery::new(&self.tracker);
            let reason = match flight.service.as_ref().map_or_else(|| self.service(), Ok)?.settle(request).await? {
                Settlement::Saved(reply) => self.apply(&flight, reply, &open).map(|_| None)?,
                Settlement::Expired if standing != Standing::Refused => Some("the service no longer remembers it"),
                Settlement::Unsupported if standing != Standing::Refused => {
                    Some("the service keeps no record of saves")
                }
                _ => None,
            };
            if let Some(reason) = reason {
                return Err(Error::OutcomeUnknown(format!(
                    "{reason}; check the data, and call `abandon_saves` to go on"
                )));
            }
            self.tracker.set_standing(&flight, None);
        }
    }

    /// Forgets the saves whose outcome is not known, and says whether there were any. Their changes stay pending, so
    /// if one was stored after all, saving again repeats it.
    pub fn abandon_saves(&self) -> bool {
        let abandoned: Vec<_> = self.tracker.cache().saves.unsettled().cloned().collect();
        abandoned.iter().for_each(|(flight, _)| self.tracker.set_standing(flight, None));
        !abandoned.is_empty()
    }
}

impl EntityManager {
    fn own(&self, entities: impl IntoIterator<Item = impl AsEntity>) -> Result<HashSet<AnyEntity>> {
        let check = |entity: &AnyEntity| {
            let is_own = entity.lock().is_held_by(&self.tracker);
            is_own.then(|| entity.clone()).ok_or_else(|| {
                Error::InvalidOperation(format!("cannot save {}: it is not in this manager", entity.key()))
            })
        };
        entities.into_iter().map(|entity| check(entity.as_entity())).collect()
    }

    /// A reply names its types, and means those that were sent, whatever else in the program has the same names.
    fn model_of(&self, flight: &Flight) -> MetadataStore {
        self.model().favouring(flight.entities.iter().map(|sent| sent.entity.entity_type()))
    }

    async fn save(&self, listed: Option<HashSet<AnyEntity>>, options: Option<SaveOptions>) -> Result<SaveResult> {
        let options = options.unwrap_or_else(|| self.tracker.cache().settings.save.clone());
        match self.attempt(listed.as_ref(), &options, Children::Listed).await {
            Err(error) if error.is_too_large() && self.has_implied_changes(listed.as_ref()) => {
                self.attempt(listed.as_ref(), &options, Children::Implied).await
            }
            outcome => outcome,
        }
    }

    fn has_implied_changes(&self, listed: Option<&HashSet<AnyEntity>>) -> bool {
        let cache = self.tracker.cache();
        entities_to_save(&cache, listed).is_ok_and(|entities| !cascades::implied(&cache, &entities).is_empty())
    }

    async fn attempt(
        &self,
        listed: Option<&HashSet<AnyEntity>>,
        options: &SaveOptions,
        children: Children,
    ) -> Result<SaveResult> {
        let (mut attempt, changes) = loop {
            self.settle_saves().await?;
            // Held, so that a handler which hears of the errors finds the save over.
            match hold_events(|| self.begin(listed, options.service.clone(), children))? {
                Begun::Nothing => return Ok(SaveResult::default()),
                Begun::Unsettled => {}
                Begun::Attempt(attempt, changes) => break (attempt, changes),
            }
        };
        let flight = Arc::clone(&attempt.flight);
        let service = flight.service.as_ref().map_or_else(|| self.service(), Ok)?;
        let (id, model) = (Some(flight.id.clone()), self.model_of(&flight));
        let (resource, tag) = (options.resource.clone(), options.tag.clone());
        let request = SaveRequest { id, resource, tag, changes, model, ..SaveRequest::default() };
        let is_in_doubt = Arc::clone(&request.is_refusal_in_doubt);

        self.tracker.before_send().await?;
        let open = OpenQuery::new(&self.tracker);
        attempt.left_as = Some(Standing::Unknown);
        let error = match service.save(request).await {
            Ok(reply) => return self.apply(&flight, reply, &open),
            Err(unknown @ Error::OutcomeUnknown(_)) => return Err(unknown),
            Err(refusal) => refusal,
        };
        attempt.left_as = is_in_doubt.load(Ordering::Relaxed).then_some(Standing::Refused);
        drop(attempt);
        Err(self.explain(error, &flight, &**service).await)
    }

    /// Takes the snapshot, puts its entities in flight, and validates it.
    fn begin(
        &self,
        listed: Option<&HashSet<AnyEntity>>,
        service: Option<Arc<dyn DataService>>,
        children: Children,
    ) -> Result<Begun<'_>> {
        let mut cache = self.tracker.cache();
        if cache.saves.unsettled().next().is_some() {
            return Ok(Begun::Unsettled);
        }
        let entities = entities_to_save(&cache, listed)?;
        if entities.is_empty() {
            return Ok(Begun::Nothing);
        }
        if let Some(busy) = entities.iter().find(|entity| entity.lock().saving != Saving::No) {
            return Err(Error::InvalidOperation(format!(
                "{} is being saved already; wait for that save to end",
                busy.key()
            )));
        }
        let implied =
            if children == Children::Implied { cascades::implied(&cache, &entities) } else { Default::default() };
        let entities: Vec<Sent> = entities.into_iter().map(Sent::of).collect();
        checks::temporary_keys(&cache, &entities)?;
        let orphans = checks::orphans(&cache, &entities);
        let stated = entities.iter().filter(|sent| !implied.contains(&sent.entity));
        let changes = stated.map(request::change).collect::<Result<_>>()?;
        let flight = Arc::new(Flight { id: Uuid::new_v4().to_string(), sent_at: Timestamp::now(), service, entities });
        cache.saves.set_standing(&flight, Some(Standing::InFlight));
        let runs_rules = cache.settings.validation.on_save;
        drop(cache);
        let attempt = Attempt { manager: self, flight, left_as: None };
        self.validate(&attempt.flight, runs_rules, orphans)?;
        Ok(Begun::Attempt(attempt, changes))
    }
}

/// The pending entities, or those that are listed with what their deletion has done, in the order of their making.
fn entities_to_save(cache: &Cache, listed: Option<&HashSet<AnyEntity>>) -> Result<Vec<AnyEntity>> {
    let Some(listed) = listed else { return Ok(in_order(cache.pending.iter())) };
    let mut entities: Vec<AnyEntity> =
        listed.iter().filter(|entity| cache.pending.contains(*entity)).cloned().collect();
    cascades::complete(cache, &mut entities)?;
    Ok(in_order(entities.iter()))
}

/// How a save tells of the children that its deletions have deleted or unlinked.
#[derive(Clone, Copy, PartialEq)]
enum Children {
    /// Each as a change, which every server understands.
    Listed,
    /// Not at all, since that is too much for the server. It finds them as it would had they not been cached.
    Implied,
}

enum Begun<'a> {
    Nothing,
    /// Another thread's save has just been left without an outcome.
    Unsettled,
    Attempt(Attempt<'a>, Vec<Change>),
}

/// A save in flight. Dropping it ends the flight, however the save's future ends.
struct Attempt<'a> {
    manager: &'a EntityManager,
    flight: Arc<Flight>,
    /// What is known of the save if it is still open by then. None means that it was not stored.
    left_as: Option<Standing>,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.manager.tracker.set_standing(&self.flight, self.left_as);
    }
}
