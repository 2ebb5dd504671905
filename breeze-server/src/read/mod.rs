//! Answers a plan: one statement for its rows, one for each relation that it expands, and one for its count.

mod expand;

use std::sync::Arc;

use breeze_core::__internal::{
    Answer, EntityTypeExt as _, Expand, ItemExt as _, Plan, QueryExt as _, Record, Row, RowSet, Sum, entity_key,
    protocol, query_reply,
};
use breeze_core::service::QueryReply;
use breeze_core::typed::{IntoKey, Queryable};
use breeze_core::{DataType, Entity, EntityKey, Error, Item, Query, Result, Value};

use foldhash::HashSet;
use indexmap::IndexSet;

use crate::access::Guard;
use crate::query::{self, RowSource, Selection};
use crate::sql::SqlRows;
use crate::transaction::Transaction;

/// How many selected values count as one entity against the limit of a reply.
const VALUES_FOR_AN_ENTITY: usize = 100;

/// What is done with a reply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination {
    /// A manager in this process reads its items.
    Manager,
    /// It is written as JSON.
    #[cfg_attr(not(feature = "http"), allow(dead_code, reason = "only a reply over HTTP is written"))]
    Json,
}

impl Transaction {
    /// The entities that a query gives. Its filter, order and page count; its expand and select do not.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or the database fails.
    pub async fn query<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<Vec<E>> {
        structs(self, &Guard::trusted(), &RowSource::Table, &table_plan(query)?).await
    }

    /// The entity with this key, if there is one.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn find<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Result<Option<E>> {
        Ok(self.query(&Query::<E>::from_keys([key])).await?.pop())
    }

    /// How many rows pass a query's filter.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or the database fails.
    pub async fn count<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<usize> {
        count(self, Selection { source: &RowSource::Table, plan: &table_plan(query)?, guard: &Guard::trusted() }).await
    }

    /// Runs a `SELECT`, and gives each of its rows as a struct.
    ///
    /// # Errors
    /// [`Error::Database`] if the database fails, or a row does not fit the struct.
    pub async fn structs<T: Queryable>(&self, rows: SqlRows<T>) -> Result<Vec<T>> {
        structs(self, &Guard::trusted(), &RowSource::Sql(rows.sql), &Plan::new(Some(T::describe()))).await
    }
}

/// The plan of a query that the server's own code runs. That reads the type's table, so it cannot be a named query.
pub(crate) fn table_plan<E: Entity, Out>(query: &Query<E, Out>) -> Result<Plan> {
    let plan = query.to_plan()?;
    let name = plan.resource();
    let entity_type = E::entity_type();
    if !entity_type.has_resource(name) {
        return Err(Error::InvalidQuery(format!(
            "the named query `{name}` can only be run by a client of its service; \
             on the server, start from `{entity_type}::query()`, or call the function that builds it"
        )));
    }
    Ok(plan)
}

/// Fails if the answer needs more than `most` entities.
pub(crate) async fn answer(
    transaction: &Transaction,
    selection: Selection<'_>,
    most: usize,
    destination: Destination,
) -> Result<QueryReply> {
    let Selection { plan, guard, .. } = selection;
    plan.check_mapped()?;
    let count = if plan.inline_count { Some(count(transaction, selection).await? as u64) } else { None };
    if let Some(term) = plan.output.sum() {
        let total = transaction.run(selection.sum(transaction.dialect(), term)?).await?.values.pop();
        let Some(total) = total.filter(|total| !total.is_null()) else {
            let data_type = Sum::type_for(term.data_type().unwrap_or(DataType::I64));
            return Err(Error::InvalidQuery(format!("the sum is too large for {data_type}")));
        };
        return Ok(query_reply(Answer::total(total, count), Vec::new(), Expand::default()));
    }

    let roots = page(transaction, selection, most.saturating_add(1)).await?;
    check_size(roots.len(), most)?;
    let results = roots.len();
    let records = expand::with_related(transaction, guard, roots, &plan.output.related(), most).await?;
    let rows = records.into_iter().map(|record| guard.conceal(record).map(Row::new));
    let rows: Vec<Row> = rows.collect::<Result<_>>()?;
    let (items, rows) = if plan.output.paths().is_empty() && !plan.root()?.is_complex() {
        ((0..results).map(Item::Entity).collect(), rows)
    } else {
        project(plan, &rows, results, most, destination)?
    };
    Ok(query_reply(Answer { items, count }, rows, plan.output.expand().clone()))
}

pub(crate) async fn count(transaction: &Transaction, selection: Selection<'_>) -> Result<usize> {
    selection.plan.check_mapped()?;
    let count = transaction.run(selection.count(transaction.dialect())?).await?.values.pop();
    Ok(if let Some(Value::Int(count)) = count { usize::try_from(count).unwrap_or(usize::MAX) } else { 0 })
}

/// The rows of a plan's page, as structs.
pub(crate) async fn structs<T: Record + Clone>(
    transaction: &Transaction,
    guard: &Guard,
    source: &RowSource,
    plan: &Plan,
) -> Result<Vec<T>> {
    plan.check_mapped()?;
    Ok(downcast(page(transaction, Selection { source, plan, guard }, usize::MAX).await?))
}

pub(crate) async fn page(
    transaction: &Transaction,
    selection: Selection<'_>,
    most: usize,
) -> Result<Vec<Arc<dyn Record>>> {
    if selection.plan.page.take == Some(0) {
        return Ok(Vec::new());
    }
    let found = transaction.run(selection.page(transaction.dialect(), most)?).await;
    query::records(selection.plan.root()?, found)
}

/// The structs behind records that are all `T`. Of a subtype's, that is the part which it inherits.
pub(crate) fn downcast<T: Record + Clone>(records: Vec<Arc<dyn Record>>) -> Vec<T> {
    records.into_iter().filter_map(<dyn Record>::into_shared).map(Arc::unwrap_or_clone).collect()
}

pub(crate) fn check_size(entities: usize, most: usize) -> Result<()> {
    if entities <= most {
        return Ok(());
    }
    Err(Error::LimitExceeded(format!("the reply would hold more than the limit of {most} entities; ask for a page")))
}

/// The plan's result for each of the first rows, and those of the rows that the results hold or expand to.
fn project(
    plan: &Plan,
    rows: &[Row],
    results: usize,
    most: usize,
    destination: Destination,
) -> Result<(Vec<Item<usize>>, Vec<Row>)> {
    let most_values = most.saturating_mul(VALUES_FOR_AN_ENTITY);
    if results.saturating_mul(plan.output.paths().len()) > most_values {
        return Err(Error::LimitExceeded(format!("the reply would hold more than the limit of {most_values} values")));
    }
    let mut plan = plan.clone();
    if destination == Destination::Json {
        // An object needs each member once. Otherwise a short request could have a long value copied many times.
        let mut seen = HashSet::default();
        let distinct = plan.output.paths().iter().filter(|path| seen.insert(path.name("."))).cloned().collect();
        plan.output.select(distinct);
    }
    let set = RowSet::new(rows);
    let mut items = Vec::new();
    let mut kept = IndexSet::new();
    let mut listed = 0;
    for row in 0..results {
        let mut item = set.project(&plan, row);
        // Many results can each list the same many rows, as every order does its customer's orders.
        if let Item::Record(members) = &item {
            listed += members.iter().map(|(_, member)| member.items().len()).sum::<usize>();
            check_size(listed, most)?;
        }
        if destination == Destination::Json {
            protocol::compact_result(&mut item);
        }
        if let Some(item) = item.filter_map(&mut |row| Some(Item::Entity(kept.insert_full(row).0))) {
            items.push(item);
        }
    }
    set.walk(kept.iter().copied().collect(), plan.output.expand(), &mut |_, _, _, reached| kept.extend(reached));
    Ok((items, kept.into_iter().map(|row| rows[row].clone()).collect()))
}

pub(crate) fn key_of(record: &dyn Record) -> EntityKey {
    entity_key(record.record_type(), record.record_type().key_of(record))
}
