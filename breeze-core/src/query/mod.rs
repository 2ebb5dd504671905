//! One query tree, the typed builder that makes it, and its evaluation over any source of rows.
//!
//! The tree is checked as it is built: its nodes hold metadata rather than names, and each literal has the type of
//! what it is compared with. So the cache, SQL and the wire formats can consume it without checks of their own.
//!
//! `function.rs` says how to add a function, and `filter.rs` how to add an operator.

mod builder;
mod by_name;
mod collation;
mod eval;
mod filter;
mod function;
mod gaps;
mod item;
mod operator;
mod options;
mod path;
mod plan;
mod row_source;
mod rows;
mod sum;
mod term;
#[cfg(test)]
mod test_model;
mod typed;

pub(crate) use self::builder::Tracking;
pub use self::builder::{AnyQuery, Query, Untyped};
pub use self::collation::{Collation, fold, lower};
pub(crate) use self::eval::{Evaluator, SortValues};
pub use self::filter::{Filter, MAX_DEPTH};
pub use self::function::Function;
pub(crate) use self::gaps::Gaps;
pub use self::item::Item;
pub use self::operator::Operator;
pub use self::options::{FetchStrategy, MergeStrategy, QueryOptions};
pub use self::path::{Expand, Path};
pub(crate) use self::plan::split_direction;
pub use self::plan::{Output, Page, Plan, Sort, Source};
pub(crate) use self::row_source::RowSource;
pub use self::rows::{Answer, Row, RowSet};
pub use self::sum::Sum;
pub use self::term::Term;
pub(crate) use self::typed::single_navigation;
pub use self::typed::{
    Expansion, Expr, Many, Nested, Operand, Origin, PathBuilder, Predicate, Selection, SortKey, TypePath, Via,
};
