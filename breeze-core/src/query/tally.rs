//! A total while it is gathered. Rows can also be taken out again, which is what keeps a live total current.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::{Addend, Aggregate, Collation, Sum, Term, Total};
use crate::value::{Value, ValueRef};

/// What one row adds to a total.
pub(super) enum Input {
    Nothing,
    Row,
    Number(Addend),
    Value(Ranked),
}

/// A value in a query's order, which is that of its collation's key and then its own.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Ranked {
    pub key: Value,
    value: Value,
}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.compare(&other.key).then_with(|| self.value.compare(&other.value))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Input {
    /// `leaf` reads the row.
    pub fn of<'r>(total: &'r Total, exact_text: bool, leaf: &impl Fn(&'r Term) -> ValueRef<'r>) -> Self {
        let Some(term) = &total.term else { return Self::Row };
        if matches!(total.aggregate, Aggregate::Sum | Aggregate::Average) {
            let number = if total.input_type().is_float() {
                Addend::of(&term.compute(exact_text, leaf))
            } else {
                term.compute_exactly(exact_text, leaf).map(Addend::Finite)
            };
            return number.map_or(Self::Nothing, Self::Number);
        }
        let value = term.compute(exact_text, leaf);
        if value.is_null() {
            return Self::Nothing;
        }
        let key = Collation::of(term, None, exact_text).key(value.clone()).into_owned();
        let value = if total.aggregate == Aggregate::CountDistinct { Value::Null } else { value.into_owned() };
        Self::Value(Ranked { key, value })
    }
}

/// The inputs of one total, which are all of one kind.
#[derive(Default)]
pub(super) struct Tally {
    rows: i64,
    sum: Sum,
    /// How many rows have each value.
    values: BTreeMap<Ranked, i64>,
}

impl Tally {
    /// Adds an input if `step` is 1, and takes one back if it is -1.
    pub fn change(&mut self, input: &Input, step: i64) {
        match input {
            Input::Nothing => {}
            Input::Row => self.rows += step,
            Input::Number(number) => self.sum.change(number, step),
            Input::Value(value) => match self.values.entry(value.clone()) {
                Entry::Occupied(entry) if entry.get() + step == 0 => _ = entry.remove(),
                entry => *entry.or_default() += step,
            },
        }
    }

    pub fn value(&self, total: &Total) -> Value {
        let extreme = |found: Option<&Ranked>| found.map(|ranked| ranked.value.clone()).unwrap_or_default();
        match total.aggregate {
            Aggregate::Count => Value::Int(self.rows),
            Aggregate::CountDistinct => Value::Int(self.values.len() as i64),
            Aggregate::Sum => self.sum.total(total.input_type()),
            Aggregate::Average => self.sum.average(total.input_type()),
            Aggregate::Min => extreme(self.values.keys().next()),
            Aggregate::Max => extreme(self.values.keys().next_back()),
        }
    }
}
