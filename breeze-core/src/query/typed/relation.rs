//! Collections in a query, and the paths that can be expanded.

use std::marker::PhantomData;

use super::{Origin, PathBuilder, Predicate, TypePath};
use crate::entity::{Entity, PathOf};
use crate::error::{Error, Result};
use crate::metadata::Navigation;
use crate::query::Filter;

/// A collection of `E` in a query, reached from `R`.
pub struct Many<R, E> {
    pub(super) builder: PathBuilder,
    marker: PhantomData<fn() -> (R, E)>,
}

impl<R: Origin, E: Entity> Many<R, E> {
    pub(super) fn from_builder(builder: PathBuilder) -> Self {
        Self { builder, marker: PhantomData }
    }

    /// Some entity in the collection passes. False for an empty one.
    pub fn any(&self, test: impl FnOnce(&PathOf<E>) -> Predicate<E>) -> Predicate<R::Root> {
        let PathBuilder { path, scope, .. } = &self.builder;
        test(&PathBuilder::root::<E>(scope + 1)).quantified(*scope, |body| Filter::any(path.clone(), body))
    }

    /// Every entity in the collection passes. True for an empty one.
    pub fn all(&self, test: impl FnOnce(&PathOf<E>) -> Predicate<E>) -> Predicate<R::Root> {
        !self.any(|entity| !test(entity))
    }

    /// The collection has no entities.
    pub fn is_empty(&self) -> Predicate<R::Root> {
        !self.any(|_| Predicate::always())
    }

    /// Expands the collection and then a path from each entity in it, as in `o.lines().then(|line| line.product())`.
    pub fn then<X: Expansion<Root = E>>(&self, next: impl FnOnce(&PathOf<E>) -> X) -> Nested<R::Root> {
        let links = [self.builder.path.links.clone(), next(&PathBuilder::root::<E>(0)).links()].concat();
        Nested { links, root: PhantomData }
    }
}

/// A path from `T` that goes on through a collection, for an expand.
pub struct Nested<T> {
    links: Vec<&'static Navigation>,
    root: PhantomData<fn() -> T>,
}

/// A path that leads to related entities.
#[diagnostic::on_unimplemented(message = "`{Self}` does not lead to related entities", label = "expected a navigation")]
pub trait Expansion {
    /// The type that it starts at.
    type Root;

    /// The type that it ends at, where the compiler knows that.
    #[doc(hidden)]
    type Target;

    #[doc(hidden)]
    fn links(self) -> Vec<&'static Navigation>;
}

#[diagnostic::do_not_recommend]
impl<P: TypePath<Target: Entity>> Expansion for P {
    type Root = <P::Origin as Origin>::Root;
    type Target = P::Target;

    fn links(self) -> Vec<&'static Navigation> {
        self.builder().path.links.clone()
    }
}

impl<R: Origin, E> Expansion for Many<R, E> {
    type Root = R::Root;
    type Target = E;

    fn links(self) -> Vec<&'static Navigation> {
        self.builder.path.links
    }
}

impl<T> Expansion for Nested<T> {
    type Root = T;
    type Target = ();

    fn links(self) -> Vec<&'static Navigation> {
        self.links
    }
}

/// The navigation that a closure names.
pub(crate) fn single_navigation<E: Entity, X: Expansion>(
    path: impl FnOnce(&PathOf<E>) -> X,
) -> Result<&'static Navigation> {
    match path(&PathBuilder::root::<E>(0)).links().as_slice() {
        [only] if !only.is_cast() => Ok(only),
        links => Err(Error::InvalidQuery(format!("expected one navigation, found a path of {}", links.len()))),
    }
}
