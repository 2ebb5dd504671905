//! Collections in a query: conditions on their members, and their totals.

use std::marker::PhantomData;

use super::expr::Node;
use super::group::totals;
use super::predicate::same_scope;
use super::{Expr, Origin, PathBuilder, Predicate};
use crate::entity::{Entity, PathOf, Scalar};
use crate::error::Result;
use crate::query::{Aggregate, Filter, Term};

/// A collection of `E` in a query, reached from `R`.
pub struct Many<R, E> {
    pub(super) builder: PathBuilder,
    /// Which of its entities count.
    pub(super) filter: Result<Filter>,
    marker: PhantomData<fn() -> (R, E)>,
}

impl<R: Origin, E: Entity> Many<R, E> {
    pub(super) fn from_builder(builder: PathBuilder) -> Self {
        Self { builder, filter: Ok(Filter::TRUE), marker: PhantomData }
    }

    /// Only the entities that pass: for a total, a condition or an expand.
    pub fn filter(&self, test: impl FnOnce(&PathOf<E>) -> Predicate<E>) -> Self {
        let more = test(&PathBuilder::root::<E>(self.member_scope())).of_members(self.builder.scope);
        let filter = self.filter.clone().and_then(|filter| Ok(filter.and(more?)));
        Self { builder: self.builder.clone(), filter, marker: PhantomData }
    }

    /// Some entity in the collection passes. False for an empty one.
    pub fn any(&self, test: impl FnOnce(&PathOf<E>) -> Predicate<E>) -> Predicate<R::Root> {
        let PathBuilder { path, scope, .. } = &self.builder;
        test(&PathBuilder::root::<E>(scope + 1))
            .quantified(*scope, |body| Filter::any(path.clone(), self.filter.clone()?.and(body)))
    }

    /// Every entity in the collection passes. True for an empty one.
    pub fn all(&self, test: impl FnOnce(&PathOf<E>) -> Predicate<E>) -> Predicate<R::Root> {
        !self.any(|entity| !test(entity))
    }

    /// The collection has no entities.
    pub fn is_empty(&self) -> Predicate<R::Root> {
        !self.any(|_| Predicate::always())
    }

    totals!(E, R::Root);

    fn member_scope(&self) -> usize {
        self.builder.scope + 1
    }

    fn total(&self, aggregate: Aggregate, value: Option<Node>) -> Node {
        let term = value.map(|value| same_scope(value.scope, Some(self.member_scope())).and(value.term)).transpose();
        let total = term
            .and_then(|term| Term::collection_total(self.builder.path.clone(), self.filter.clone()?, aggregate, term));
        Node::computed(total, self.builder.scope)
    }
}
