//! The rows that a query picks through an index, and the keys that are reached from them.
//!
//! A subquery that is run once for a whole statement would read its whole table, even for a query of one row. Confined
//! to these keys, it reads only what those rows lead to. They are a superset, so they change no answer.

use std::cell::OnceCell;
use std::rc::Rc;

use breeze_core::__internal::{DataPropertyExt as _, Filter, NavigationExt as _, Plan, Step};
use breeze_core::{DataProperty, Navigation, Result};

use super::builder::{QueryBuilder, Scope};
use crate::sql::{Alias, Expr, Join, Rows, Search, Select, Sought};

/// The most subqueries of a statement that are confined, conditions that pick rows, alternatives in one of those, and
/// steps from the rows. Each subquery repeats all of that, so a statement must not grow with their product.
const MOST_REPEATS: usize = 8;

/// Some steps from the picked rows.
#[derive(Clone)]
pub(super) struct Origin {
    picked: Rc<PickedRows>,
    steps: Vec<Step>,
}

struct PickedRows {
    rows: Rows,
    /// Each with whether it compares text exactly.
    filters: Vec<(Filter, bool)>,
    /// Their alias, and a `SELECT` of them without columns. It is built when first used, and then repeated.
    select: OnceCell<(Alias, Select)>,
}

impl Origin {
    /// All the rows of a source that is no table of the model.
    pub fn whole(rows: &Rows) -> Self {
        Self::new(rows, Vec::new())
    }

    /// The rows of a table that pass those parts of the plans' filters which an index serves, if there are any.
    pub fn picked_by(rows: &Rows, plans: &[&Plan]) -> Option<Self> {
        if !plans.iter().any(|plan| has_collection(plan)) {
            return None;
        }
        let mut filters = Vec::new();
        for plan in plans {
            let served = plan.filter.conjuncts().iter().filter(|part| is_served_by_index(part));
            filters.extend(served.take(MOST_REPEATS).map(|part| (part.clone(), plan.exact_text)));
        }
        (!filters.is_empty()).then(|| Self::new(rows, filters))
    }

    fn new(rows: &Rows, filters: Vec<(Filter, bool)>) -> Self {
        Self { picked: Rc::new(PickedRows { rows: rows.clone(), filters, select: OnceCell::new() }), steps: Vec::new() }
    }

    /// The same, some links further on, unless that is too far.
    pub fn along(&self, links: &[&'static Navigation]) -> Option<Self> {
        let mut further = self.clone();
        for link in links {
            further.steps.extend(link.steps());
        }
        (further.steps.len() <= MOST_REPEATS).then_some(further)
    }
}

impl QueryBuilder<'_> {
    /// Selects the values that lead along one more step from the rows of an origin.
    pub fn keys_reached(&mut self, origin: &Origin, last: Step) -> Result<Option<Select>> {
        if self.confined_subqueries == MOST_REPEATS {
            return Ok(None);
        }
        self.confined_subqueries += 1;
        let (mut alias, mut select) = self.select_picked(&origin.picked)?;
        for step in &origin.steps {
            select.columns = Expr::key(alias, step.source_properties());
            alias = self.new_alias();
            let is_reached = Expr::Row(Expr::key(alias, step.target_properties())).among(select);
            select = Select::new(Vec::new(), Rows::of_type(step.target()), Some(alias)).filter(is_reached);
        }
        select.columns = Expr::key(alias, last.source_properties());
        Ok(Some(select))
    }

    fn select_picked(&mut self, picked: &PickedRows) -> Result<(Alias, Select)> {
        if let Some(built) = picked.select.get() {
            return Ok(built.clone());
        }
        let alias = self.new_alias();
        let mut scope = Scope::new(alias, false);
        let mut conditions = Vec::new();
        for (filter, exact_text) in &picked.filters {
            scope.exact_text = *exact_text;
            conditions.push(self.condition(filter, &mut scope)?);
        }
        // However often the rows are repeated, their values are sent once.
        scope.joins = scope.joins.into_iter().map(|join| Join { condition: join.condition.shared(), ..join }).collect();
        let select = scope.into_select(Vec::new(), picked.rows.clone()).filter(Expr::all_of(conditions).shared());
        Ok(picked.select.get_or_init(|| (alias, select)).clone())
    }
}

/// Whether a row must have one of some given values in a key, a foreign key or a unique column to pass.
pub(super) fn has_look_up(filter: &Filter) -> bool {
    filter.conjuncts().iter().any(|part| match Search::of(part, false) {
        Some(Search { links: [], sought: Sought::Among(_), property, .. }) => identifies_rows(property),
        _ => matches!(part, Filter::Keys(..)),
    })
}

fn is_served_by_index(filter: &Filter) -> bool {
    let is_indexed_search = |filter: &Filter| match Search::of(filter, false) {
        Some(search) => identifies_rows(search.property) || search.property.is_indexed(),
        None => matches!(filter, Filter::Keys(..)),
    };
    match filter {
        Filter::Or(alternatives) => alternatives.len() <= MOST_REPEATS && alternatives.iter().all(is_indexed_search),
        single => is_indexed_search(single),
    }
}

fn identifies_rows(property: &DataProperty) -> bool {
    property.is_key() || property.is_foreign_key() || property.is_unique()
}

fn has_collection(plan: &Plan) -> bool {
    let mut found = false;
    plan.visit_clauses(&mut |_, property| found |= property.is_none());
    found
}
