//! OData's query options. Versions 2 to 4 are read. What is written depends on a `Spelling`.
//!
//! `$sum` and `$exacttext` are options of our own. They start with `$` so that other services refuse them.

mod apply;
mod filter;
mod literal;
mod options;
mod spelling;
mod write;

pub(super) use self::literal::read_literal;
pub(super) use self::options::{read_expand, read_options};
pub use self::write::write_odata_query;
pub(super) use self::write::{write_expand, write_term};
#[cfg(feature = "odata")]
pub(crate) use self::{
    spelling::{Spelling, Version3},
    write::{slot_name, write_options},
};
