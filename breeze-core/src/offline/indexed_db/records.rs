//! The database: one store of text, under keys of the form `[owner, slot, position]`.
//!
//! Each transaction has a connection of its own, so none is ever stale, or in the way of deleting the database.

use futures_channel::mpsc;
use idb::{DatabaseEvent, Factory, KeyRange, ObjectStore, ObjectStoreParams, Query, Transaction};
use js_sys::Array;
use wasm_bindgen::prelude::*;

use super::{failure, option};
use crate::error::{Error, Result};

const STORE: &str = "records";

// `idb` cannot ask for a transaction that has reached the disk when it ends.
#[wasm_bindgen]
extern "C" {
    type Connection;

    #[wasm_bindgen(method, catch)]
    fn transaction(this: &Connection, store: &str, mode: &str, options: &JsValue) -> Result<JsValue, JsValue>;

    #[wasm_bindgen(method)]
    fn close(this: &Connection);
}

#[derive(Debug)]
pub(super) struct Records {
    pub database: String,
}

impl Records {
    /// The slots in which an owner has records, in order.
    pub async fn slots(&self, owner: &str) -> Result<Vec<u32>> {
        let list = async |store: &ObjectStore| store.get_all_keys(Some(under(&[owner.into()])?), None)?.await;
        let keys = self.transact("readonly", list).await?;
        let mut slots: Vec<u32> =
            keys.iter().filter_map(|key| Some(Array::from(key).get(1).as_f64()? as u32)).collect();
        slots.dedup();
        Ok(slots)
    }

    pub async fn read(&self, owner: &str, slot: u32) -> Result<Vec<String>> {
        let read = async |store: &ObjectStore| store.get_all(Some(under(&[owner.into(), slot.into()])?), None)?.await;
        let damaged = || Error::Storage(format!("the database `{}` has a record that is not text", self.database));
        self.transact("readonly", read).await?.iter().map(|record| record.as_string().ok_or_else(damaged)).collect()
    }

    /// Stores a record. One at position 0 takes the place of all that the slot had.
    pub async fn write(&self, owner: &str, slot: u32, position: u32, record: &str) -> Result<()> {
        let write = async |store: &ObjectStore| {
            if position == 0 {
                store.delete(under(&[owner.into(), slot.into()])?)?;
            }
            store.put(&record.into(), Some(&Array::of3(&owner.into(), &slot.into(), &position.into()))).map(drop)
        };
        self.transact("readwrite", write).await
    }

    pub async fn erase(&self, owner: &str) -> Result<()> {
        self.transact("readwrite", async |store| store.delete(under(&[owner.into()])?).map(drop)).await
    }

    /// Does all of something or none of it, and waits until that is on the disk.
    async fn transact<T>(&self, mode: &str, act: impl AsyncFnOnce(&ObjectStore) -> Result<T, idb::Error>) -> Result<T> {
        let connection = self.connect().await.map_err(refusal)?;
        let begun = connection.transaction(STORE, mode, &option("durability", &"strict".into()));
        // It closes once its transaction has ended.
        connection.close();
        let mut transaction = Transaction::try_from(begun.map_err(|thrown| failure(&thrown))?).map_err(refusal)?;
        let store = transaction.object_store(STORE).map_err(refusal)?;
        // Not the transaction's own future, which ends at a request's error and leaves the abort with no listener.
        let (completed, mut end) = mpsc::unbounded();
        let aborted = completed.clone();
        transaction.on_complete(move |_| _ = completed.unbounded_send(true));
        transaction.on_abort(move |_| _ = aborted.unbounded_send(false));
        let outcome = act(&store).await.inspect_err(|_| _ = store.transaction().abort());
        let is_committed = end.recv().await == Ok(true);
        match (outcome, store.transaction().error()) {
            (_, Some(thrown)) => Err(failure(&thrown)),
            (Ok(_), None) if !is_committed => Err(failure(&"the transaction was aborted".into())),
            (outcome, None) => outcome.map_err(refusal),
        }
    }

    async fn connect(&self) -> Result<Connection, idb::Error> {
        let mut request = Factory::new()?.open(&self.database, Some(1))?;
        // If this fails, so does the transaction, which names the store that is missing.
        request.on_upgrade_needed(|event| {
            _ = event.database().and_then(|database| database.create_object_store(STORE, ObjectStoreParams::new()));
        });
        Ok(JsValue::from(request.await?).unchecked_into())
    }
}

/// The keys that start with these parts. An array sorts after every number.
fn under(parts: &[JsValue]) -> Result<Query, idb::Error> {
    let first: Array = parts.iter().collect();
    let last = first.concat(&Array::of1(&Array::new()));
    KeyRange::bound(&first, &last, None, None).map(Query::from)
}

fn refusal(error: idb::Error) -> Error {
    match error {
        idb::Error::DomException(thrown) => failure(&thrown),
        other => Error::Storage(format!("the browser's storage failed: {other}")),
    }
}
