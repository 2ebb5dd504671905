//! Stores a bundle: all of it or none, and once however often it arrives.
//!
//! Nothing in a bundle is trusted. [`store_received`] lists the steps, each of which has a file here. They refer to an
//! entity by its place, which is its index in [`Save::pending`] and never changes.

mod any_entry;
mod async_hook;
mod cascade;
mod changes;
mod checks;
mod claim;
mod concurrency;
mod edits;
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

use std::sync::atomic::AtomicBool;

use breeze_core::__internal::EntityTypeExt as _;
use breeze_core::service::{SaveReply, SaveRequest};
use breeze_core::{Error, Result};

pub use self::any_entry::AnyEntry;
use self::cascade::Cascade;
pub use self::changes::{Committed, SavedChange};
use self::claim::Claim;
#[cfg(feature = "http")]
pub(crate) use self::claim::close_unread;
pub(crate) use self::claim::settle;
pub(crate) use self::edits::{Edit, Writer};
pub use self::entry::Entry;
pub use self::hooks::Hooks;
pub(crate) use self::hooks::announce;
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
    let has_waited = &AtomicBool::new(false);
    let apply = |transaction: Transaction| async move {
        let mut save = Save::new(transaction.share(), guard.clone(), request);
        receive::bundle(&mut save, request).await?;
        let saved = store_received(save, hooks, has_waited).await?;
        if hooks.iter().any(|hooks| hooks.follows_commits()) {
            announce(&transaction, guard, hooks, request, saved.changes()).await;
        }
        saved.into_reply().await
    };
    run_once(store, guard, request, apply).await
}

/// Does a save's work in a transaction that also records its id and its reply, unless that id has been used.
pub(crate) async fn run_once<Work: Future<Output = Result<SaveReply>>>(
    store: &Store,
    guard: &Guard,
    request: &SaveRequest,
    work: impl Fn(Transaction) -> Work,
) -> Result<SaveReply, Refusal> {
    let (claim, work) = (&Claim::new(store, guard, request)?, &work);
    let attempt = |transaction: Transaction| async move {
        let Some(claim) = claim else { return work(transaction).await };
        claim.take(&transaction).await?;
        let reply = work(transaction.share()).await?;
        claim.record(&transaction, &reply).await?;
        Ok(reply)
    };
    match (store.attempt(Mode::Write, attempt).await, claim) {
        (Err(error), Some(claim)) => claim.close(store, error).await,
        (result, _) => Ok(result?),
    }
}

async fn store_received(mut save: Save, hooks: &[&Hooks], has_waited: &AtomicBool) -> Result<Saved> {
    let reached = decide_writes(&mut save, hooks).await?;
    concurrency::advance(&mut save)?;
    checks::rules(&mut save);
    write_checked(&mut save).await?;
    permissions::check_after(&save, &reached).await?;
    concurrency::check_advanced(&save, has_waited)?;
    let mut saved = Saved::new(save);
    hooks::run_after(hooks, &mut saved).await?;
    saved.catch_up().await?;
    Ok(saved)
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
