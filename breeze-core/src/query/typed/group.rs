//! Groups in a query, and the totals that they and collections have.

use std::marker::PhantomData;
use std::sync::Arc;

use super::expr::Node;
use super::{Expr, Origin, PathBuilder, Predicate, Selection, SortKey};
use crate::entity::{PathOf, Queryable, Scalar};
use crate::error::{Error, Result};
use crate::query::{Aggregate, Output, Query, Selected, Term};

/// Gives a type its totals. It needs a method `total`, and the members that it totals are `$member`.
macro_rules! totals {
    ($member:ty, $root:ty) => {
        /// The number of rows.
        pub fn count(&self) -> Expr<$root, i64> {
            Expr::from_node(self.total(Aggregate::Count, None))
        }

        totals! { $member, $root;
            /// The number of values that differ and are not null.
            count_distinct: CountDistinct, Scalar => i64;
            /// The sum, as an `i64`, an `f64` or a `Decimal`. Null adds nothing, and the sum of nothing is zero.
            sum: Sum, Scalar<Base: $crate::value::Property<Stored: $crate::value::Number>>
                => <super::arithmetic::Stored<V> as $crate::value::Number>::Sum;
            /// The average of the values that are not null: an `f64` for floats, and otherwise a `Decimal`.
            #[doc(alias = "avg")]
            average: Average, Scalar<Base: $crate::value::Property<Stored: $crate::value::Number>>
                => Option<<super::arithmetic::Stored<V> as $crate::value::Number>::Average>;
            /// The smallest value that is not null, in the order that a query sorts by.
            min: Min, Scalar => Option<V::Base>;
            /// The largest value that is not null, in the order that a query sorts by.
            max: Max, Scalar => Option<V::Base>;
        }
    };
    ($member:ty, $root:ty; $($(#[$doc:meta])+ $name:ident: $aggregate:ident, $bound:path => $result:ty;)+) => {$(
        $(#[$doc])+
        pub fn $name<O: Origin<Root = $member>, V: $bound>(
            &self,
            value: impl FnOnce(&PathOf<$member>) -> Expr<O, V>,
        ) -> Expr<$root, $result> {
            let value = value(&PathBuilder::root::<$member>(self.member_scope())).typed_node();
            Expr::from_node(self.total(Aggregate::$aggregate, Some(value)))
        }
    )+};
}

pub(super) use totals;

/// A group of `T` in a query, whose key is `K`. It has that key and totals, and none of the properties of a `T`.
pub struct Group<T, K> {
    keys: Vec<Term>,
    marker: PhantomData<fn() -> (T, K)>,
}

impl<T: Queryable, K: GroupKey<T>> Group<T, K> {
    /// What the rows were grouped by. Of texts that compare equal, it is the first by code points.
    pub fn key(&self) -> K {
        K::from_terms(&mut self.keys.iter().cloned())
    }

    totals!(T, T);

    fn member_scope(&self) -> usize {
        0
    }

    fn total(&self, aggregate: Aggregate, value: Option<Node>) -> Node {
        let term = value.map(|value| value.term).transpose();
        Node::computed(term.and_then(|term| Term::group_total(aggregate, term)), 0)
    }
}

/// What a query on `T` can be grouped by: one value, a tuple of values, or `()` for one group of all the rows.
#[diagnostic::on_unimplemented(
    message = "`{T}` cannot be grouped by `{Self}`",
    note = "give a single value, a tuple of up to twelve of those, or `()`; for a parent, give its key"
)]
pub trait GroupKey<T> {
    #[doc(hidden)]
    fn into_terms(self, terms: &mut Vec<Result<Term>>);

    #[doc(hidden)]
    fn from_terms(terms: &mut dyn Iterator<Item = Term>) -> Self;
}

#[diagnostic::do_not_recommend]
impl<R: Origin, V: Scalar> GroupKey<R::Root> for Expr<R, V> {
    fn into_terms(self, terms: &mut Vec<Result<Term>>) {
        terms.push(self.typed_node().term);
    }

    fn from_terms(terms: &mut dyn Iterator<Item = Term>) -> Self {
        // A query has no keys only if it holds an earlier mistake, which is then the one that is reported.
        Self::from_node(Node::computed(terms.next().ok_or_else(|| Error::InvalidQuery("there is no key".into())), 0))
    }
}

impl<T> GroupKey<T> for () {
    fn into_terms(self, _: &mut Vec<Result<Term>>) {}

    fn from_terms(_: &mut dyn Iterator<Item = Term>) {}
}

macro_rules! tuples {
    ($first:ident) => {};
    ($first:ident $($rest:ident)+) => {
        #[diagnostic::do_not_recommend]
        impl<T, $first: GroupKey<T>, $($rest: GroupKey<T>),+> GroupKey<T> for ($first, $($rest),+) {
            #[allow(non_snake_case, reason = "each variable is named for its type")]
            fn into_terms(self, terms: &mut Vec<Result<Term>>) {
                let ($first, $($rest),+) = self;
                $first.into_terms(terms);
                $($rest.into_terms(terms);)+
            }

            fn from_terms(terms: &mut dyn Iterator<Item = Term>) -> Self {
                ($first::from_terms(terms), $($rest::from_terms(terms)),+)
            }
        }
        tuples!($($rest)+);
    };
}

tuples!(A B C D E F G H I J K L);

impl<T: Queryable, Out> Query<T, Out> {
    /// Gathers the rows that pass the filter into groups. What follows is about the groups, and `select` says what to
    /// give for each.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Sale { #[entity(key)] id: i32, shop: String, amount: Decimal }
    /// let manager = EntityManager::offline();
    /// for (id, shop, amount) in [(1, "Oslo", 5), (2, "Bern", 20), (3, "Oslo", 7)] {
    ///     manager.attach(Sale { id, shop: shop.into(), amount: amount.into() })?;
    /// }
    /// let busy = Sale::query()
    ///     .group_by(|s| s.shop())
    ///     .having(|g| g.count().gt(1))
    ///     .select(|g| (g.key(), g.sum(|s| s.amount())));
    /// assert_eq!(manager.execute_query_locally(&busy)?[..], [("Oslo".to_owned(), Decimal::from(12))]);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn group_by<K: GroupKey<T>>(&self, key: impl FnOnce(&PathOf<T>) -> K) -> Query<Group<T, K>, ()> {
        let mut keys = Vec::new();
        key(&PathBuilder::root::<T>(0)).into_terms(&mut keys);
        let grouped = self.refine(|plan| {
            if !plan.page.is_all() || self.after.is_some() || self.is_distinct {
                let reason =
                    "`group_by` takes every row that passes the filter, so paging and `distinct` must follow it";
                return Err(Error::InvalidQuery(reason.into()));
            }
            plan.order.clear();
            plan.output = Output::groups(keys.into_iter().collect::<Result<_>>()?);
            plan.output.select_also(Selected::Computed("count".into(), Term::group_total(Aggregate::Count, None)?));
            Ok(())
        });
        grouped.retyped(Arc::new(|_| Ok(())))
    }
}

/// A query for groups.
impl<T: Queryable, K: GroupKey<T>, Out> Query<Group<T, K>, Out> {
    /// Keeps the groups that pass. A second condition is joined to the first by `&`.
    pub fn having(&self, test: impl FnOnce(&Group<T, K>) -> Predicate<T>) -> Self {
        let filter = test(&self.group()).into_filter();
        self.refine(|plan| plan.output.restrict_groups(filter?))
    }

    /// Sorts the groups by a value. A second call settles the ties of the first; the key settles those that are left.
    pub fn order_by<S: Into<SortKey<T>>>(&self, key: impl FnOnce(&Group<T, K>) -> S) -> Self {
        let key = key(&self.group()).into();
        self.refine(|plan| {
            plan.sort(key.term?, key.descending);
            Ok(())
        })
    }

    /// Gives chosen values of each group.
    pub fn select<S: Selection<Root = T>>(
        &self,
        selection: impl FnOnce(&Group<T, K>) -> S,
    ) -> Query<Group<T, K>, S::Output> {
        self.projecting(selection(&self.group()))
    }

    fn group(&self) -> Group<T, K> {
        let grouping = self.plan.as_ref().ok().and_then(|plan| plan.output.grouping());
        Group { keys: grouping.map(|grouping| grouping.keys.clone()).unwrap_or_default(), marker: PhantomData }
    }
}
