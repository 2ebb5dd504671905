//! All that a manager holds under its one lock.
//!
//! Anyone who has the lock can read each part. The rows, the open saves, the temporary keys and the cascades can be
//! written only by an operation, which records the write in its change set.

mod cascades;
mod child_list;
mod drafts;
mod last_results;
mod open_queries;
mod open_saves;
mod outputs;
mod rows;
mod temporary_keys;

use indexmap::IndexSet;

pub(crate) use self::cascades::{CascadeEntry, DeletedParents};
pub(super) use self::cascades::{Effect, PendingCascades, Target};
pub(crate) use self::drafts::Drafts;
use self::last_results::LastResults;
use self::open_queries::OpenQueries;
pub(crate) use self::open_queries::OpenQuery;
use self::open_saves::OpenSaves;
pub(crate) use self::open_saves::{SaveStatus, SentEntity, SentSave};
pub(crate) use self::outputs::{CommandOutput, CommandOutputs};
pub(super) use self::rows::Indexes;
pub(crate) use self::rows::Rows;
use self::temporary_keys::TemporaryKeys;
use super::events::Subscribers;
use super::layers::Layers;
use super::watches::Watches;
use super::{AnyEntity, Mismatches, Settings};

#[derive(Default)]
pub(crate) struct Cache {
    pub rows: Rows,
    pub saves: OpenSaves,
    pub temporary_keys: TemporaryKeys,
    pub cascades: PendingCascades,
    pub queries: OpenQueries,
    pub last_results: LastResults,
    pub subscribers: Subscribers,
    pub layers: Layers,
    pub watches: Watches,
    pub settings: Settings,
    /// Of the saves that have been settled since the last result was given.
    pub unreported: Mismatches,
    /// The entities that have been given text which is no value. Some may have lost that error since.
    pub(super) may_be_mistyped: IndexSet<AnyEntity>,
    pub command_outputs: CommandOutputs,
    /// Set for a sandbox.
    pub drafts: Option<Box<Drafts>>,
    /// How many operations have merged.
    merges: u32,
}

impl Cache {
    /// A number for an operation that merges, which is never 0.
    pub(super) fn next_merge_number(&mut self) -> u32 {
        self.merges = self.merges.checked_add(1).unwrap_or(1);
        self.merges
    }
}
