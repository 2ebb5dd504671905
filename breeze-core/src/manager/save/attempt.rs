//! Takes the snapshot of a save, sends it, and notes what is known of it however its future ends.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use jiff::Timestamp;
use uuid::Uuid;

use super::{SaveResult, cascades, checks, request};
use crate::error::{EntityError, Error, Result};
use crate::lock::lock;
use crate::manager::EntityManager;
use crate::service::{Change, SaveOptions, SaveReply, SaveRequest};
use crate::tracking::{
    AnyEntity, Cache, Cause, OpenQuery, Operation, SaveStatus, SentEntity, SentSave, hold_events, in_order,
};

/// What to save.
#[derive(Clone, Copy)]
struct Selection<'a> {
    /// With none, every pending entity.
    listed: Option<&'a HashSet<AnyEntity>>,
    /// Whether the children that its deletions have merely cascaded to are left for the server to find. Listing them is
    /// what every server understands, but it can be too much.
    omits_cascades: bool,
}

enum Opened {
    Nothing,
    /// Another thread's save has just been left without an outcome.
    MustSettleFirst,
    Save {
        save: Arc<SentSave>,
        changes: Vec<Change>,
        orphans: Vec<EntityError>,
    },
}

/// A save in flight. Dropping it ends the flight.
struct Attempt<'a> {
    manager: &'a EntityManager,
    save: Arc<SentSave>,
    /// What is known of the save if it is still open by then. None means that it was not stored.
    final_status: Option<SaveStatus>,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.manager.update_save(&self.save, self.final_status);
    }
}

impl EntityManager {
    pub(super) async fn save(
        &self,
        listed: Option<HashSet<AnyEntity>>,
        options: Option<SaveOptions>,
    ) -> Result<SaveResult> {
        let options = options.unwrap_or_else(|| self.tracker.cache().settings.save.clone());
        let selection = Selection { listed: listed.as_ref(), omits_cascades: false };
        if listed.as_ref().is_some_and(|listed| listed.iter().any(|entity| entity.state().is_deleted())) {
            self.settle_saves().await?;
            let saved = selection.entities(&self.tracker.cache())?;
            self.check_distant_descendants(&saved).await?;
        }
        let mut result = match self.send_save(selection, &options).await {
            Err(error) if error.is_too_large() && self.has_cascades(selection) => {
                self.send_save(Selection { omits_cascades: true, ..selection }, &options).await
            }
            outcome => outcome,
        }?;
        result.mismatches.append(std::mem::take(&mut self.tracker.cache().unreported));
        Ok(result)
    }

    fn has_cascades(&self, selection: Selection<'_>) -> bool {
        let cache = self.tracker.cache();
        selection.entities(&cache).is_ok_and(|entities| !cascades::implied(&cache, &entities).is_empty())
    }

    async fn send_save(&self, selection: Selection<'_>, options: &SaveOptions) -> Result<SaveResult> {
        match self.begin(selection, options).await? {
            Some((attempt, changes)) => self.send_attempt(attempt, changes, options).await,
            None => Ok(SaveResult::default()),
        }
    }

    /// Sends a save that has no entities, as a command is.
    pub(super) async fn send_command(&self, id: &str, command: &str, options: &SaveOptions) -> Result<SaveResult> {
        let (id, command) = (id.to_owned(), Some(command.to_owned()));
        let save = Arc::new(SentSave { id, sent_at: Timestamp::now(), service: None, entities: Vec::new(), command });
        self.tracker.run(Cause::Save, |operation| {
            check_may_save(&operation.cache)?;
            operation.open_save(&save, SaveStatus::InFlight);
            Ok(())
        })?;
        self.send_attempt(Attempt { manager: self, save, final_status: None }, Vec::new(), options).await
    }

    async fn send_attempt(
        &self,
        mut attempt: Attempt<'_>,
        changes: Vec<Change>,
        options: &SaveOptions,
    ) -> Result<SaveResult> {
        let save = Arc::clone(&attempt.save);
        let service = self.service_of(&save)?;
        let request = SaveRequest {
            id: Some(save.id.clone()),
            resource: options.resource.clone(),
            tag: options.tag.clone(),
            changes,
            model: self.model_of(&save),
            ..SaveRequest::default()
        };
        let is_refusal_in_doubt = Arc::clone(&request.is_refusal_in_doubt);

        let stored_part = Arc::clone(&request.stored_part);
        self.tracker.before_send().await?;
        let open = OpenQuery::new(&self.tracker);
        attempt.final_status = Some(SaveStatus::Unknown);
        let refusal = match service.save(request).await {
            Ok(reply) => return self.apply_reply(&save, reply, &open),
            Err(unknown @ Error::OutcomeUnknown(_)) => {
                let stored = lock(&stored_part).take();
                if let Some(reply) = stored {
                    self.apply_part(&save, reply, &open)?;
                }
                return Err(unknown);
            }
            Err(refusal) => refusal,
        };
        attempt.final_status = is_refusal_in_doubt.load(Ordering::Relaxed).then_some(SaveStatus::Refused);
        drop(attempt);
        Err(self.explain(refusal, &save, service).await)
    }

    /// Applies what is known to be stored of a save. The rest of it stays open, with its outcome unknown.
    fn apply_part(&self, save: &Arc<SentSave>, reply: SaveReply, request: &OpenQuery<'_>) -> Result<()> {
        let stored: HashSet<AnyEntity> = self.apply_reply(save, reply, request)?.entities.into_iter().collect();
        self.tracker.run(Cause::Save, |operation| {
            let is_left = |entity: &AnyEntity| {
                !stored.contains(entity) && entity.state().is_pending() && !entity.is_in_open_save()
            };
            let entities =
                save.entities.iter().map(|sent| sent.entity.clone()).filter(is_left).map(SentEntity::of).collect();
            let rest = SentSave {
                id: save.id.clone(),
                sent_at: save.sent_at,
                service: save.service.clone(),
                entities,
                command: None,
            };
            operation.open_save(&Arc::new(rest), SaveStatus::Unknown);
            Ok(())
        })
    }

    /// Settles earlier saves, and then opens this one and validates it, if there is anything to save.
    async fn begin(
        &self,
        selection: Selection<'_>,
        options: &SaveOptions,
    ) -> Result<Option<(Attempt<'_>, Vec<Change>)>> {
        loop {
            self.settle_saves().await?;
            let opened = self.tracker.run(Cause::Save, |operation| open(operation, selection, options))?;
            let (save, changes, orphans) = match opened {
                Opened::Nothing => return Ok(None),
                Opened::MustSettleFirst => continue,
                Opened::Save { save, changes, orphans } => (save, changes, orphans),
            };
            // Held, so that a handler which hears of the errors finds the save over.
            return hold_events(|| {
                let attempt = Attempt { manager: self, save, final_status: None };
                self.validate(&attempt.save, orphans)?;
                Ok(Some((attempt, changes)))
            });
        }
    }
}

/// Takes the snapshot, and puts its entities in flight.
fn open(operation: &mut Operation<'_>, selection: Selection<'_>, options: &SaveOptions) -> Result<Opened> {
    check_may_save(&operation.cache)?;
    operation.cache.check_input(|entity| selection.listed.is_none_or(|listed| listed.contains(entity)))?;
    let cache = &*operation.cache;
    if cache.saves.unsettled().next().is_some() {
        return Ok(Opened::MustSettleFirst);
    }
    let entities = selection.entities(cache)?;
    if entities.is_empty() {
        return Ok(Opened::Nothing);
    }
    if let Some(busy) = entities.iter().find(|entity| entity.is_in_open_save()) {
        let key = busy.key();
        return Err(Error::InvalidOperation(format!("{key} is being saved already; wait for that save to end")));
    }
    let omitted = if selection.omits_cascades { cascades::implied(cache, &entities) } else { Default::default() };
    let entities: Vec<SentEntity> = entities.into_iter().map(SentEntity::of).collect();
    checks::temporary_keys(cache, &entities)?;
    let orphans = checks::orphans(&cache.rows, &entities);
    let stated = entities.iter().filter(|sent| !omitted.contains(&sent.entity));
    let changes = stated.map(request::change).collect::<Result<_>>()?;
    let (id, service) = (Uuid::new_v4().to_string(), options.service.clone());
    let save = Arc::new(SentSave { id, sent_at: Timestamp::now(), service, entities, command: None });
    operation.open_save(&save, SaveStatus::InFlight);
    Ok(Opened::Save { save, changes, orphans })
}

fn check_may_save(cache: &Cache) -> Result<()> {
    if cache.drafts.is_some() {
        return Err(Error::InvalidOperation(
            "a sandbox cannot save or run a command; commit it, and use its manager".into(),
        ));
    }
    Ok(())
}

impl Selection<'_> {
    /// The pending entities, or those that are listed with what their deletion has done, in the order of their making.
    fn entities(self, cache: &Cache) -> Result<Vec<AnyEntity>> {
        let pending = cache.rows.pending();
        let Some(listed) = self.listed else { return Ok(in_order(pending.iter())) };
        let mut entities: Vec<AnyEntity> = listed.iter().filter(|entity| pending.contains(*entity)).cloned().collect();
        cascades::complete(cache, &mut entities)?;
        Ok(in_order(entities.iter()))
    }
}
