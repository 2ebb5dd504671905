//! The record of save ids, by which a save is stored at most once and a client learns what became of one.
//!
//! An id's row is inserted once, either by the save's own transaction, with the reply, or without one to close the id.
//! The primary key settles every race between those two and between copies of a save, on any number of servers.

use breeze_core::__internal::protocol::{self, PropertyOrder};
use breeze_core::service::{SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{DataType, Error, Result, Timestamp, Value};
use sha2::{Digest, Sha256};

use super::Refusal;
use crate::access::Guard;
use crate::database::{Mode, Statement};
use crate::ledger::Ledger;
use crate::store::Store;
use crate::transaction::Transaction;

/// The row of one caller's id.
struct Slot<'a> {
    ledger: &'a Ledger,
    guard: &'a Guard,
    id: &'a str,
}

/// What a row says.
enum Recorded {
    Saved { fingerprint: Vec<u8>, reply: Vec<u8> },
    Closed,
}

impl<'a> Slot<'a> {
    fn new(ledger: &'a Ledger, guard: &'a Guard, id: &'a str) -> Result<Self> {
        if !protocol::is_save_id(id) {
            return Err(Error::Malformed(format!(
                "a save id must have 1 to {} bytes, and no control characters",
                protocol::MAX_SAVE_ID
            )));
        }
        Ok(Self { ledger, guard, id })
    }

    /// Runs a statement whose first two parameters are the row's key. `text` gets the table and the placeholders.
    async fn run(
        &self,
        transaction: &Transaction,
        text: fn(String, [String; 4]) -> String,
        more: Vec<Value>,
        columns: Vec<DataType>,
    ) -> Result<crate::database::Outcome> {
        let dialect = transaction.dialect();
        let text = text(self.ledger.table(dialect), [1, 2, 3, 4].map(|number| dialect.slot(number)));
        let key = [self.guard.context().caller().unwrap_or_default().into(), self.id.into()];
        Ok(transaction.run(Statement::once(text, key.into_iter().chain(more).collect(), columns)).await?)
    }

    /// Inserts the row, as closed, and says whether there was none. It waits for a transaction that is doing the same.
    async fn insert(&self, transaction: &Transaction) -> Result<bool> {
        let now = Timestamp::now().as_millisecond();
        let text = |table, [caller, id, now, _]: [String; 4]| {
            format!(
                "INSERT INTO {table} (caller, id, recorded_at) VALUES ({caller}, {id}, {now}) ON CONFLICT DO NOTHING"
            )
        };
        let is_new = self.run(transaction, text, vec![now.into()], Vec::new()).await?.changed == 1;
        if is_new {
            self.ledger.purge(transaction, now).await?;
        }
        Ok(is_new)
    }

    async fn read(&self, transaction: &Transaction) -> Result<Option<Recorded>> {
        let text = |table, [caller, id, ..]: [String; 4]| {
            format!("SELECT fingerprint, reply FROM {table} WHERE caller = {caller} AND id = {id}")
        };
        let found = self.run(transaction, text, Vec::new(), vec![DataType::Bytes; 2]).await?;
        match <[Value; 2]>::try_from(found.values) {
            Err(_) => Ok(None),
            Ok([Value::Null, Value::Null]) => Ok(Some(Recorded::Closed)),
            Ok([Value::Bytes(fingerprint), Value::Bytes(reply)]) => {
                Ok(Some(Recorded::Saved { fingerprint: fingerprint.into_owned(), reply: reply.into_owned() }))
            }
            // To call it closed would have the client save it again.
            Ok(_) => Err(Error::OutcomeUnknown("its record is incomplete".into())),
        }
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
    slot: Slot<'a>,
    request: &'a SaveRequest,
}

impl<'a> Claim<'a> {
    /// None if the save has no id, or the store records none.
    pub fn new(store: &'a Store, guard: &'a Guard, request: &'a SaveRequest) -> Result<Option<Self>> {
        let Some((ledger, id)) = store.ledger().zip(request.id()) else { return Ok(None) };
        Ok(Some(Self { slot: Slot::new(ledger, guard, id)?, request }))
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
            || PropertyOrder::of_reply(reply, self.slot.guard.view(store.model())).is_ok_and(matches)
    }

    /// Fails if the id has been used. [`close`](Self::close) then finds out how.
    pub async fn take(&self, transaction: &Transaction) -> Result<()> {
        if self.slot.insert(transaction).await? {
            return Ok(());
        }
        Err(Error::InvalidOperation("a save with this id has already been refused or withdrawn".into()))
    }

    pub async fn record(&self, transaction: &Transaction, reply: &SaveReply) -> Result<()> {
        let text = |table, [caller, id, fingerprint, reply]: [String; 4]| {
            format!(
                "UPDATE {table} SET fingerprint = {fingerprint}, reply = {reply} WHERE caller = {caller} AND id = {id}"
            )
        };
        let reply = protocol::write_save_reply(reply, self.slot.guard.view(transaction.model()));
        let values = vec![self.fingerprint(&PropertyOrder::ByName).into(), reply.into()];
        if self.slot.run(transaction, text, values, Vec::new()).await?.changed != 1 {
            return Err(Error::Database("the table of save ids has not taken the save's reply".into()));
        }
        Ok(())
    }

    /// After a failure, closes the id so that no late copy can commit. If a copy has been stored, gives its reply.
    pub async fn close(&self, store: &Store, error: Error) -> Result<SaveReply, Refusal> {
        match self.slot.close(store).await {
            Ok(Some(Recorded::Saved { fingerprint, reply })) if self.is_recorded_as(store, &fingerprint, &reply) => {
                Ok(self.slot.replay(store, &reply)?)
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
    let Some(Ok(slot)) = store.ledger().map(|ledger| Slot::new(ledger, guard, id)) else { return false };
    matches!(slot.close(store).await, Ok(Some(Recorded::Closed)))
}

/// Says what became of a save, and closes its id if it has not been stored.
pub(crate) async fn settle(store: &Store, guard: &Guard, request: &SettleRequest) -> Result<Settlement> {
    let Some(ledger) = store.ledger() else { return Ok(Settlement::Unsupported) };
    let slot = &Slot::new(ledger, guard, request.id())?;
    let is_old = request.age() >= ledger.lifetime;
    let recorded = if is_old {
        store.attempt(Mode::Read, |transaction| async move { slot.read(&transaction).await }).await?
    } else {
        slot.close(store).await?
    };
    Ok(match recorded {
        Some(Recorded::Saved { reply, .. }) => Settlement::Saved(slot.replay(store, &reply)?),
        // A late copy that was refused could have closed the id of a save that was stored and then forgotten.
        Some(Recorded::Closed) if !is_old => Settlement::Closed,
        _ => Settlement::Expired,
    })
}
