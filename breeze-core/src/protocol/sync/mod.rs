//! The exchange behind subscriptions. `docs/formats.md` has its JSON.
//!
//! A client sends its queries, each with a digest of the results that it has. A service runs them, makes a `listing`
//! of each, and answers the `poll` with the lines that differ from the client's. The client then reads that `reply`.

mod listing;
mod poll;
mod remembered;
mod reply;
mod request;
mod scope;

use std::io::Write as _;

use serde_json::value::RawValue;

pub use self::listing::Listing;
pub use self::poll::{Checked, Comparison, Poll};
pub(crate) use self::remembered::{read_remembered, write_remembered};
pub(super) use self::reply::read_reply;
pub(super) use self::request::write_request;
use crate::error::{Error, Result};
use crate::json::parse::{elements, excerpt, unquoted};
use crate::json::values::{read_key_parts, write_list, write_text, write_value};
use crate::metadata::{EntityKey, View};

fn write_hash(out: &mut Vec<u8>, hash: u64) {
    _ = write!(out, r#""{hash:016x}""#);
}

fn read_hash(raw: &RawValue) -> Result<u64> {
    u64::from_str_radix(&unquoted(raw)?, 16).map_err(|_| unexpected("a hash", raw))
}

/// Writes a key as `["Shop.Order",[10248]]`.
fn write_key(out: &mut Vec<u8>, key: &EntityKey) {
    out.push(b'[');
    write_text(out, key.entity_type.dotted_name());
    out.push(b',');
    write_list(out, &key.key.values(), write_value);
    out.push(b']');
}

/// None if it is no key of a type in the view.
fn read_key(raw: &RawValue, view: &dyn View) -> Option<EntityKey> {
    let (name, parts) = pair(raw).ok()?;
    read_key_parts(parts, view.entity_type(&unquoted(name).ok()?).ok()?).ok()
}

fn pair(raw: &RawValue) -> Result<(&RawValue, &RawValue)> {
    match elements(raw)?[..] {
        [first, second] => Ok((first, second)),
        _ => Err(unexpected("a list of two", raw)),
    }
}

fn unexpected(wanted: &str, found: &RawValue) -> Error {
    Error::Malformed(format!("expected {wanted}, found {}", excerpt(found)))
}
