//! Merges the reply to a query into the cache.

use std::collections::HashSet;

use super::{EntityManager, Job, Results};
use crate::entity::{Fetched, Record};
use crate::error::Result;
use crate::metadata::{EntityType, Navigation};
use crate::query::{Expand, Item, MergeStrategy, Plan, Row, RowSet};
use crate::service::QueryReply;
use crate::tracking::{AnyEntity, Cause, OpenQuery, Operation};

impl EntityManager {
    /// Merges a reply, as one operation with whatever `first` does before that.
    pub(super) fn merge(
        &self,
        job: &Job,
        mut reply: QueryReply,
        request: &OpenQuery<'_>,
        first: impl FnOnce(&mut Operation<'_>) -> Result<()>,
    ) -> Result<Results<Fetched>> {
        let mut results = Vec::new();
        for item in &reply.items {
            item.each_entity(&mut |row| results.push(*row));
        }
        let expanded = expanded_whole(&reply.rows, results, &job.plan);
        self.initialise_new(&mut reply.rows);

        // A result need only be of the query's type. In a projection, an entity must be of its row's.
        let result_type = job.plan.root().ok().filter(|_| job.plan.output.selected().is_empty());
        let row_types: Vec<_> = reply.rows.iter().map(Row::entity_type).collect();
        let fits = |entity: &AnyEntity, row: usize| {
            let entity_type = entity.entity_type();
            entity_type.is_a(row_types[row]) || result_type.is_some_and(|wanted| entity_type.is_a(wanted))
        };
        let items = self.tracker.run(Cause::Merge, |operation| {
            first(operation)?;
            let entities = merge_rows(operation, reply.rows, job.options.merge_strategy.unwrap_or_default(), request)?;
            for (row, navigation) in expanded {
                mark_loaded(entities[row].as_ref(), navigation);
            }
            let is_shown =
                |entity: &AnyEntity| job.options.include_deleted == Some(true) || !entity.state().is_deleted();
            let mut entity_of = |row: usize| {
                entities.get(row)?.clone().filter(|entity| is_shown(entity) && fits(entity, row)).map(Item::Entity)
            };
            let items = reply.items.into_iter().filter_map(|item| item.filter_map(&mut entity_of));
            Ok(items.map(|item| job.named(item)).collect())
        })?;
        Ok(Results { items, count: reply.count, untracked: None })
    }

    /// Runs the initialiser of each row that will be a new entity.
    pub(crate) fn initialise_new(&self, rows: &mut [Row]) {
        initialise(rows, |row| self.cached(&row.key()).is_none_or(|entity| entity.entity_type() != row.entity_type()));
    }
}

/// Gives the cached entity for each row, unless a save has deleted it meanwhile.
pub(crate) fn merge_rows(
    operation: &mut Operation<'_>,
    rows: Vec<Row>,
    strategy: MergeStrategy,
    request: &OpenQuery<'_>,
) -> Result<Vec<Option<AnyEntity>>> {
    let growing = operation.reserve(rows.iter().map(Row::entity_type));
    let mut rows: Vec<Option<Row>> = rows.into_iter().map(Some).collect();
    let mut entities = vec![None; rows.len()];
    // New entities are made a type at a time. They then lie together in memory, where a scan is faster.
    for entity_type in growing {
        for (row, entity) in rows.iter_mut().zip(&mut entities) {
            if let Some(row) = row.take_if(|row| row.entity_type() == entity_type) {
                *entity = operation.merge(row, strategy, request)?;
            }
        }
    }
    for (row, entity) in rows.into_iter().zip(&mut entities) {
        if let Some(row) = row {
            *entity = operation.merge(row, strategy, request)?;
        }
    }
    Ok(entities)
}

/// Runs the initialisers of the rows that pass a test, once for each key. They are the application's code, so no lock
/// may be held.
pub(super) fn initialise(rows: &mut [Row], test: impl Fn(&Row) -> bool) {
    let mut seen = HashSet::new();
    for row in rows {
        if row.entity_type().has_initialiser() && test(row) && seen.insert(row.key()) {
            row.entity_type().initialise(<dyn Record>::make_mut(&mut row.record));
        }
    }
}

/// Each of a reply's rows with each navigation that was expanded from it whole.
pub(crate) fn expanded_whole(rows: &[Row], results: Vec<usize>, plan: &Plan) -> Vec<(usize, &'static Navigation)> {
    let mut expanded = Vec::new();
    list_expanded(&RowSet::new(rows), results, plan.output.expand(), plan, &mut expanded);
    expanded
}

pub(crate) fn mark_loaded(entity: Option<&AnyEntity>, navigation: &'static Navigation) {
    if let Some(entity) = entity.filter(|entity| entity.entity_type().is_a(navigation.owner())) {
        entity.mark_loaded(navigation);
    }
}

fn list_expanded(
    set: &RowSet<'_>,
    mut from: Vec<usize>,
    expand: &Expand,
    plan: &Plan,
    list: &mut Vec<(usize, &'static Navigation)>,
) {
    from.sort_unstable();
    from.dedup();
    for (navigation, deeper) in &expand.branches {
        let owners = from.iter().copied().filter(|row| set.rows[*row].entity_type().is_a(navigation.owner()));
        if !navigation.is_cast() && deeper.slice().is_none() {
            list.extend(owners.clone().map(|row| (row, *navigation)));
        }
        // A reply does not say which of its rows a slice has given, if others of that type came by another way.
        if !deeper.branches.is_empty() && (deeper.slice().is_none() || ways_to(navigation.target(), plan) == 1) {
            let reached = owners.flat_map(|row| set.related(&*set.rows[row].record, navigation)).collect();
            list_expanded(set, reached, deeper, plan, list);
        }
    }
}

/// At how many places of a plan's reply there can be entities of a type.
fn ways_to(entity_type: &'static EntityType, plan: &Plan) -> usize {
    fn count(expand: &Expand, is_it: &impl Fn(&'static EntityType) -> bool) -> usize {
        let here = |link: &Navigation| link.steps().filter(|step| !step.is_cast() && is_it(step.target())).count();
        expand.branches.iter().map(|(link, deeper)| here(link) + count(deeper, is_it)).sum()
    }
    let is_it = |other: &'static EntityType| other.root() == entity_type.root();
    usize::from(plan.source.entity_type.is_some_and(is_it)) + count(&plan.output.related(), &is_it)
}
