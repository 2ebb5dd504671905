//! The record of save ids, by which a save is stored at most once and a client learns what became of one.
//!
//! An id's row is inserted once, either by the save's own transaction, with the reply, or without one to close the id.
//! The primary key settles every race between those two and between copies of a save, on any number of servers.

use breeze_core::__internal::protocol::{self, PropertyOrder};
use breeze_core::service::{SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{Error, Result};
use sha2::{Digest, Sha256};

use super::Refusal;
use crate::access::Guard;
use crate::database::Mode;
use crate::ledger::{Ledger, Recorded, SaveId};
use crate::store::Store;
use crate::transaction::Transaction;

/// The row of one caller's id.
struct LedgerRow<'a> {
    ledger: &'a Ledger,
    guard: &'a Guard,
    id: &'a str,
}

impl<'a> LedgerRow<'a> {
    fn new(ledger: &'a Ledger, guard: &'a Guard, id: &'a str) -> Result<Self> {
        if !protocol::is_save_id(id) {
            return Err(Error::Malformed(format!(
                "a save id must have 1 to {} bytes, and no control characters",
                protocol::MAX_SAVE_ID
            )));
        }
        Ok(Self { ledger, guard, id })
    }

    fn save_id(&self) -> SaveId<'a> {
        SaveId { caller: self.guard.context().caller().unwrap_or_default(), id: self.id }
    }

    async fn insert(&self, transaction: &Transaction) -> Result<bool> {
        self.ledger.insert(transaction, self.save_id()).await
    }

    async fn read(&self, transaction: &Transaction) -> Result<Option<Recorded>> {
        self.ledger.read(transaction, self.save_id()).await
    }

    /// Closes the id unless it has a row, and gives what the row then says; nothing if it has just expired.
    async fn close(&self, store: &Store) -> Result<Option<Recorded>> {
        let close = |transaction: Transaction| async move {
            if self.insert(&transaction).await? { Ok(Some(Recorded::Closed)) } else { self.read(&transaction).await }
        };
        store.attempt(Mode::Write, close).await
    }

    fn replay(&self, store: &Store, reply: &[u8]) -> Result<SaveReply> {
        protocol::read_save_reply(reply, self.guard.view(store.model())).map_err(|error| {
            tracing::error!(%error, "the recorded reply to a save cannot be read");
            Error::OutcomeUnknown("its reply is on record, but no longer fits the model".into())
        })
    }
}

/// A save's hold on its id.
pub(super) struct Claim<'a> {
    row: LedgerRow<'a>,
    request: &'a SaveRequest,
}

impl<'a> Claim<'a> {
    /// None if the save has no id, or the store records none.
    pub fn new(store: &'a Store, guard: &'a Guard, request: &'a SaveRequest) -> Result<Option<Self>> {
        let Some(ledger) = store.ledger() else { return Ok(None) };
        let Some(id) = request.id() else { return Ok(None) };
        Ok(Some(Self { row: LedgerRow::new(ledger, guard, id)?, request }))
    }

    fn fingerprint(&self, order: &PropertyOrder) -> Vec<u8> {
        let mut hash = Sha256::new();
        protocol::write_essence(self.request, order, |piece| hash.update(piece));
        hash.finalize().to_vec()
    }

    /// Whether a record is of this very save, whichever release has made it.
    fn is_recorded_as(&self, store: &Store, fingerprint: &[u8], reply: &[u8]) -> bool {
        let matches = |order: PropertyOrder| self.fingerprint(&order) == fingerprint;
        matches(PropertyOrder::ByName)
            || matches(PropertyOrder::ByField(Default::default()))
            || PropertyOrder::of_reply(reply, self.row.guard.view(store.model())).is_ok_and(matches)
    }

    /// Fails if the id has been used. [`close`](Self::close) then finds out how.
    pub async fn take(&self, transaction: &Transaction) -> Result<()> {
        if self.row.insert(transaction).await? {
            return Ok(());
        }
        Err(Error::InvalidOperation("a save with this id has already been refused or withdrawn".into()))
    }

    pub async fn record(&self, transaction: &Transaction, reply: &SaveReply) -> Result<()> {
        let reply = protocol::write_save_reply(reply, self.row.guard.view(transaction.model()));
        let fingerprint = self.fingerprint(&PropertyOrder::ByName);
        self.row.ledger.record_reply(transaction, self.row.save_id(), fingerprint, reply).await
    }

    /// After a failure, closes the id so that no late copy can commit. If a copy has been stored, gives its reply.
    pub async fn close(&self, store: &Store, error: Error) -> Result<SaveReply, Refusal> {
        match self.row.close(store).await {
            Ok(Some(Recorded::Saved { fingerprint, reply })) if self.is_recorded_as(store, &fingerprint, &reply) => {
                Ok(self.row.replay(store, &reply)?)
            }
            Ok(Some(Recorded::Saved { .. })) => {
                Err(Error::InvalidOperation("this save id has already been used for other changes".into()).into())
            }
            Ok(Some(Recorded::Closed)) => {
                let error = if let Error::OutcomeUnknown(cause) = error { Error::Unreachable(cause) } else { error };
                Err(Refusal { error, is_closed: true })
            }
            Err(unknown @ Error::OutcomeUnknown(_)) => Err(unknown.into()),
            Ok(None) | Err(_) => Err(error.into()),
        }
    }
}

/// Closes the id of a bundle that cannot be read, and says whether it is closed. A replica with another model or other
/// limits could still store a late copy.
#[cfg(feature = "http")]
pub(crate) async fn close_unread(store: &Store, guard: &Guard, id: &str) -> bool {
    let Some(ledger) = store.ledger() else { return false };
    let Ok(row) = LedgerRow::new(ledger, guard, id) else { return false };
    matches!(row.close(store).await, Ok(Some(Recorded::Closed)))
}

/// Says what became of a save, and closes its id if it has not been stored.
pub(crate) async fn settle(store: &Store, guard: &Guard, request: &SettleRequest) -> Result<Settlement> {
    let Some(ledger) = store.ledger() else { return Ok(Settlement::Unsupported) };
    let row = &LedgerRow::new(ledger, guard, request.id())?;
    let is_old = request.age() >= ledger.lifetime;
    let recorded = if is_old {
        store.attempt(Mode::Read, |transaction| async move { row.read(&transaction).await }).await?
    } else {
        row.close(store).await?
    };
    Ok(match recorded {
        Some(Recorded::Saved { reply, .. }) => Settlement::Saved(row.replay(store, &reply)?),
        // A late copy that was refused could have closed the id of a save that was stored and then forgotten.
        Some(Recorded::Closed) if !is_old => Settlement::Closed,
        _ => Settlement::Expired,
    })
}
