//! The cached rows that may not be as the service has them, although no digest says so.
//!
//! A digest tells whether the service's results have changed. It does not tell that a late reply has put older values
//! in the cache, or that an edit which kept a row from being updated has been rejected. So whatever else changes a row
//! puts it in doubt, until a poll that began afterwards has been answered.

use foldhash::HashMap;

use super::list::List;
use crate::metadata::EntityKey;
use crate::query::{Evaluator, Row};
use crate::tracking::{AnyEntity, Rows};

#[derive(Default)]
pub(super) struct Doubts {
    by_key: HashMap<EntityKey, Doubt>,
    /// It ticks with each doubt.
    clock: u64,
}

#[derive(Default)]
struct Doubt {
    since: u64,
    reason: Reason,
    is_saved: bool,
}

/// Of two reasons for one row, the later one here counts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reason {
    /// Something else has changed it, which matters only if a subscription covers it.
    #[default]
    Changed,
    /// It is known or likely to be out of date.
    Outdated,
    /// Its row is gone, and a pending change has kept it in the cache.
    Gone,
}

/// A doubt that a poll is to settle, as it was when the poll began.
pub(super) struct Due {
    pub key: EntityKey,
    /// Whether the row is asked for by its key, since no list has it.
    pub is_checked: bool,
    since: u64,
}

impl Doubts {
    pub fn is_empty(&self) -> bool {
        self.by_key.is_empty()
    }

    pub fn add(&mut self, key: EntityKey, reason: Reason, is_saved: bool) {
        self.clock += 1;
        let doubt = self.by_key.entry(key).or_default();
        *doubt = Doubt { since: self.clock, reason: reason.max(doubt.reason), is_saved: is_saved || doubt.is_saved };
    }

    /// Whether the row has been saved, and the service's lists may not show that yet.
    pub fn is_saved(&self, key: &EntityKey) -> bool {
        self.by_key.get(key).is_some_and(|doubt| doubt.is_saved)
    }

    pub fn saved(&self) -> impl Iterator<Item = &EntityKey> {
        self.by_key.iter().filter(|(_, doubt)| doubt.is_saved).map(|(key, _)| key)
    }

    /// Forgets the doubts that do not matter to these lists, and gives those that a poll could settle now.
    pub fn due(&mut self, lists: &[&List], rows: &Rows) -> Vec<Due> {
        let is_covered = |entity: &AnyEntity| {
            lists.iter().any(|list| {
                list.covers(&Evaluator::new(&rows, list.job.plan.exact_text), &*entity.record())
                    || list.reach.contains(entity, rows)
            })
        };
        let mut due = Vec::new();
        self.by_key.retain(|key, doubt| {
            // A list that is only remembered is not sent with a poll, so the service would not report on its rows.
            let listed =
                lists.iter().filter(|list| list.received.digest.is_some()).find_map(|list| list.received.row(key));
            let entity = rows.find(key);
            if let Some(entity) = entity.filter(|_| !doubt.is_saved) {
                if is_busy(entity) {
                    // The end of a pending change raises a new doubt. A save that fails does not, and nor does a new
                    // entity that takes another key.
                    return doubt.reason != Reason::Changed || entity.is_in_open_save() || entity.state().is_added();
                }
                if doubt.reason == Reason::Gone && listed.is_none() && rows.is_needed(entity) {
                    return true;
                }
            }
            let is_checked =
                listed.is_none() && entity.is_some_and(|entity| doubt.reason != Reason::Changed || is_covered(entity));
            let differs = listed.is_some_and(|row| entity.is_none_or(|entity| !has_values_of(entity, row)));
            // A poll that began before a save can say nothing of its rows, so a save calls for a new one.
            let matters = is_checked || differs || doubt.is_saved;
            if matters {
                due.push(Due { key: key.clone(), is_checked, since: doubt.since });
            }
            matters
        });
        due
    }

    /// Forgets the doubts that a poll has asked about, unless they have been raised again.
    pub fn settle(&mut self, asked: &[Due]) {
        for Due { key, since, .. } in asked {
            if self.by_key.get(key).is_some_and(|doubt| doubt.since == *since) {
                self.by_key.remove(key);
            }
        }
    }
}

/// Whether a reply would leave the entity as it is.
pub(super) fn is_busy(entity: &AnyEntity) -> bool {
    entity.state().is_pending() || entity.is_in_open_save()
}

fn has_values_of(entity: &AnyEntity, row: &Row) -> bool {
    let record = entity.record();
    record.record_type() == row.entity_type()
        && row.entity_type().mapped().all(|property| property.read(&*record).is_identical(&property.read(&*row.record)))
}
