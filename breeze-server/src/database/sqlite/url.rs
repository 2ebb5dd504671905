//! Reads what follows `sqlite:` in a URL, with the parameters that sqlx has.

use std::path::{Path, PathBuf};

use breeze_core::{Error, Result};
use percent_encoding::percent_decode_str;

pub(super) struct Location {
    /// None for a database in memory.
    pub file: Option<PathBuf>,
    pub must_exist: bool,
    pub is_read_only: bool,
}

pub(super) fn parse(text: &str) -> Result<Location> {
    let text = text.strip_prefix("//").unwrap_or(text);
    // A file may have a name that looks like a URL, and it holds someone's data.
    let (name, query) = text.split_once('?').filter(|_| !Path::new(text).is_file()).unwrap_or((text, ""));
    let decoded = percent_decode_str(name).decode_utf8_lossy();
    let is_encoded = !query.is_empty() || Path::new(&*decoded).is_file();
    let name = if is_encoded && !Path::new(name).is_file() { &decoded } else { name };
    let mut mode = if name == ":memory:" { "memory" } else { "rwc" };
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        match parameter.split_once('=') {
            Some(("mode", given @ ("ro" | "rw" | "rwc" | "memory"))) if mode != "memory" => mode = given,
            Some(("mode", "ro" | "rw" | "rwc" | "memory") | ("cache", "shared" | "private")) => {}
            _ => {
                return Err(Error::Model(format!(
                    "the SQLite URL cannot have `{parameter}`; `mode` can be ro, rw, rwc or memory"
                )));
            }
        }
    }
    let file = match mode {
        "memory" => None,
        // Readers are opened later, when the working directory may be another.
        _ => Some(std::path::absolute(name).map_err(|_| Error::Model("expected a file after `sqlite:`".into()))?),
    };
    Ok(Location { file, must_exist: matches!(mode, "ro" | "rw"), is_read_only: mode == "ro" })
}
