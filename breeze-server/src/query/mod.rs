//! Makes [trees](crate::sql) of plans and look-ups, with the read policy of each table that they reach.

mod builder;
mod bulk;
mod collections;
mod condition;
mod lookup;
mod picked;
mod records;
mod selection;
mod slices;
mod subtypes;
mod terms;
mod totals;

pub(crate) use self::lookup::{Lookup, stored_spellings};
pub(crate) use self::records::records;
pub(crate) use self::selection::{RowSource, Selection};
pub(crate) use self::slices::select_slice;
