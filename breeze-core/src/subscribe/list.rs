//! The service's list of a query's results, and what the cache can tell from it about rows that are not on it.

use std::sync::Arc;

use super::reach::Reach;
use crate::entity::Record;
use crate::manager::Job;
use crate::metadata::{EntityType, Step};
use crate::query::{Evaluator, Output, Plan, Row, SortValues};
use crate::service::sync::Received;
use crate::tracking::{AnyEntity, Rows};

pub(super) type Judge<'a, 'r> = Evaluator<'a, &'r Rows>;

pub(super) struct List {
    pub job: Arc<Job>,
    pub received: Arc<Received>,
    /// The place of each result in the query's order, as the cache works that out.
    pub sort_values: Vec<SortValues>,
    /// Whether that is surely the service's order too. It is not if that needs related rows, or is a named query's own.
    pub is_in_local_order: bool,
    pub reach: Reach,
    /// The roots of the types that it has or could have rows of.
    types: Vec<&'static EntityType>,
}

impl List {
    pub fn new(job: Arc<Job>, received: Arc<Received>, rows: &Rows) -> Self {
        let plan = &job.plan;
        let judge = Evaluator::new(&rows, plan.exact_text);
        let sort_values: Vec<_> = received.result_rows().map(|row| judge.sort_values(plan, &*row.record)).collect();
        let mut navigates = false;
        for sort in &plan.order {
            sort.term.visit(&mut |links, _| navigates |= !links.is_empty());
        }
        let is_sorted = sort_values.is_sorted_by(|a, b| plan.order_of(a, b).is_le());
        let is_in_local_order = is_sorted && !navigates && whole_set(plan).is_some();

        let mut types = Vec::new();
        let paths = plan.output.related().paths().into_iter().chain(received.scope.expand.paths());
        let related = paths.flat_map(|path| path.links).flat_map(|link| link.steps().map(Step::target));
        let possible = whole_set(plan).into_iter().chain(related);
        for entity_type in possible.chain(received.all_rows().map(Row::entity_type)) {
            if !types.contains(&entity_type.root()) {
                types.push(entity_type.root());
            }
        }
        let reach = Reach::of(plan, &received);
        Self { reach, job, received, sort_values, is_in_local_order, types }
    }

    pub fn concerns(&self, entity: &AnyEntity) -> bool {
        self.types.contains(&entity.entity_type().root())
    }

    /// The type of the results, if the cache can tell which of its entities belong among them.
    pub fn whole_set(&self) -> Option<&'static EntityType> {
        whole_set(&self.job.plan)
    }

    /// Whether a row's own values say all about whether the service would list it.
    pub fn is_decidable(&self) -> bool {
        self.received.scope.is_table && self.whole_set().is_some() && self.job.plan.is_shallow()
    }

    /// Whether the service should have listed a row with these values. A named query leaves rows out by its own rules.
    pub fn covers(&self, judge: &Judge<'_, '_>, record: &dyn Record) -> bool {
        self.received.scope.is_table && self.admits(judge, record)
    }

    /// Whether a row with these values belongs on this page.
    pub fn admits(&self, judge: &Judge<'_, '_>, record: &dyn Record) -> bool {
        let plan = &self.job.plan;
        if !self.whole_set().is_some_and(|root| record.record_type().is_a(root)) || !judge.test(&plan.filter, record) {
            return false;
        }
        if plan.page.is_all() {
            return true;
        }
        let place = judge.sort_values(plan, record);
        let is_after = |other: Option<&SortValues>| other.is_some_and(|other| plan.order_of(&place, other).is_gt());
        let is_full = plan.page.take.is_some_and(|take| self.sort_values.len() as u64 >= take);
        (plan.page.skip == 0 || is_after(self.sort_values.first())) && !(is_full && is_after(self.sort_values.last()))
    }
}

fn whole_set(plan: &Plan) -> Option<&'static EntityType> {
    let root = plan.source.entity_type.filter(|root| !root.is_complex() && root.has_resource(plan.resource()))?;
    matches!(plan.output, Output::Entities { .. }).then_some(root)
}
