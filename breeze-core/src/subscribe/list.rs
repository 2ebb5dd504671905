//! The service's list of a query's results, and what the cache can tell from it about rows that are not on it.

use std::sync::Arc;

use foldhash::HashSet;

use crate::entity::Record;
use crate::manager::Job;
use crate::metadata::{EntityType, Navigation, Step};
use crate::query::{Evaluator, Output, Plan, Row, SortValues};
use crate::service::sync::Received;
use crate::tracking::{AnyEntity, Rows};
use crate::value::Key;

pub(super) type Judge<'a, 'r> = Evaluator<'a, &'r Rows>;

pub(super) struct List {
    pub job: Arc<Job>,
    pub received: Arc<Received>,
    /// The place of each result in the query's order, as the cache works that out.
    pub sort_values: Vec<SortValues>,
    /// Whether that is surely the service's order too. It is not if that needs related rows, or is a named query's own.
    pub is_in_local_order: bool,
    /// The roots of the types that it has or could have rows of.
    types: Vec<&'static EntityType>,
}

/// The ends of the steps that a query expands from some rows.
pub(super) struct Reached(HashSet<(Step, Key)>);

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
        let possible = whole_set(plan).into_iter().chain(steps(plan).into_iter().map(Step::target));
        for entity_type in possible.chain(received.all_rows().map(Row::entity_type)) {
            if !types.contains(&entity_type.root()) {
                types.push(entity_type.root());
            }
        }
        Self { job, received, sort_values, is_in_local_order, types }
    }

    pub fn concerns(&self, entity: &AnyEntity) -> bool {
        self.types.contains(&entity.entity_type().root())
    }

    /// The type of the results, if the cache can tell which of its entities belong among them.
    pub fn whole_set(&self) -> Option<&'static EntityType> {
        whole_set(&self.job.plan)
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

    pub fn reached_from<'a>(&self, rows: impl Iterator<Item = &'a Row>) -> Reached {
        let steps = steps(&self.job.plan);
        let mut reached = HashSet::default();
        for row in rows {
            for &step in steps.iter().filter(|step| row.entity_type().is_a(step.reversed().target())) {
                reached.extend(step.key_in(&*row.record).map(|key| (step, key)));
            }
        }
        Reached(reached)
    }
}

impl Reached {
    pub fn cached<'a>(&self, rows: &'a Rows) -> HashSet<&'a AnyEntity> {
        let mut found = HashSet::default();
        for (step, key) in &self.0 {
            crate::query::RowSource::any_along(&rows, *step, key, |entity| {
                found.insert(entity);
                false
            });
        }
        found
    }
}

fn whole_set(plan: &Plan) -> Option<&'static EntityType> {
    let root = plan.source.entity_type.filter(|root| !root.is_complex() && root.has_resource(plan.resource()))?;
    matches!(plan.output, Output::Entities { .. }).then_some(root)
}

fn steps(plan: &Plan) -> Vec<Step> {
    let links: Vec<&Navigation> = plan.output.related().paths().into_iter().flat_map(|path| path.links).collect();
    links.into_iter().flat_map(Navigation::steps).filter(|step| !step.is_cast()).collect()
}
