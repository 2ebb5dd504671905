//! Keeps a query's matches in order, and says what changed on its page.
//!
//! The matches are in three sorted sets: those that are skipped, the page, and the rest. One edit moves at most one
//! row across each border, so it costs a few look-ups however deep the page is.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::ResultsChanged;
use crate::entity::Fetched;
use crate::manager::Job;
use crate::query::{Plan, SortValues};

/// A match, as it was when it was last tested.
#[derive(Clone)]
pub(crate) struct Row(Arc<Match>);

struct Match {
    job: Arc<Job>,
    /// That of the entity or the group.
    id: u64,
    values: SortValues,
    item: Fetched,
}

impl Row {
    pub fn new(job: &Arc<Job>, id: u64, values: SortValues, item: Fetched) -> Self {
        Self(Arc::new(Match { job: Arc::clone(job), id, values, item }))
    }

    pub fn item(&self) -> Fetched {
        self.0.item.clone()
    }
}

impl Ord for Row {
    fn cmp(&self, other: &Self) -> Ordering {
        // Only an old row and a new one can have the same key.
        self.0.job.plan.order_of(&self.0.values, &other.0.values).then(self.0.id.cmp(&other.0.id))
    }
}

impl PartialOrd for Row {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Row {}

#[derive(Default)]
pub(crate) struct Window {
    skip: usize,
    take: usize,
    by_id: HashMap<u64, Row>,
    skipped: BTreeSet<Row>,
    page: BTreeSet<Row>,
    rest: BTreeSet<Row>,
}

/// For each entity that has entered or left the page during an update, the row that it had there at the start.
type Earlier = HashMap<u64, Option<Row>>;

impl Window {
    pub fn new(plan: &Plan) -> Self {
        let (skip, end) = plan.page.bounds();
        Self { skip, take: end - skip, ..Self::default() }
    }

    pub fn page(&self) -> impl ExactSizeIterator<Item = &Row> {
        self.page.iter()
    }

    pub fn contains(&self, id: u64) -> bool {
        self.by_id.contains_key(&id)
    }

    pub fn matches(&self) -> usize {
        self.by_id.len()
    }

    /// Takes all the rows that match now.
    pub fn replace(&mut self, mut rows: HashMap<u64, Row>) -> ResultsChanged<Fetched> {
        let mut changed = Vec::new();
        for (id, old) in &self.by_id {
            let new = rows.remove(id);
            if !new.as_ref().is_some_and(|new| new == old && new.0.item == old.0.item) {
                changed.push((*id, new));
            }
        }
        self.update(changed.into_iter().chain(rows.into_iter().map(|(id, row)| (id, Some(row)))))
    }

    /// Takes the new row of each of some entities, or none for one that does not match.
    pub fn update(&mut self, rows: impl Iterator<Item = (u64, Option<Row>)>) -> ResultsChanged<Fetched> {
        let mut earlier = Earlier::default();
        for (id, new) in rows {
            let old = match &new {
                Some(new) => self.by_id.insert(id, new.clone()),
                None => self.by_id.remove(&id),
            };
            if let Some(old) = old {
                self.remove(old, &mut earlier);
            }
            if let Some(new) = new {
                self.insert(new, &mut earlier);
            }
        }
        self.restore_sizes(&mut earlier);
        self.compare(earlier)
    }

    fn remove(&mut self, row: Row, earlier: &mut Earlier) {
        if !self.rest.remove(&row) && !self.skipped.remove(&row) {
            self.page.remove(&row);
            earlier.entry(row.0.id).or_insert(Some(row));
        }
    }

    fn insert(&mut self, row: Row, earlier: &mut Earlier) {
        if self.rest.first().is_some_and(|first| row > *first) {
            self.rest.insert(row);
        } else if self.skipped.last().is_some_and(|last| row < *last) {
            self.skipped.insert(row);
        } else {
            self.show(row, earlier);
        }
    }

    fn show(&mut self, row: Row, earlier: &mut Earlier) {
        earlier.entry(row.0.id).or_default();
        self.page.insert(row);
    }

    /// Moves rows across the two borders until as many are skipped, and as many are on the page, as should be.
    fn restore_sizes(&mut self, earlier: &mut Earlier) {
        while self.skipped.len() > self.skip
            && let Some(row) = self.skipped.pop_last()
        {
            self.show(row, earlier);
        }
        while self.skipped.len() < self.skip {
            if let Some(row) = self.page.pop_first() {
                earlier.entry(row.0.id).or_insert_with(|| Some(row.clone()));
                self.skipped.insert(row);
            } else if let Some(row) = self.rest.pop_first() {
                self.skipped.insert(row);
            } else {
                break;
            }
        }
        while self.page.len() > self.take
            && let Some(row) = self.page.pop_last()
        {
            earlier.entry(row.0.id).or_insert_with(|| Some(row.clone()));
            self.rest.insert(row);
        }
        while self.page.len() < self.take
            && let Some(row) = self.rest.pop_first()
        {
            self.show(row, earlier);
        }
    }

    fn compare(&mut self, earlier: Earlier) -> ResultsChanged<Fetched> {
        let (mut entered, mut left, mut resorted) = (Vec::new(), Vec::new(), Vec::new());
        for (id, old) in earlier {
            match (old, self.by_id.get(&id).filter(|new| self.page.contains(new)).cloned()) {
                (Some(old), Some(new)) if old.0.item == new.0.item => {
                    if old != new {
                        resorted.push((old, new));
                    }
                }
                (old, new) => {
                    left.extend(old);
                    entered.extend(new);
                }
            }
        }
        let moved = if resorted.is_empty() { Vec::new() } else { self.moved(resorted, &entered) };
        let in_order = |mut rows: Vec<Row>| {
            rows.sort_unstable();
            rows.iter().map(Row::item).collect()
        };
        ResultsChanged { entered: in_order(entered), left: in_order(left), moved: in_order(moved) }
    }

    /// Of the rows whose sort values changed, each given as it was and as it is, those that passed another row.
    fn moved(&mut self, resorted: Vec<(Row, Row)>, entered: &[Row]) -> Vec<Row> {
        // For a moment, the page holds only the rows that stood still.
        let lifted = resorted.iter().map(|(_, new)| new).chain(entered);
        let lifted: Vec<Row> = lifted.filter_map(|row| self.page.take(row)).collect();
        let passed_one =
            |(old, new): &(Row, Row)| self.page.range::<Row, _>(old.min(new)..old.max(new)).next().is_some();
        let (passed, mut others): (Vec<_>, Vec<_>) = resorted.into_iter().partition(passed_one);
        self.page.extend(lifted);

        // The others may have passed each other. Those that are still in order with the ones before them stay.
        others.sort_unstable();
        let mut moved: Vec<Row> = passed.into_iter().map(|(_, new)| new).collect();
        let mut highest: Option<Row> = None;
        for (_, new) in others {
            match &highest {
                Some(highest) if new < *highest => moved.push(new),
                _ => highest = Some(new),
            }
        }
        moved
    }
}
