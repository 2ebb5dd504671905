//! What the evaluator needs of a place that holds rows: the cache, or the rows of a reply.

use std::sync::Arc;

use crate::entity::Record;
use crate::metadata::{Navigation, Step};
use crate::value::Key;

/// Rows that can be found by key and by foreign key.
pub(crate) trait RowSource {
    /// Stands for one row.
    type Id: Clone;

    /// The row's values.
    fn record(&self, id: &Self::Id) -> Arc<dyn Record>;

    /// A cheaper look at a row than [`record`](Self::record), during which no other row may be looked at.
    #[inline]
    fn read<T>(&self, id: &Self::Id, read: impl FnOnce(&dyn Record) -> T) -> T {
        read(&*self.record(id))
    }

    /// Whether `test` is true for any row at the end of a step from these values. It stops at the first.
    fn any_along(&self, step: Step, key: &Key, test: impl FnMut(Self::Id) -> bool) -> bool;

    /// Likewise for a navigation, from the values that lead along its first step. A many-to-many may offer a row twice.
    #[inline]
    fn any_from(&self, key: &Key, link: &'static Navigation, mut test: impl FnMut(Self::Id) -> bool) -> bool {
        let Some(second) = link.second_step() else { return self.any_along(link.first_step(), key, test) };
        self.any_along(link.first_step(), key, |join| {
            self.read(&join, |join| second.key_in(join)).is_some_and(|key| self.any_along(second, &key, &mut test))
        })
    }

    /// The first row at the end of a navigation, from the values that lead along its first step.
    #[inline]
    fn first_from(&self, key: &Key, link: &'static Navigation) -> Option<Self::Id> {
        let mut found = None;
        self.any_from(key, link, |id| {
            found = Some(id);
            true
        });
        found
    }

    /// The rows at the end of a navigation, each once.
    fn all_from(&self, key: &Key, link: &'static Navigation) -> Vec<Self::Id> {
        let mut found = Vec::new();
        self.any_from(key, link, |id| {
            found.push(id);
            !link.is_collection()
        });
        if link.through().is_some() {
            let mut seen = std::collections::HashSet::new();
            found.retain(|id| seen.insert(self.read(id, |row| link.target().key_of(row))));
        }
        found
    }

    /// The first row at the end of a navigation from a struct.
    #[inline]
    fn first_related(&self, from: &dyn Record, link: &'static Navigation) -> Option<Self::Id> {
        self.first_from(&link.first_step().key_in(from)?, link)
    }

    /// The rows at the end of a navigation from a struct, each once.
    fn all_related(&self, from: &dyn Record, link: &'static Navigation) -> Vec<Self::Id> {
        match link.first_step().key_in(from) {
            Some(key) => self.all_from(&key, link),
            None => Vec::new(),
        }
    }
}
