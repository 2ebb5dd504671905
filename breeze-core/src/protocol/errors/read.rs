//! Reads the report of a failure from any Breeze server, or from whatever stands in front of one.

use serde_json::value::RawValue;

use super::paths::{NameKind, respelled};
use crate::error::{Conflict, Current, EntityError, Error, Result};
use crate::json::parse::{RawObject, body_text, is_null, parse, unquoted};
use crate::json::values::{read_key, read_type_name};
use crate::metadata::EntityType;
use crate::metadata::View;
use crate::protocol::graph::GraphReader;
use crate::query::Row;
use crate::validation::{Origin, ValidationError};
use crate::value::{DataType, Value};

/// A failure, as far as its reply tells.
pub(crate) struct Refusal {
    /// What the caller is to get.
    pub error: Error,
    /// The id of the save that the server has closed, if it marked the reply as its own.
    #[cfg_attr(
        not(any(feature = "http", feature = "fetch")),
        expect(dead_code, reason = "only the HTTP client sends saves")
    )]
    pub save_id: Option<String>,
}

/// Reads any server's report of a failure. It cannot fail itself: what is not understood becomes the message.
pub(crate) fn read_error(status: u16, body: &[u8], view: &dyn View) -> Refusal {
    let report: RawObject<'_> = body_text(body).and_then(parse).unwrap_or_default();
    let message = message_of(&report).unwrap_or_else(|| body_as_message(body));
    let mut errors = Vec::new();
    for name in ["Errors", "EntityErrors"] {
        for raw in report.list(name).unwrap_or_default() {
            errors.push(read_entity_error(raw, view));
        }
    }
    let error = if report.get("Conflicts").is_some() || status == 412 || is_about_concurrency(&message, &errors) {
        let listed = report.list("Conflicts").unwrap_or_default();
        let conflicts = listed.into_iter().filter_map(|raw| read_conflict(raw, view).ok()).collect();
        Error::Conflict { message, conflicts }
    } else if !errors.is_empty() {
        let message = message_of(&report).unwrap_or_else(|| "the server refused the save".to_owned());
        Error::Validation { message, errors }
    } else {
        status_error(status, message)
    };
    Refusal { error, save_id: report.text("SaveId").map(Into::into) }
}

/// The error for a failure of which only the status and a message are known.
pub(crate) fn status_error(status: u16, message: String) -> Error {
    match status {
        401 => Error::Unauthenticated(message),
        403 => Error::Forbidden(message),
        _ => Error::Server { status, message },
    }
}

/// The start of a body that is no report: plain text, or a JSON string.
fn body_as_message(body: &[u8]) -> String {
    let text = String::from_utf8_lossy(body);
    let text = parse::<String>(&text).unwrap_or_else(|_| text.into_owned());
    if text.trim().is_empty() { "it gave no reason".to_owned() } else { text.trim().chars().take(500).collect() }
}

/// The message of the innermost .NET exception, or else that of the report itself.
fn message_of(report: &RawObject<'_>) -> Option<String> {
    let innermost = innermost_exception(report).and_then(|raw| RawObject::of(raw).ok());
    innermost.as_ref().and_then(direct_message).or_else(|| direct_message(report))
}

fn innermost_exception<'a>(report: &RawObject<'a>) -> Option<&'a RawValue> {
    const MAX_EXCEPTIONS: usize = 16;
    let inner = |outer: &&'a RawValue| RawObject::of(outer).ok()?.get("InnerException");
    std::iter::successors(report.get("InnerException"), inner).take(MAX_EXCEPTIONS).last()
}

/// The message that an object has, under the name that any server gives it.
fn direct_message(report: &RawObject<'_>) -> Option<String> {
    let names = ["ExceptionMessage", "Message", "detail", "title"];
    names.into_iter().filter_map(|name| report.text(name)).find(|text| !text.is_empty()).map(String::from)
}

/// The servers for .NET and Node mark a conflict by nothing but its wording.
fn is_about_concurrency(message: &str, errors: &[EntityError]) -> bool {
    let message = message.to_lowercase();
    let wordings = ["concurrency violation", "optimistic concurrency", "may have been modified or deleted"];
    wordings.iter().any(|wording| message.contains(wording)) && errors.iter().all(|error| error.key.is_none())
}

fn read_entity_error(raw: &RawValue, view: &dyn View) -> EntityError {
    let item = RawObject::of(raw).unwrap_or_default();
    let entity_type = read_type_name(&item, view).ok();
    let in_rust =
        |path: &str| entity_type.map_or_else(|| path.to_owned(), |owner| respelled(owner, path, NameKind::Rust));
    let message = item.text("ErrorMessage").or_else(|| item.text("Message")).or_else(|| unquoted(raw).ok());
    let parameters = item.object("Parameters").unwrap_or_default().0;
    let error = ValidationError {
        name: item.text("ErrorName").unwrap_or("server".into()).into_owned(),
        message: message.unwrap_or_default().into_owned(),
        property: item.text("PropertyName").filter(|path| !path.is_empty()).map(|path| in_rust(&path)),
        origin: Origin::Server,
        parameters: parameters.into_iter().map(|(name, raw)| (name.into_owned(), read_parameter(raw))).collect(),
    };
    EntityError { key: read_key(&item, view).ok(), entity: None, error }
}

/// A number keeps its digits. A date, or anything else that JSON has no type for, is text.
fn read_parameter(raw: &RawValue) -> Value {
    let types = [DataType::Bool, DataType::I64, DataType::Decimal];
    match types.into_iter().find_map(|data_type| data_type.parse(raw.get())) {
        _ if is_null(raw) => Value::Null,
        Some(value) => value,
        None => Value::from(&*unquoted(raw).unwrap_or(raw.get().into())),
    }
}

fn read_conflict<'a>(raw: &'a RawValue, view: &'a dyn View) -> Result<Conflict> {
    let item = RawObject::of(raw)?;
    let key = read_key(&item, view)?;
    let current = match item.get_exact("Current") {
        Some(row) if is_null(row) => Current::Deleted,
        // That there is a conflict matters even if their row has a value that this model cannot hold.
        Some(row) => {
            read_row(row, key.entity_type, view).ok().flatten().map_or(Current::Unknown, |row| Current::Row(row.record))
        }
        None => Current::Unknown,
    };
    Ok(Conflict::new(key, current))
}

fn read_row<'a>(row: &'a RawValue, entity_type: &'static EntityType, view: &'a dyn View) -> Result<Option<Row>> {
    let mut graph = GraphReader::new(view);
    graph.read_entities(row.get(), entity_type)?;
    Ok(graph.finish(Vec::new())?.0.pop())
}

#[cfg(test)]
mod tests {
    use super::read_error;
    use crate::metadata::MetadataStore;

    #[test]
    fn any_body_gives_a_message() {
        let cases = [
            (500, "", "the server answered 500: it gave no reason"),
            (502, " Bad gateway\n", "the server answered 502: Bad gateway"),
            (401, r#""who?""#, "not authenticated: who?"),
            (403, r#"{"Message":"","title":"no"}"#, "forbidden: no"),
            (
                500,
                r#"{"Message":"a","InnerException":{"InnerException":{"Message":"c"}}}"#,
                "the server answered 500: c",
            ),
            (500, r#"{"Message":"Concurrency violation"}"#, "Concurrency violation"),
        ];
        for (status, body, expected) in cases {
            assert_eq!(read_error(status, body.as_bytes(), &MetadataStore::new()).error.to_string(), expected);
        }
    }
}
