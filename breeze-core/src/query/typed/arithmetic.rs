//! `+`, `-`, `*`, `/` and `%` in a query.

use std::ops::{Add, Div, Mul, Neg, Rem, Sub};

use rust_decimal::Decimal;

use super::expr::Node;
use super::{Expr, Origin};
use crate::entity::Scalar;
use crate::query::{Operation, Term};
use crate::value::{Number, Property, Value};

/// The built-in type that a field is stored as.
pub(super) type Stored<T> = <<T as Scalar>::Base as Property>::Stored;

/// What a number that is stored as `N` can be calculated with in a query on `Root`: another number of the same entity,
/// an integer, a float or a [`Decimal`].
///
/// The result is a `Decimal` if either side is one, or if a fraction is written beside an integer. Otherwise it is an
/// `f64` if either side is a float, and else an `i64`. It is an `Option`, since null, a divisor of zero and a result
/// that is too large all give null.
#[diagnostic::on_unimplemented(
    message = "a `{N}` in a query on `{Root}` cannot be calculated with `{Self}`",
    label = "expected a number",
    note = "give another number of the same entity, an integer, a float or a `Decimal`"
)]
pub trait Factor<Root, N> {
    /// The type of the result.
    type Output: Property;

    #[doc(hidden)]
    fn into_node(self) -> Node;
}

#[diagnostic::do_not_recommend]
impl<R: Origin, T: Scalar<Base: Property<Stored: Number>>, N: Number> Factor<R::Root, N> for Expr<R, T> {
    type Output = N::With<Stored<T>>;

    fn into_node(self) -> Node {
        self.typed_node()
    }
}

/// A built-in integer. One `impl` serves them all, so that the compiler knows the type of `x * 2` before that of `2`.
pub trait Whole: Into<i64> {}

macro_rules! whole {
    ($($integer:ty),+) => {$(impl Whole for $integer {})+};
}

whole!(i8, i16, i32, i64, u8, u16, u32);

#[diagnostic::do_not_recommend]
impl<Root, N: Number, I: Whole> Factor<Root, N> for I {
    type Output = N::Sum;

    fn into_node(self) -> Node {
        Node::literal(Value::Int(self.into()))
    }
}

// Likewise each type has one kind of float.
macro_rules! literals {
    ($($given:ty => $output:ty: $($beside:ty),+;)+) => {$($(
        #[diagnostic::do_not_recommend]
        impl<Root> Factor<Root, $beside> for $given {
            type Output = $output;

            fn into_node(self) -> Node {
                Node::literal(self.into())
            }
        }
    )+)+};
}

literals! {
    f32 => f64: f32;
    f64 => f64: f64;
    f64 => Decimal: i8, i16, i32, i64, u8, u16, u32, Decimal;
    Decimal => Decimal: i8, i16, i32, i64, u8, u16, u32, f32, f64, Decimal;
}

fn calculate<R, Out: Property>(left: Node, operation: Operation, right: Node) -> Expr<R, Option<Out>> {
    // Only beside a literal does a term not say for itself that the result is a decimal.
    let has_literal = left.scope.is_none() || right.scope.is_none();
    let operands = [left, right].map(|operand| if has_literal { operand.of_type::<Out>() } else { operand });
    Expr::from_node(Node::combine(operands.into(), |mut terms| {
        let right = terms.remove(1);
        Term::arithmetic(terms.remove(0), operation, right)
    }))
}

macro_rules! operators {
    ($($name:ident $method:ident: $operation:ident;)+) => {$(
        impl<R: Origin, T: Scalar<Base: Property<Stored: Number>>, Other: Factor<R::Root, Stored<T>>> $name<Other> for Expr<R, T> {
            type Output = Expr<R, Option<Other::Output>>;

            fn $method(self, other: Other) -> Self::Output {
                calculate(self.typed_node(), Operation::$operation, other.into_node())
            }
        }

        operators!(@literal $name $method $operation: i32, f32, f64, Decimal);
    )+};
    (@literal $name:ident $method:ident $operation:ident: $($given:ty),+) => {$(
        impl<R: Origin, T: Scalar> $name<Expr<R, T>> for $given
        where
            Self: Factor<R::Root, Stored<T>>,
        {
            type Output = Expr<R, Option<<Self as Factor<R::Root, Stored<T>>>::Output>>;

            fn $method(self, other: Expr<R, T>) -> <Self as $name<Expr<R, T>>>::Output {
                calculate(Node::literal(self.into()), Operation::$operation, other.typed_node())
            }
        }
    )+};
}

operators! {
    Add add: Add;
    Sub sub: Subtract;
    Mul mul: Multiply;
    Div div: Divide;
    Rem rem: Remainder;
}

impl<R: Origin, T: Scalar<Base: Property<Stored: Number>>> Neg for Expr<R, T> {
    type Output = Expr<R, Option<<Stored<T> as Number>::Sum>>;

    fn neg(self) -> Self::Output {
        calculate(Node::literal(0.into()), Operation::Subtract, self.typed_node())
    }
}
