//! Has the compiler say what to write in place of Rust's own operators, which can give only a `bool`.

use std::cmp::Ordering;

use super::{Expr, Origin, Predicate};
use crate::entity::Scalar;

/// Nothing implements it.
#[diagnostic::on_unimplemented(
    message = "a query cannot compare with `==`, `!=`, `<` or `>`",
    label = "this would give a `bool`, and a filter needs a condition",
    note = "write `.eq(value)`, `.ne(..)`, `.lt(..)`, `.le(..)`, `.gt(..)` or `.ge(..)`, and join conditions with `&` and `|`"
)]
pub trait ComparedByMethod {}

#[doc(hidden)]
impl<R, T, Other: ComparedByMethod> PartialEq<Other> for Expr<R, T> {
    fn eq(&self, _: &Other) -> bool {
        false
    }
}

#[doc(hidden)]
impl<R, T, Other: ComparedByMethod> PartialOrd<Other> for Expr<R, T> {
    fn partial_cmp(&self, _: &Other) -> Option<Ordering> {
        None
    }
}

/// The same as [`Expr::is_true`]. The compiler suggests it where a bare boolean stands for a condition.
impl<R: Origin, T: Scalar<Base = bool>> From<Expr<R, T>> for Predicate<R::Root> {
    fn from(flag: Expr<R, T>) -> Self {
        flag.is_true()
    }
}

/// The same as `!flag.is_true()`.
impl<R: Origin, T: Scalar<Base = bool>> std::ops::Not for Expr<R, T> {
    type Output = Predicate<R::Root>;

    fn not(self) -> Self::Output {
        !self.is_true()
    }
}
