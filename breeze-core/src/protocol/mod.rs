//! Breeze's protocol: how its clients and servers spell metadata, queries, results, saves and errors.
//!
//! Writers give one form. Readers take every form that a known client or server sends.

pub(crate) mod bundle;
pub(crate) mod errors;
mod essence;
mod graph;
mod metadata;
pub(crate) mod query;
pub(crate) mod read_results;
mod save_reply;
pub(crate) mod sync;
mod write_results;

pub use self::bundle::{MAX_SAVE_ID, is_save_id, read_bundle, read_bundle_id};
#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::errors::read_sequelize_error;
#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::errors::{Refusal, read_error};
pub use self::errors::{status_of, write_error};
pub use self::essence::{PropertyOrder, write_essence};
pub use self::metadata::write_metadata;
#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::query::write_parameters;
pub use self::query::{QueryLimits, read_named_query, read_query, write_json_query, write_odata_query};
pub use self::save_reply::{read_save_reply, read_settle_request, write_save_reply, write_settlement};
pub use self::sync::{Checked, Comparison, Listing, Poll};
pub use self::write_results::{compact_result, write_results};
use crate::error::{Error, Result};
use crate::json::parse::into_text;
use crate::service::{
    QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest,
};

/// The resource that says what became of a save.
pub const SETTLE_SAVE: &str = "SettleSave";

/// The resource that answers polls for subscriptions.
pub const SYNC: &str = "Sync";

/// The resource that describes the model.
pub const METADATA: &str = "Metadata";

/// The header by which a server says that it reads a query from the body of a POST.
pub const READS_QUERY_BODIES: &str = "breeze-query-bodies";

/// For a service with a transport of its own.
impl QueryRequest {
    /// The query in Breeze's JSON form.
    pub fn to_json(&self) -> String {
        write_json_query(&self.plan)
    }

    /// Reads what a Breeze server sends in reply to this query.
    ///
    /// # Errors
    /// [`Error::Malformed`](crate::Error::Malformed), which says what is wrong and where.
    pub fn read_reply(&self, body: &[u8]) -> Result<QueryReply> {
        self.read_reply_noting(body, false)
    }

    /// If `notes_unknown`, the rows keep the members that the model lacks, for a save to send back.
    pub(crate) fn read_reply_noting(&self, body: &[u8], notes_unknown: bool) -> Result<QueryReply> {
        read_results::read_results(body, &self.plan, &self.model, notes_unknown)
    }
}

/// For a service with a transport of its own.
impl SaveRequest {
    /// The save as a Breeze bundle.
    pub fn to_json(&self) -> String {
        into_text(bundle::write_bundle(self))
    }

    /// Reads what a Breeze server sends when it has stored a bundle.
    ///
    /// # Errors
    /// [`Error::Validation`](crate::Error::Validation) if the reply lists errors, and
    /// [`Error::OutcomeUnknown`](crate::Error::OutcomeUnknown) if it cannot be read.
    pub fn read_reply(&self, body: &[u8]) -> Result<SaveReply> {
        self.read_reply_noting(body, false)
    }

    /// If `notes_unknown`, the rows keep the members that the model lacks, for the next save to send back.
    pub(crate) fn read_reply_noting(&self, body: &[u8], notes_unknown: bool) -> Result<SaveReply> {
        save_reply::read_save_reply_noting(body, &self.model, notes_unknown).map_err(|error| match error {
            Error::Malformed(cause) => Error::OutcomeUnknown(cause),
            refusal => refusal,
        })
    }
}

/// For a service with a transport of its own.
impl SettleRequest {
    /// The body to post to `SettleSave`.
    pub fn to_json(&self) -> String {
        into_text(save_reply::write_settle_request(self))
    }

    /// Reads the body of a successful reply.
    ///
    /// # Errors
    /// [`Error::Malformed`](crate::Error::Malformed) if it holds a save's reply that cannot be read.
    pub fn read_reply(&self, body: &[u8]) -> Result<Settlement> {
        save_reply::read_settlement(body, &self.model)
    }
}

/// For a service with a transport of its own.
impl SyncRequest {
    /// The body to post to `Sync`.
    pub fn to_json(&self) -> String {
        into_text(sync::write_request(self))
    }

    /// Reads the body of a successful reply.
    ///
    /// # Errors
    /// [`Error::Malformed`](crate::Error::Malformed) if it cannot be read, or is the reply to another request.
    pub fn read_reply(&self, body: &[u8]) -> Result<SyncReply> {
        sync::read_reply(body, self).map(|synced| SyncReply::new(self, synced))
    }
}
