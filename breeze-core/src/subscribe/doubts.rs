//! The cached rows that may not be as the service has them, although no digest says so.
//!
//! A digest tells whether the service's results have changed. It does not tell that a late reply has put older values
//! in the cache, or that an edit which kept a row from being updated has been rejected. So whatever else changes a row
//! puts it in doubt, until a poll that began afterwards has been answered.

use foldhash::{HashMap, HashSet};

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

/// The doubts that a poll asks about, as they were when it began.
pub(super) type Due = Vec<(EntityKey, u64)>;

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
    pub fn due(&mut self, lists: &[&List], rows: &Rows) -> Due {
        let mut expanded: Option<HashSet<&AnyEntity>> = None;
        let mut is_covered = |entity: &AnyEntity| {
            let reached = |list: &&List| list.reached_from(list.received.all_rows()).cached(rows);
            let admits =
                |list: &&List| list.admits(&Evaluator::new(&rows, list.job.plan.exact_text), &*entity.record());
            lists.iter().any(admits)
                || expanded.get_or_insert_with(|| lists.iter().flat_map(reached).collect()).contains(entity)
        };
        let mut due = Due::new();
        self.by_key.retain(|key, doubt| {
            let listed = lists.iter().find_map(|list| list.received.row(key));
            let entity = rows.find(key);
            if let Some(entity) = entity.filter(|_| !doubt.is_saved) {
                if is_busy(entity) {
                    // The end of a pending change raises a new doubt, but that of a save which fails does not.
                    return doubt.reason != Reason::Changed || entity.is_in_open_save();
                }
                if doubt.reason == Reason::Gone && listed.is_none() && rows.is_needed(entity) {
                    return true;
                }
            }
            let matters = match (entity, listed) {
                (Some(entity), Some(row)) => doubt.is_saved || !has_values_of(entity, row),
                (Some(entity), None) => doubt.reason != Reason::Changed || is_covered(entity),
                (None, listed) => listed.is_some(),
            };
            if matters {
                due.push((key.clone(), doubt.since));
            }
            matters
        });
        due
    }

    /// Forgets the doubts that a poll has asked about, unless they have been raised again.
    pub fn settle(&mut self, asked: &Due) {
        for (key, since) in asked {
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
