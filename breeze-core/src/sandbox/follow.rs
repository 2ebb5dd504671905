//! Keeps a sandbox's drafts as its manager has them, in all that the sandbox has not edited.

use std::sync::Arc;

use crate::entity::{EntityState, Record};
use crate::error::Result;
use crate::manager::EntityManager;
use crate::metadata::DataProperty;
use crate::tracking::{AnyEntity, Cause, EntityChanged, KeyMove, Operation, Snapshot, Status, Subscription, Tracker};

/// A draft also catches up when the sandbox rejects an edit of it.
pub(super) fn start(manager: &EntityManager, sandbox: &EntityManager) -> [Subscription; 2] {
    let follow = |find_origin: fn(&Tracker, &AnyEntity) -> Option<AnyEntity>| {
        let sandbox = Arc::downgrade(&sandbox.tracker);
        move |event: &EntityChanged| {
            let Some(sandbox) = sandbox.upgrade() else { return };
            let origins = match event.entity() {
                Some(entity) => Vec::from_iter(find_origin(&sandbox, entity)),
                None => all_origins(&sandbox),
            };
            // A commit tries again, and reports what fails.
            _ = catch_up(&sandbox, &origins);
        }
    };
    [
        manager.on_entity_changed(follow(|_, origin| Some(origin.clone()))),
        sandbox
            .on_entity_changed(follow(|sandbox, draft| sandbox.cache().drafts.as_ref()?.origins.get(draft).cloned())),
    ]
}

pub(super) fn all_origins(sandbox: &Tracker) -> Vec<AnyEntity> {
    sandbox.cache().drafts.iter().flat_map(|drafts| drafts.links.keys()).cloned().collect()
}

pub(super) fn catch_up(sandbox: &Arc<Tracker>, origins: &[AnyEntity]) -> Result<()> {
    sandbox.run(Cause::Merge, |operation| origins.iter().try_for_each(|origin| follow(operation, origin)))
}

/// Whether the sandbox's manager has an entity, and has not deleted it.
pub(super) fn is_live_in(manager: &Tracker, origin: &AnyEntity) -> bool {
    let tracked = origin.lock();
    tracked.is_held_by(manager) && tracked.status.state.is_live()
}

fn follow(operation: &mut Operation<'_>, origin: &AnyEntity) -> Result<()> {
    let cache = &mut *operation.cache;
    let Some(drafts) = &mut cache.drafts else { return Ok(()) };
    let (is_live, now) = (is_live_in(&drafts.manager, origin), Snapshot::of(origin));
    let Some(draft) = drafts.links.get(origin).map(|link| link.draft.clone()) else {
        let key = now.key();
        if is_live && cache.rows.find(&key).is_some() {
            cache.reach_key(key.entity_type, &key.key);
        } else if is_live && (drafts.has_listed(origin) || cache.rows.is_referenced(&key)) {
            let draft = operation.create(Snapshot::new(now.record, unchanged(now.status)))?;
            if let Some(drafts) = &mut operation.cache.drafts {
                drafts.link(origin, &draft);
            }
        }
        return Ok(());
    };
    if !operation.holds(&draft) {
        return Ok(());
    }
    if is_live {
        return take_values(operation, origin, &draft, &now);
    }
    if !draft.state().is_pending() && !operation.cache.rows.is_needed(&draft) {
        operation.remove(&draft)?;
        if let Some(drafts) = &mut operation.cache.drafts {
            drafts.unlink(origin);
        }
    }
    Ok(())
}

fn take_values(operation: &mut Operation<'_>, origin: &AnyEntity, draft: &AnyEntity, now: &Snapshot) -> Result<()> {
    if draft.key() != now.key() {
        let key_move = KeyMove { old: draft.key(), new: now.key() };
        let batch = operation.plan_new_keys(vec![(Some(draft.clone()), key_move)]);
        operation.write_new_keys(batch)?;
    }
    operation.set_status(draft, Status { has_temporary_key: now.status.has_temporary_key, ..draft.status() })?;
    let before = Snapshot::of(draft);
    let is_followed = |property: &DataProperty| before.original(property).is_none();
    let differs = |property: &&DataProperty| !property.read(&*before.record).is_identical(&property.read(&*now.record));
    if draft.entity_type().properties().iter().any(|property| is_followed(property) && differs(property)) {
        operation.overwrite(draft, &*now.record, is_followed)?;
        operation.note_merged(draft);
    }
    if let Some(link) = operation.cache.drafts.as_mut().and_then(|drafts| drafts.links.get_mut(origin)) {
        let mut stored = now.stored_row()?;
        for (edited, _) in &before.originals {
            edited.write(<dyn Record>::make_mut(&mut stored), edited.read(&*link.stored).into_owned())?;
        }
        link.stored = stored;
    }
    Ok(())
}

fn unchanged(status: Status) -> Status {
    Status { has_temporary_key: status.has_temporary_key, ..EntityState::Unchanged.into() }
}
