//! Sends one HTTP request to a path below a service's URL, and says whether a failure may have reached the server.
//!
//! There are two transports with the same methods. The feature `http` has the one for every platform. Without it, the
//! feature `fetch` has one for a browser alone, which is a far smaller download.

#[cfg_attr(feature = "http", path = "with_reqwest.rs")]
#[cfg_attr(not(feature = "http"), path = "with_fetch.rs")]
mod chosen;

use std::fmt::Display;
use std::time::Duration;

pub(super) use self::chosen::{Request, Response, Transport, Url};
use crate::error::{Error, Result};

/// The longest URL that the HTTP library can send.
const LONGEST_URL: usize = 65_000;

/// The longest that a browser's timer can be set to, which is 24 days.
const LONGEST_TIMEOUT: Duration = Duration::from_millis(i32::MAX as u64);

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// A request that got no whole reply.
pub(super) struct SendFailure {
    pub cause: String,
    pub may_have_arrived: bool,
}

impl From<SendFailure> for Error {
    fn from(failure: SendFailure) -> Self {
        Self::Unreachable(failure.cause)
    }
}

/// Checks that the URL of a query is short enough to be sent at all.
pub(super) fn sendable(url: Url) -> Result<Url> {
    match url.as_str().len() {
        0..=LONGEST_URL => Ok(url),
        length => Err(Error::LimitExceeded(format!(
            "the query needs a URL of {length} bytes, and the limit is {LONGEST_URL}; split it into several"
        ))),
    }
}

fn invalid_url(url: &str, cause: &dyn Display) -> Error {
    Error::InvalidValue(format!("`{url}` is not the URL of a service: {cause}"))
}

/// `part` is its name or its value.
fn invalid_header(name: &str, part: &str) -> Error {
    Error::InvalidValue(format!("the header {name:?} has a character that its {part} cannot"))
}
