//! Makes a sandbox's edits in its manager, as one operation.

use std::sync::Arc;

use foldhash::HashSet;

use super::{Sandbox, follow};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, OnDelete};
use crate::query::MergeStrategy;
use crate::tracking::{
    AnyEntity, Cache, Cause, Edits, EditsByEntity, Incoming, Operation, Snapshot, hold_events, in_order,
};

/// One entity of the sandbox, as the commit began.
struct Draft {
    entity: AnyEntity,
    now: Snapshot,
    /// The manager's entity, and the stored values that the sandbox's edits were made on.
    origin: Option<(AnyEntity, Arc<dyn Record>)>,
    /// Whether a pending change of the sandbox needs it as a parent.
    is_needed: bool,
    /// Whether it is Deleted because its parent is.
    is_cascaded: bool,
}

impl Sandbox {
    /// Makes the sandbox's edits, new entities and deletions pending changes of the manager, as one operation and one
    /// step to undo. The sandbox then has no changes, and can go on being used.
    ///
    /// # Errors
    /// Nothing has changed then, in the manager or the sandbox.
    /// - [`Error::Conflict`] if a property that the sandbox has edited has another stored value by now, or its entity is
    ///   gone. Reject that entity's changes in the sandbox to see the new values.
    /// - [`Error::Validation`] if some [text is no value](crate::EntityAspect::set_from_text). No rule stops a commit.
    /// - Those of the same edits in the manager, such as [`Error::DuplicateKey`].
    pub fn commit(&self) -> Result<()> {
        let sandbox = &self.0.own.tracker;
        hold_events(|| {
            sandbox.cache().check_input(|_| true)?;
            follow::catch_up(sandbox, &follow::all_origins(sandbox))?;
            let drafts = drafts_in(&sandbox.cache());
            let origins = self.0.manager.tracker.run(Cause::Edit, |operation| apply(operation, &drafts))?;
            sandbox.run(Cause::Save, |operation| {
                for (draft, origin) in drafts.iter().zip(origins) {
                    accept(operation, draft, origin)?;
                }
                Ok(())
            })
        })
    }
}

fn drafts_in(cache: &Cache) -> Vec<Draft> {
    let Some(drafts) = &cache.drafts else { return Vec::new() };
    let needed = cache.rows.needed_parents();
    let draft = |entity: AnyEntity| {
        let origin =
            drafts.origins.get(&entity).map(|origin| (origin.clone(), Arc::clone(&drafts.links[origin].stored)));
        let (is_needed, is_cascaded) = (needed.contains(&entity), cache.cascades.is_deleted_with_parent(&entity));
        Draft { now: Snapshot::of(&entity), entity, origin, is_needed, is_cascaded }
    };
    in_order(cache.rows.all()).into_iter().map(draft).collect()
}

/// Gives the manager's entity for each draft, if it has one.
fn apply(operation: &mut Operation<'_>, drafts: &[Draft]) -> Result<Vec<Option<AnyEntity>>> {
    let mut origins = Vec::with_capacity(drafts.len());
    for draft in drafts {
        origins.push(checked_origin(operation, draft)?);
    }
    let pairs = || drafts.iter().zip(&origins).filter_map(|(draft, origin)| Some((draft, origin.as_ref()?)));
    let mut deleted: Vec<_> = pairs().filter(|(draft, _)| draft.now.state().is_deleted()).collect();
    let doomed: HashSet<&AnyEntity> = deleted.iter().map(|(_, origin)| *origin).collect();
    let mut batch = EditsByEntity::default();
    for (draft, origin) in pairs() {
        let edits = edits_for(operation, draft, origin, &doomed);
        if !edits.is_empty() {
            batch.insert(origin.clone(), edits);
        }
    }
    operation.assign_together(batch)?;
    // Parents go first, so that rejecting their deletion brings their children back.
    deleted.sort_by_key(|(draft, _)| draft.is_cascaded);
    for (_, origin) in deleted {
        if operation.holds(origin) {
            operation.delete(origin)?;
        }
    }
    for (draft, origin) in drafts.iter().zip(&mut origins).filter(|(draft, _)| draft.now.state().is_added()) {
        *origin = Some(add(operation, &draft.now)?);
    }
    Ok(origins)
}

fn checked_origin(operation: &mut Operation<'_>, draft: &Draft) -> Result<Option<AnyEntity>> {
    let (key, state) = (draft.now.key(), draft.now.state());
    let Some((origin, stored)) = &draft.origin else {
        if state.is_added() {
            return Ok(None);
        }
        // The sandbox has queried it.
        let row = Incoming::with_key(AnyEntity::detached(draft.now.stored_row()?));
        let origin = operation.attach(row, EntityState::Unchanged, MergeStrategy::SkipMerge, Edits::new())?;
        return if origin.state().is_live() { Ok(Some(origin)) } else { gone(draft) };
    };
    if !operation.state_of(origin).is_live() {
        return gone(draft);
    }
    for (property, seen) in draft.now.originals.iter().filter(|(property, _)| !property.is_unmapped()) {
        let (mine, theirs) = (property.read(&*draft.now.record), origin.lock().value_read(property));
        // It is no news if the manager has saved the value that the sandbox saw.
        let is_news = theirs != property.read(&**stored) && theirs != *seen && theirs != mine;
        if is_news && mine != *seen && !state.is_deleted() && !origin.state().is_added() {
            return Err(conflict(format!("`{}` of {key} has been changed", property.name())));
        }
    }
    Ok(Some(origin.clone()))
}

fn gone(draft: &Draft) -> Result<Option<AnyEntity>> {
    if draft.now.state().is_modified() || draft.is_needed {
        return Err(conflict(format!("{} is gone", draft.now.key())));
    }
    Ok(None)
}

fn conflict(cause: String) -> Error {
    Error::Conflict { message: format!("the sandbox cannot be committed: {cause} meanwhile"), conflicts: Vec::new() }
}

/// It leaves out the foreign keys that deleting one of the `doomed` clears anyway.
fn edits_for(operation: &Operation<'_>, draft: &Draft, origin: &AnyEntity, doomed: &HashSet<&AnyEntity>) -> Edits {
    let mut cleared: Vec<&DataProperty> = Vec::new();
    for relation in origin.entity_type().relations().iter().filter(|relation| relation.on_delete() == OnDelete::SetNull)
    {
        let parent = operation.cache.rows.parent(relation, &*origin.record());
        if parent.is_some_and(|parent| doomed.contains(parent)) && relation.parent_key(&*draft.now.record).is_none() {
            cleared.extend(relation.clearable());
        }
    }
    let mut edits = Edits::new();
    for (property, seen) in &draft.now.originals {
        let mine = property.read(&*draft.now.record).into_owned();
        if mine != *seen && mine != origin.value(property) && !cleared.contains(property) {
            edits.push((property, mine));
        }
    }
    edits
}

fn add(operation: &mut Operation<'_>, new: &Snapshot) -> Result<AnyEntity> {
    let entity = AnyEntity::detached(Arc::clone(&new.record));
    entity.lock().status.has_temporary_key = new.status.has_temporary_key;
    let added =
        operation.attach(Incoming::with_key(entity), EntityState::Added, MergeStrategy::Disallowed, Edits::new())?;
    // Another key would leave its children behind.
    if added.key() != new.key() {
        return Err(Error::DuplicateKey(new.key()));
    }
    Ok(added)
}

fn accept(operation: &mut Operation<'_>, draft: &Draft, origin: Option<AnyEntity>) -> Result<()> {
    if !operation.holds(&draft.entity) {
        return Ok(());
    }
    if draft.now.state().is_pending() || !draft.now.originals.is_empty() {
        operation.accept(&draft.entity)?;
    }
    if let Some(drafts) = &mut operation.cache.drafts {
        if let Some((old, _)) = &draft.origin {
            drafts.unlink(old);
        }
        if let Some(origin) = origin.filter(|_| !draft.now.state().is_deleted()) {
            drafts.link(&origin, &draft.entity);
        }
    }
    Ok(())
}
