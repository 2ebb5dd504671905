//! Puts the reply to a poll into the cache, as one operation, so that the cache never shows half of a transaction.

use std::sync::{Arc, Mutex};

use foldhash::HashSet;

use super::doubts::{Due, Reason, is_busy};
use super::feed::{Answered, State};
use super::list::List;
use super::reach::Reach;
use crate::error::Result;
use crate::lock::lock;
use crate::manager::{EntityManager, Job, evict_missing, expanded_whole, mark_loaded, merge_rows};
use crate::metadata::EntityKey;
use crate::protocol::sync::write_remembered;
use crate::query::{Evaluator, MergeStrategy, Row};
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
    due: Vec<Due>,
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
    pub fn new(asked: Vec<Asked>, due: Vec<Due>, update: Update, cache: &Cache, state: &State) -> Self {
        let Update { revisions, found: mut rows, mut gone, .. } = update;
        let found: HashSet<EntityKey> = rows.iter().map(Row::key).collect();
        let mut queries = Vec::new();
        let mut all_received = Vec::new();
        // The rows that the service was to report on, if they are on no list.
        let mut expected: HashSet<EntityKey> =
            due.iter().filter(|doubt| doubt.is_checked).map(|doubt| doubt.key.clone()).collect();
        let mut covered = HashSet::<&AnyEntity>::default();
        for (Asked { id, job, held, has_gap }, revision) in asked.into_iter().zip(revisions) {
            let received = Arc::clone(revision.as_ref().map_or(&held, |revision| &revision.received));
            all_received.push(Arc::clone(&received));
            let Some(query) = state.queries.get(&id) else { continue };
            let has_news = revision.is_some();
            if has_news && held.digest.is_some() {
                expected.extend(held.all_rows().map(Row::key).filter(|key| received.row(key).is_none()));
            }
            match revision {
                _ if has_gap => rows.extend(received.all_rows().cloned()),
                Some(revision) => rows.extend(revision.changed),
                None => {}
            }
            let list = (has_news || has_gap).then(|| List::new(job, received, &cache.rows));
            match &list {
                Some(list) if has_gap => covered.extend(all_covered(list, &held, &cache.rows)),
                Some(list) => covered.extend(list.reach.cached_beyond(&query.shown.list.reach, &cache.rows)),
                None => {}
            }
            queries.push(ArrivedQuery { id, list, has_news });
        }

        let listed = |key: &EntityKey| all_received.iter().find_map(|received| received.row(key));
        rows.extend(due.iter().filter_map(|doubt| listed(&doubt.key)).cloned());
        let told: HashSet<&EntityKey> = found.iter().chain(&gone).collect();
        let is_untold = |key: &EntityKey| listed(key).is_none() && !told.contains(key);
        let strays = covered.into_iter().filter(|entity| !entity.state().is_pending()).map(AnyEntity::key);
        let strays = strays.filter(|key| is_untold(key) && !expected.contains(key)).collect();
        // The service cannot look up every type by key. Such a row is not where the cache has it, and nothing more can be
        // learnt of it, so it counts as gone.
        expected.retain(is_untold);
        let lists = queries.iter().map(|query| query.list.as_ref().unwrap_or(&state.queries[&query.id].shown.list));
        let is_misplaced = |entity: &AnyEntity| lists.clone().any(|list| list.reach.contains(entity, &cache.rows));
        gone.extend(expected.into_iter().filter(|key| cache.rows.find(key).is_some_and(is_misplaced)));
        Self { queries, due, rows, found, gone, strays }
    }

    /// Whether one of its rows has been saved since the poll began, so that the cache would take only a part of it.
    pub fn is_overtaken(&self, cache: &Cache, poll: &OpenQuery<'_>) -> bool {
        let mut keys = self.rows.iter().map(Row::key).chain(self.gone.iter().cloned());
        keys.any(|key| cache.queries.was_saved_since(&key, poll.began))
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

/// The cached entities that a list should have, and those that an earlier one had.
fn all_covered<'a>(list: &List, earlier: &Received, rows: &'a Rows) -> Vec<&'a AnyEntity> {
    let judge = Evaluator::new(&rows, list.job.plan.exact_text);
    let of_its_type = list.whole_set().into_iter().flat_map(|root| rows.of_type(root, false));
    let mut covered = list.reach.cached_beyond(&Reach::default(), rows);
    covered.extend(of_its_type.filter(|entity| list.covers(&judge, &*entity.record())));
    covered.extend(earlier.all_rows().filter_map(|row| rows.find(&row.key())));
    covered
}

fn mark_expanded(List { job, received, .. }: &List, cached: &Rows) {
    if job.plan.output.expand().branches.is_empty() {
        return;
    }
    let (rows, roots) = received.graph();
    for (place, navigation) in expanded_whole(&rows, roots, &job.plan) {
        mark_loaded(cached.find(&rows[place].key()), navigation);
    }
}
