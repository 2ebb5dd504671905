//! The paths that can be expanded, with the part of each collection that is wanted.

use std::marker::PhantomData;

use super::{Many, Origin, PathBuilder, Predicate, SortKey, TypePath};
use crate::entity::{Entity, PathOf};
use crate::error::{Error, Result};
use crate::metadata::Navigation;
use crate::query::{Output, Path, Plan};

/// Some navigations, each with the plan that picks from its collection, if one does.
#[derive(Clone)]
pub struct Route(pub(crate) Vec<(&'static Navigation, Option<Plan>)>);

impl Route {
    /// The plan is for the last of the links.
    fn new(links: &[&'static Navigation], slice: Option<Plan>) -> Self {
        let mut steps: Vec<_> = links.iter().map(|link| (*link, None)).collect();
        if let Some((_, last)) = steps.last_mut() {
            *last = slice.filter(|slice| *slice != Plan::new(slice.source.entity_type));
        }
        Self(steps)
    }

    fn then<Root, E: Entity, X: Expansion>(route: Result<Self>, next: impl FnOnce(&PathOf<E>) -> X) -> Nested<Root> {
        let next = next(&PathBuilder::root::<E>(0)).route();
        Nested { route: route.and_then(|route| Ok(Self([route.0, next?.0].concat()))), root: PhantomData }
    }

    pub(crate) fn add_to(self, output: &mut Output) -> Result<()> {
        let links: Vec<_> = self.0.iter().map(|(link, _)| *link).collect();
        output.expand_path(&Path { links: links.clone(), property: None })?;
        for (position, (_, slice)) in self.0.into_iter().enumerate() {
            if let (Some(slice), Some(expand)) = (slice, output.expand_mut()) {
                expand.insert_slice(&links[..=position], slice)?;
            }
        }
        Ok(())
    }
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
    fn route(self) -> Result<Route>;
}

#[diagnostic::do_not_recommend]
impl<P: TypePath<Target: Entity>> Expansion for P {
    type Root = <P::Origin as Origin>::Root;
    type Target = P::Target;

    fn route(self) -> Result<Route> {
        Ok(Route::new(&self.builder().path.links, None))
    }
}

/// For an expand. Each owner gets its own page.
impl<R: Origin, E: Entity> Many<R, E> {
    /// Expands the collection and then a path from each entity in it, as in `o.lines().then(|line| line.product())`.
    #[doc(alias("then_include", "ThenInclude"))]
    pub fn then<X: Expansion<Root = E>>(&self, next: impl FnOnce(&PathOf<E>) -> X) -> Nested<R::Root> {
        self.sliced().then(next)
    }

    /// Sorts the entities that are expanded.
    pub fn order_by<S: Into<SortKey<E>>>(&self, key: impl FnOnce(&PathOf<E>) -> S) -> Sliced<R, E> {
        self.sliced().order_by(key)
    }

    /// Leaves out this many of them from the start.
    pub fn skip(&self, count: usize) -> Sliced<R, E> {
        self.sliced().skip(count)
    }

    /// Expands at most this many.
    pub fn take(&self, count: usize) -> Sliced<R, E> {
        self.sliced().take(count)
    }

    fn sliced(&self) -> Sliced<R, E> {
        let slice = self.filter.clone().map(|filter| Plan { filter, ..Plan::new(Some(E::entity_type())) });
        Sliced { links: self.builder.path.links.clone(), slice, marker: PhantomData }
    }
}

impl<R: Origin, E: Entity> Expansion for Many<R, E> {
    type Root = R::Root;
    type Target = E;

    fn route(self) -> Result<Route> {
        self.sliced().route()
    }
}

/// A collection of `E` that is sorted or paged, for an expand. Its methods are those of [`Many`].
#[must_use]
pub struct Sliced<R, E> {
    links: Vec<&'static Navigation>,
    slice: Result<Plan>,
    marker: PhantomData<fn() -> (R, E)>,
}

impl<R: Origin, E: Entity> Sliced<R, E> {
    /// Keeps the entities that pass, before they are paged.
    pub fn filter(self, test: impl FnOnce(&PathOf<E>) -> Predicate<E>) -> Self {
        self.refine(|slice| Predicate::new(test).into_filter().map(|filter| slice.restrict(filter)))
    }

    /// Sorts them. A second call settles the ties of the first; the key settles those that are left.
    pub fn order_by<S: Into<SortKey<E>>>(self, key: impl FnOnce(&PathOf<E>) -> S) -> Self {
        let key = key(&PathBuilder::root::<E>(0)).into();
        self.refine(|slice| key.term.map(|term| slice.sort(term, key.descending)))
    }

    /// Leaves out this many from the start.
    pub fn skip(self, count: usize) -> Self {
        self.refine(|slice| {
            slice.page.skip = count as u64;
            Ok(())
        })
    }

    /// Expands at most this many.
    pub fn take(self, count: usize) -> Self {
        self.refine(|slice| {
            slice.page.take = Some(count as u64);
            Ok(())
        })
    }

    /// Expands a path from each of them too.
    pub fn then<X: Expansion<Root = E>>(self, next: impl FnOnce(&PathOf<E>) -> X) -> Nested<R::Root> {
        Route::then::<_, E, X>(self.route(), next)
    }

    fn refine(self, change: impl FnOnce(&mut Plan) -> Result<()>) -> Self {
        Self { slice: self.slice.and_then(|mut slice| change(&mut slice).map(|()| slice)), ..self }
    }
}

impl<R: Origin, E> Expansion for Sliced<R, E> {
    type Root = R::Root;
    type Target = E;

    fn route(self) -> Result<Route> {
        Ok(Route::new(&self.links, Some(self.slice?)))
    }
}

/// A path from `T` that goes on through a collection, for an expand.
pub struct Nested<T> {
    route: Result<Route>,
    root: PhantomData<fn() -> T>,
}

impl<T> Expansion for Nested<T> {
    type Root = T;
    type Target = ();

    fn route(self) -> Result<Route> {
        self.route
    }
}

/// The navigation that a closure names.
pub(crate) fn single_navigation<E: Entity, X: Expansion>(
    path: impl FnOnce(&PathOf<E>) -> X,
) -> Result<&'static Navigation> {
    match path(&PathBuilder::root::<E>(0)).route()?.0.as_slice() {
        [(only, None)] if !only.is_cast() => Ok(only),
        [(only, Some(_))] => Err(Error::InvalidQuery(format!("{only} is loaded whole; for a part of it, run a query"))),
        links => Err(Error::InvalidQuery(format!("expected one navigation, found a path of {}", links.len()))),
    }
}
