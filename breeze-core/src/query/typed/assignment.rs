//! The new values of an update of many rows.

use std::marker::PhantomData;

use rust_decimal::Decimal;

use super::arithmetic::Stored;
use super::expr::Node;
use super::{Expr, Origin, PathBuilder};
use crate::entity::{Entity, IntoField, PathOf, Scalar};
use crate::error::{Error, Result};
use crate::metadata::DataProperty;
use crate::query::Term;
use crate::value::{DataType, Primitive, Property, Value};

type Assigned = (&'static DataProperty, Term);

/// A new value for one property of an `E`, from [`Expr::assign`].
#[must_use]
pub struct Assignment<E>(Result<Assigned>, PhantomData<fn() -> E>);

/// What a field of type `T` can be assigned in an update of `Root`: what its setter takes, or a value of the same row.
/// `Kind` is inferred.
#[diagnostic::on_unimplemented(
    message = "a field of type `{T}` cannot be assigned `{Self}`",
    label = "expected `{T}`",
    note = "give what the field's setter takes, or a value of that type that is computed from the same entity"
)]
pub trait Assignable<Root, T, Kind> {
    #[doc(hidden)]
    fn into_node(self) -> Node;
}

pub enum Constant {}
pub enum Computed {}

#[diagnostic::do_not_recommend]
impl<Root, T: Scalar, V: IntoField<T>> Assignable<Root, T, Constant> for V {
    fn into_node(self) -> Node {
        Node::literal(self.into_field().into())
    }
}

#[diagnostic::do_not_recommend]
impl<R: Origin, T: Scalar, V: Scalar<Base: Property<Stored: Fits<Stored<T>>>>> Assignable<R::Root, T, Computed>
    for Expr<R, V>
{
    fn into_node(self) -> Node {
        self.typed_node().of_type::<T::Base>()
    }
}

/// Holds for a type whose values a field of type `T` takes, as far as they are in its range.
pub trait Fits<T> {}

impl<T: Primitive> Fits<T> for T {}

macro_rules! fits {
    ($($from:ty: $($to:ty),+;)+) => {$($(impl Fits<$to> for $from {})+)+};
}

fits! {
    i64: i8, i16, i32, u8, u16, u32, Decimal;
    f64: f32;
}

impl<E: Entity, T: Scalar> Expr<E, T> {
    /// Gives this property a new value, in a transaction's `update_where`.
    pub fn assign<Kind>(&self, value: impl Assignable<E, T, Kind>) -> Assignment<E> {
        let property = self.node.path.as_ref().and_then(|path| path.property);
        let property = property.ok_or_else(|| Error::InvalidQuery("only a property can be assigned a value".into()));
        Assignment(property.and_then(|property| checked(property, value.into_node().term?)), PhantomData)
    }
}

fn checked(property: &'static DataProperty, term: Term) -> Result<Assigned> {
    match (term, property.data_type()) {
        (Term::Literal(value), _) if value.as_f64().is_some_and(f64::is_nan) => {
            Err(property.invalid("it cannot be NaN"))
        }
        (Term::Literal(Value::Null), _) if !property.is_nullable() => Err(property.invalid("it cannot be null")),
        (Term::Literal(value), _) => Ok((property, Term::Literal(property.convert(value)?))),
        // To the compiler, all enums are stored alike.
        (term, wanted @ Some(DataType::Enum(_))) if term.data_type() != wanted => Err(Error::InvalidQuery(format!(
            "{property} cannot be assigned {}, which is of another enum",
            term.excerpt()
        ))),
        (term, _) => Ok((property, term)),
    }
}

/// An [`Assignment`], or a tuple, an array or a `Vec` of them.
#[diagnostic::on_unimplemented(
    message = "`{Self}` assigns nothing to a `{E}`",
    note = "write `o.freight().assign(value)`, or a tuple of such assignments"
)]
pub trait Assignments<E> {
    #[doc(hidden)]
    fn into_list(self) -> Vec<Assignment<E>>;
}

impl<E> Assignments<E> for Assignment<E> {
    fn into_list(self) -> Vec<Self> {
        vec![self]
    }
}

impl<E> Assignments<E> for Vec<Assignment<E>> {
    fn into_list(self) -> Self {
        self
    }
}

impl<E, const N: usize> Assignments<E> for [Assignment<E>; N] {
    fn into_list(self) -> Vec<Assignment<E>> {
        self.into()
    }
}

macro_rules! tuples {
    ($first:ident) => {};
    ($first:ident $($rest:ident)+) => {
        #[diagnostic::do_not_recommend]
        impl<Root, $first: Assignments<Root>, $($rest: Assignments<Root>),+> Assignments<Root> for ($first, $($rest),+) {
            #[allow(non_snake_case, reason = "each variable is named for its type")]
            fn into_list(self) -> Vec<Assignment<Root>> {
                let ($first, $($rest),+) = self;
                [$first.into_list(), $($rest.into_list()),+].into_iter().flatten().collect()
            }
        }
        tuples!($($rest)+);
    };
}

tuples!(A B C D E F G H I J K L);

/// Each property that a closure assigns, with its new value.
pub fn assignments<E: Entity, A: Assignments<E>>(assign: impl FnOnce(&PathOf<E>) -> A) -> Result<Vec<Assigned>> {
    assign(&PathBuilder::root::<E>(0)).into_list().into_iter().map(|assignment| assignment.0).collect()
}
