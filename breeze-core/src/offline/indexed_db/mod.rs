//! Keeps a durable cache in the browser's IndexedDB.
//!
//! An owner has a slot for each tab that is open at once, and a tab writes only to the slot whose lock it holds. So
//! tabs never overwrite each other, and the slot of a tab that has gone is there for the next one to take.

mod claim;
mod records;

use std::time::Duration;

use send_wrapper::SendWrapper;
use wasm_bindgen::{JsCast, JsValue};

use self::claim::Claim;
use self::records::Records;
use super::{Storage, log};
use crate::error::{Error, Result};
use crate::metadata::MetadataStore;
use crate::service::BoxFuture;

/// How long a page that was reloaded waits for its earlier self to let go.
const HANDOVER: Duration = Duration::from_secs(1);

/// A [`Storage`] in the browser's IndexedDB. It needs a page served over HTTPS or from `localhost`.
///
/// Each tab has a cache of its own, which it finds again after a reload. A new tab takes over the cache of a closed
/// one, and prefers one with pending changes. A purge erases the caches of all tabs, and fails while another has one.
#[derive(Debug)]
pub struct IndexedDbStorage {
    records: Records,
    held: Option<Slot>,
    /// The only slot that it may open, if it is the successor of the storage that had that one.
    inherited: Option<u32>,
}

#[derive(Debug)]
struct Slot {
    owner: String,
    number: u32,
    /// The number of its records.
    length: u32,
    _claim: Claim,
}

impl IndexedDbStorage {
    /// A storage in the database of this name, which is made on first use and must hold nothing else.
    pub fn new(database: impl Into<String>) -> Self {
        Self { records: Records { database: database.into() }, held: None, inherited: None }
    }

    /// Names a slot's lock, or with no slot, the note in which a tab remembers its own.
    fn name(&self, owner: &str, slot: Option<u32>) -> String {
        serde_json::json!(["breeze", self.records.database, owner, slot]).to_string()
    }

    /// Claims a slot and reads it, unless another tab has it.
    async fn try_slot(&self, owner: &str, number: u32, wait: Duration) -> Result<Option<(Slot, Vec<String>)>> {
        let Some(claim) = Claim::take(&self.name(owner, Some(number)), wait).await? else { return Ok(None) };
        let records = self.records.read(owner, number).await?;
        Ok(Some((Slot { owner: owner.to_owned(), number, length: 0, _claim: claim }, records)))
    }

    async fn choose_slot(&self, owner: &str, remembered: Option<u32>) -> Result<(Slot, Vec<String>)> {
        if let Some(number) = remembered
            && let Some(slot) = self.try_slot(owner, number, HANDOVER).await?
        {
            return Ok(slot);
        }
        let mut spare = None;
        for number in self.records.slots(owner).await? {
            match self.try_slot(owner, number, Duration::ZERO).await? {
                Some(free) if has_unsaved_work(&free.1) => return Ok(free),
                free => spare = spare.or(free),
            }
        }
        let mut number = 0;
        loop {
            if let Some(free) = spare {
                return Ok(free);
            }
            spare = self.try_slot(owner, number, Duration::ZERO).await?;
            number += 1;
        }
    }

    async fn take(&mut self, owner: &str) -> Result<Vec<String>> {
        if let Some(number) = self.inherited {
            let in_use = || Error::Storage("the cache is in use by another tab or manager".into());
            let (slot, records) = self.try_slot(owner, number, HANDOVER).await?.ok_or_else(in_use)?;
            self.held = Some(slot);
            return Ok(records);
        }
        // What a tab keeps across reloads. A worker has none, and a browser may forbid it.
        let notes = web_sys::window().and_then(|window| window.session_storage().ok().flatten());
        let note = self.name(owner, None);
        let remembered = notes.as_ref().and_then(|notes| notes.get_item(&note).ok()??.parse().ok());
        let (slot, records) = self.choose_slot(owner, remembered).await?;
        notes.inspect(|notes| _ = notes.set_item(&note, &slot.number.to_string()));
        self.held = Some(slot);
        Ok(records)
    }

    async fn write(&mut self, record: String, replaces: bool) -> Result<()> {
        let slot = self.held.as_mut().ok_or_else(|| Error::Storage("the storage has not been opened".into()))?;
        let position = if replaces { 0 } else { slot.length };
        self.records.write(&slot.owner, slot.number, position, &record).await?;
        slot.length = position + 1;
        Ok(())
    }

    async fn erase(&self, owner: &str) -> Result<()> {
        let held = self.held.as_ref().filter(|slot| slot.owner == owner).map(|slot| slot.number);
        let mut claims = Vec::new();
        for number in self.records.slots(owner).await?.into_iter().filter(|number| Some(*number) != held) {
            let in_use = || Error::Storage("the cache is in use in another tab; close that first".into());
            claims.push(Claim::take(&self.name(owner, Some(number)), HANDOVER).await?.ok_or_else(in_use)?);
        }
        self.records.erase(owner).await
    }
}

fn has_unsaved_work(records: &[String]) -> bool {
    log::add_up(records.to_vec(), MetadataStore::global(), None).is_ok_and(|export| {
        export.entities.iter().any(|entity| entity.state.is_pending())
            || !export.unrestored.is_empty()
            || export.saves.is_some_and(|saves| !saves.is_empty())
    })
}

impl Storage for IndexedDbStorage {
    fn open<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        Box::pin(SendWrapper::new(self.take(owner)))
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        Box::pin(SendWrapper::new(self.write(record, false)))
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        Box::pin(SendWrapper::new(self.write(record, true)))
    }

    fn purge<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(SendWrapper::new(self.erase(owner)))
    }

    fn successor(&self) -> Option<Box<dyn Storage>> {
        let inherited = self.held.as_ref().map(|slot| slot.number);
        Some(Box::new(Self { inherited, ..Self::new(self.records.database.clone()) }))
    }
}

/// An exception of the browser's, as an error.
fn failure(thrown: &JsValue) -> Error {
    let cause =
        thrown.dyn_ref::<js_sys::Error>().map_or_else(|| format!("{thrown:?}"), |error| error.to_string().into());
    Error::Storage(format!("the browser's storage failed: {cause}"))
}

/// An object with one member, as the browser takes options.
fn option(name: &str, value: &JsValue) -> JsValue {
    let options = js_sys::Object::new();
    // Nothing can refuse a member of a plain object.
    _ = js_sys::Reflect::set(&options, &name.into(), value);
    options.into()
}
