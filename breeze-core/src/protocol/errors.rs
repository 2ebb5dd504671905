//! The body of a reply that reports a failure.

use std::io::Write as _;

use serde_json::value::RawValue;

use super::graph::Graph;
use super::write_results::write_row;
use crate::error::{Conflict, Current};
use crate::error::{EntityError, Error, Result};
use crate::json::parse::{Object, body_text, is_null, parse};
use crate::json::values::{read_key, read_type_name, write_key, write_list, write_name, write_text_member};
use crate::metadata::{DataProperty, EntityType, View};
use crate::query::Row;
use crate::validation::{Origin, ValidationError};

/// The status and the body. `refused_save` is the id of a save that is closed, which marks the reply as definite.
pub fn write_error(error: &Error, refused_save: Option<&str>, view: &dyn View) -> (u16, Vec<u8>) {
    let (status, message) = match error {
        Error::Validation { .. } => (403, error.to_string()),
        Error::Conflict { message, .. } => (409, message.clone()),
        Error::Unauthenticated(message) => (401, message.clone()),
        Error::Forbidden(message) => (403, message.clone()),
        Error::Server { status, message } => (*status, message.clone()),
        Error::UnknownName { .. }
        | Error::InvalidValue(_)
        | Error::InvalidQuery(_)
        | Error::InvalidOperation(_)
        | Error::DuplicateKey(_)
        | Error::Malformed(_)
        | Error::LimitExceeded(_) => (400, error.to_string()),
        Error::Unreachable(_) => (503, "the database cannot be reached".to_owned()),
        Error::OutcomeUnknown(_) | Error::Database(_) | Error::Storage(_) | Error::Model(_) => {
            (500, "the server failed".to_owned())
        }
    };
    let mut out = Vec::new();
    _ = write!(out, r#"{{"Code":{status}"#);
    match error {
        Error::Validation { message, errors } => {
            write_text_member(&mut out, "Message", message);
            write_name(&mut out, "EntityErrors");
            write_list(&mut out, errors, write_entity_error);
        }
        _ => write_text_member(&mut out, "Message", &message),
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

fn write_entity_error(out: &mut Vec<u8>, error: &EntityError) {
    out.push(b'{');
    write_text_member(out, "ErrorName", error.error.name());
    if let Some(key) = &error.key {
        write_key(out, key, "KeyValues");
    }
    match (error.property_name(), &error.key) {
        (Some(path), Some(key)) => write_text_member(out, "PropertyName", &respelled(key.entity_type, path, 1)),
        (Some(path), None) => write_text_member(out, "PropertyName", path),
        (None, _) => out.extend(br#","PropertyName":null"#),
    }
    write_text_member(out, "ErrorMessage", error.message());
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

/// A path such as `phones[1].number` with its Rust names (0) or its wire names (1). What is unknown stays as it is.
pub(crate) fn respelled(entity_type: &'static EntityType, path: &str, spelling: usize) -> String {
    let mut fields = entity_type.fields();
    let respell = |step: &str| {
        let (name, index) = step.split_at(step.find('[').unwrap_or(step.len()));
        let field = DataProperty::find(std::mem::take(&mut fields), name);
        fields = field.and_then(|field| field.shape().complex_type()).map_or(&[], EntityType::fields);
        let navigation = || entity_type.find_navigation(name).map(|link| [link.name().into(), link.wire_name().into()]);
        let names = field.map(|field| [field.own_name(), field.own_wire_name().into()]).or_else(navigation);
        names.map_or_else(|| step.to_owned(), |names| format!("{}{index}", names[spelling]))
    };
    path.split('.').map(respell).collect::<Vec<_>>().join(".")
}

/// A failure, as far as its reply tells.
pub struct Refusal {
    pub error: Error,
    /// The id of the save that the server has closed, if it marked the reply as its own.
    pub save_id: Option<String>,
}

/// Reads any server's report of a failure. It cannot fail itself: what is not understood becomes the message.
pub fn read_error(status: u16, body: &[u8], view: &dyn View) -> Refusal {
    let report: Object<'_> = body_text(body).and_then(parse).unwrap_or_default();
    let message = message_of(&report).unwrap_or_else(|| {
        let text = String::from_utf8_lossy(body);
        let text = parse::<String>(&text).unwrap_or_else(|_| text.into_owned());
        if text.trim().is_empty() { "it gave no reason".to_owned() } else { text.trim().chars().take(500).collect() }
    });
    let listed = ["Errors", "EntityErrors"].into_iter().flat_map(|name| report.list(name).unwrap_or_default());
    let errors: Vec<EntityError> = listed.map(|raw| read_entity_error(raw, view)).collect();
    let has_conflicts = report.get("Conflicts").is_some();
    let error = match status {
        _ if has_conflicts || status == 412 || is_about_concurrency(&message, &errors) => {
            let listed = report.list("Conflicts").unwrap_or_default();
            Error::Conflict {
                message,
                conflicts: listed.into_iter().filter_map(|raw| read_conflict(raw, view).ok()).collect(),
            }
        }
        _ if !errors.is_empty() => {
            let message = message_of(&report).unwrap_or_else(|| "the server refused the save".to_owned());
            Error::Validation { message, errors }
        }
        401 => Error::Unauthenticated(message),
        403 => Error::Forbidden(message),
        _ => Error::Server { status, message },
    };
    Refusal { error, save_id: report.text("SaveId").map(Into::into) }
}

/// The message of the innermost .NET exception, or else the one that a report has by any name.
fn message_of(report: &Object<'_>) -> Option<String> {
    let inner = |outer: &RawValue| Object::of(outer).ok()?.get("InnerException").map(ToOwned::to_owned);
    let chain = std::iter::successors(report.get("InnerException").map(ToOwned::to_owned), |outer| inner(outer));
    let own = |report: &Object<'_>| {
        let mut texts =
            ["ExceptionMessage", "Message", "detail", "title"].into_iter().filter_map(|name| report.text(name));
        texts.find(|text| !text.is_empty()).map(String::from)
    };
    chain.take(16).last().and_then(|innermost| own(&Object::of(&innermost).ok()?)).or_else(|| own(report))
}

/// The servers for .NET and Node mark a conflict by nothing but its wording.
fn is_about_concurrency(message: &str, errors: &[EntityError]) -> bool {
    let message = message.to_lowercase();
    let wordings = ["concurrency violation", "optimistic concurrency", "may have been modified or deleted"];
    wordings.iter().any(|wording| message.contains(wording)) && errors.iter().all(|error| error.key.is_none())
}

fn read_entity_error(raw: &RawValue, view: &dyn View) -> EntityError {
    let item = Object::of(raw).unwrap_or_default();
    let entity_type = read_type_name(&item, view).ok();
    let in_rust = |path: &str| entity_type.map_or_else(|| path.to_owned(), |owner| respelled(owner, path, 0));
    let message =
        item.text("ErrorMessage").or_else(|| item.text("Message")).or_else(|| crate::json::parse::unquoted(raw).ok());
    let error = ValidationError {
        name: item.text("ErrorName").unwrap_or("server".into()).into_owned(),
        message: message.unwrap_or_default().into_owned(),
        property: item.text("PropertyName").filter(|path| !path.is_empty()).map(|path| in_rust(&path)),
        origin: Origin::Server,
    };
    EntityError { key: read_key(&item, view).ok(), entity: None, error }
}

fn read_conflict<'a>(raw: &'a RawValue, view: &'a dyn View) -> Result<Conflict> {
    let item = Object::of(raw)?;
    let key = read_key(&item, view)?;
    let current = match item.0.iter().find(|(name, _)| name == "Current") {
        Some((_, row)) if is_null(row) => Current::Deleted,
        Some((_, row)) => {
            let mut graph = Graph::new(view);
            graph.entities(row.get(), key.entity_type)?;
            graph.finish(Vec::new())?.0.pop().map_or(Current::Unknown, |row| Current::Row(row.record))
        }
        None => Current::Unknown,
    };
    Ok(Conflict::new(key, current))
}
