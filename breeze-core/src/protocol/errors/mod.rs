//! The body of a reply that reports a failure.

mod paths;
mod read;
#[cfg(feature = "axum")]
mod response;
#[cfg(any(feature = "http", feature = "fetch"))]
mod sequelize;
mod write;

#[cfg(feature = "odata")]
pub(crate) use self::paths::{NameKind, respelled};
#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::read::Refusal;
pub(crate) use self::read::read_error;
#[cfg(feature = "odata")]
pub(crate) use self::read::status_error;
#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::sequelize::read_sequelize_error;
pub use self::write::{status_of, write_error};
