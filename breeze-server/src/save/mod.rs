//! Stores a bundle: all of it or none, and once however often it arrives.
//!
//! Nothing in a bundle is trusted. [`apply`] lists the steps, each of which has a file here. They refer to an
//! entity by its place, which is its index in [`Save::pending`] and never changes.

mod cascade;
mod checks;
mod claim;
mod concurrency;
mod entry;
mod groups;
mod hooks;
mod keys;
mod lists;
mod moved;
mod order;
mod pending;
mod permissions;
mod receive;
mod reply;
mod schedule;
mod set;
mod spare;
mod stored;
mod write;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use breeze_core::__internal::{EntityKeyExt as _, EntityTypeExt as _, MetadataStoreExt as _, Record};
use breeze_core::service::{SaveReply, SaveRequest};
use breeze_core::{Entity, Error, Result};

use self::cascade::Cascade;
use self::claim::Claim;
#[cfg(feature = "http")]
pub(crate) use self::claim::close_unread;
pub(crate) use self::claim::settle;
pub use self::entry::Entry;
pub use self::hooks::Hooks;
use self::pending::PendingEntity;
use self::permissions::ReachedRows;
pub use self::reply::Saved;
pub use self::set::Save;
use crate::access::Guard;
use crate::database::Mode;
use crate::store::Store;
use crate::transaction::Transaction;

/// Why a save failed.
pub(crate) struct Refusal {
    pub error: Error,
    /// Whether its id is on record as never to be stored.
    #[cfg_attr(not(feature = "http"), allow(dead_code, reason = "only a reply over HTTP says so"))]
    pub is_closed: bool,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, is_closed: false }
    }
}

pub(crate) async fn run(
    store: &Store,
    guard: &Guard,
    hooks: &[&Hooks],
    request: &SaveRequest,
) -> Result<SaveReply, Refusal> {
    let claim = &Claim::new(store, guard, request)?;
    let has_waited = &AtomicBool::new(false);
    let attempt = |transaction: Transaction| async move {
        let Some(claim) = claim else { return apply(transaction, guard, hooks, request, has_waited).await };
        claim.take(&transaction).await?;
        let reply = apply(transaction.share(), guard, hooks, request, has_waited).await?;
        claim.record(&transaction, &reply).await?;
        Ok(reply)
    };
    match (store.attempt(Mode::Write, attempt).await, claim) {
        (Err(error), Some(claim)) => claim.close(store, error).await,
        (result, _) => Ok(result?),
    }
}

async fn apply(
    transaction: Transaction,
    guard: &Guard,
    hooks: &[&Hooks],
    request: &SaveRequest,
    has_waited: &AtomicBool,
) -> Result<SaveReply> {
    let mut save = Save::new(transaction, guard.clone(), request);
    receive::bundle(&mut save, request).await?;
    let reached = decide_writes(&mut save, hooks).await?;
    concurrency::advance(&mut save)?;
    checks::rules(&mut save);
    write_checked(&mut save).await?;
    permissions::check_after(&save, &reached).await?;
    concurrency::check_advanced(&save, has_waited)?;
    let mut saved = Saved::new(save);
    hooks::run_after(hooks, &mut saved).await?;
    saved.into_reply().await
}

/// Runs the hooks and follows the deletes, and gives the rows that the caller's deletes reach.
async fn decide_writes(save: &mut Save, hooks: &[&Hooks]) -> Result<ReachedRows> {
    let mut cascade = Cascade::new(hooks);
    let in_bundle: Vec<usize> = (0..save.pending.len()).collect();
    hooks::run_for_entities(hooks, save, &in_bundle).await?;
    if cascade.is_seen_by_hooks() {
        follow_deletes(save, &mut cascade).await?;
    }
    hooks::run_for_set(hooks, save).await?;
    let reached = follow_deletes(save, &mut cascade).await?;
    permissions::check_reached(save, &reached).await?;
    moved::check(save)?;
    cascade.refuse_orphans(save).await?;
    Ok(reached)
}

async fn follow_deletes(save: &mut Save, cascade: &mut Cascade<'_>) -> Result<ReachedRows> {
    for pending in &mut save.pending {
        pending.note_edits()?;
    }
    permissions::check_unchanged(save).await?;
    cascade.follow(save).await
}

impl Transaction {
    /// Inserts entities as they are, without rules or hooks, and gives them back as they are stored.
    ///
    /// A generated key or column is generated only where it has its default, so existing data keeps its keys.
    ///
    /// # Errors
    /// [`Error::Validation`] if a key or unique value is taken, or a foreign key points at nothing.
    pub async fn insert<E: Entity>(&self, entities: impl IntoIterator<Item = E>) -> Result<Vec<E>> {
        let records = entities.into_iter().map(|entity| Arc::new(entity) as Arc<dyn Record>).collect();
        Ok(crate::read::downcast(insert(self, records).await?))
    }
}

/// Inserts rows for the server's own code, and gives them back as they are stored.
async fn insert(transaction: &Transaction, records: Vec<Arc<dyn Record>>) -> Result<Vec<Arc<dyn Record>>> {
    let mut save = Save::new(transaction.share(), Guard::trusted(), &SaveRequest::default());
    for record in records {
        transaction.model().admit(record.record_type())?;
        let mut new = PendingEntity::new(record);
        if !keys::is_blank(&*new.record) {
            new.real_key = Some(new.key.parts().clone());
        }
        save.push(new);
    }
    write_checked(&mut save).await?;
    Ok(save.pending.into_iter().map(|pending| pending.record).collect())
}

/// Fails with every error that has been found, or else writes the rows and reads them back.
async fn write_checked(save: &mut Save) -> Result<()> {
    for entity_type in save.by_type(|pending| pending.state.is_added()).into_keys() {
        entity_type.check_concrete()?;
    }
    let likely_links = checks::foreign_keys(save).await?;
    save.fail_if_refused()?;
    reply::note_visible_deletions(save).await?;
    keys::generate(save).await?;
    keys::skip_used(save).await?;
    schedule::write_in_order(save).await?;
    checks::confirm_links(save, likely_links).await?;
    stored::read_back(save).await
}
