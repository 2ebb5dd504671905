//! The types that a query's closures work with. Each is an untyped node of the tree plus markers for the compiler.

mod expr;
mod path_builder;
mod predicate;
mod relation;
mod selection;

pub use self::expr::{Expr, Operand, SortKey};
pub use self::path_builder::{Origin, PathBuilder, TypePath, Via};
pub use self::predicate::Predicate;
pub(crate) use self::relation::single_navigation;
pub use self::relation::{Expansion, Many, Nested};
pub use self::selection::Selection;
