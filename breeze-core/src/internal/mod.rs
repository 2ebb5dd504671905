//! All that `breeze-server`, `breeze-cli` and this project's tests use beyond the public API. It can change in any
//! release, which is why the crates are pinned to each other's version.

mod constructors;
mod messages;
mod methods;

pub use self::constructors::{
    conflict, entity_key, key_mapping, query_from_plan, query_reply, save_reply, sync_failure, unknown_name,
};
pub use self::messages::{ChangeExt, QueryReplyExt, QueryRequestExt, SaveReplyExt, SaveRequestExt};
pub use self::methods::{
    DataPropertyExt, DataTypeExt, EntityKeyExt, EntityTypeExt, EnumTypeExt, ItemExt, MetadataStoreExt, NavigationExt,
    PredicateExt, QueryExt, StoredAsExt, ValidationErrorExt, ValueExt, read_result,
};
/// A struct behind a pointer, with its fields by position.
pub use crate::entity::Record;
/// What a service has under the key of a conflict.
pub use crate::error::Current;
/// The parts of a model that users do not name, and the part of it that a caller may see.
pub use crate::metadata::{KeyGeneration, RealKeys, Relation, Step, View};
/// Answering a query from rows in memory, and the rules for text and sums that a database must match.
pub use crate::query::{Addend, Answer, Collation, Exact, Row, RowSet, Sum, fold, lower};
/// The query tree.
pub use crate::query::{
    Aggregate, Arithmetic, Expand, Filter, Function, Members, Operation, Operator, Output, Page, Path, Plan, Selected,
    Summary, Term, Total, assignments,
};
/// The values of a key, the value of an enum, and a rule for text.
pub use crate::value::{Key, Label, Unaccent};

/// The server's half of Breeze's protocol.
pub mod protocol {
    pub use crate::json::budget::{OBJECT_WEIGHT, VALUE_WEIGHT};
    pub use crate::protocol::{
        Checked, Comparison, Listing, MAX_SAVE_ID, METADATA, Poll, PropertyOrder, QueryLimits, READS_QUERY_BODIES,
        SETTLE_SAVE, SYNC, compact_result, is_save_id, read_bundle, read_bundle_id, read_named_query, read_query,
        read_save_reply, read_settle_request, status_of, write_error, write_essence, write_json_query, write_metadata,
        write_odata_query, write_results, write_save_reply, write_settlement,
    };
    pub use crate::service::save::SAVE_CHANGES;
    pub use crate::service::sync::not_offered;
}

/// A model as plain data, for scaffolding and for comparing two models.
pub mod description {
    pub use crate::description::{
        Description, EnumDescription, NavigationDescription, PropertyDescription, PropertyType, RuleDescription,
        SourceKind, TypeDescription,
    };
}
