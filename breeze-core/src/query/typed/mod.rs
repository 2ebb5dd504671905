//! The types that a query's closures work with. Each is an untyped node of the tree plus markers for the compiler.

mod arithmetic;
mod assignment;
mod cursor;
mod expansion;
mod expr;
mod group;
mod guesses;
mod path_builder;
mod predicate;
mod relation;
mod selection;

pub use self::arithmetic::Factor;
pub use self::assignment::{Assignable, Assignment, Assignments, assignments};
pub use self::cursor::Cursor;
pub(crate) use self::expansion::single_navigation;
pub use self::expansion::{Expansion, Nested, Sliced};
pub use self::expr::{Expr, Operand, SortKey};
pub use self::group::{Group, GroupKey};
pub use self::path_builder::{Origin, PathBuilder, TypePath, Via};
pub use self::predicate::Predicate;
pub use self::relation::Many;
pub use self::selection::{Projection, Selection, named_field, projection};
