//! A path under construction, and the markers that say where it started.

use std::marker::PhantomData;

use super::{Many, Predicate};
use crate::entity::support::value_row;
use crate::entity::{Entity, Fetched, FieldType, PathOf, Queryable};
use crate::error::Result;
use crate::metadata::{EntityType, Navigation};
use crate::query::{Filter, Item, Operator, Path, Term};
use crate::value::Value;

/// Where a path started: at the query's type `T` itself, or at [`Via<T>`] once it has followed a reference.
pub trait Origin: 'static {
    /// The type that the query is about.
    type Root: Queryable;

    /// What selecting an `X` gives: an `Option` of it where a parent may be missing.
    #[doc(hidden)]
    type Maybe<X: Send + 'static>: Send + 'static;

    /// Likewise for a field, which may be an `Option` already.
    #[doc(hidden)]
    type Field<T: FieldType>: Send + 'static;

    #[doc(hidden)]
    fn maybe<X: Send + 'static>(item: Fetched, read: fn(Fetched) -> Result<X>) -> Result<Self::Maybe<X>>;

    #[doc(hidden)]
    fn field<T: FieldType>(item: Fetched) -> Result<Self::Field<T>>;
}

impl<T: Queryable> Origin for T {
    type Root = T;
    type Maybe<X: Send + 'static> = X;
    type Field<F: FieldType> = F;

    fn maybe<X: Send + 'static>(item: Fetched, read: fn(Fetched) -> Result<X>) -> Result<X> {
        read(item)
    }

    fn field<F: FieldType>(item: Fetched) -> Result<F> {
        value_row(item)
    }
}

/// Marks a path from `T` that has followed a reference, so that what it leads to may be missing.
pub struct Via<T>(PhantomData<T>);

impl<T: Queryable> Origin for Via<T> {
    type Root = T;
    type Maybe<X: Send + 'static> = Option<X>;
    type Field<F: FieldType> = Option<F::Present>;

    fn maybe<X: Send + 'static>(item: Fetched, read: fn(Fetched) -> Result<X>) -> Result<Option<X>> {
        if matches!(item, Item::Value(Value::Null)) { Ok(None) } else { read(item).map(Some) }
    }

    fn field<F: FieldType>(item: Fetched) -> Result<Option<F::Present>> {
        if matches!(&item, Item::Value(value) if value.is_null_document()) {
            return Ok(None);
        }
        Self::maybe(item, value_row)
    }
}

/// A generated path type, such as `OrderPath`.
pub trait TypePath: Sized {
    /// The struct that the path has reached.
    type Target: Queryable;

    /// Where it started.
    type Origin: Origin;

    #[doc(hidden)]
    fn from_builder(builder: PathBuilder) -> Self;

    #[doc(hidden)]
    fn builder(&self) -> &PathBuilder;

    /// True where a reference leads to no entity, or an `Option` of a complex value is `None`.
    #[doc(alias = "is_null")]
    fn is_missing(&self) -> Predicate<<Self::Origin as Origin>::Root> {
        let PathBuilder { path, owner, scope } = self.builder();
        let optional = path.property.filter(|complex| complex.is_nullable());
        let presence = optional.and_then(|inner| owner.fields().iter().find_map(|field| field.presence_of(inner)));
        let key = Term::property(Path { property: presence.or(owner.key().first().copied()), ..path.clone() });
        Predicate::scoped(key.and_then(|key| Filter::compare(key, Operator::Eq, Term::Literal(Value::Null))), *scope)
    }
}

/// What a generated path type holds.
#[derive(Clone, Debug)]
pub struct PathBuilder {
    pub(super) path: Path,
    /// The entity type at the end of the links.
    owner: &'static EntityType,
    /// How many `any` and `all` are around the closure that the path started in.
    pub(super) scope: usize,
}

impl PathBuilder {
    /// The empty path that a closure is given.
    pub(crate) fn root<T: Queryable>(scope: usize) -> PathOf<T> {
        TypePath::from_builder(Self { path: Path::default(), owner: T::describe(), scope })
    }

    /// Goes on to the field at this position, in the entity or complex value that the path has reached.
    pub fn field(&self, position: usize) -> Self {
        let mut builder = self.clone();
        let fields = match self.path.property {
            Some(complex) => complex.inner(),
            None => self.owner.fields(),
        };
        builder.path.property = Some(&fields[position]);
        builder
    }

    /// Goes on along the navigation at this position, which leads to one entity.
    pub fn reference<P: TypePath>(&self, navigation: usize) -> P {
        P::from_builder(self.follow(navigation))
    }

    /// Goes on along the navigation at this position, which leads to many.
    pub fn collection<R: Origin, E: Entity>(&self, navigation: usize) -> Many<R, E> {
        Many::from_builder(self.follow(navigation))
    }

    /// Goes on to the same entity as a `T`, if it is one.
    pub fn cast<R: Origin, T: Entity>(&self) -> T::Path<Via<R::Root>> {
        let cast = T::entity_type().cast().filter(|_| !self.owner.is_a(T::entity_type()));
        TypePath::from_builder(cast.map_or_else(|| self.clone(), |cast| self.along(cast)))
    }

    fn follow(&self, navigation: usize) -> Self {
        self.along(&self.owner.navigations()[navigation])
    }

    fn along(&self, link: &'static Navigation) -> Self {
        let mut builder = Self { owner: link.target(), ..self.clone() };
        builder.path.links.push(link);
        builder
    }
}
