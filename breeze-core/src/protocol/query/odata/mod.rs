//! OData's query options. Versions 2 to 4 are read. What is written depends on a `Spelling`.
//!
//! `$sum` and `$exacttext` are options of our own. They start with `$` so that other services refuse them.

mod filter;
mod literal;
mod options;
mod spelling;
mod write;

pub(super) use self::literal::read_literal;
pub(super) use self::options::read_options;
pub use self::write::write_odata_query;
#[cfg(feature = "odata")]
pub(crate) use self::{
    spelling::{Spelling, Version3},
    write::write_options,
};
