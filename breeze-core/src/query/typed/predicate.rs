//! A filter as a value.

use std::fmt;
use std::marker::PhantomData;
use std::mem::discriminant;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Not};

use super::PathBuilder;
use crate::entity::{PathOf, Queryable};
use crate::error::{Error, Result};
use crate::query::{Filter, MAX_DEPTH, Path, Term, filter};
use crate::value::Value;

/// A condition on a `T`. Combine conditions with `&`, `|` and `!`.
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] struct Product { #[entity(key)] id: i32, name: String, price: Decimal }
/// # let (text, max_price) = (Some("tea"), None::<Decimal>);
/// let mut wanted = Predicate::<Product>::always();
/// if let Some(text) = text {
///     wanted &= Predicate::new(|p: &ProductPath| p.name().contains(text));
/// }
/// if let Some(max_price) = max_price {
///     wanted &= Predicate::new(|p: &ProductPath| p.price().le(max_price));
/// }
/// let query = Product::query().matching(wanted);
/// ```
#[must_use]
#[doc(alias("and", "or", "Condition"))]
pub struct Predicate<T> {
    filter: Result<Filter>,
    /// The closure that its paths belong to, until that closure has returned.
    scope: Option<usize>,
    /// At least the depth of the filter.
    depth: usize,
    root: PhantomData<fn() -> T>,
}

impl<T: Queryable> Predicate<T> {
    /// Makes a condition outside a query, to keep or to pass on.
    pub fn new(build: impl FnOnce(&PathOf<T>) -> Self) -> Self {
        Self { scope: None, ..build(&PathBuilder::root::<T>(0)) }
    }

    /// A condition from a path and an operator that are given by name, as in `("customer.city", "startswith", "Lo")`.
    ///
    /// The operators are `eq`, `ne`, `lt`, `le`, `gt`, `ge`, `contains`, `startswith` and `endswith`.
    ///
    /// # Errors
    /// If the path or the operator is unknown, or the value cannot be converted to the property's type.
    pub fn by_name(path: &str, operator: &str, value: impl Into<Value>) -> Result<Self> {
        let property = Term::property(Path::parse(T::describe(), path)?)?;
        Ok(Self::closed(Filter::named(property, operator, Term::Literal(value.into()))?))
    }
}

impl<T> Predicate<T> {
    /// True for every row: where to start joining conditions with `&`.
    pub fn always() -> Self {
        Self::closed(Filter::TRUE)
    }

    /// True for no row: where to start joining conditions with `|`.
    pub fn never() -> Self {
        Self::closed(Filter::FALSE)
    }

    /// A condition that belongs to no closure, and so can be joined to any other.
    fn closed(filter: Filter) -> Self {
        Self { filter: Ok(filter), scope: None, depth: 1, root: PhantomData }
    }

    pub(super) fn scoped(filter: Result<Filter>, scope: usize) -> Self {
        Self { filter, scope: Some(scope), depth: 1, root: PhantomData }
    }

    /// Makes this the body of an `any` or `all` that stands in the closure `scope`.
    pub(super) fn quantified<Outer>(
        self,
        scope: usize,
        wrap: impl FnOnce(Filter) -> Result<Filter>,
    ) -> Predicate<Outer> {
        let filter = same_scope(self.scope, Some(scope + 1)).and(self.filter).and_then(wrap);
        Predicate { filter, scope: Some(scope), depth: self.depth + 1, root: PhantomData }.bounded()
    }

    /// The filter of a condition on the members of a collection that stands in the closure `scope`.
    pub(super) fn of_members(self, scope: usize) -> Result<Filter> {
        same_scope(self.scope, Some(scope + 1)).and(self.filter)
    }

    fn join(self, other: Self, join: fn(Filter, Filter) -> Filter) -> Self {
        let scope = match same_scope(self.scope, other.scope) {
            Ok(scope) => scope,
            Err(mistake) => return Self::mistaken(mistake, None),
        };
        let (left, right) = match (self.filter, other.filter) {
            (Ok(left), Ok(right)) => (left, right),
            (Err(mistake), _) | (_, Err(mistake)) => return Self::mistaken(mistake, scope),
        };
        let (left_kind, right_kind) = (discriminant(&left), discriminant(&right));
        let joined = join(left, right);
        // A side of the same kind as the whole has been merged into it, and is no deeper than before.
        let left_depth = self.depth + usize::from(left_kind != discriminant(&joined));
        let right_depth = other.depth + usize::from(right_kind != discriminant(&joined));
        Self { filter: Ok(joined), scope, depth: left_depth.max(right_depth), root: PhantomData }.bounded()
    }

    fn mistaken(mistake: Error, scope: Option<usize>) -> Self {
        Self { filter: Err(mistake), scope, depth: 0, root: PhantomData }
    }

    /// Becomes a mistake if it is too deep.
    fn bounded(self) -> Self {
        if self.depth > MAX_DEPTH { Self { filter: Err(filter::too_deep()), ..self } } else { self }
    }

    pub(crate) fn into_filter(self) -> Result<Filter> {
        self.filter
    }
}

/// The compiler tells closures apart by their entity's type, which fails only for a relation from a type to itself.
pub(super) fn same_scope(left: Option<usize>, right: Option<usize>) -> Result<Option<usize>> {
    match (left, right) {
        (Some(left), Some(right)) if left != right => Err(Error::InvalidQuery(
            "the condition inside `any` or `all` can use only the entity that it is given, as can a collection's other closures".into(),
        )),
        _ => Ok(left.or(right)),
    }
}

impl<T> BitAnd for Predicate<T> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.join(other, Filter::and)
    }
}

impl<T> BitOr for Predicate<T> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.join(other, Filter::or)
    }
}

impl<T> BitAndAssign for Predicate<T> {
    fn bitand_assign(&mut self, other: Self) {
        *self = std::mem::replace(self, Self::never()) & other;
    }
}

impl<T> BitOrAssign for Predicate<T> {
    fn bitor_assign(&mut self, other: Self) {
        *self = std::mem::replace(self, Self::never()) | other;
    }
}

impl<T> Not for Predicate<T> {
    type Output = Self;

    fn not(self) -> Self {
        let depth = self.depth + usize::from(!matches!(self.filter, Ok(Filter::Not(_))));
        Self { filter: self.filter.map(Filter::negated), depth, ..self }.bounded()
    }
}

impl<T> Clone for Predicate<T> {
    fn clone(&self) -> Self {
        Self { filter: self.filter.clone(), ..*self }
    }
}

impl<T> fmt::Debug for Predicate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Predicate").field(&self.filter).finish()
    }
}
