//! An error as the response of an application's own axum handler.

use axum_core::response::{IntoResponse, Response};
use http::{StatusCode, header};

use super::{status_of, write_error};
use crate::error::Error;
use crate::metadata::MetadataStore;

/// The same status and JSON as a service gives. A failure inside the server is logged, and none of it is sent. Nor are
/// the rows of a conflict, since no policy has been asked. The error is among the response's extensions.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        if status_of(&self) >= 500 {
            tracing::error!(error = %self, "a request failed");
        }
        let shown = match &self {
            Self::Conflict { message, .. } => &Self::Conflict { message: message.clone(), conflicts: Vec::new() },
            other => other,
        };
        let (status, body) = write_error(shown, None, &MetadataStore::new());
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(header::CONTENT_TYPE, "application/json; charset=utf-8")], body).into_response();
        response.extensions_mut().insert(self);
        response
    }
}
