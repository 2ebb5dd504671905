//! Entities outside any cache, as a reply holds them: flat, and related only by their foreign keys.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use indexmap::IndexSet;
use smallvec::SmallVec;

use super::{Evaluator, Expand, Gaps, Item, Members, Plan, RowSource};
use crate::entity::Record;
use crate::error::Result;
use crate::metadata::{DataProperty, EntityKey, EntityType, Navigation, Step};
use crate::value::{Key, Value};

/// The values of one entity.
#[derive(Clone, Debug)]
pub struct Row {
    /// The struct.
    pub record: Arc<dyn Record>,
    /// The unmapped properties that the sender gave a value. A merge keeps the others as they are.
    pub mentioned: Vec<&'static DataProperty>,
    pub(crate) gaps: Option<Box<Gaps>>,
}

impl Row {
    /// A row that mentions no unmapped property.
    pub fn new(record: Arc<dyn Record>) -> Self {
        Self { record, mentioned: Vec::new(), gaps: None }
    }

    /// The properties that the sender gave no value, if its reader has noted that.
    pub(crate) fn lacking(&self) -> &[&'static DataProperty] {
        self.gaps.as_ref().map_or(&[], |gaps| &gaps.lacking)
    }

    /// Gives each link that it lacks the value that is known from elsewhere, if one is.
    pub(crate) fn fill_links(&mut self, known: impl Fn(&'static DataProperty) -> Option<Value>) -> Result<()> {
        let Some(mut gaps) = self.gaps.take() else { return Ok(()) };
        for link in gaps.lacking.clone().into_iter().filter(|property| property.is_link()) {
            if let Some(value) = known(link) {
                link.write(<dyn Record>::make_mut(&mut self.record), value)?;
                gaps.lacking.retain(|lacking| *lacking != link);
            }
        }
        self.gaps = gaps.boxed();
        Ok(())
    }

    /// The entity's type.
    pub fn entity_type(&self) -> &'static EntityType {
        self.record.record_type()
    }

    /// The entity's key.
    pub fn key(&self) -> EntityKey {
        EntityKey::from_parts(self.entity_type(), self.entity_type().key_of(&*self.record))
    }
}

/// The results of a plan, and the number of matches if it asked for that.
#[derive(Clone, Debug)]
pub struct Answer<Id> {
    /// The results, in order.
    pub items: Vec<Item<Id>>,
    /// How many rows passed the filter, before paging.
    pub count: Option<u64>,
}

impl<Id> Answer<Id> {
    /// The name of the one member of the one result of a sum.
    pub const TOTAL: &'static str = "Sum";

    /// The answer to a sum.
    pub fn total(total: Value, count: Option<u64>) -> Self {
        Self { items: vec![Item::Record(vec![(Self::TOTAL.to_owned(), Item::Value(total))])], count }
    }
}

/// See [`RowSet::walk`].
type ExpandVisitor<'a> = dyn FnMut(usize, &'static Navigation, &Expand, &[usize]) + 'a;

/// The positions of the rows at the end of a step, by the values that lead to them.
type StepIndex = HashMap<Key, SmallVec<[usize; 2]>, foldhash::fast::RandomState>;

/// Finds related rows in a slice, by position. Each relation is indexed when it is first followed.
pub struct RowSet<'a> {
    /// The rows, of any types.
    pub rows: Cow<'a, [Row]>,
    indexes: Mutex<Vec<(Step, Arc<StepIndex>)>>,
}

impl<'a> RowSet<'a> {
    /// A set of these rows, with no index yet.
    pub fn new(rows: impl Into<Cow<'a, [Row]>>) -> Self {
        Self { rows: rows.into(), indexes: Mutex::default() }
    }

    /// Follows an expand from some rows. `each` is given a row, a navigation of it, the rest of the expand, and the
    /// rows reached, among which are the join entities of a many-to-many.
    pub fn walk(&self, mut from: Vec<usize>, expand: &Expand, each: &mut ExpandVisitor<'_>) {
        from.sort_unstable();
        from.dedup();
        for (link, deeper) in &expand.branches {
            let mut next = Vec::new();
            for &row in from.iter().filter(|row| self.rows[**row].entity_type().is_a(link.owner())) {
                let reached = self.reached(&*self.rows[row].record, link, &deeper.members);
                each(row, link, deeper, &reached);
                if !deeper.branches.is_empty() {
                    next.extend(reached);
                }
            }
            self.walk(next, deeper, each);
        }
    }

    /// The rows at the end of each step of a navigation, as far as they have been given.
    fn reached(&self, from: &dyn Record, link: &'static Navigation, members: &Members) -> SmallVec<[usize; 2]> {
        let mut reached = self.along(from, link.first_step());
        let Members::Given(keys) = members else {
            if link.through().is_some() {
                reached.extend(self.related(from, link));
            }
            return reached;
        };
        let place = |row: usize| keys.get_index_of(&self.rows[row].key().key);
        reached.retain(|row| place(*row).is_some());
        reached.sort_by_cached_key(|row| place(*row));
        if let Some(second) = link.second_step() {
            let targets: IndexSet<usize> =
                reached.iter().flat_map(|&join| self.along(&*self.rows[join].record, second)).collect();
            reached.extend(targets);
        }
        reached
    }

    /// The rows that a slice picks from a collection of `from`, in its order.
    pub(crate) fn sliced(
        &self,
        from: &dyn Record,
        link: &'static Navigation,
        slice: &Plan,
        exact_text: bool,
    ) -> Vec<usize> {
        let answer = Evaluator::new(self, exact_text).run(slice, self.related(from, link).into_iter());
        answer.iter().flat_map(|answer| &answer.items).filter_map(Item::entity).copied().collect()
    }

    /// Puts in place of each slice of an expand what it gives, when that is followed from some rows.
    pub(crate) fn apply_slices(&self, from: &[usize], expand: &mut Expand, exact_text: bool) {
        for (link, deeper) in expand.branches.iter_mut().filter(|(_, deeper)| deeper.has_slice()) {
            let (mut given, mut next) = (IndexSet::new(), IndexSet::new());
            for row in from.iter().map(|row| &self.rows[*row]).filter(|row| row.entity_type().is_a(link.owner())) {
                let Some(slice) = deeper.slice() else {
                    next.extend(self.related(&*row.record, link));
                    continue;
                };
                let members: IndexSet<usize> = self.sliced(&*row.record, link, slice, exact_text).into_iter().collect();
                let mut first_steps = Vec::new();
                for first in self.along(&*row.record, link.first_step()) {
                    let second = link.second_step().map(|second| self.along(&*self.rows[first].record, second));
                    let member = second.map_or(Some(first), |targets| targets.first().copied());
                    first_steps
                        .extend(member.and_then(|member| members.get_index_of(&member)).map(|place| (place, first)));
                }
                first_steps.sort_unstable();
                given.extend(first_steps.into_iter().map(|(_, first)| self.rows[first].key().key));
                next.extend(members);
            }
            if deeper.slice().is_some() {
                deeper.members = Members::Given(Arc::new(given));
            }
            self.apply_slices(&Vec::from_iter(next), deeper, exact_text);
        }
    }

    /// The rows at the end of a navigation from `from`, in the order of their keys.
    pub fn related(&self, from: &dyn Record, link: &'static Navigation) -> Vec<usize> {
        self.all_related(from, link)
    }

    /// The rows at the end of one step.
    pub fn along(&self, from: &dyn Record, step: Step) -> SmallVec<[usize; 2]> {
        step.key_in(from).and_then(|key| self.index(step).get(&key).cloned()).unwrap_or_default()
    }

    /// Answers a plan from the rows at some positions, which are of its type.
    pub fn run(&self, plan: &Plan, roots: Vec<usize>) -> Result<Answer<usize>> {
        Evaluator::new(self, plan.exact_text).run(plan, roots.into_iter())
    }

    /// The plan's result for one row that is known to be among its results, and whose computed values come next.
    pub fn project(&self, plan: &Plan, row: usize, computed: &mut impl Iterator<Item = Value>) -> Item<usize> {
        Evaluator::new(self, plan.exact_text).project_with(plan, row, |_, _| computed.next().unwrap_or_default())
    }

    fn index(&self, step: Step) -> Arc<StepIndex> {
        let mut indexes = crate::lock::lock(&self.indexes);
        if let Some((_, index)) = indexes.iter().find(|(indexed, _)| *indexed == step) {
            return Arc::clone(index);
        }
        let mut index = StepIndex::default();
        for (position, row) in self.rows.iter().enumerate().filter(|(_, row)| row.entity_type().is_a(step.target())) {
            if let Some(key) = step.reversed().key_in(&*row.record) {
                index.entry(key).or_default().push(position);
            }
        }
        // A foreign server may repeat an entity in full, and it is one entity all the same.
        let key = |position: &usize| step.target().key_of(&*self.rows[*position].record);
        for found in index.values_mut().filter(|found| found.len() > 1) {
            found.sort_by_cached_key(key);
            found.dedup_by_key(|position| key(position));
        }
        let index = Arc::new(index);
        indexes.push((step, Arc::clone(&index)));
        index
    }
}

impl RowSource for RowSet<'_> {
    type Id = usize;

    fn record(&self, id: &usize) -> Arc<dyn Record> {
        Arc::clone(&self.rows[*id].record)
    }

    fn read<T>(&self, id: &usize, read: impl FnOnce(&dyn Record) -> T) -> T {
        read(&*self.rows[*id].record)
    }

    fn any_along(&self, step: Step, key: &Key, test: impl FnMut(usize) -> bool) -> bool {
        self.index(step).get(key).is_some_and(|found| found.iter().copied().any(test))
    }
}
