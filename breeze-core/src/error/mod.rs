//! The one error type, and what its variants hold.
//!
//! Every module returns an [`Error`], which can hold keys and entities. So this one names types from above it.

mod conflict;
mod kind;

use std::fmt;
use std::sync::Arc;

pub(crate) use self::conflict::StoredRows;
pub use self::conflict::{Conflict, Current};
pub use self::kind::ErrorKind;
use crate::metadata::{EntityKey, EntityType};
use crate::tracking::AnyEntity;
use crate::validation::ValidationError;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something failed. An operation that fails has changed nothing, except perhaps a save whose
/// [outcome is unknown](Self::OutcomeUnknown).
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
/// # let manager = EntityManager::offline();
/// let tea = manager.attach(Product { id: 1, stock: 40 })?;
/// tea.set_stock(-1);
/// let error = pollster::block_on(manager.save_changes()).unwrap_err();
/// let breeze_core::Error::Validation { errors, .. } = &error else { panic!("{error}") };
/// assert_eq!(errors[0].property_name(), Some("stock"));
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A save was refused, by the client or by the server, because entities break rules. Each error is also on its
    /// entity.
    #[error("{message}{}", Listed(errors))]
    #[non_exhaustive]
    Validation {
        /// Says who refused.
        message: String,
        /// What is wrong, and with which entities.
        errors: Vec<EntityError>,
    },
    /// A save was refused because someone else changed or deleted rows first. Resolve each conflict and save again.
    #[error("{message}")]
    #[non_exhaustive]
    Conflict {
        /// Names the rows.
        message: String,
        /// One for each row.
        conflicts: Vec<Conflict>,
    },
    /// A save may or may not have been stored. The manager finds out before its next save or remote query; if it
    /// cannot, those fail with this error too until [`abandon_saves`](crate::EntityManager::abandon_saves).
    #[error("it is not known whether the save was stored: {0}")]
    OutcomeUnknown(String),
    /// The server does not know who is calling.
    #[error("not authenticated: {0}")]
    Unauthenticated(String),
    /// The caller may not do this.
    #[error("forbidden: {0}")]
    Forbidden(String),
    /// The server or database could not be reached, or the manager has none.
    #[error("unreachable: {0}")]
    Unreachable(String),
    /// The server failed or refused in some other way.
    #[error("the server answered {status}: {message}")]
    #[non_exhaustive]
    Server {
        /// The HTTP status.
        status: u16,
        /// What the server said.
        message: String,
    },
    /// The database failed. A service logs this text and does not send it to its clients.
    #[error("database error: {0}")]
    Database(String),
    /// The storage of a durable cache is in use, is damaged, or cannot be read or written.
    #[error("storage: {0}")]
    Storage(String),
    /// The cache already tracks another entity with this key.
    #[error("the cache already has {0}; use `find` to get it")]
    DuplicateKey(EntityKey),
    /// There is no type, property or resource with this name.
    #[error("{message}")]
    #[non_exhaustive]
    UnknownName {
        /// The name as it was given.
        name: String,
        /// Says where it was looked for.
        message: String,
    },
    /// A value does not fit the property that it is for.
    #[error("{0}")]
    InvalidValue(String),
    /// The entity's state or relations do not allow the operation.
    #[error("{0}")]
    InvalidOperation(String),
    /// A query cannot be understood, or cannot run where it was sent.
    #[error("invalid query: {0}")]
    InvalidQuery(String),
    /// A reply, a save bundle or an export cannot be read.
    #[error("{0}")]
    Malformed(String),
    /// A request is past one of the server's limits.
    #[error("{0}")]
    LimitExceeded(String),
    /// The model or the set-up is wrong in a way that the compiler cannot see.
    #[error("{0}")]
    Model(String),
    /// Any other error, from [`Error::other`]. A service logs it, and tells its client only that it has failed.
    #[error("{}", source.0)]
    #[non_exhaustive]
    Other {
        /// The error itself, which is also its [`source`](std::error::Error::source).
        source: Source,
    },
}

/// Shares an error among the clones of an [`Error::Other`].
#[derive(Clone, Debug)]
pub struct Source(Arc<dyn std::error::Error + Send + Sync>);

impl std::ops::Deref for Source {
    type Target = dyn std::error::Error + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl Error {
    /// Wraps any error, so that `?` can pass it on from a hook, a command or a named query.
    ///
    /// ```
    /// # use breeze_core::{Error, ErrorKind};
    /// let error = "x".parse::<i32>().map_err(Error::other).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Other);
    /// assert!(std::error::Error::source(&error).unwrap().is::<std::num::ParseIntError>());
    /// ```
    pub fn other(source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other { source: Source(source.into().into()) }
    }

    /// Refuses a save, from a server's hook or from a service of your own.
    pub fn validation(message: impl Into<String>, errors: impl IntoIterator<Item = EntityError>) -> Self {
        Self::Validation { message: message.into(), errors: errors.into_iter().collect() }
    }

    /// A failure with an HTTP status. A service sends the message to its client as it is.
    pub fn server(status: u16, message: impl Into<String>) -> Self {
        Self::Server { status, message: message.into() }
    }

    /// Refuses a save because of these rows, from a service of your own.
    pub fn conflict(conflicts: impl IntoIterator<Item = Conflict>) -> Self {
        let conflicts: Vec<Conflict> = conflicts.into_iter().collect();
        let keys: Vec<&EntityKey> = conflicts.iter().map(Conflict::key).collect();
        Self::Conflict { message: format!("someone else has changed or deleted rows{}", Listed(&keys)), conflicts }
    }

    /// Whether a request was refused for its size, or for that of its reply. Over HTTP, a limit of ours is a 400 that
    /// names it.
    pub(crate) fn is_too_large(&self) -> bool {
        match self {
            Self::LimitExceeded(_) | Self::Server { status: 413 | 414 | 431, .. } => true,
            Self::Server { status: 400, message } => message.contains("limit"),
            _ => false,
        }
    }

    /// The error about a name that is not known. `lack` reads like "Order has no property".
    pub(crate) fn unknown(lack: String, name: &str) -> Self {
        let shown: String = name.chars().take(100).collect();
        Self::UnknownName { name: name.to_owned(), message: format!("{lack} `{shown}`") }
    }

    pub(crate) fn unknown_property(owner: &EntityType, name: &str) -> Self {
        Self::unknown(format!("{owner} has no property"), name)
    }
}

/// Shows the first few items of a list after a colon.
struct Listed<'a, T>(&'a [T]);

impl<T: fmt::Display> fmt::Display for Listed<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 3;
        for (position, item) in self.0.iter().take(SHOWN).enumerate() {
            write!(f, "{} {item}", if position == 0 { ":" } else { ";" })?;
        }
        if self.0.len() > SHOWN {
            write!(f, "; and {} more", self.0.len() - SHOWN)?;
        }
        Ok(())
    }
}

/// A validation error together with the entity that it is about.
#[derive(Clone, Debug)]
pub struct EntityError {
    pub(crate) key: Option<EntityKey>,
    pub(crate) entity: Option<AnyEntity>,
    pub(crate) error: ValidationError,
}

impl EntityError {
    /// An error about the entity with this key. For a new entity, that is the key which the client sent.
    pub fn new(key: EntityKey, error: ValidationError) -> Self {
        Self { key: Some(key), entity: None, error }
    }

    /// The entity's key, unless the server named none that this program knows.
    pub fn key(&self) -> Option<&EntityKey> {
        self.key.as_ref()
    }

    /// The entity, if the manager that saved has it.
    pub fn entity(&self) -> Option<&AnyEntity> {
        self.entity.as_ref()
    }

    /// The error itself.
    pub fn error(&self) -> &ValidationError {
        &self.error
    }

    /// The error's [`message`](ValidationError::message).
    pub fn message(&self) -> &str {
        self.error.message()
    }

    /// The error's [`property_name`](ValidationError::property_name).
    pub fn property_name(&self) -> Option<&str> {
        self.error.property_name()
    }
}

impl fmt::Display for EntityError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.key {
            Some(key) => write!(f, "{key}: {}", self.error),
            None => self.error.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Listed;

    #[test]
    fn a_list_shows_its_first_three_items() {
        let cases: [(&[u8], &str); 3] =
            [(&[], ""), (&[1, 2, 3], ": 1; 2; 3"), (&[1, 2, 3, 4, 5], ": 1; 2; 3; and 2 more")];
        for (items, expected) in cases {
            assert_eq!(Listed(items).to_string(), expected);
        }
    }
}
