//! Where the expands of a list lead. A cached entity that is there, and is not on the list, is out of date.

use foldhash::HashMap;

use crate::entity::Record;
use crate::metadata::Step;
use crate::query::{Evaluator, Plan, Row, RowSet, RowSource, SortValues};
use crate::service::sync::Received;
use crate::tracking::{AnyEntity, Rows};
use crate::value::Key;

/// Each step that has been expanded, with the values that lead along it from each row.
#[derive(Default)]
pub(super) struct Reach {
    ends: HashMap<Step, HashMap<Key, Extent>>,
    exact_text: bool,
}

/// Which of the rows at the end of a step have come.
#[derive(PartialEq)]
enum Extent {
    Whole,
    /// Those that pass the plan's filter, up to the last one if its page is full.
    Slice {
        plan: Box<Plan>,
        last: Option<SortValues>,
    },
}

impl Extent {
    /// None if the cache cannot tell which rows belong among these members.
    fn of_slice(plan: &Plan, members: &[usize], set: &RowSet<'_>, exact_text: bool) -> Option<Self> {
        if !plan.is_shallow() || plan.page.skip > 0 {
            return None;
        }
        let mut last = None;
        if plan.page.take.is_some_and(|take| members.len() as u64 >= take) {
            let judge = Evaluator::new(set, exact_text);
            let places = members.iter().map(|&row| judge.sort_values(plan, &*set.rows[row].record));
            last = Some(places.max_by(|a, b| plan.order_of(a, b))?);
        }
        Some(Self::Slice { plan: Box::new(plan.clone()), last })
    }
}

impl Reach {
    pub fn of(plan: &Plan, received: &Received) -> Self {
        let mut reach = Self { ends: HashMap::default(), exact_text: plan.exact_text };
        let mut expand = plan.output.expand().clone();
        expand.add(&received.scope.expand);
        if expand.branches.is_empty() {
            return reach;
        }
        let (rows, roots) = received.graph();
        let set = RowSet::new(&rows);
        set.walk(roots, &expand, &mut |owner, navigation, deeper, reached| {
            let extent = match deeper.slice() {
                None => Some(Extent::Whole),
                Some(_) if navigation.through().is_some() => None,
                Some(slice) => Extent::of_slice(slice, reached, &set, plan.exact_text),
            };
            if let Some(extent) = extent {
                reach.add(navigation.first_step(), &rows[owner], extent);
            }
            if let Some(from_join) = navigation.second_step() {
                for &row in reached {
                    reach.add(from_join, &rows[row], Extent::Whole);
                }
            }
        });
        reach
    }

    pub fn contains(&self, entity: &AnyEntity, rows: &Rows) -> bool {
        let record = entity.record();
        self.ends.iter().filter(|(step, _)| entity.entity_type().is_a(step.target())).any(|(step, ends)| {
            let extent = step.reversed().key_in(&*record).and_then(|key| ends.get(&key));
            extent.is_some_and(|extent| self.has(extent, &*record, rows))
        })
    }

    /// The cached entities that it contains, but for those at the ends that an earlier one had too.
    pub fn cached_beyond<'a>(&self, earlier: &Self, rows: &'a Rows) -> Vec<&'a AnyEntity> {
        let mut found = Vec::new();
        for (step, ends) in &self.ends {
            let is_new = |(key, extent): &(&Key, &Extent)| earlier.extent(*step, key) != Some(extent);
            for (key, extent) in ends.iter().filter(is_new) {
                RowSource::any_along(&rows, *step, key, |entity| {
                    if self.has(extent, &*entity.record(), rows) {
                        found.push(entity);
                    }
                    false
                });
            }
        }
        found
    }

    fn extent(&self, step: Step, key: &Key) -> Option<&Extent> {
        self.ends.get(&step)?.get(key)
    }

    fn add(&mut self, step: Step, from: &Row, extent: Extent) {
        let is_from_it = !step.is_cast() && from.entity_type().is_a(step.reversed().target());
        let Some(key) = is_from_it.then(|| step.key_in(&*from.record)).flatten() else { return };
        let ends = self.ends.entry(step).or_default();
        if ends.get(&key) != Some(&Extent::Whole) {
            ends.insert(key, extent);
        }
    }

    fn has(&self, extent: &Extent, record: &dyn Record, rows: &Rows) -> bool {
        let Extent::Slice { plan, last } = extent else { return true };
        let judge = Evaluator::new(&rows, self.exact_text);
        judge.test(&plan.filter, record)
            && last.as_ref().is_none_or(|last| plan.order_of(&judge.sort_values(plan, record), last).is_le())
    }
}
