//! The implementations of [`DataService`](crate::DataService) that come with this crate.

#[cfg(feature = "http")]
mod http;
mod mock;
#[cfg(feature = "odata")]
mod odata;
#[cfg(feature = "http")]
mod transport;

#[cfg(feature = "http")]
pub use self::http::{HttpService, QuerySyntax};
pub use self::mock::MockService;
#[cfg(feature = "odata")]
pub use self::odata::ODataService;
