//! The rows that a query picks through an index, and the keys that are reached from them.
//!
//! A subquery that is run once for a whole statement would read its whole table, even for a query of one row. Confined
//! to these keys, it reads only what those rows lead to. They are a superset, so they change no answer.

use std::cell::OnceCell;
use std::rc::Rc;

use breeze_core::__internal::{DataPropertyExt as _, Filter, NavigationExt as _, Plan, Step};
use breeze_core::{Navigation, Result};

use super::condition::{Scope, Writer, all};
use super::{listed, search};
use crate::database::Sought;

/// The most subqueries of a statement that are confined, conditions that pick rows, alternatives in one of those, and
/// steps from the rows. Each subquery repeats all of that, so a statement must not grow with their product.
const MOST: usize = 8;

/// Some steps from the picked rows.
#[derive(Clone)]
pub(super) struct Origin {
    rows: Rc<Picked>,
    steps: Vec<Step>,
}

struct Picked {
    table: String,
    /// Each with whether it compares text exactly.
    filters: Vec<(Filter, bool)>,
    /// Their alias, and their `FROM` and `WHERE`. It is written when first used, since that binds its parameters.
    written: OnceCell<(String, String)>,
}

impl Origin {
    /// All the rows of a source that is no table of the model.
    pub fn whole(table: &str) -> Self {
        Self::new(table, Vec::new())
    }

    /// The rows of a table that pass those parts of the plans' filters which an index serves, if there are any.
    pub fn picked_by(table: &str, plans: &[&Plan]) -> Option<Self> {
        if !plans.iter().any(|plan| has_collection(&plan.filter)) {
            return None;
        }
        let mut filters = Vec::new();
        for plan in plans {
            let served = parts(&plan.filter).iter().filter(|part| is_served(part));
            filters.extend(served.take(MOST).map(|part| (part.clone(), plan.exact_text)));
        }
        (!filters.is_empty()).then(|| Self::new(table, filters))
    }

    fn new(table: &str, filters: Vec<(Filter, bool)>) -> Self {
        Self { rows: Rc::new(Picked { table: table.to_owned(), filters, written: OnceCell::new() }), steps: Vec::new() }
    }

    /// The same, some links further on, unless that is too far.
    pub fn along(&self, links: &[&'static Navigation]) -> Option<Self> {
        let mut further = self.clone();
        for link in links {
            further.steps.push(link.first_step());
            further.steps.extend(link.second_step());
        }
        (further.steps.len() <= MOST).then_some(further)
    }
}

impl Writer<'_> {
    /// A `SELECT` of the values that lead along one more step from the rows of an origin.
    pub fn keys_reached(&mut self, origin: &Origin, last: Step) -> Result<Option<String>> {
        if self.confined == MOST {
            return Ok(None);
        }
        self.confined += 1;
        let (mut alias, mut rows) = self.picked(&origin.rows)?;
        for step in &origin.steps {
            let next = self.alias();
            let from = listed(step.source_properties().iter().map(|part| self.column(&alias, part)));
            let to = listed(step.target_properties().iter().map(|part| self.column(&next, part)));
            let table = self.dialect.table(step.target());
            (rows, alias) = (format!("FROM {table} AS {next} WHERE ({to}) IN (SELECT {from} {rows})"), next);
        }
        let keys = listed(last.source_properties().iter().map(|part| self.column(&alias, part)));
        Ok(Some(format!("SELECT {keys} {rows}")))
    }

    fn picked(&mut self, picked: &Picked) -> Result<(String, String)> {
        if let Some(written) = picked.written.get() {
            return Ok(written.clone());
        }
        let (mut scope, mut conditions) = (Scope::new(self.alias(), false), Vec::new());
        for (filter, exact) in &picked.filters {
            scope.exact = *exact;
            conditions.push(self.condition(filter, &mut scope)?);
        }
        let rows = format!("FROM {} AS {}{} WHERE {}", picked.table, scope.alias, scope.joins, all(&conditions));
        Ok(picked.written.get_or_init(|| (scope.alias, rows)).clone())
    }
}

/// Whether a row must have one of some given values in a key, a foreign key or a unique column to pass.
pub(super) fn has_look_up(filter: &Filter) -> bool {
    parts(filter).iter().any(|part| match search::of(part, false) {
        Some(([], search)) if matches!(search.sought, Sought::Among(_)) => {
            search.property.is_key() || search.property.is_foreign_key() || search.property.is_unique()
        }
        _ => matches!(part, Filter::Keys(..)),
    })
}

/// Whether an index can find the rows that pass.
fn is_served(filter: &Filter) -> bool {
    let is_search = |filter: &Filter| match search::of(filter, false).map(|(_, search)| search.property) {
        Some(own) => own.is_key() || own.is_foreign_key() || own.is_unique() || own.is_indexed(),
        None => matches!(filter, Filter::Keys(..)),
    };
    match filter {
        Filter::Or(alternatives) => alternatives.len() <= MOST && alternatives.iter().all(is_search),
        single => is_search(single),
    }
}

/// The conditions that must all hold.
fn parts(filter: &Filter) -> &[Filter] {
    if let Filter::And(parts) = filter { parts } else { std::slice::from_ref(filter) }
}

fn has_collection(filter: &Filter) -> bool {
    let mut found = false;
    filter.visit(&mut |_, property| found |= property.is_none());
    found
}
