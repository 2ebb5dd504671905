//! Runs a query on the cache or on a service, and merges what a service returns.

use std::collections::HashSet;
use std::sync::Arc;

use super::{EntityManager, Results, by_keys};
use crate::entity::{EntityState, Fetched, Record};
use crate::error::{Error, Result};
use crate::metadata::{EntityType, Navigation};
use crate::query::{
    Answer, Evaluator, Expand, FetchStrategy, Filter, Item, Plan, Query, QueryOptions, Row, RowSet, RowSource, Tracking,
};
use crate::service::{DataService, QueryReply};
use crate::tracking::{AnyEntity, Cache, EntityAction, OpenQuery, Operation};
use crate::value::Value;

/// Queries.
impl EntityManager {
    /// Runs a query on the service, or where its fetch strategy says, and merges the entities that come back.
    ///
    /// # Errors
    /// If the query is not valid, the service fails, or an earlier save's outcome cannot be settled. The cache is then
    /// as it was.
    #[doc(alias = "executeQuery")]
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
    /// # Errors
    /// If the query is not valid, is a named one with parameters, or has rows of no one entity type.
    #[doc(alias = "executeQueryLocally")]
    pub fn execute_query_locally<T, Out>(&self, query: &Query<T, Out>) -> Result<Results<Out>> {
        query.read_all(self.run_locally(self.job(query)?)?)
    }
}

/// A query without its types, and with the manager's defaults filled in.
pub(crate) struct Job {
    pub plan: Plan,
    pub options: QueryOptions,
    pub tracking: Tracking,
}

impl<T, Out> Query<T, Out> {
    pub(super) fn read_all(&self, results: Results<Fetched>) -> Result<Results<Out>> {
        let items = results.items.into_iter().map(&*self.read).collect::<Result<_>>()?;
        Ok(Results { items, count: results.count, untracked: results.untracked })
    }
}

impl EntityManager {
    pub(crate) fn job<T, Out>(&self, query: &Query<T, Out>) -> Result<Job> {
        let options = query.options.or(self.tracker.cache().settings.query);
        let plan = Plan { exact_text: options.exact_text.unwrap_or_default(), ..query.plan.clone()? };
        plan.source.entity_type.filter(|root| !root.is_complex()).map_or(Ok(()), |root| self.model().admit(root))?;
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
        let service = service.map_or_else(|| self.service().map(|own| &**own), Ok)?;
        self.settle_saves().await?;
        let open = OpenQuery::new(&self.tracker);
        Ok((self.send(service, plan).await?, open))
    }

    /// Merges a reply, as one operation with whatever `first` does before that.
    pub(super) fn merge(
        &self,
        job: &Job,
        mut reply: QueryReply,
        open: &OpenQuery<'_>,
        first: impl FnOnce(&mut Operation<'_>) -> Result<()>,
    ) -> Result<Results<Fetched>> {
        let mut expanded = Vec::new();
        let mut results = Vec::new();
        reply.items.iter().for_each(|item| item.each_entity(&mut |row| results.push(*row)));
        list_expanded(&RowSet::new(&reply.rows), results, job.plan.output.expand(), &mut expanded);
        self.initialise_new(&mut reply.rows);

        let strategy = job.options.merge_strategy.unwrap_or_default();
        let items = self.tracker.run(|operation| {
            operation.is_merge = true;
            first(operation)?;
            let growing = operation.expect(reply.rows.iter().map(Row::entity_type));
            let mut rows: Vec<Option<Row>> = reply.rows.into_iter().map(Some).collect();
            let mut entities = vec![None; rows.len()];
            // New entities are made a type at a time. They then lie together in memory, where a scan is faster.
            for only in growing.into_iter().map(Some).chain([None]) {
                for (row, entity) in rows.iter_mut().zip(&mut entities) {
                    if let Some(row) = row.take_if(|row| only.is_none_or(|only| row.entity_type() == only)) {
                        *entity = operation.merge(row, strategy, EntityAction::MergeOnQuery, Some(open.began))?;
                    }
                }
            }
            for (row, navigation) in expanded {
                entities[row].iter().for_each(|entity| entity.mark_loaded(navigation));
            }
            let is_shown = |entity: &AnyEntity| {
                job.options.include_deleted == Some(true) || entity.state() != EntityState::Deleted
            };
            let mut entity = |row: usize| entities.get(row)?.clone().filter(is_shown).map(Item::Entity);
            Ok(reply
                .items
                .into_iter()
                .filter_map(|item| item.filter_map(&mut entity))
                .map(|item| job.named(item))
                .collect())
        })?;
        Ok(Results { items, count: reply.count, untracked: None })
    }

    /// Runs the initialiser of each row that will be a new entity.
    pub(crate) fn initialise_new(&self, rows: &mut [Row]) {
        initialise(rows, |row| self.cached(&row.key()).is_none());
    }

    pub(super) fn run_locally(&self, mut job: Job) -> Result<Results<Fetched>> {
        let root = self.local_type(&job.plan)?;
        job.plan.source.entity_type = Some(root);
        let guard = self.tracker.cache();
        let cache = &*guard;
        let (evaluator, with_deleted) =
            (Evaluator::new(&cache, job.plan.exact_text), job.options.include_deleted == Some(true));
        let narrowed = if with_deleted { None } else { evaluator.through_parents(&job.plan.filter) };
        let answer = match narrowed {
            Some(candidates) => evaluator.run(&job.plan, candidates),
            None => evaluator.run(&job.plan, cache.of_type(root, with_deleted)),
        }?;
        if job.tracking != Tracking::Cached {
            return Ok(job.untracked(&cache, answer));
        }
        let owned = answer
            .items
            .into_iter()
            .filter_map(|item| item.filter_map(&mut |entity| Some(Item::Entity(entity.clone()))));
        Ok(Results { items: owned.map(|item| job.named(item)).collect(), count: answer.count, untracked: None })
    }

    /// The entity type that a local query is about.
    pub(crate) fn local_type(&self, plan: &Plan) -> Result<&'static EntityType> {
        let resource = plan.resource();
        if plan.source.name.is_some() && !plan.source.parameters.is_empty() {
            return Err(Error::InvalidQuery(format!("`{resource}` is given parameters, so only a server can answer")));
        }
        let named = || self.model().find(resource, |entity_type| entity_type.resource().eq_ignore_ascii_case(resource));
        plan.source.entity_type.map_or_else(named, |root| Ok(Some(root)))?.filter(|root| !root.is_complex()).ok_or_else(
            || {
                Error::InvalidQuery(format!(
                    "`{resource}` is not known to hold entities of one type, so only a server can answer"
                ))
            },
        )
    }
}

impl<'a> Evaluator<'_, &'a Cache> {
    /// The live entities that can pass a filter, if it asks something of a parent and there are fewer of those to test.
    fn through_parents(&self, filter: &Filter) -> Option<impl Iterator<Item = &'a AnyEntity>> {
        let cache = *self.source;
        let (relation, condition) = filter
            .parent_conditions()
            .find(|(relation, _)| cache.count(relation.parent()) * 2 < cache.count(relation.child()))?;
        let passing = cache.of_type(relation.parent(), false).filter_map(move |parent| {
            cache.read(&parent, |record| self.test(&condition, record).then(|| relation.parent().key_of(record)))
        });
        let mut children: Vec<_> = passing.flat_map(|key| cache.children(relation, &key)).collect();
        // That is also their order in memory.
        children.sort_by_cached_key(|child| child.id());
        Some(children.into_iter())
    }
}

/// Runs the initialisers of the rows that pass a test, once for each key. They are the application's code, so no lock may be held.
pub(super) fn initialise(rows: &mut [Row], test: impl Fn(&Row) -> bool) {
    let mut seen = HashSet::new();
    for row in rows {
        if let Some(initialise) = row.entity_type().initialiser()
            && test(row)
            && seen.insert(row.key())
        {
            initialise(<dyn Record>::make_mut(&mut row.record));
        }
    }
}

/// Lists each row with each navigation that was expanded from it.
fn list_expanded(
    set: &RowSet<'_>,
    mut from: Vec<usize>,
    expand: &Expand,
    list: &mut Vec<(usize, &'static Navigation)>,
) {
    from.sort_unstable();
    from.dedup();
    for (link, deeper) in &expand.0 {
        let owners = from.iter().copied().filter(|row| set.rows[*row].entity_type() == link.owner());
        list.extend(owners.clone().map(|row| (row, *link)));
        if !deeper.0.is_empty() {
            list_expanded(
                set,
                owners.flat_map(|row| set.related(&*set.rows[row].record, link)).collect(),
                deeper,
                list,
            );
        }
    }
}

impl Job {
    /// Gives the members of a projection their Rust names.
    pub fn named(&self, item: Fetched) -> Fetched {
        let Item::Record(members) = item else { return item };
        if self.plan.output.paths().len() != members.len() {
            return Item::Record(members);
        }
        let rename = |(path, (_, member)): (&crate::query::Path, _)| match (path.property, member) {
            (Some(property), Item::Value(value)) if property.data_type().is_none() => {
                (path.name("_"), Item::Value(property.shape().convert(value.clone()).unwrap_or(value)))
            }
            (_, member) => (path.name("_"), member),
        };
        Item::Record(self.plan.output.paths().iter().zip(members).map(rename).collect())
    }

    /// Results whose entities are in no cache: Detached copies, or plain records.
    fn untracked<S: RowSource>(&self, source: &S, answer: Answer<S::Id>) -> Results<Fetched> {
        let mut copy = |id| match self.tracking {
            Tracking::Records => Some(plain(source, &id, self.plan.output.expand())),
            _ => Some(Item::Entity(AnyEntity::detached(source.record(&id)))),
        };
        let items = answer.items.into_iter().filter_map(|item| item.filter_map(&mut copy)).map(|item| self.named(item));
        Results { items: items.collect(), count: answer.count, untracked: None }
    }
}

/// An entity's values by their Rust names, with what is expanded from it nested among them.
fn plain<S: RowSource>(source: &S, id: &S::Id, expand: &Expand) -> Fetched {
    let record = source.record(id);
    let fields = record.record_type().fields().iter().filter(|field| !field.is_unmapped());
    let mut members: Vec<_> =
        fields.map(|field| (field.name().to_owned(), Item::Value(field.read(&*record).into_owned()))).collect();
    for (link, deeper) in expand.0.iter().filter(|(link, _)| link.owner() == record.record_type()) {
        let mut related = source.all_related(&*record, link).into_iter().map(|id| plain(source, &id, deeper));
        let member = if link.is_collection() {
            Item::List(related.collect())
        } else {
            related.next().unwrap_or(Item::Value(Value::Null))
        };
        members.push((link.name().to_owned(), member));
    }
    Item::Record(members)
}
