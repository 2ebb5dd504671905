//! Opens the database, and gives an empty one its rows.

use std::path::Path;

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Result};
use breeze_server::{Store, Transaction};

use crate::{sample, seed};

/// The URL of a database that lasts as long as the program.
pub const IN_MEMORY: &str = "sqlite::memory:";

/// Opens the database at `url`, and creates the tables that it lacks.
///
/// # Errors
/// If the database cannot be opened, or refuses.
pub async fn open(url: &str) -> Result<Store> {
    let store = Store::builder(url).model(&MetadataStore::global().namespace("Foo")).open().await?;
    store.create_tables().await?;
    Ok(store)
}

/// Fills an empty database from a folder of `<Type>.json` files or, without one, with a few made-up rows.
///
/// It gives the number of rows, or `None` if the database had some already and was left alone.
///
/// # Errors
/// If a file cannot be read or stored; the error names the file, the row and the value. Nothing is stored then.
pub async fn fill(store: &Store, folder: Option<&Path>) -> Result<Option<usize>> {
    store
        .transaction(async |transaction| {
            // Of servers that start at once, only the first finds it empty.
            transaction.take_turn("seed").await?;
            if count_rows(transaction).await? > 0 {
                return Ok(None);
            }
            match folder {
                Some(folder) => seed::insert(transaction, folder).await?,
                None => sample::insert(transaction).await?,
            }
            count_rows(transaction).await.map(Some)
        })
        .await
}

async fn count_rows(transaction: &Transaction) -> Result<usize> {
    let mut rows = 0;
    for_each_type!(E => rows += transaction.count(&E::query()).await?);
    Ok(rows)
}
