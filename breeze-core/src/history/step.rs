//! The operations that are undone together.

use foldhash::{HashMap, HashSet};

use super::record::{Delta, Deltas};
use crate::value::Value;

#[derive(Default)]
pub(super) struct Step {
    /// Oldest first.
    operations: Vec<Deltas>,
    /// For each value in a key or a foreign key, the operation and the position of the deltas that have held it.
    holders: HashMap<Value, Vec<(usize, usize)>>,
    /// How many of the operations are in `holders`, which is filled when a key is first replaced.
    indexed: usize,
}

impl Step {
    pub fn push(&mut self, deltas: Deltas) {
        self.operations.push(deltas);
    }

    pub fn operations(&self) -> &[Deltas] {
        &self.operations
    }

    pub fn into_operations(self) -> Vec<Deltas> {
        self.operations
    }

    /// Changes each delta that has one of some values in a key or a foreign key. The others cost nothing.
    pub fn change_holders(&mut self, values: &HashSet<Value>, change: impl Fn(&mut Delta)) {
        for (operation, deltas) in self.operations.iter().enumerate().skip(self.indexed) {
            for (position, delta) in deltas.iter().enumerate() {
                for value in delta.key_values() {
                    self.holders.entry(value).or_default().push((operation, position));
                }
            }
        }
        self.indexed = self.operations.len();

        let mut places: Vec<(usize, usize)> = if values.len() < self.holders.len() {
            values.iter().filter_map(|value| self.holders.get(value)).flatten().copied().collect()
        } else {
            self.holders.iter().filter(|(value, _)| values.contains(value)).flat_map(|(_, at)| at).copied().collect()
        };
        places.sort_unstable();
        places.dedup();
        for (operation, position) in places {
            let delta = &mut self.operations[operation][position];
            let old = delta.key_values();
            change(delta);
            for value in delta.key_values().into_iter().filter(|value| !old.contains(value)) {
                self.holders.entry(value).or_default().push((operation, position));
            }
        }
    }
}

impl FromIterator<Deltas> for Step {
    fn from_iter<I: IntoIterator<Item = Deltas>>(operations: I) -> Self {
        Self { operations: operations.into_iter().collect(), ..Self::default() }
    }
}
