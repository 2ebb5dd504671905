//! Gathers rows into groups in memory, for one answer or for a live query.

use foldhash::HashMap;

use super::tally::{Input, Tally};
use super::{Aggregate, Collation, Evaluator, Filter, Item, RowSource, SortValues, Summary, Term, Total};
use crate::entity::Record;
use crate::value::{Key, Value, ValueRef};

pub(crate) struct Groups {
    summary: Summary,
    /// What each slot is the total of. A key is spelt as the least of its rows spells it.
    slots: Vec<Total>,
    exact_text: bool,
    by_key: HashMap<Key, Group>,
    last_id: u64,
}

struct Group {
    id: u64,
    rows: i64,
    tallies: Vec<Tally>,
}

/// What one row adds to its group.
pub(crate) struct Share {
    pub key: Key,
    inputs: Vec<Input>,
}

/// A group that counts, with what decides its place and what is given for it.
pub(crate) struct GroupResult<Id> {
    pub sort_values: SortValues,
    pub item: Item<Id>,
}

impl Groups {
    pub fn new(summary: Summary, exact_text: bool) -> Self {
        let least = |key: &Term| Total {
            over: Vec::new(),
            filter: Filter::TRUE,
            aggregate: Aggregate::Min,
            term: Some(key.clone()),
        };
        let slots = summary.keys.iter().map(least).chain(summary.totals.iter().cloned()).collect();
        let mut groups = Self { summary, slots, exact_text, by_key: HashMap::default(), last_id: 0 };
        if groups.summary.keys.is_empty() {
            groups.change(&Share { key: Key::new([]), inputs: Vec::new() }, 1);
        }
        groups
    }

    pub fn share<S: RowSource>(&self, evaluator: &Evaluator<'_, S>, record: &dyn Record) -> Share {
        let inputs: Vec<Input> = self.slots.iter().map(|total| evaluator.input(total, record)).collect();
        let part = |input: &Input| if let Input::Value(ranked) = input { ranked.key.clone() } else { Value::Null };
        Share { key: Key::new(inputs[..self.summary.keys.len()].iter().map(part)), inputs }
    }

    /// Adds a row if `step` is 1, and takes one back if it is -1.
    pub fn change(&mut self, share: &Share, step: i64) {
        let group = self.by_key.entry(share.key.clone()).or_insert_with(|| {
            self.last_id += 1;
            Group { id: self.last_id, rows: 0, tallies: self.slots.iter().map(|_| Tally::default()).collect() }
        });
        group.rows += step;
        for (tally, input) in group.tallies.iter_mut().zip(&share.inputs) {
            tally.change(input, step);
        }
    }

    pub fn keys(&self) -> Vec<Key> {
        self.by_key.keys().cloned().collect()
    }

    /// A number that stands for the group with a key, and its result if it counts. One with no rows is then forgotten.
    pub fn settle<Id>(&mut self, key: Key) -> Option<(u64, Option<GroupResult<Id>>)> {
        let group = self.by_key.get(&key)?;
        let id = group.id;
        if group.rows == 0 {
            self.by_key.remove(&key);
            return Some((id, None));
        }
        let slots: Vec<Value> =
            group.tallies.iter().zip(&self.slots).map(|(tally, total)| tally.value(total)).collect();
        let row = GroupRow { slots: &slots, exact_text: self.exact_text };
        if !row.passes(&self.summary.having) {
            return Some((id, None));
        }
        let sort_value = |term| Collation::of(term, None, self.exact_text).key(row.value(term)).into_owned();
        let sort_values = (self.summary.order.iter().map(|sort| sort_value(&sort.term)).collect(), key);
        Some((id, Some(GroupResult { sort_values, item: row.item(&self.summary) })))
    }
}

/// The values of the slots of one group.
pub(crate) struct GroupRow<'a> {
    pub slots: &'a [Value],
    pub exact_text: bool,
}

impl<'a> GroupRow<'a> {
    pub fn item<Id>(&self, summary: &'a Summary) -> Item<Id> {
        let member = |(name, term): &'a (String, Term)| (name.clone(), Item::Value(self.value(term).into_owned()));
        Item::Record(summary.selected.iter().map(member).collect())
    }

    fn value(&self, term: &'a Term) -> ValueRef<'a> {
        term.compute(self.exact_text, &|leaf| match leaf {
            Term::Slot(position, _) => self.slots[*position].clone(),
            _ => Value::Null,
        })
    }

    fn passes(&self, filter: &'a Filter) -> bool {
        match filter {
            Filter::And(parts) => parts.iter().all(|part| self.passes(part)),
            Filter::Or(parts) => parts.iter().any(|part| self.passes(part)),
            Filter::Not(inner) => !self.passes(inner),
            Filter::Compare(left, operator, right) => {
                operator.test(&self.value(left), &self.value(right), Collation::of(left, Some(right), self.exact_text))
            }
            Filter::In(term, set) => set.contains(self.value(term), Collation::of(term, None, self.exact_text)),
            Filter::Keys(..) | Filter::Any(..) => false,
        }
    }
}
