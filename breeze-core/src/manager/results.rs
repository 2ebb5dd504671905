//! What a query gives.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use crate::entity::{Entity, PathOf, Record};
use crate::metadata::Navigation;
use crate::query::{Expansion, PathBuilder, Plan, RowSet};

/// The results of a query, in order. It derefs to a slice of them.
#[derive(Clone)]
pub struct Results<T> {
    pub(super) items: Vec<T>,
    pub(super) count: Option<u64>,
    /// Every entity in the reply to a query that is not tracked.
    pub(super) untracked: Option<Arc<RowSet<'static>>>,
}

impl<T> Results<T> {
    /// The number of matches before paging, if the query asked for it with [`inline_count`](crate::Query::inline_count).
    pub fn inline_count(&self) -> Option<usize> {
        self.count.map(|count| usize::try_from(count).unwrap_or(usize::MAX))
    }

    /// The results.
    pub fn into_vec(self) -> Vec<T> {
        self.items
    }

    /// What a [`no_tracking`](crate::Query::no_tracking) query has expanded from one of its structs, by ascending key,
    /// as in `results.related(order, |o| o.lines())`. A tracked entity has its own navigations instead.
    ///
    /// A filter, order or page on the path applies to the entities of the reply.
    pub fn related<E: Entity, X: Expansion<Root = E, Target: Entity>>(
        &self,
        from: &E,
        path: impl FnOnce(&PathOf<E>) -> X,
    ) -> Vec<X::Target> {
        let Some(set) = &self.untracked else { return Vec::new() };
        let Ok(route) = path(&PathBuilder::root::<E>(0)).route() else { return Vec::new() };
        let Some((first, rest)) = route.0.split_first() else { return Vec::new() };
        let members = |owner: &dyn Record, (link, slice): &(&'static Navigation, Option<Plan>)| match slice {
            Some(slice) => set.sliced(owner, link, slice, false),
            None => set.related(owner, link),
        };
        let follow =
            |rows: Vec<usize>, step| rows.into_iter().flat_map(|row| members(&*set.rows[row].record, step)).collect();
        let reached = rest.iter().fold(members(from, first), follow);
        reached.into_iter().filter_map(|row| set.rows[row].record.downcast().cloned()).collect()
    }
}

impl<T> Deref for Results<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> IntoIterator for Results<T> {
    type Item = T;
    type IntoIter = std::vec::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.into_iter()
    }
}

impl<'a, T> IntoIterator for &'a Results<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.iter()
    }
}

impl<T: fmt::Debug> fmt::Debug for Results<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.items.fmt(f)
    }
}
