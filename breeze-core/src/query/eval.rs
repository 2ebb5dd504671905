//! Runs a plan over rows in memory, wherever they are kept.

use std::cell::RefCell;
use std::cmp::Ordering;

use smallvec::SmallVec;

use super::tally::{Input, Tally};
use super::{
    Aggregate, Answer, Collation, Filter, Groups, Item, Path, Plan, RowSource, Selected, Sum, Summary, Term, Total,
};
use crate::entity::Record;
use crate::error::Result;
use crate::metadata::Navigation;
use crate::value::{Key, Value, ValueRef};

/// The values that decide a row's place: one for each sort term, and then its key.
pub(crate) type SortValues = (SmallVec<[Value; 1]>, Key);

/// A row that has passed the filter, and waits to be sorted.
struct Candidate<Id> {
    sort_values: SortValues,
    /// Settles ties between rows that have no key.
    position: u64,
    id: Id,
}

/// Tests, sorts and projects the rows of a [`RowSource`].
///
/// It remembers answers, so neither the rows nor a filter that it has tested may change or go while it is in use.
pub(crate) struct Evaluator<'a, S> {
    pub source: &'a S,
    exact: bool,
    /// Whether some member passes, by the address of an `any`'s body and the key of the members' owner.
    answers: RefCell<foldhash::HashMap<(usize, Key), bool>>,
    /// Likewise the value of each total of a collection.
    totals: RefCell<foldhash::HashMap<(usize, Key), Value>>,
}

impl<'a, S: RowSource> Evaluator<'a, S> {
    pub fn new(source: &'a S, exact: bool) -> Self {
        Self { source, exact, answers: RefCell::default(), totals: RefCell::default() }
    }

    /// Answers a plan from these rows of its type.
    pub fn run(&self, plan: &Plan, rows: impl Iterator<Item = S::Id>) -> Result<Answer<S::Id>> {
        if let Some(summary) = Summary::of(plan)? {
            return Ok(self.run_grouped(plan, summary, rows));
        }
        let sum = plan.output.sum().map(|term| Total {
            over: Vec::new(),
            filter: Filter::TRUE,
            aggregate: Aggregate::Sum,
            term: Some(term.clone()),
        });
        let mut tally = Tally::default();
        let mut count = 0;
        let mut matches = Vec::new();
        let order = |a: &Candidate<S::Id>, b: &Candidate<S::Id>| {
            plan.order_of(&a.sort_values, &b.sort_values).then(a.position.cmp(&b.position))
        };
        let (skip, end) = plan.page.bounds();
        let is_shallow = plan.is_shallow();
        // Once this is set, the match at `end` is known to come after the page, and so is any that comes after it.
        let mut is_cut = false;
        for id in rows {
            let mut visit = |record: &dyn Record| {
                if !self.test(&plan.filter, record) {
                    return;
                }
                count += 1;
                if let Some(sum) = &sum {
                    tally.change(&self.input(sum, record), 1);
                } else if plan.page.take != Some(0) {
                    let row =
                        Candidate { sort_values: self.sort_values(plan, record), position: count, id: id.clone() };
                    if !is_cut || order(&row, &matches[end]).is_lt() {
                        matches.push(row);
                    }
                }
            };
            if is_shallow {
                self.source.read(&id, visit)
            } else {
                visit(&*self.source.record(&id))
            }
            if matches.len() / 2 > end {
                matches.select_nth_unstable_by(end, order);
                matches.truncate(end + 1);
                is_cut = true;
            }
        }
        let count = plan.inline_count.then_some(count);
        if let Some(sum) = &sum {
            return Ok(Answer::total(Sum::checked(tally.value(sum), sum.input_type())?, count));
        }
        matches.sort_unstable_by(order);
        matches.truncate(end);
        Ok(Answer { items: matches.into_iter().skip(skip).map(|row| self.project(plan, row.id)).collect(), count })
    }

    fn run_grouped(&self, plan: &Plan, summary: Summary, rows: impl Iterator<Item = S::Id>) -> Answer<S::Id> {
        let mut groups = Groups::new(summary, self.exact);
        for id in rows {
            let record = self.source.record(&id);
            if self.test(&plan.filter, &*record) {
                groups.change(&groups.share(self, &*record), 1);
            }
        }
        let mut results: Vec<_> = groups.keys().into_iter().filter_map(|key| groups.settle(key)?.1).collect();
        results.sort_unstable_by(|a, b| plan.order_of(&a.sort_values, &b.sort_values));
        let count = plan.inline_count.then_some(results.len() as u64);
        let (skip, end) = plan.page.bounds();
        Answer { items: results.into_iter().take(end).skip(skip).map(|result| result.item).collect(), count }
    }

    pub fn sort_values(&self, plan: &Plan, record: &dyn Record) -> SortValues {
        let value = |term: &Term| Collation::of(term, None, self.exact).key(self.value(term, record)).into_owned();
        (plan.order.iter().map(|sort| value(&sort.term)).collect(), record.record_type().key_of(record))
    }

    pub fn test(&self, filter: &Filter, record: &dyn Record) -> bool {
        self.passes(filter, record, false)
    }

    /// `is_repeated` says that the row may be tested many times, as one at the far end of a many-to-many is.
    fn passes(&self, filter: &Filter, record: &dyn Record, is_repeated: bool) -> bool {
        match filter {
            Filter::And(parts) => parts.iter().all(|part| self.passes(part, record, is_repeated)),
            Filter::Or(parts) => parts.iter().any(|part| self.passes(part, record, is_repeated)),
            Filter::Not(inner) => !self.passes(inner, record, is_repeated),
            Filter::Compare(left, operator, right) => {
                let collation = Collation::of(left, Some(right), self.exact);
                match (left, right) {
                    (Term::Property(links, property), Term::Literal(literal)) => {
                        let test = |value: &ValueRef<'_>| operator.test(value, literal, collation);
                        self.read_through(links, record, |owner| property.inspect(owner, test))
                            .unwrap_or_else(|| test(&Value::Null))
                    }
                    _ => operator.test(&self.value(left, record), &self.value(right, record), collation),
                }
            }
            Filter::In(term, set) => set.contains(self.value(term, record), Collation::of(term, None, self.exact)),
            Filter::Keys(properties, keys) => keys.contains(&Key::new(properties.iter().map(|part| part.read(record)))),
            Filter::Any(links, body) => {
                let Some((collection, references)) = links.split_last() else { return false };
                let key =
                    self.read_through(references, record, |owner| collection.first_step().key_in(owner)).flatten();
                match key {
                    Some(key) if is_repeated || !references.is_empty() => self.any_once(key, collection, body),
                    Some(key) => self.any(&key, collection, body),
                    None => false,
                }
            }
        }
    }

    /// Whether some member of the collection of the owner with this key passes.
    fn any(&self, key: &Key, collection: &'static Navigation, body: &Filter) -> bool {
        let (is_shallow, is_repeated) = (body.is_shallow(), collection.second_step().is_some());
        self.source.any_from(key, collection, |id| {
            if is_shallow {
                self.source.read(&id, |member| self.passes(body, member, is_repeated))
            } else {
                self.passes(body, &*self.source.record(&id), is_repeated)
            }
        })
    }

    /// The same for an owner that many rows can lead to, whose members are tested for the first of those alone.
    fn any_once(&self, key: Key, collection: &'static Navigation, body: &Filter) -> bool {
        let question = (std::ptr::from_ref(body).addr(), key);
        if let Some(&answer) = self.answers.borrow().get(&question) {
            return answer;
        }
        let answer = self.any(&question.1, collection, body);
        self.answers.borrow_mut().insert(question, answer);
        answer
    }

    #[inline]
    pub(super) fn value<'r>(&self, term: &'r Term, record: &'r dyn Record) -> ValueRef<'r> {
        term.compute(self.exact, &|leaf| self.leaf(leaf, record))
    }

    pub(super) fn input(&self, total: &Total, record: &dyn Record) -> Input {
        Input::of(total, self.exact, &|leaf| self.leaf(leaf, record))
    }

    #[inline]
    fn leaf<'r>(&self, term: &'r Term, record: &'r dyn Record) -> ValueRef<'r> {
        match term {
            Term::Property(links, property) if links.is_empty() => property.read(record),
            Term::Property(links, property) => {
                self.read_through(links, record, |owner| property.read(owner).into_owned()).unwrap_or_default()
            }
            Term::Total(total) => self.total(total, record),
            _ => Value::Null,
        }
    }

    /// The total of a collection. It is worked out once for each owner, however many rows lead there.
    fn total(&self, total: &Total, record: &dyn Record) -> Value {
        let mut tally = Tally::default();
        let Some((collection, references)) = total.over.split_last() else { return Value::Null };
        let key = self.read_through(references, record, |owner| collection.first_step().key_in(owner)).flatten();
        let Some(key) = key else { return tally.value(total) };
        let question = (std::ptr::from_ref(total).addr(), key);
        if let Some(answer) = self.totals.borrow().get(&question) {
            return answer.clone();
        }
        for id in self.source.all_from(&question.1, collection) {
            let member = self.source.record(&id);
            if self.passes(&total.filter, &*member, collection.second_step().is_some()) {
                tally.change(&self.input(total, &*member), 1);
            }
        }
        let answer = tally.value(total);
        self.totals.borrow_mut().insert(question, answer.clone());
        answer
    }

    /// Reads the row at the end of some references, if there is one. `read` may look at no other.
    #[inline]
    fn read_through<T>(
        &self,
        links: &[&'static Navigation],
        record: &dyn Record,
        read: impl FnOnce(&dyn Record) -> T,
    ) -> Option<T> {
        let Some((first, rest)) = links.split_first() else { return Some(read(record)) };
        let mut reached = self.source.first_related(record, first)?;
        for link in rest {
            let key = self.source.read(&reached, |row| link.first_step().key_in(row))?;
            reached = self.source.first_from(&key, link)?;
        }
        Some(self.source.read(&reached, read))
    }

    /// The result for one row. Names in it are wire names.
    pub fn project(&self, plan: &Plan, id: S::Id) -> Item<S::Id> {
        self.project_with(plan, id, |term, record| self.value(term, record).into_owned())
    }

    /// The same, with each computed value in turn from `compute`.
    pub fn project_with(
        &self,
        plan: &Plan,
        id: S::Id,
        mut compute: impl FnMut(&Term, &dyn Record) -> Value,
    ) -> Item<S::Id> {
        let selected = plan.output.selected();
        if selected.is_empty() && plan.source.entity_type.is_none_or(|root| !root.is_complex()) {
            return Item::Entity(id);
        }
        let record = self.source.record(&id);
        if selected.is_empty() {
            return Item::Value(record.to_wire_value());
        }
        let mut item = |member: &Selected| match member {
            Selected::Path(path) => self.selected(path, &*record).unwrap_or(Item::Value(Value::Null)),
            Selected::Computed(_, term) => Item::Value(compute(term, &*record)),
        };
        Item::Record(selected.iter().map(|member| (member.wire_name(), item(member))).collect())
    }

    fn selected(&self, path: &Path, record: &dyn Record) -> Option<Item<S::Id>> {
        if let Some(property) = path.property {
            return self.read_through(&path.links, record, |owner| {
                Item::Value(property.shape().to_wire_value(property.read(owner)))
            });
        }
        let (last, references) = path.links.split_last()?;
        let key = self.read_through(references, record, |owner| last.first_step().key_in(owner)).flatten();
        let mut related = key.map_or_else(Vec::new, |key| self.source.all_from(&key, last));
        if !last.is_collection() {
            return related.pop().map(Item::Entity);
        }
        related.sort_by_cached_key(|id| last.target().key_of(&*self.source.record(id)));
        Some(Item::List(related.into_iter().map(Item::Entity).collect()))
    }
}

impl Plan {
    /// The order of two rows: nulls first when ascending, and ties by ascending key.
    pub(crate) fn order_of(&self, a: &SortValues, b: &SortValues) -> Ordering {
        let (a_values, a_key) = a;
        let (b_values, b_key) = b;
        for (sort, (a, b)) in self.order.iter().zip(a_values.iter().zip(b_values)) {
            let order = if sort.descending { b.compare(a) } else { a.compare(b) };
            if order.is_ne() {
                return order;
            }
        }
        a_key.cmp(b_key)
    }
}
