//! Sends one HTTP request to a path below a service's URL, and says whether a failure may have reached the server.

use std::error::Error as _;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Url};

use crate::error::{Error, Result};
use crate::lock;

#[derive(Clone)]
pub(super) struct Transport {
    pub url: Url,
    pub client: Client,
    pub timeout: Duration,
    /// Shared by clones, so that a token can be replaced after a manager has taken the service.
    headers: Arc<Mutex<HeaderMap>>,
}

pub(super) struct Response {
    pub status: u16,
    pub body: Vec<u8>,
}

impl Response {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }
}

/// A request that got no whole reply.
pub(super) struct Failure {
    pub cause: String,
    pub may_have_arrived: bool,
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Unreachable(failure.cause)
    }
}

impl Transport {
    pub fn new(url: &str) -> Result<Self> {
        let invalid =
            |cause: &dyn fmt::Display| Error::InvalidValue(format!("`{url}` is not the URL of a service: {cause}"));
        let url = Url::parse(url).map_err(|error| invalid(&error))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(invalid(&"it must start with http:// or https://"));
        }
        let client = Client::builder().build().map_err(|error| Error::Model(with_causes(&error)))?;
        Ok(Self { url, client, timeout: Duration::from_secs(60), headers: Arc::default() })
    }

    pub fn set_header(&self, name: &str, value: Option<&str>) -> Result<()> {
        let invalid =
            |part: &str| Error::InvalidValue(format!("the header {name:?} has a character that its {part} cannot"));
        let name = HeaderName::try_from(name).map_err(|_| invalid("name"))?;
        let Some(value) = value else {
            lock(&self.headers).remove(name);
            return Ok(());
        };
        let mut value = HeaderValue::try_from(value).map_err(|_| invalid("value"))?;
        value.set_sensitive(true);
        lock(&self.headers).insert(name, value);
        Ok(())
    }

    /// The URL of a resource, with the parts of a query string, which are encoded already.
    pub fn url_of(&self, resource: &str, query: &[&str]) -> Url {
        let mut url = self.url.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(resource.split('/'));
        }
        let parts: Vec<&str> = query.iter().copied().chain(self.url.query()).filter(|part| !part.is_empty()).collect();
        url.set_query((!parts.is_empty()).then(|| parts.join("&")).as_deref());
        url
    }

    /// Sends a GET, or a POST if there is a body, which is JSON.
    pub async fn send(&self, url: Url, body: Option<Vec<u8>>) -> Result<Response, Failure> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(Failure { cause: "an HTTP request needs a Tokio runtime".into(), may_have_arrived: false });
        }
        let request = match body {
            Some(body) => self.client.post(url).header(CONTENT_TYPE, "application/json").body(body),
            None => self.client.get(url),
        };
        let request = request.header(ACCEPT, "application/json").headers(lock(&self.headers).clone());
        let exchange = async {
            let response = request.timeout(self.timeout).send().await?;
            Ok(Response { status: response.status().as_u16(), body: response.bytes().await?.into() })
        };
        exchange.await.map_err(|error: reqwest::Error| Failure {
            may_have_arrived: !error.is_connect() && !error.is_builder(),
            // A URL can hold a password or a user's data, so only the server is named.
            cause: format!("{}: {}", self.url.origin().ascii_serialization(), with_causes(&error.without_url())),
        })
    }
}

fn with_causes(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
}
