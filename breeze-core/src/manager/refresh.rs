//! Brings what is cached up to date, which a query alone does not: it never removes an entity.

use foldhash::HashSet;
use indexmap::IndexSet;

use super::{EntityManager, Job, Results};
use crate::entity::{Entity, EntityRef, Fetched};
use crate::error::Result;
use crate::metadata::EntityKey;
use crate::query::{Expand, Filter, Item, Plan, Query, QueryOptions, Row, RowSource, Term, Tracking};
use crate::tracking::{AnyEntity, Cause, OpenQuery, Operation, Rows, in_order};

/// Refreshing. An entity with pending changes never leaves the cache this way, nor does a parent that it needs: if its
/// row is gone, its save is a conflict.
impl EntityManager {
    /// Runs a query on the service, and brings everything that it covers up to date: its results, and all that it
    /// expands.
    ///
    /// The cache may hold entities there that the reply lacks. Those are then fetched by key, so that one which has
    /// changed or moved takes its new values, and one whose row is gone is detached.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] #[entity(has_many(lines: Line))] struct Order { #[entity(key)] id: i32 }
    /// # #[derive(Entity, Clone, Default)] struct Line { #[entity(key, generated)] id: i32, #[entity(belongs_to(order: Order, on_delete = cascade))] order_id: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Order { id: 1 }]).with([Line { id: 1, order_id: 1 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has one order, with one line.
    /// let with_lines = Order::query().expand(|o| o.lines());
    /// let order = manager.execute_query(&with_lines).await?[0].clone();
    /// server.remove(&order.lines().to_vec()[0].aspect().key()); // Someone else deletes the line.
    /// manager.refresh_query(&with_lines).await?;
    /// assert!(order.lines().is_empty());
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// As for [`execute_query`](Self::execute_query). If it is the second request that fails, the reply to the first
    /// has been merged.
    pub async fn refresh_query<E: Entity>(&self, query: &Query<E>) -> Result<Results<E::Ref>> {
        let job = self.job(query)?;
        let (reply, open) = self.ask(&job.plan, None).await?;
        let returned: HashSet<EntityKey> = reply.rows.iter().map(Row::key).collect();
        let is_full = job.plan.page.take.is_some_and(|take| reply.items.len() as u64 >= take);
        let results = self.merge(&job, reply, &open, |_| Ok(()))?;

        let mut doubtful: IndexSet<AnyEntity> = results.items.iter().filter_map(Item::entity).cloned().collect();
        doubtful.extend(self.on_same_page(&job, &doubtful, is_full)?);
        let roots: Vec<AnyEntity> = doubtful.iter().cloned().collect();
        add_expanded(&self.tracker.cache().rows, &roots, job.plan.output.expand(), &returned, &mut doubtful);
        doubtful.retain(|entity| entity.state().is_unchanged() && !returned.contains(&entity.key()));
        self.check_again(&job, doubtful.into_iter().collect()).await?;
        query.read_all(results)
    }

    /// Queries every `E`, and detaches the cached ones whose rows are gone, which it gives. The rest keep their handles.
    ///
    /// # Errors
    /// As for [`execute_query`](Self::execute_query).
    pub async fn refresh<E: Entity>(&self) -> Result<Vec<E::Ref>> {
        let job = self.job(&E::query())?;
        let stored = || {
            in_order(
                self.tracker.cache().rows.of_type(E::entity_type(), true).filter(|entity| !entity.state().is_added()),
            )
        };
        let (_, removed) = self.replace(&job, stored).await?;
        Ok(removed.into_iter().map(E::Ref::wrap).collect())
    }
}

impl EntityManager {
    /// Runs a query, and evicts the entities that it should have returned and did not, which it gives second.
    pub(super) async fn replace(
        &self,
        job: &Job,
        expected: impl FnOnce() -> Vec<AnyEntity>,
    ) -> Result<(Results<Fetched>, Vec<AnyEntity>)> {
        self.settle_saves().await?;
        let mut missing = expected();
        let (reply, open) = self.ask(&job.plan, None).await?;
        let returned: HashSet<EntityKey> = reply.rows.iter().map(Row::key).collect();
        missing.retain(|entity| !returned.contains(&entity.key()));
        let results = self.merge(job, reply, &open, |operation| {
            missing = evict_missing(operation, std::mem::take(&mut missing), &open)?;
            Ok(())
        })?;
        Ok((results, missing))
    }

    /// The cached entities that may pass a query's filter, and may have been on the page that has these results.
    fn on_same_page(&self, job: &Job, results: &IndexSet<AnyEntity>, is_full: bool) -> Result<Vec<AnyEntity>> {
        let Plan { source, filter, order, page, exact_text, .. } = job.plan.clone();
        // What goes through a navigation says nothing here, since its entities need not be cached.
        let is_order_known = !order.iter().any(|sort| navigates(&sort.term));
        let plan = Plan { filter: without_navigations(filter), order, exact_text, ..Plan::new(source.entity_type) };
        let matching = self.run_locally(Job { plan, options: QueryOptions::default(), tracking: Tracking::Cached })?;
        let mut matching: Vec<AnyEntity> = matching.items.iter().filter_map(Item::entity).cloned().collect();
        // Nor does the place of an edited entity say anything of its place on the server.
        let is_result =
            |entity: &AnyEntity| is_order_known && results.contains(entity) && entity.state().is_unchanged();
        if is_full && let Some(last) = matching.iter().rposition(is_result) {
            matching.truncate(last);
        }
        // The page may have begun as much as its length earlier.
        if let Some(take) = page.take
            && let Some(first) = matching.iter().position(is_result).filter(|_| page.skip > 0)
        {
            matching.drain(..first.saturating_sub(usize::try_from(take).unwrap_or(usize::MAX)));
        }
        Ok(matching)
    }

    /// Fetches entities by key, merges the rows that come, and evicts the others.
    async fn check_again(&self, job: &Job, mut entities: Vec<AnyEntity>) -> Result<()> {
        let open = OpenQuery::new(&self.tracker);
        let keys: Vec<EntityKey> = entities.iter().map(AnyEntity::key).collect();
        let mut rows = self.rows_for(self.service()?, keys).await?;
        let strategy = job.options.merge_strategy.unwrap_or_default();
        self.tracker.run(Cause::Merge, |operation| {
            entities.retain(|entity| operation.holds(entity));
            let mut missing = Vec::new();
            for entity in entities {
                if let Some(row) = rows.remove(&entity.key()) {
                    operation.merge(row, strategy, &open)?;
                } else {
                    missing.push(entity);
                }
            }
            evict_missing(operation, missing, &open).map(drop)
        })
    }
}

/// A filter that passes whatever this one does, and reads only the row itself.
fn without_navigations(filter: Filter) -> Filter {
    match filter {
        Filter::And(parts) => Filter::And(parts.into_iter().map(without_navigations).collect()),
        other if !other.is_shallow() => Filter::TRUE,
        other => other,
    }
}

fn navigates(term: &Term) -> bool {
    let mut has_links = false;
    term.visit(&mut |links, _| has_links |= !links.is_empty());
    has_links
}

/// Evicts the entities that a query did not find, but for those that were saved after it began.
pub(crate) fn evict_missing(
    operation: &mut Operation<'_>,
    mut missing: Vec<AnyEntity>,
    open: &OpenQuery<'_>,
) -> Result<Vec<AnyEntity>> {
    missing.retain(|entity| !operation.cache.queries.was_saved_since(&entity.key(), open.began));
    operation.evict(missing)
}

/// Adds the cached entities that an expand leads to from some, with the join entities on the way. Of a slice, only
/// what was `returned` counts.
fn add_expanded(
    rows: &Rows,
    from: &[AnyEntity],
    expand: &Expand,
    returned: &HashSet<EntityKey>,
    found: &mut IndexSet<AnyEntity>,
) {
    for (navigation, deeper) in &expand.branches {
        let mut reached = from.to_vec();
        for step in navigation.steps() {
            let mut next = IndexSet::new();
            for key in reached.iter().filter_map(|entity| step.key_in(&*entity.record())) {
                rows.any_along(step, &key, |entity| {
                    if deeper.slice().is_none() || returned.contains(&entity.key()) {
                        next.insert(entity.clone());
                    }
                    false
                });
            }
            found.extend(next.iter().cloned());
            reached = next.into_iter().collect();
        }
        add_expanded(rows, &reached, deeper, returned, found);
    }
}
