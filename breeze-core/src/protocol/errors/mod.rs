//! The body of a reply that reports a failure.

mod paths;
mod read;
mod write;

#[cfg(feature = "odata")]
pub(crate) use self::paths::{NameKind, respelled};
#[cfg(feature = "http")]
pub(crate) use self::read::Refusal;
pub(crate) use self::read::read_error;
#[cfg(feature = "odata")]
pub(crate) use self::read::status_error;
pub use self::write::write_error;
