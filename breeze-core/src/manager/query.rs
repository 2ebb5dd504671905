//! Runs a query, on a service or on the cache.

use std::sync::Arc;

use super::{EntityManager, Job, Results, by_keys};
use crate::entity::{Fetched, Record};
use crate::error::Result;
use crate::metadata::Step;
use crate::query::{Answer, FetchStrategy, Plan, Query, QueryOptions, RowSet, RowSource, Tracking};
use crate::service::{DataService, QueryReply};
use crate::tracking::{AnyEntity, OpenQuery, Rows, Snapshot};
use crate::value::Key;

/// Queries.
impl EntityManager {
    /// Runs a query on the service, or where its fetch strategy says, and merges the entities that come back.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let running_out = manager.execute_query(&Product::query().filter(|p| p.stock().lt(10))).await?;
    /// assert_eq!((running_out.len(), running_out[0].id()), (1, 2));
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// If the query is not valid, the service fails, or an earlier save's outcome cannot be settled. The cache is then
    /// as it was.
    #[doc(alias("executeQuery", "query", "all", "to_list", "ToListAsync", "fetch_all"))]
    pub async fn execute_query<T, Out>(&self, query: &Query<T, Out>) -> Result<Results<Out>> {
        query.read_all(self.run(self.job(query)?, None).await?)
    }

    /// Like [`execute_query`](Self::execute_query), on a service other than the manager's own.
    ///
    /// # Errors
    /// As for [`execute_query`](Self::execute_query).
    pub async fn execute_query_on<T, Out>(
        &self,
        service: &dyn DataService,
        query: &Query<T, Out>,
    ) -> Result<Results<Out>> {
        query.read_all(self.run(self.job(query)?, Some(service)).await?)
    }

    /// Runs a query on the cache, over the entities' current values. It gives what a server would for the same data.
    /// The cache does not know what a named query does, so its clauses apply to every cached entity of its type.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.set_stock(3);
    /// let running_out = manager.execute_query_locally(&Product::query().filter(|p| p.stock().lt(10)))?;
    /// assert_eq!(running_out.into_vec(), [tea]);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the query is not valid, is a named one with parameters, or has rows of no one entity type.
    #[doc(alias = "executeQueryLocally")]
    pub fn execute_query_locally<T, Out>(&self, query: &Query<T, Out>) -> Result<Results<Out>> {
        query.read_all(self.run_locally(self.local_job(query)?)?)
    }
}

impl<T, Out> Query<T, Out> {
    pub(super) fn read_all(&self, results: Results<Fetched>) -> Result<Results<Out>> {
        let items = results.items.into_iter().map(&*self.read).collect::<Result<_>>()?;
        Ok(Results { items, count: results.count, untracked: results.untracked })
    }
}

impl EntityManager {
    pub(crate) fn job<T, Out>(&self, query: &Query<T, Out>) -> Result<Job> {
        self.job_with(query, query.options)
    }

    pub(crate) fn local_job<T, Out>(&self, query: &Query<T, Out>) -> Result<Job> {
        self.job_with(query, query.options.fetch_strategy(FetchStrategy::FromLocalCache))
    }

    fn job_with<T, Out>(&self, query: &Query<T, Out>, options: QueryOptions) -> Result<Job> {
        let options = options.or(self.tracker.cache().settings.query);
        let mut plan = query.checked_plan(options.exact_text)?;
        if let Some(root) = plan.source.entity_type.filter(|root| !root.is_complex()) {
            self.model().admit(root)?;
        }
        if let Some(last) = &query.after {
            let has_changes = self.has_changes();
            let rows = &self.tracker.cache().rows;
            if options.fetch_strategy == Some(FetchStrategy::FromLocalCache) {
                plan.start_after(&*last.current, &rows, |_| true)?;
            } else {
                // The earlier page has brought what this one expands.
                let expand = plan.output.expand().clone();
                plan.start_after(&*last.stored, &StoredRows(rows), |links| {
                    let may_differ = has_changes && links.iter().any(|link| link.is_collection());
                    query.tracking == Tracking::Cached
                        && !may_differ
                        && (expand.reaches(links) || links.last().is_some_and(|last| last.is_cast()))
                })?;
            }
        }
        Ok(Job { plan, options, tracking: query.tracking })
    }

    async fn run(&self, job: Job, service: Option<&dyn DataService>) -> Result<Results<Fetched>> {
        if job.options.fetch_strategy == Some(FetchStrategy::FromLocalCache) {
            return self.run_locally(job);
        }
        let (reply, open) = self.ask(&job.plan, service).await?;
        by_keys::check_reply(&job.plan, &reply)?;
        if job.tracking == Tracking::Cached {
            return self.merge(&job, reply, &open, |_| Ok(()));
        }
        let set = RowSet::new(reply.rows);
        let answer = Answer { items: reply.items, count: reply.count };
        let results = job.untracked(&set, answer);
        Ok(Results { untracked: Some(Arc::new(set)), ..results })
    }

    /// Settles any save whose outcome is not known, and sends a query.
    pub(super) async fn ask(
        &self,
        plan: &Plan,
        service: Option<&dyn DataService>,
    ) -> Result<(QueryReply, OpenQuery<'_>)> {
        plan.check_mapped()?;
        let service = match service {
            Some(service) => service,
            None => self.service()?,
        };
        self.settle_saves().await?;
        let open = OpenQuery::new(&self.tracker);
        Ok((self.send(service, plan).await?, open))
    }
}

/// The cached entities with the values that a server has of them.
struct StoredRows<'a>(&'a Rows);

impl<'a> RowSource for StoredRows<'a> {
    type Id = &'a AnyEntity;

    fn record(&self, entity: &Self::Id) -> Arc<dyn Record> {
        Snapshot::of(entity).stored_row().unwrap_or_else(|_| entity.record())
    }

    fn any_along(&self, step: Step, key: &Key, test: impl FnMut(Self::Id) -> bool) -> bool {
        self.0.any_along(step, key, test)
    }
}
