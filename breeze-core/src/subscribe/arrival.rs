//! Puts the reply to a poll into the cache, as one operation, so that the cache never shows half of a transaction.

use std::sync::{Arc, Mutex};

use foldhash::HashSet;

use super::doubts::{Due, Reason, is_busy};
use super::feed::{Answered, State};
use super::list::List;
use crate::error::Result;
use crate::lock::lock;
use crate::manager::{EntityManager, Job, evict_missing, expanded_whole, mark_loaded, merge_rows};
use crate::metadata::EntityKey;
use crate::protocol::sync::write_remembered;
use crate::query::{Evaluator, Item, MergeStrategy, Row};
use crate::service::sync::{Received, Update};
use crate::tracking::{AnyEntity, Cache, Cause, OpenQuery, Rows, SentSave};

/// One query as it was when a poll began.
pub(super) struct Asked {
    pub id: u64,
    pub job: Arc<Job>,
    pub held: Arc<Received>,
    pub has_gap: bool,
}

/// A reply that waits to be applied.
pub(super) struct Arrival {
    queries: Vec<ArrivedQuery>,
    due: Due,
    /// The rows to merge.
    rows: Vec<Row>,
    found: HashSet<EntityKey>,
    gone: Vec<EntityKey>,
    /// The cached entities that the new results should have, and that the reply says nothing of.
    pub strays: Vec<EntityKey>,
}

struct ArrivedQuery {
    id: u64,
    /// None if it has not changed, and needs no second look.
    list: Option<List>,
    has_news: bool,
}

/// A row of the reply that the cache does not take. No later reply would bring it by itself, so it stays in doubt.
struct Skipped {
    key: EntityKey,
    /// Whether it was saved after the poll began.
    is_saved: bool,
}

impl Skipped {
    fn of(key: EntityKey, cache: &Cache, poll: &OpenQuery<'_>) -> Option<Self> {
        let is_saved = cache.queries.was_saved_since(&key, poll.began);
        (is_saved || cache.rows.find(&key).is_some_and(is_busy)).then_some(Self { key, is_saved })
    }
}

impl Arrival {
    pub fn new(asked: Vec<Asked>, due: Due, update: Update, cache: &Cache, state: &State) -> Self {
        let Update { revisions, found: mut rows, gone, .. } = update;
        let found: HashSet<EntityKey> = rows.iter().map(Row::key).collect();
        let mut queries = Vec::new();
        let mut all_received = Vec::new();
        let mut covered = HashSet::default();
        for (Asked { id, job, held, has_gap }, revision) in asked.into_iter().zip(revisions) {
            let received = Arc::clone(revision.as_ref().map_or(&held, |revision| &revision.received));
            all_received.push(Arc::clone(&received));
            if !state.queries.contains_key(&id) {
                continue;
            }
            let has_news = revision.is_some();
            let new_rows = match revision {
                _ if has_gap => received.all_rows().cloned().collect(),
                Some(revision) => revision.changed,
                None => Vec::new(),
            };
            let list = (has_news || has_gap).then(|| List::new(job, received, &cache.rows));
            if let Some(list) = &list {
                let entering = new_rows.iter().filter(|row| has_gap || held.row(&row.key()).is_none());
                covered.extend(list.reached_from(entering).cached(&cache.rows));
                if has_gap {
                    covered.extend(admitted(list, &cache.rows));
                }
            }
            rows.extend(new_rows);
            queries.push(ArrivedQuery { id, list, has_news });
        }

        let listed = |key: &EntityKey| all_received.iter().find_map(|received| received.row(key));
        rows.extend(due.iter().filter_map(|(key, _)| listed(key)).cloned());
        let told: HashSet<&EntityKey> = due.iter().map(|(key, _)| key).chain(&found).chain(&gone).collect();
        let strays = covered.into_iter().filter(|entity| !entity.state().is_pending()).map(AnyEntity::key);
        let strays = strays.filter(|key| listed(key).is_none() && !told.contains(key)).collect();
        Self { queries, due, rows, found, gone, strays }
    }

    /// The open saves that one of the new rows may have come from. Until its reply gives the real key, the cache
    /// would have such a row twice.
    pub fn saves_to_await(&self, cache: &Cache) -> Vec<Arc<SentSave>> {
        if cache.saves.is_empty() {
            return Vec::new();
        }
        let new_rows = self.rows.iter().filter(|row| cache.rows.find(&row.key()).is_none());
        let new_types: HashSet<_> = new_rows.map(Row::entity_type).collect();
        let is_awaited = |save: &&Arc<SentSave>| {
            let added =
                || save.entities.iter().filter(|sent| sent.state.is_added()).map(|sent| sent.entity.entity_type());
            added().any(|added| added.generated_key().is_some()) && added().any(|added| new_types.contains(added))
        };
        cache.saves.iter().map(|(save, _)| save).filter(is_awaited).cloned().collect()
    }

    pub fn apply(mut self, manager: &EntityManager, state: &Mutex<State>, open: &OpenQuery<'_>) -> Result<()> {
        manager.initialise_new(&mut self.rows);
        manager.tracker.run(Cause::Merge, |operation| {
            let skipped = self.rows.iter().filter_map(|row| Skipped::of(row.key(), &operation.cache, open)).collect();
            merge_rows(operation, std::mem::take(&mut self.rows), MergeStrategy::PreserveChanges, open)?;
            let gone = self.gone.iter().filter_map(|key| operation.cache.rows.find(key)).cloned().collect();
            evict_missing(operation, gone, open)?;
            self.record(skipped, &mut operation.cache, &mut lock(state));
            Ok(())
        })
    }

    /// Leaves what the feed needs when the operation commits.
    fn record(self, skipped: Vec<Skipped>, cache: &mut Cache, state: &mut State) {
        state.doubts.settle(&self.due);
        for Skipped { key, is_saved } in skipped {
            // A list keeps the row to compare with. Of one that was only found, nothing is kept.
            let reason = if self.found.contains(&key) { Reason::Outdated } else { Reason::Changed };
            state.doubts.add(key, reason, is_saved);
        }
        for key in self.strays {
            state.doubts.add(key, Reason::Outdated, false);
        }
        for key in self.gone.into_iter().filter(|key| cache.rows.find(key).is_some()) {
            state.doubts.add(key, Reason::Gone, false);
        }

        let mut answered = Vec::new();
        for ArrivedQuery { id, list, has_news } in self.queries {
            let Some(query) = state.queries.get_mut(&id) else { continue };
            answered.push(Answered { id, has_news, must_rebuild: list.is_some() || !self.due.is_empty() });
            if let Some(List { job, received, .. }) = list {
                cache.last_results.set(&query.name, || write_remembered(&received));
                // Its order may go by related rows, which have only now been merged.
                query.shown.set_list(List::new(job, received, &cache.rows));
            }
            if has_news || !self.due.is_empty() {
                mark_expanded(&query.shown.list, &cache.rows);
            }
        }
        state.answered = Some(answered);
    }
}

fn admitted<'a>(list: &List, rows: &'a Rows) -> Vec<&'a AnyEntity> {
    let judge = Evaluator::new(&rows, list.job.plan.exact_text);
    let cached = list.whole_set().into_iter().flat_map(|root| rows.of_type(root, false));
    cached.filter(|entity| list.admits(&judge, &*entity.record())).collect()
}

fn mark_expanded(List { job, received, .. }: &List, cached: &Rows) {
    if job.plan.output.expand().branches.is_empty() {
        return;
    }
    let rows: Vec<Row> = received.all_rows().cloned().collect();
    let mut selected = HashSet::default();
    for (_, value) in &received.values {
        Item::each_entity(&value.item, &mut |key| _ = selected.insert(key.clone()));
    }
    let results = (0..rows.len()).filter(|&place| place < received.results || selected.contains(&rows[place].key()));
    for (place, navigation) in expanded_whole(&rows, results.collect(), &job.plan) {
        mark_loaded(cached.find(&rows[place].key()), navigation);
    }
}
