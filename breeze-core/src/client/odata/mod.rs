//! The client of an OData service.

mod csrf;
mod query;
mod save;

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use reqwest::{Method, Url};

use super::transport::{Request, Response, Transport, sendable};
use crate::description::decode_text;
use crate::error::{Error, Result};
use crate::odata::{Schema, read_failure};
use crate::service::{BoxFuture, DataService, QueryReply, QueryRequest, SaveReply, SaveRequest};

/// A [`DataService`] that talks to an OData service of version 2, 3 or 4. It needs Tokio, or a browser.
///
/// It reads `$metadata` before its first request, to learn the version and how values are spelt. A query follows the
/// service's paging to the end, and a save is one `$batch` changeset. An entity keeps its ETag in a field of text that
/// is both `concurrency` and `computed`. Clones share their headers.
///
/// ```
/// # use breeze_core::{ODataService, prelude::*};
/// #[derive(Entity, Clone)]
/// struct Airline {
///     #[entity(key)]
///     code: String,
///     #[entity(concurrency, computed)]
///     etag: Option<String>,
/// }
///
/// let manager = EntityManager::new(ODataService::new("https://travel.example/odata")?);
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[derive(Clone)]
pub struct ODataService {
    transport: Transport,
    schema: Arc<OnceLock<Schema>>,
    /// What goes with each change, once the service has asked for a token.
    token_headers: Arc<Mutex<Vec<(&'static str, String)>>>,
    has_atomic_changesets: Option<bool>,
}

impl ODataService {
    /// A client of the service whose root is at this URL. A query string on it goes with every request.
    ///
    /// # Errors
    /// [`Error::InvalidValue`] if that is no HTTP URL.
    pub fn new(url: impl AsRef<str>) -> Result<Self> {
        Ok(Self {
            transport: Transport::new(url.as_ref())?,
            schema: Arc::default(),
            token_headers: Arc::default(),
            has_atomic_changesets: None,
        })
    }

    /// Gives up on a request that takes longer than this in all. The default is 60 seconds.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.transport.timeout = timeout;
        self
    }

    /// Sends requests through a client of your own, with its certificates, proxy or cookies.
    #[must_use]
    pub fn with_client(mut self, client: reqwest::Client) -> Self {
        self.transport.use_client(client);
        self
    }

    /// In a browser, whether to send cookies to a service on another origin. That must allow it, as `allow_origin` of
    /// this project's server does. Elsewhere it does nothing.
    #[must_use]
    pub fn with_credentials(mut self, sends_credentials: bool) -> Self {
        self.transport.sends_credentials = sends_credentials;
        self
    }

    /// Says whether the service stores nothing of a changeset that fails. By default it is trusted to, unless it looks
    /// like ASP.NET's, which does so only if its host has added a transaction.
    #[must_use]
    pub fn with_atomic_changesets(self, is_atomic: bool) -> Self {
        Self { has_atomic_changesets: Some(is_atomic), ..self }
    }

    /// Sends this header with every request from now on, in place of any of that name.
    ///
    /// # Errors
    /// [`Error::InvalidValue`] if the name or the value has a character that a header cannot.
    pub fn set_header(&self, name: &str, value: &str) -> Result<()> {
        self.transport.set_header(name, Some(value))
    }

    /// Stops sending a header.
    pub fn remove_header(&self, name: &str) {
        // A name that is not valid was never set.
        _ = self.transport.set_header(name, None);
    }

    async fn schema(&self) -> Result<&Schema> {
        if let Some(schema) = self.schema.get() {
            return Ok(schema);
        }
        let schema = Schema::read(&self.metadata_document().await?)?;
        Ok(self.schema.get_or_init(|| schema))
    }

    async fn metadata_document(&self) -> Result<Vec<u8>> {
        Ok(self.get(self.url("$metadata")?, vec![("Accept", "application/xml".into())]).await?.body)
    }

    async fn get(&self, url: Url, headers: Vec<(&'static str, String)>) -> Result<Response> {
        let request = Request { method: Method::GET, url: sendable(url)?, headers, body: None };
        let response = self.transport.send(request).await?;
        if response.is_success() { Ok(response) } else { Err(read_failure(response.status, &response.body)) }
    }

    /// A URL that is given from the service's root.
    fn url(&self, relative: &str) -> Result<Url> {
        self.follow(&self.transport.url_of("", &[]), relative)
    }

    /// Where a link leads from `base`. It must stay on the service's server, which alone may see the headers.
    fn follow(&self, base: &Url, link: &str) -> Result<Url> {
        let root = &self.transport.url;
        let mut url = base
            .join(link)
            .map_err(|error| Error::Malformed(format!("the service gave a link that is no URL: {error}")))?;
        if url.origin() != root.origin() {
            let other = url.origin().ascii_serialization();
            return Err(Error::Malformed(format!("the service gave a link to another server, {other}")));
        }
        for (name, value) in root.query_pairs() {
            if url.query_pairs().all(|(present, _)| present != name) {
                url.query_pairs_mut().append_pair(&name, &value);
            }
        }
        // These fail only for a URL with no host.
        _ = url.set_username(root.username());
        _ = url.set_password(root.password());
        Ok(url)
    }
}

impl DataService for ODataService {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move { self.send_query(&request.plan, &request.model).await })
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(self.send_save(request))
    }

    fn metadata(&self) -> BoxFuture<'_, Result<String>> {
        Box::pin(async { decode_text(&self.metadata_document().await?) })
    }
}

impl fmt::Debug for ODataService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ODataService({})", self.transport.place())
    }
}
