//! The results that the application sees: the service's list, with the manager's own edits applied.
//!
//! An entity is the manager's own from its first edit until the service has been asked about its save. Only such an
//! entity is filtered and sorted here. For every other one the service's word counts, whatever else is cached.

use std::sync::Arc;

use foldhash::HashMap;

use super::doubts::Doubts;
use super::list::{Judge, List};
use crate::entity::{Fetched, Record};
use crate::live::ResultsChanged;
use crate::live::window::{Row, Window};
use crate::manager::Job;
use crate::metadata::DataProperty;
use crate::query::{Evaluator, Filter, Item, Page, Sort, SortValues, Term, Visitor};
use crate::tracking::{AnyEntity, Rows, Snapshot};
use crate::value::{Key, Value};

pub(super) struct Shown {
    pub list: List,
    /// Whether every cached entity is judged here, because the service has yet to answer.
    is_guess: bool,
    /// The query, with a rank as the first key of its order. Where the cache cannot work out the service's order,
    /// the rank is the place in the list.
    ranked: Arc<Job>,
    window: Window,
    /// The id in the window of each result that is not just an entity, by its JSON and how many like it come earlier.
    value_ids: HashMap<(String, usize), u64>,
    /// These count down, to stay clear of the ids of entities.
    last_value_id: u64,
}

impl Shown {
    pub fn new(list: List, is_guess: bool, rows: &Rows, doubts: &Doubts) -> Self {
        let Job { plan, options, tracking } = &*list.job;
        let mut plan = plan.clone();
        plan.order.insert(0, Sort { term: Term::Literal(Value::Null), descending: false });
        plan.page = Page { skip: 0, ..plan.page };
        let window = Window::new(&plan);
        let ranked = Arc::new(Job { plan, options: *options, tracking: *tracking });
        let mut shown = Self { list, is_guess, ranked, window, value_ids: HashMap::default(), last_value_id: u64::MAX };
        shown.rebuild(rows, doubts);
        shown
    }

    pub fn items(&self) -> Vec<Fetched> {
        self.window.page().map(Row::item).collect()
    }

    pub fn len(&self) -> usize {
        self.window.page().len()
    }

    /// Takes a new list. [`rebuild`](Self::rebuild) must follow.
    pub fn set_list(&mut self, list: List) {
        self.list = list;
        self.is_guess = false;
    }

    /// Works all the results out again.
    pub fn rebuild(&mut self, rows: &Rows, doubts: &Doubts) -> ResultsChanged<Fetched> {
        let mut matches = self.values(rows);
        let judge = Evaluator::new(&rows, self.ranked.plan.exact_text);
        let listed = self.list.received.result_rows().filter_map(|row| rows.find(&row.key()));
        let own = rows.pending().iter().chain(doubts.saved().filter_map(|key| rows.find(key)));
        let guessed =
            self.list.whole_set().filter(|_| self.is_guess).into_iter().flat_map(|root| rows.of_type(root, false));
        for entity in listed.chain(own).chain(guessed).filter(|entity| self.list.concerns(entity)) {
            matches.extend(self.row(&judge, entity, doubts).map(|row| (entity.id(), row)));
        }
        self.window.replace(matches)
    }

    /// Gives each of these entities, which must all differ, the place that it has now.
    pub fn update(&mut self, entities: &[&AnyEntity], rows: &Rows, doubts: &Doubts) -> ResultsChanged<Fetched> {
        let judge = Evaluator::new(&rows, self.ranked.plan.exact_text);
        let concerned = entities.iter().filter(|entity| self.list.concerns(entity));
        let changed: Vec<_> = concerned.map(|entity| (entity.id(), self.row(&judge, entity, doubts))).collect();
        self.window.update(changed.into_iter())
    }

    fn values(&mut self, rows: &Rows) -> HashMap<u64, Row> {
        let earlier_ids = std::mem::take(&mut self.value_ids);
        let mut repeats = HashMap::<&str, usize>::default();
        let mut matches = HashMap::default();
        for (place, (_, value)) in self.list.received.values.iter().enumerate() {
            let repeat = repeats.entry(&value.json).and_modify(|count| *count += 1).or_default();
            let name = (value.json.clone(), *repeat);
            let id = earlier_ids.get(&name).copied().unwrap_or_else(|| {
                self.last_value_id -= 1;
                self.last_value_id
            });
            self.value_ids.insert(name, id);
            if let Some(item) = value.item.clone().filter_map(&mut |key| rows.find(&key).cloned().map(Item::Entity)) {
                let sort_values = ranked(place, (Default::default(), Key::new([])));
                matches.insert(id, Row::new(&self.ranked, id, sort_values, self.list.job.named(item)));
            }
        }
        matches
    }

    fn row(&self, judge: &Judge<'_, '_>, entity: &AnyEntity, doubts: &Doubts) -> Option<Row> {
        let Job { plan, options, .. } = &*self.list.job;
        let (state, key) = (entity.state(), entity.key());
        let is_shown = state.is_live() || state.is_deleted() && options.include_deleted == Some(true);
        if !is_shown || plan.source.entity_type.is_some_and(|root| !entity.entity_type().is_a(root)) {
            return None;
        }
        let listed = self.list.received.result(&key).filter(|_| !self.is_guess);
        let sort_values = if state.is_pending() || doubts.is_saved(&key) || self.is_guess {
            let record = entity.record();
            let belongs = match listed {
                Some((_, row)) => still_passes(judge, &plan.filter, &*record, &*row.record),
                None => self.can_enter(entity) && self.list.admits(judge, &*record),
            };
            belongs.then(|| judge.sort_values(plan, &*record))?
        } else {
            self.list.sort_values[listed?.0].clone()
        };

        // The listed rows have the odd ranks, and a row that is placed here has the even one between its neighbours'.
        let rank = match listed {
            _ if self.list.is_in_local_order || self.is_guess => 0,
            Some((place, _)) if self.list.sort_values[place] == sort_values => 2 * place + 1,
            _ => 2 * self.list.sort_values.partition_point(|other| plan.order_of(other, &sort_values).is_lt()),
        };
        Some(Row::new(&self.ranked, entity.id(), ranked(rank, sort_values), Item::Entity(entity.clone())))
    }

    /// Whether an unlisted entity is worth judging. The service may have left it out for what is not cached, and then
    /// only an edit of something that the query reads can bring it in.
    fn can_enter(&self, entity: &AnyEntity) -> bool {
        if self.is_guess || self.list.is_decidable() || entity.state().is_added() || self.window.contains(entity.id()) {
            return true;
        }
        let Ok(stored) = Snapshot::of(entity).stored_row() else { return true };
        reads_difference(|each| self.list.job.plan.visit_clauses(each), &*entity.record(), &*stored)
    }
}

fn ranked(rank: usize, (mut values, key): SortValues) -> SortValues {
    values.insert(0, Value::Int(rank as i64));
    (values, key)
}

/// Whether a row that passed a filter on the service still does with other values. A condition is tested only if it
/// reads a value that differs, since the related rows that it needs may not be cached.
fn still_passes(judge: &Judge<'_, '_>, filter: &Filter, now: &dyn Record, listed: &dyn Record) -> bool {
    let is_affected = |condition: &Filter| reads_difference(|each| condition.visit(each), now, listed);
    filter.conjuncts().iter().all(|condition| !is_affected(condition) || judge.test(condition, now))
}

/// Whether one of the paths that `visit` gives starts at a value in which two versions of a row differ.
fn reads_difference(visit: impl FnOnce(&mut Visitor<'_>), now: &dyn Record, earlier: &dyn Record) -> bool {
    let differs = |property: &DataProperty| {
        let has_it = |record: &dyn Record| record.record_type().is_a(property.owner());
        has_it(now) && has_it(earlier) && property.read(now) != property.read(earlier)
    };
    let mut is_affected = false;
    visit(&mut |links, property| match links.iter().find(|link| !link.is_cast()) {
        Some(link) => is_affected |= link.first_step().source_properties().iter().any(|part| differs(part)),
        None => is_affected |= property.is_some_and(differs),
    });
    is_affected
}
