//! Writes an error as a reply. The details of a failure inside the server are not sent.

use std::io::Write as _;

use super::paths::{NameKind, respelled};
use crate::error::{Conflict, Current, EntityError, Error};
use crate::json::values::{write_key, write_list, write_name, write_object, write_text_member, write_value};
use crate::metadata::View;
use crate::protocol::write_results::write_row;
use crate::query::Row;

/// The status and the body of the reply that reports an error.
///
/// `refused_save` is the id of a save that is closed, which marks the reply as definite.
pub fn write_error(error: &Error, refused_save: Option<&str>, view: &dyn View) -> (u16, Vec<u8>) {
    let status = status_of(error);
    let message = match error {
        Error::Validation { message, .. }
        | Error::Conflict { message, .. }
        | Error::Unauthenticated(message)
        | Error::Forbidden(message)
        | Error::Server { message, .. } => message.clone(),
        Error::Unreachable(_) => "the database cannot be reached".to_owned(),
        _ if status == 400 => error.to_string(),
        _ => "the server failed".to_owned(),
    };
    let mut out = Vec::new();
    _ = write!(out, r#"{{"Code":{status}"#);
    write_text_member(&mut out, "Message", &message);
    if let Error::Validation { errors, .. } = error {
        write_name(&mut out, "EntityErrors");
        write_list(&mut out, errors, write_entity_error);
    }
    if let Error::Conflict { conflicts, .. } = error {
        write_name(&mut out, "Conflicts");
        write_list(&mut out, conflicts, |out, conflict| write_conflict(out, conflict, view));
    }
    if let Some(id) = refused_save {
        write_text_member(&mut out, "SaveId", id);
    }
    out.push(b'}');
    (status, out)
}

/// The HTTP status that reports an error.
pub fn status_of(error: &Error) -> u16 {
    match error {
        Error::Validation { .. } | Error::Forbidden(_) => 403,
        Error::Conflict { .. } => 409,
        Error::Unauthenticated(_) => 401,
        Error::Server { status, .. } => *status,
        Error::UnknownName { .. }
        | Error::InvalidValue(_)
        | Error::InvalidQuery(_)
        | Error::InvalidOperation(_)
        | Error::DuplicateKey(_)
        | Error::Malformed(_)
        | Error::LimitExceeded(_) => 400,
        Error::Unreachable(_) => 503,
        Error::OutcomeUnknown(_) | Error::Database(_) | Error::Storage(_) | Error::Model(_) | Error::Other { .. } => {
            500
        }
    }
}

fn write_entity_error(out: &mut Vec<u8>, error: &EntityError) {
    out.push(b'{');
    write_text_member(out, "ErrorName", error.error.name());
    if let Some(key) = &error.key {
        write_key(out, key, "KeyValues");
    }
    match (error.property_name(), &error.key) {
        (Some(path), Some(key)) => {
            write_text_member(out, "PropertyName", &respelled(key.entity_type, path, NameKind::Wire))
        }
        (Some(path), None) => write_text_member(out, "PropertyName", path),
        (None, _) => out.extend(br#","PropertyName":null"#),
    }
    write_text_member(out, "ErrorMessage", error.message());
    if error.error.parameters().next().is_some() {
        write_name(out, "Parameters");
        write_object(out, error.error.parameters(), |out, (name, value)| {
            write_name(out, name);
            write_value(out, value);
        });
    }
    out.push(b'}');
}

fn write_conflict(out: &mut Vec<u8>, conflict: &Conflict, view: &dyn View) {
    out.push(b'{');
    write_key(out, &conflict.key, "KeyValues");
    match &conflict.current {
        Current::Row(record) => {
            out.extend(br#","Current":{"#);
            write_row(out, &Row::new(record.clone()), view);
            out.push(b'}');
        }
        Current::Deleted => out.extend(br#","Current":null"#),
        Current::Unknown => {}
    }
    out.push(b'}');
}
