//! One change to a cache, however many entities it reaches: all of it happens, or none.
//!
//! `writes` has the few steps that change anything, and each records what it replaced in the change set. The other
//! files build the rules out of those. Dropping an operation that has not committed rolls it back.

mod attach;
mod deletion;
mod gone;
mod import;
mod interceptor;
mod keys;
mod links;
mod merge;
mod notices;
mod restore;
mod revival;
mod rollback;
mod transitions;
mod writes;

use std::sync::{Arc, MutexGuard};

use smallvec::SmallVec;

pub(crate) use self::attach::Incoming;
pub(crate) use self::keys::{EditsByEntity, KeyMove};
pub(crate) use self::links::{Relative, pointing_at};
use super::events::Events;
use super::tracked::Tracked;
use super::{AnyEntity, Cache, Cause, Change, ChangeSet, Recheck, Saving, Tracker, errors, hold_events};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::lock::BriefGuard;

pub(crate) struct Operation<'a> {
    pub tracker: &'a Arc<Tracker>,
    pub cache: MutexGuard<'a, Cache>,
    changes: ChangeSet<'a>,
    /// The validation that is due afterwards.
    rechecks: SmallVec<[(AnyEntity, Recheck); 1]>,
    /// Its number among the operations that merge, or 0.
    merge_number: u32,
    /// Whether an entity may end up Detached, and so need to be let go of.
    may_release: bool,
}

impl<'a> Operation<'a> {
    /// Does something to the cache, whole or not at all, and then validates and delivers its events.
    #[inline]
    pub(super) fn run<T>(
        tracker: &'a Arc<Tracker>,
        cache: MutexGuard<'a, Cache>,
        cause: Cause,
        subject: Option<&'a AnyEntity>,
        act: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let changes = ChangeSet::new(cause, subject, !cache.rows.pending().is_empty());
        let mut operation =
            Self { tracker, cache, changes, rechecks: SmallVec::new(), merge_number: 0, may_release: false };
        let outcome = act(&mut operation)?;
        let cache = &operation.cache;
        let has_readers = cache.subscribers.is_observed() || !cache.layers.is_empty() || !cache.watches.is_empty();
        if has_readers || !operation.rechecks.is_empty() {
            operation.commit_and_report();
        } else {
            operation.release_detached(&operation.changes);
            operation.changes.clear();
        }
        Ok(outcome)
    }

    /// Shows the change set to the layers, lets go of the lock, and then runs the application's rules and handlers.
    fn commit_and_report(mut self) {
        let changes = self.changes.take();
        let mut rechecks = std::mem::take(&mut self.rechecks);
        let mut events = Events::default();
        if self.cache.subscribers.is_observed() {
            events = Events::of(&changes, &self.cache);
        }
        self.cache.watches.committed(&changes, &self.cache, &mut events.after_errors);
        for layer in self.cache.layers.iter() {
            layer.committed(&changes, &self.cache, &mut events.after_errors);
        }
        self.release_detached(&changes);
        let tracker = self.tracker;
        drop(self);
        hold_events(|| {
            events.before_errors.send();
            errors::recheck_all(tracker, &mut rechecks);
            events.after_errors.send();
        });
    }

    /// Lets go of the entities that end up Detached.
    #[inline]
    fn release_detached(&self, changes: &ChangeSet<'_>) {
        if !self.may_release {
            return;
        }
        for entity in changes.entities(|change| matches!(change, Change::Arrived | Change::Status(_) | Change::Held(_)))
        {
            let mut tracked = entity.lock();
            if tracked.status.state.is_detached() && tracked.is_held_by(self.tracker) {
                tracked.is_held = false;
                tracked.saving = Saving::No;
                tracked.forget_loaded();
            }
        }
    }

    /// What it has done so far.
    pub fn changes(&self) -> &ChangeSet<'a> {
        &self.changes
    }

    /// Whether the entity is in this cache.
    #[inline]
    pub fn holds(&self, entity: &AnyEntity) -> bool {
        !self.state_of(entity).is_detached()
    }

    /// The entity's state, or Detached if another manager has it.
    #[inline]
    pub fn state_of(&self, entity: &AnyEntity) -> EntityState {
        let tracked = entity.lock();
        if tracked.is_held_by(self.tracker) { tracked.status.state } else { EntityState::Detached }
    }

    /// Refuses to act on an entity that is being saved. `verb` completes "cannot ... it".
    pub fn require_idle(&self, entity: &AnyEntity, verb: &str) -> Result<()> {
        lock_idle(entity, verb).map(drop)
    }

    /// Has the entity's errors brought up to date once the operation is over.
    #[inline]
    fn recheck(&mut self, entity: &AnyEntity, recheck: Recheck) {
        if recheck.adds_errors() || !entity.lock().errors().is_empty() {
            self.rechecks.push((entity.clone(), recheck));
        }
    }
}

/// Locks an entity, unless it is being saved. `verb` completes "cannot ... it".
#[inline]
fn lock_idle<'e>(entity: &'e AnyEntity, verb: &str) -> Result<BriefGuard<'e, Tracked>> {
    let tracked = entity.lock();
    if tracked.saving != Saving::InFlight {
        return Ok(tracked);
    }
    drop(tracked);
    Err(Error::InvalidOperation(format!("cannot {verb} {} while it is being saved", entity.key())))
}
