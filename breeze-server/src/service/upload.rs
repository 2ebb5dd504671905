//! The body of a request, while it arrives.
//!
//! If a server closes a connection on which data is still arriving, the connection is reset, and the client may lose
//! the reply. It then cannot tell a refusal from a save that was stored. So whatever is not read here is read and
//! thrown away in the background, while the reply goes out.

use std::pin::pin;
use std::time::Duration;

use axum::body::{Body, HttpBody as _};
use breeze_core::{Error, Result};
use futures_util::future;
use http::{HeaderMap, header};
use http_body_util::BodyExt as _;

/// For how long the rest of a body is taken. That is as long as this project's client waits by default.
const LONGEST_DISCARD: Duration = Duration::from_secs(60);

pub(super) struct Upload {
    /// None once it has ended.
    body: Option<Body>,
    announced: Option<u64>,
}

impl Upload {
    pub fn new(body: Body, headers: &HeaderMap) -> Self {
        let announced = headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        Self { body: Some(body), announced }
    }

    /// The whole body, unless it has more than `most` bytes. It takes memory only for what has arrived.
    pub async fn read(mut self, most: usize) -> Result<Vec<u8>> {
        let too_large = || Error::server(413, format!("the request is larger than the limit of {most} bytes"));
        if self.announced.is_some_and(|length| length > most as u64) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        while let Some(body) = &mut self.body {
            let Some(frame) = body.frame().await else { break };
            let frame = frame.map_err(|error| match error.into_inner() {
                // A layer of the host's has a limit of its own.
                cause if cause.is::<http_body_util::LengthLimitError>() => too_large(),
                _ => Error::Malformed("the request's body did not arrive whole".into()),
            })?;
            let data = frame.into_data().unwrap_or_default();
            if data.len() > most - bytes.len() {
                return Err(too_large());
            }
            bytes.extend_from_slice(&data);
        }
        self.body = None;
        Ok(bytes)
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        // Without a runtime there is no socket either: the router has been called directly.
        if let Some(body) = self.body.take().filter(|body| !body.is_end_stream())
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(discard(body));
        }
    }
}

async fn discard(mut body: Body) {
    let to_the_end = async { while let Some(Ok(_)) = body.frame().await {} };
    future::select(futures_timer::Delay::new(LONGEST_DISCARD), pin!(to_the_end)).await;
}
