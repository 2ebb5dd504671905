//! Makes public types from parts that only the sibling crates have.

use crate::error::{Conflict, Current, Error};
use crate::metadata::{EntityKey, EntityType};
use crate::query::{Answer, AnyQuery, Expand, Plan, Row};
use crate::service::sync::Synced;
use crate::service::{KeyMapping, QueryReply, SaveReply, SyncReply, SyncRequest};
use crate::value::Key;

/// A key whose values are known to fit its type.
pub fn entity_key(entity_type: &'static EntityType, key: Key) -> EntityKey {
    EntityKey::from_parts(entity_type, key)
}

/// The query that has a plan.
pub fn query_from_plan(plan: Plan) -> AnyQuery {
    AnyQuery::from_plan(plan)
}

/// A reply whose results name their entities by position in `rows`. `expand` says what to write inside each.
pub fn query_reply(answer: Answer<usize>, rows: Vec<Row>, expand: Expand) -> QueryReply {
    QueryReply { rows, items: answer.items, count: answer.count, expand, is_single: false }
}

/// The reply to a save that was stored.
pub fn save_reply(rows: Vec<Row>, key_mappings: Vec<KeyMapping>, deleted_keys: Vec<EntityKey>) -> SaveReply {
    SaveReply { rows, key_mappings, deleted_keys, output: None }
}

/// The reply to a poll whose query at a position has failed.
pub fn sync_failure(request: &SyncRequest, position: usize, error: Error) -> SyncReply {
    SyncReply::new(request, Synced::Failed(position, error))
}

/// Says which key has taken the place of one that was sent.
pub fn key_mapping(temporary: EntityKey, real: EntityKey) -> KeyMapping {
    KeyMapping { temporary, real }
}

/// A conflict over the row that has a key.
pub fn conflict(key: EntityKey, current: Current) -> Conflict {
    Conflict::new(key, current)
}

/// An [`Error::UnknownName`]. `lack` reads like "Order has no property".
pub fn unknown_name(lack: String, name: &str) -> Error {
    Error::unknown(lack, name)
}
