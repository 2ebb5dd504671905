//! Rules and the errors that they report. Nothing here knows of entity types or caches.

mod error;
mod formats;
mod message;
mod rule;
mod stock;

pub(crate) use self::error::Origin;
pub use self::error::{ValidationError, Violation, Violations};
pub use self::rule::{Rule, Subject};
