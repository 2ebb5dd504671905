//! Loads a folder of `<Type>.json` files, each an array of rows.
//!
//! Nothing in it is skipped in silence: a row that cannot be stored, or a file that is named for no type, is an error.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use breeze_core::prelude::*;
use breeze_core::{EntityKey, Error, Result, read_entities};
use breeze_server::Transaction;

/// The folder's JSON files, by their name in lower case and without the extension.
type Files = BTreeMap<String, PathBuf>;

/// Inserts the rows of every file. A type that has no file gets no rows.
pub(crate) async fn insert(transaction: &Transaction, folder: &Path) -> Result<()> {
    let mut files = list(folder)?;
    for_each_type!(E => if let Some(file) = files.remove(&E::entity_type().name().to_lowercase()) {
        insert_file::<E>(transaction, &file).await.map_err(|error| within(&file, error))?;
    });
    for file in files.values() {
        let text = read_text(file).map_err(|error| within(file, error))?;
        if text.split_whitespace().collect::<String>() != "[]" {
            return Err(within(file, "the model has no type of this name; a file is named like `Order.json`"));
        }
    }
    Ok(())
}

fn list(folder: &Path) -> Result<Files> {
    let mut files = Files::new();
    for entry in fs::read_dir(folder).map_err(|error| within(folder, error))? {
        let entry = entry.map_err(|error| within(folder, error))?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        // Editors and macOS leave hidden files beside the real ones.
        if let Some(stem) = name.strip_suffix(".json").filter(|stem| !stem.starts_with('.'))
            && let Some(twin) = files.insert(stem.to_owned(), entry.path())
        {
            return Err(within(&entry.path(), format!("{} is for the same type; remove one", twin.display())));
        }
    }
    if files.is_empty() {
        return Err(within(folder, "the folder has no files named like `Order.json`"));
    }
    Ok(files)
}

async fn insert_file<E: Entity>(transaction: &Transaction, file: &Path) -> Result<()> {
    let rows: Vec<E> = read_entities(&read_text(file)?)?;
    let keys: Vec<EntityKey> = rows.iter().zip(1..).map(|(row, number)| check(row, number)).collect::<Result<_>>()?;
    let Err(refusal) = transaction.insert(rows.iter().cloned()).await else { return Ok(()) };

    // The database names a row by its key. Of two rows with one key, the later is the one too many.
    if let Error::Validation { errors, .. } = &refusal
        && let Some(first) = errors.first()
        && let Some(position) = keys.iter().rposition(|key| Some(key) == first.key())
    {
        return Err(fault(&rows[position], position + 1, first.error()));
    }
    Err(refusal)
}

/// Runs the model's rules on a row, and gives its key.
fn check<E: Entity>(row: &E, number: usize) -> Result<EntityKey> {
    let aspect = E::Ref::new(row.clone()).aspect();
    aspect.validate();
    aspect.errors().first().map_or_else(|| Ok(aspect.key()), |error| Err(fault(row, number, error)))
}

fn fault<E: Entity>(row: &E, number: usize, error: &breeze_core::ValidationError) -> Error {
    let aspect = E::Ref::new(row.clone()).aspect();
    let subject = match error.property_name().and_then(|name| Some((name, aspect.get_property(name).ok()?))) {
        Some((name, value)) => format!("{name} is `{value}`"),
        None => aspect.key().to_string(),
    };
    Error::InvalidValue(format!("row {number}: {} ({subject})", error.message()))
}

/// Reads UTF-8 or, after its byte-order mark, the UTF-16 that Windows PowerShell writes.
fn read_text(file: &Path) -> Result<String> {
    let bytes = fs::read(file).map_err(|error| Error::Malformed(error.to_string()))?;
    let (encoding, mark) = encoding_rs::Encoding::for_bom(&bytes).unwrap_or((encoding_rs::UTF_8, 0));
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if is_damaged {
        let line = text.lines().take_while(|line| !line.contains(char::REPLACEMENT_CHARACTER)).count() + 1;
        return Err(Error::Malformed(format!("line {line} is not valid {}; save the file as UTF-8", encoding.name())));
    }
    Ok(text.into_owned())
}

fn within(path: &Path, cause: impl Display) -> Error {
    Error::Malformed(format!("{}: {cause}", path.display()))
}
