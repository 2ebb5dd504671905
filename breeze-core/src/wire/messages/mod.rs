//! What a manager and a service say to each other, apart from any spelling of it.
//!
//! The fields are public for this project's server, and hidden: a user goes through the methods.

mod conflict;
mod query;
mod save;

pub(crate) use self::conflict::StoredRows;
pub use self::conflict::{Conflict, Current};
pub use self::query::{QueryReply, QueryRequest};
pub use self::save::{Change, KeyMapping, SaveReply, SaveRequest, SettleRequest, Settlement};
