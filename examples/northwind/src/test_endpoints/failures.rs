//! Reports a failure with the status and the words that .NET and SQL Server would, as the client's tests expect.

use axum::body::Bytes;
use axum::http::response::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use breeze_core::Error;
use serde_json::{Value, json};

use super::saves::WRONG_METHOD;

const CONCURRENCY: &str = "The database operation affected no row, which is an optimistic concurrency failure: \
    data may have been modified or deleted since entities were loaded";

/// Sets the response's status, and gives its body. `original` is the body that the service wrote.
pub fn reword(error: &Error, original: &[u8], response: &mut Parts) -> Bytes {
    let mut original: Value = serde_json::from_slice(original).ok().filter(Value::is_object).unwrap_or_default();
    let (status, message) = status_and_message(error);
    // The service decides what may be said of its own failures.
    let message = message.map_or_else(|| original["Message"].take(), Value::from);
    response.status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    if response.status == StatusCode::NOT_FOUND {
        response.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
        return message.as_str().unwrap_or_default().to_owned().into();
    }

    let mut entity_errors = if status == 403 { original["EntityErrors"].take() } else { Value::Null };
    for entity_error in entity_errors.as_array_mut().into_iter().flatten() {
        if entity_error["ErrorName"] != WRONG_METHOD {
            entity_error["ErrorName"] = "ValidationError".into();
        }
    }
    let mut body = json!({ "Code": status, "Message": message, "StackTrace": null, "EntityErrors": entity_errors });
    // By this our own client knows that nothing was stored. No other client sends an id.
    if let Some(id) = original.get("SaveId") {
        body["SaveId"] = id.clone();
    }
    body.to_string().into()
}

/// No message means that the service's own will do.
fn status_and_message(error: &Error) -> (u16, Option<String>) {
    let failed = |words: &str| (500, Some(format!("{words}: {error}")));
    match error {
        Error::Server { status, message, .. } => (*status, Some(message.clone())),
        Error::Conflict { .. } => failed(CONCURRENCY),
        // .NET looks for the row by its new key, and finds none.
        Error::InvalidOperation(message) if message.contains("key") => failed(CONCURRENCY),
        Error::Validation { errors, .. } => {
            let has = |name: &str| errors.iter().any(|failure| failure.error().name() == name);
            if has("duplicateKey") {
                failed("Violation of a primary key constraint")
            } else if errors.iter().all(|failure| failure.error().name() == "foreignKey") {
                failed("The statement conflicted with a foreign key constraint")
            } else {
                (403, None)
            }
        }
        Error::Malformed(message) if message.contains("expected") && message.contains("entity ") => {
            failed("Error converting value")
        }
        Error::InvalidQuery(_) | Error::UnknownName { .. } => failed("The query failed"),
        _ => (500, None),
    }
}
