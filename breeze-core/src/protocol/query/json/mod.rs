//! Breeze's JSON queries. `groupBy`, `having`, `distinct`, `sum` and `exactText` are members of our own, and are
//! written only when they are used.

mod node;
mod read;
mod write;

pub(super) use self::node::JsonNode;
pub(super) use self::read::{is_query, read_members};
pub use self::write::write_json_query;
