//! Has the compiler say what to write where a bare boolean stands for a condition.

use super::{Expr, Origin, Predicate};
use crate::entity::Scalar;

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
