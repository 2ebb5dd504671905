//! One query tree, the typed builder that makes it, and its evaluation over any source of rows.
//!
//! The tree is checked as it is built: its nodes hold metadata rather than names, and each literal has the type of
//! what it is compared with. So the cache, SQL and the wire formats can consume it without checks of their own.
//!
//! `function.rs` says how to add a function, and `filter.rs` how to add an operator.

mod after;
mod arithmetic;
mod builder;
mod by_name;
mod collation;
mod compute;
mod eval;
mod exact;
mod expand;
mod filter;
mod function;
mod gaps;
mod groups;
mod item;
mod operator;
mod options;
mod output;
mod path;
mod plan;
mod row_source;
mod rows;
mod sum;
mod summary;
mod tally;
mod term;
#[cfg(test)]
mod test_model;
mod total;
mod typed;

pub use self::after::LastRow;
pub use self::arithmetic::{Arithmetic, Operation};
pub(crate) use self::builder::Tracking;
pub use self::builder::{AnyQuery, Query, Untyped};
pub use self::collation::{Collation, fold, lower};
pub(crate) use self::eval::{Evaluator, SortValues};
pub use self::exact::Exact;
pub use self::expand::{Expand, Members};
pub(crate) use self::filter::Equality;
pub use self::filter::{Filter, MAX_DEPTH};
pub use self::function::Function;
pub(crate) use self::gaps::Gaps;
#[cfg(feature = "odata")]
pub(crate) use self::groups::GroupRow;
pub(crate) use self::groups::{Groups, Share};
pub use self::item::Item;
pub use self::operator::Operator;
pub use self::options::{FetchStrategy, MergeStrategy, QueryOptions};
pub use self::output::{Output, Selected};
pub use self::path::Path;
pub(crate) use self::path::Visitor;
pub(crate) use self::plan::split_direction;
pub use self::plan::{Page, Plan, Sort, Source};
pub(crate) use self::row_source::RowSource;
pub use self::rows::{Answer, Row, RowSet};
pub use self::sum::{Addend, Sum};
pub use self::summary::Summary;
pub use self::term::Term;
pub use self::total::{Aggregate, Total};
pub(crate) use self::typed::single_navigation;
pub use self::typed::{
    Assignable, Assignment, Assignments, Cursor, Expansion, Expr, Factor, Group, GroupKey, Many, Nested, Operand,
    Origin, PathBuilder, Predicate, Projection, Selection, Sliced, SortKey, TypePath, Via, assignments, named_field,
    projection,
};
