//! The implementations of [`DataService`](crate::DataService) that come with this crate.

#[cfg(any(feature = "http", feature = "fetch"))]
mod http;
mod mock;
#[cfg(feature = "odata")]
mod odata;
#[cfg(any(feature = "http", feature = "fetch"))]
mod transport;

#[cfg(any(feature = "http", feature = "fetch"))]
pub use self::http::{HttpService, QuerySyntax};
pub use self::mock::MockService;
#[cfg(feature = "odata")]
pub use self::odata::ODataService;
