//! What PostgreSQL's failures mean. They are told apart by code, because messages are in the server's language.

use std::error::Error as _;
use std::time::Duration;

use tokio_postgres::Error;
use tokio_postgres::error::{DbError, Severity, SqlState};

use crate::database::{Fault, FaultKind};
use crate::sql::DOES_NOT_FIT;

/// `timeout` is the limit on a statement.
pub(super) fn classify(error: &Error, timeout: Duration) -> Fault {
    let kind = match error.as_db_error() {
        _ if is_lost(error) || is_stale(error) => FaultKind::Transient,
        Some(failure) => kind_of(failure, timeout),
        None => FaultKind::Other,
    };
    let constraint = error.as_db_error().and_then(DbError::constraint).map(str::to_owned);
    Fault { constraint, ..Fault::new(kind, describe(error)) }
}

fn kind_of(failure: &DbError, timeout: Duration) -> FaultKind {
    match failure.code().code() {
        "23505" => FaultKind::Unique(failure.detail().map(columns_in).unwrap_or_default()),
        "23001" | "23503" => FaultKind::ForeignKey,
        // A serialisation failure, and a deadlock.
        "40001" | "40P01" => FaultKind::Transient,
        "42P01" => FaultKind::MissingTable,
        "57014" => FaultKind::Timeout(timeout),
        // The role has a `lock_timeout`, which has passed.
        "55P03" => FaultKind::Unreachable,
        "22P02" if failure.message().contains(DOES_NOT_FIT) => FaultKind::Unfit(DOES_NOT_FIT),
        // A value that does not fit, another constraint, and an exception that a trigger raised.
        code if ["22", "23", "P0001"].iter().any(|start| code.starts_with(start)) => {
            FaultKind::Refused(failure.column().map(str::to_owned).into_iter().collect())
        }
        code if code.starts_with("54") => FaultKind::TooLarge,
        _ => FaultKind::Other,
    }
}

/// Whether the connection has ended.
pub(super) fn is_lost(error: &Error) -> bool {
    let severity = error.as_db_error().and_then(DbError::parsed_severity);
    let is_io = error.source().is_some_and(|cause| cause.is::<std::io::Error>());
    error.is_closed() || is_io || matches!(severity, Some(Severity::Fatal | Severity::Panic))
}

/// Whether the server takes no writes, as a primary does not after it has been replaced.
pub(super) fn is_read_only(error: &Error) -> bool {
    error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION)
}

/// Whether a migration has changed the type of a column since the statement was prepared.
pub(super) fn is_stale(error: &Error) -> bool {
    error.as_db_error().and_then(DbError::routine) == Some("RevalidateCachedQuery")
}

/// The error with its cause, which its own text leaves out.
pub(super) fn describe(error: &Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(failure), _) => failure.message().to_owned(),
        (None, Some(cause)) if cause.to_string().contains("UnsupportedCertVersion") => {
            "the server's certificate is of X.509 version 1, which cannot be used; make it again with an extension, \
             as `openssl x509 -req -extfile` does"
                .to_owned()
        }
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

/// The columns in a detail such as `Key (order_id, "Product")=(1, 2) already exists.`
fn columns_in(detail: &str) -> Vec<String> {
    let Some((before_values, _)) = detail.split_once(")=(") else { return Vec::new() };
    let Some((_, names)) = before_values.split_once('(') else { return Vec::new() };
    names.split(", ").map(|name| name.trim_matches('"').to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::columns_in;

    #[test]
    fn the_columns_are_found_in_a_detail() {
        assert_eq!(columns_in(r#"Key (order_id, "Product")=(1, 2) already exists."#), ["order_id", "Product"]);
        assert!(columns_in("Key already exists.").is_empty());
    }
}
