//! Answers a plan: one statement for its rows, one for each relation that it expands, and one for its count.

mod expand;

use std::sync::Arc;

use breeze_core::__internal::{
    Answer, EntityTypeExt as _, Expand, ItemExt as _, Plan, QueryExt as _, QueryReplyExt as _, Record, Row, RowSet,
    Selected, Sum, Summary, Term, entity_key, protocol, query_reply, read_result,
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

    /// The results of a query that selects values, such as the totals of groups.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or gives entities, or the database fails.
    pub async fn values<T, Out>(&self, query: &Query<T, Out>) -> Result<Vec<Out>> {
        values(self, &Guard::trusted(), query).await
    }

    /// How many rows pass a query's filter or, for a distinct query, how many selections differ.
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
pub(crate) fn table_plan<T, Out>(query: &Query<T, Out>) -> Result<Plan> {
    let plan = query.to_plan()?;
    let name = plan.resource();
    let entity_type = plan.root()?;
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
        let total = Sum::checked(total.unwrap_or_default(), term.data_type().unwrap_or(DataType::I64))?;
        return Ok(query_reply(Answer::total(total, count), Vec::new(), Expand::default()));
    }
    if let Some(summary) = Summary::of(plan)? {
        let items = groups(transaction, selection, &summary, most, destination).await?;
        return Ok(query_reply(Answer { items, count }, Vec::new(), Expand::default()));
    }
    let terms: Vec<&Term> = plan.output.selected().iter().filter_map(|member| member.term()).collect();
    let (roots, computed) =
        page_with(transaction, selection, &terms, most_results(&terms, most).saturating_add(1)).await?;
    check_size(roots.len(), most)?;
    check_values(roots.len(), weight(&terms), most)?;
    let results = roots.len();
    let mut related = plan.output.related();
    let records = expand::with_related(transaction, selection, roots, &mut related, most).await?;
    let expand = plan.output.expand().with_members_of(&related);
    let rows = records.into_iter().map(|record| guard.conceal(record).map(Row::new));
    let rows: Vec<Row> = rows.collect::<Result<_>>()?;
    let (items, rows) = if plan.output.selected().is_empty() && !plan.root()?.is_complex() {
        ((0..results).map(Item::Entity).collect(), rows)
    } else {
        project(plan, &rows, results, computed, &expand, most, destination)?
    };
    Ok(query_reply(Answer { items, count }, rows, expand))
}

async fn groups(
    transaction: &Transaction,
    selection: Selection<'_>,
    summary: &Summary,
    most: usize,
    destination: Destination,
) -> Result<Vec<Item<usize>>> {
    let terms: Vec<&Term> = summary.selected.iter().map(|(_, term)| term).collect();
    let statement = selection.groups(transaction.dialect(), summary, most_results(&terms, most).saturating_add(1))?;
    let mut values = transaction.run(statement).await?.values;
    check_size(values.len() / terms.len(), most)?;
    check_values(values.len() / terms.len(), weight(&terms), most)?;
    let item = |row: &mut [Value]| {
        let member = |((name, _), value): (&(String, Term), _)| (name.clone(), Item::Value(std::mem::take(value)));
        let mut item = Item::Record(summary.selected.iter().zip(row).map(member).collect());
        if destination == Destination::Json {
            protocol::compact_result(&mut item);
        }
        item
    };
    Ok(values.chunks_mut(terms.len()).map(item).collect())
}

/// How many values some computed ones count as. A function can make a text much longer than any that is stored.
fn weight(terms: &[&Term]) -> usize {
    terms.iter().map(|term| term.growth()).sum()
}

/// The most results with these computed values that a reply can hold.
fn most_results(terms: &[&Term], most: usize) -> usize {
    most.min(most.saturating_mul(VALUES_FOR_AN_ENTITY) / weight(terms).max(1))
}

fn check_values(results: usize, values_in_each: usize, most: usize) -> Result<()> {
    let most_values = most.saturating_mul(VALUES_FOR_AN_ENTITY);
    if results.saturating_mul(values_in_each) > most_values {
        return Err(Error::LimitExceeded(format!("the reply would hold more than the limit of {most_values} values")));
    }
    Ok(())
}

/// The results of a query of the server's own code that selects values.
pub(crate) async fn values<T, Out>(
    transaction: &Transaction,
    guard: &Guard,
    query: &Query<T, Out>,
) -> Result<Vec<Out>> {
    let plan = table_plan(query)?;
    if plan.output.selected().is_empty() || plan.output.paths().any(|path| path.property.is_none()) {
        return Err(Error::InvalidQuery(
            "`values` needs a query that selects only values; for entities, call `query`".into(),
        ));
    }
    let selection = Selection { source: &RowSource::Table, plan: &plan, guard: &guard.without_concealing() };
    let reply = answer(transaction, selection, usize::MAX, Destination::Manager).await?;
    let items = reply.into_items().into_iter().filter_map(|item| item.filter_map(&mut |_| None));
    items.map(|item| read_result(query, item)).collect()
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
    Ok(page_with(transaction, selection, &[], most).await?.0)
}

/// The rows of a plan's page, and the values of some terms for one row after another.
pub(crate) async fn page_with(
    transaction: &Transaction,
    selection: Selection<'_>,
    terms: &[&Term],
    most: usize,
) -> Result<(Vec<Arc<dyn Record>>, Vec<Value>)> {
    let plan = selection.plan;
    let most = plan.page.take.map_or(most, |take| most.min(usize::try_from(take).unwrap_or(most)));
    let stretches = plan.stretches();
    let (mut records, mut computed) = (Vec::new(), Vec::new());
    for plan in stretches.as_deref().unwrap_or(std::slice::from_ref(plan)) {
        if records.len() == most {
            break;
        }
        let statement = Selection { plan, ..selection }.page(transaction.dialect(), terms, most - records.len())?;
        let width = statement.result_types.len();
        let mut found = transaction.run(statement).await;
        if let Ok(outcome) = &mut found
            && !terms.is_empty()
        {
            let mut is_computed = (0..width).map(|column| column >= width - terms.len()).cycle();
            computed.extend(outcome.values.extract_if(.., |_| is_computed.next() == Some(true)));
        }
        records.append(&mut query::records(plan.root()?, found)?);
    }
    Ok((records, computed))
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
    computed: Vec<Value>,
    expand: &Expand,
    most: usize,
    destination: Destination,
) -> Result<(Vec<Item<usize>>, Vec<Row>)> {
    check_values(results, plan.output.selected().len(), most)?;
    let mut computed = computed.into_iter();
    let mut plan = plan.clone();
    if destination == Destination::Json {
        // An object needs each member once. Otherwise a short request could have a long value copied many times.
        let mut seen = HashSet::default();
        let distinct = plan
            .output
            .selected()
            .iter()
            .filter(|member| match member {
                Selected::Path(path) => seen.insert(path.name(".")),
                Selected::Computed(..) => true,
            })
            .cloned()
            .collect();
        plan.output.select(distinct);
    }
    let set = RowSet::new(rows);
    let mut items = Vec::new();
    let mut kept = IndexSet::new();
    let mut listed = 0;
    for row in 0..results {
        let mut item = set.project(&plan, row, &mut computed);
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
    set.walk(kept.iter().copied().collect(), expand, &mut |_, _, _, reached| kept.extend(reached));
    Ok((items, kept.into_iter().map(|row| rows[row].clone()).collect()))
}

pub(crate) fn key_of(record: &dyn Record) -> EntityKey {
    entity_key(record.record_type(), record.record_type().key_of(record))
}
