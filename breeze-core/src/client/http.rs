//! The client of a Breeze server.

use std::fmt;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::transport::{Request, Response, SendFailure, Transport, Url, sendable};
use crate::description::decode_text;
use crate::error::{Error, Result};
use crate::metadata::MetadataStore;
use crate::protocol::{self, Refusal};
use crate::query::{Filter, Page, Plan, Source};
use crate::service::{
    BoxFuture, DataService, QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply,
    SyncRequest, sync,
};

/// A query whose URL would be longer goes in the body of a POST, if the server reads that. IIS takes 2,048 bytes.
const MAX_URL: usize = 2000;

/// A [`DataService`] that talks to a Breeze server: this project's, or one on .NET or Node. It needs Tokio, or a
/// browser, where it uses `fetch`.
///
/// Clones share their headers, so keep one to replace a token later:
///
/// ```
/// # use breeze_core::{EntityManager, HttpService};
/// let service = HttpService::new("https://shop.example/breeze/shop")?;
/// let manager = EntityManager::new(service.clone());
/// service.set_header("Authorization", "Bearer 1d8e")?;
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[derive(Clone)]
pub struct HttpService {
    transport: Transport,
    syntax: QuerySyntax,
    /// Whether the server reads a query from the body of a POST, once that is known.
    reads_bodies: Arc<OnceLock<bool>>,
}

/// How an [`HttpService`] writes a query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum QuerySyntax {
    /// Breeze's JSON, which this project's server and those for .NET Core and Node read.
    #[default]
    Json,
    /// OData options, as Breeze's server for Web API 2 needs.
    OData,
}

impl HttpService {
    /// A client of the service at this URL, such as `https://shop.example/breeze/shop`. It sends nothing yet.
    /// In a browser the URL may be relative to the page.
    ///
    /// # Errors
    /// [`Error::InvalidValue`] if that is no HTTP URL.
    pub fn new(url: impl AsRef<str>) -> Result<Self> {
        Ok(Self {
            transport: Transport::new(url.as_ref())?,
            syntax: QuerySyntax::default(),
            reads_bodies: Arc::default(),
        })
    }

    /// Writes queries in this syntax.
    #[must_use]
    pub fn with_syntax(self, syntax: QuerySyntax) -> Self {
        Self { syntax, ..self }
    }

    /// Says whether a query that is too long for a URL may go as JSON in the body of a POST. By default it does so
    /// to this project's server alone, because another may ignore the body and answer with all rows.
    #[must_use]
    pub fn with_post_queries(self, is_allowed: bool) -> Self {
        Self { reads_bodies: Arc::new(is_allowed.into()), ..self }
    }

    /// Gives up on a request that takes longer than this in all. The default is 60 seconds.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.transport.timeout = timeout;
        self
    }

    /// Sends requests through a client of your own, with its certificates, proxy or cookies.
    #[cfg(feature = "http")]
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

    async fn send_query(&self, request: QueryRequest) -> Result<QueryReply> {
        let plan = &request.plan;
        check_has_resource(plan)?;
        let url = self.url_of(plan)?;
        let sent = if url.as_str().len() > MAX_URL && self.reads_bodies(plan).await? {
            // The body has the parameters too, but .NET looks for them in the URL.
            let parameters = protocol::write_parameters(plan);
            let pairs = if parameters.len() < MAX_URL { parameters.as_str() } else { "" };
            Request::json(self.transport.url_of(plan.resource(), &[pairs]), Some(request.to_json().into_bytes()))
        } else {
            Request::json(sendable(url)?, None)
        };
        let bare = sent.url.query().is_none().then(|| sent.url.clone());
        let mut response = self.send(sent).await?;
        if let Some(mut url) =
            bare.filter(|_| response.status == 500 && String::from_utf8_lossy(&response.body).contains("JSON"))
        {
            // An older server for Node parses the query even where there is none.
            url.set_query(Some("%7B%7D"));
            response = self.send(Request::json(url, None)).await?;
        }
        if let Some(error) = self.wrong_url(&response, plan.resource()) {
            return Err(error);
        }
        let notes_unknown = may_write_every_column(&response);
        request.read_reply_noting(&body_if_success(response, &request.model)?, notes_unknown)
    }

    /// The error for a bare 404, which comes from a host that has no service there.
    fn wrong_url(&self, response: &Response, resource: &str) -> Option<Error> {
        let message =
            || format!("there is no `{resource}` under `{}`; check the service's URL", self.transport.url.path());
        (response.status == 404 && response.body.is_empty()).then(|| Error::server(404, message()))
    }

    fn url_of(&self, plan: &Plan) -> Result<Url> {
        let clauses = match self.syntax {
            QuerySyntax::OData => protocol::write_odata_query(plan)?,
            QuerySyntax::Json => match protocol::write_json_query(plan).as_str() {
                // The server for Node takes whatever comes first for the query.
                "{}" if self.transport.url.query().is_none() => String::new(),
                json => utf8_percent_encode(json, NON_ALPHANUMERIC).to_string(),
            },
        };
        Ok(self.transport.url_of(plan.resource(), &[&clauses, &protocol::write_parameters(plan)]))
    }

    /// Whether the server reads a query from the body of a POST. One that does not would answer with all rows, so
    /// until that is known it is asked for no rows, to see the mark on its reply.
    async fn reads_bodies(&self, plan: &Plan) -> Result<bool> {
        if self.reads_bodies.get().is_none() {
            let source = Source { parameters: Vec::new(), ..plan.source.clone() };
            let no_rows = Plan { page: Page { skip: 0, take: Some(0) }, ..Plan::from_source(source) };
            self.send(Request::json(self.url_of(&no_rows)?, None)).await?;
        }
        Ok(self.reads_bodies.get() == Some(&true))
    }

    async fn send(&self, request: Request) -> Result<Response, SendFailure> {
        let response = self.transport.send(request).await?;
        let is_marked = response.header(protocol::READS_QUERY_BODIES).is_some();
        // A failure may come from something in front of the server.
        if is_marked || response.is_success() {
            self.reads_bodies.get_or_init(|| is_marked);
        }
        Ok(response)
    }

    async fn send_save(&self, request: SaveRequest) -> Result<SaveReply> {
        let url = self.transport.url_of(request.resource(), &[]);
        let response = match self.send(Request::json(url, Some(request.to_json().into_bytes()))).await {
            Ok(response) if response.is_success() => {
                return request.read_reply_noting(&response.body, may_write_every_column(&response));
            }
            Ok(response) => response,
            Err(failure) if failure.may_have_arrived => return Err(Error::OutcomeUnknown(failure.cause)),
            Err(failure) => return Err(failure.into()),
        };
        let Refusal { error, save_id } = protocol::read_error(response.status, &response.body, &request.model);
        let better = self.wrong_url(&response, request.resource());
        let error =
            better.or_else(|| protocol::read_sequelize_error(&response.body, &request.changes)).unwrap_or(error);
        // Ours marks each refusal, so entity errors or a conflict with no mark are another Breeze server's last word.
        let is_from_other_server =
            save_id.is_none() && matches!(error, Error::Validation { .. } | Error::Conflict { .. });
        if save_id == request.id || is_from_other_server {
            return Err(error);
        }
        if !(400..500).contains(&response.status) || response.status == 408 {
            return Err(Error::OutcomeUnknown(error.to_string()));
        }
        request.is_refusal_in_doubt.store(true, Ordering::Relaxed);
        Err(error)
    }
}

/// Whether a reply is from another server than ours. The one for .NET Core wipes each column that a save leaves out.
fn may_write_every_column(response: &Response) -> bool {
    response.header(protocol::READS_QUERY_BODIES).is_none()
}

/// The body of a response, unless it reports a failure.
fn body_if_success(response: Response, model: &MetadataStore) -> Result<Vec<u8>> {
    if response.is_success() {
        Ok(response.body)
    } else {
        Err(protocol::read_error(response.status, &response.body, model).error)
    }
}

impl DataService for HttpService {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(self.send_query(request))
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(self.send_save(request))
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        Box::pin(async move {
            let url = self.transport.url_of(protocol::SETTLE_SAVE, &[]);
            match self.send(Request::json(url, Some(request.to_json().into_bytes()))).await? {
                Response { status: 400 | 404 | 405 | 501, .. } => Ok(Settlement::Unsupported),
                response => request.read_reply(&body_if_success(response, &request.model)?),
            }
        })
    }

    fn metadata(&self) -> BoxFuture<'_, Result<String>> {
        Box::pin(async {
            let response = self.send(Request::json(self.transport.url_of(protocol::METADATA, &[]), None)).await?;
            decode_text(&body_if_success(response, &MetadataStore::new())?)
        })
    }

    fn sync(&self, mut request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        Box::pin(async move {
            request.wait = request.wait.min(self.transport.timeout / 2);
            let url = self.transport.url_of(protocol::SYNC, &[]);
            match self.send(Request::json(url, Some(request.to_json().into_bytes()))).await? {
                Response { status: 404 | 405, .. } => Err(sync::not_offered()),
                response => request.read_reply(&body_if_success(response, &request.model)?),
            }
        })
    }
}

impl fmt::Debug for HttpService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HttpService({})", self.transport.place())
    }
}

/// A Breeze server cannot be asked for one subtype among the entities of a resource, unless it is by key.
fn check_has_resource(plan: &Plan) -> Result<()> {
    let Some(root) = plan.source.entity_type.filter(|_| plan.source.name.is_none()) else { return Ok(()) };
    let base = root.resource_owner();
    if base == root || matches!(plan.filter, Filter::Keys(parts, _) if parts == root.key()) {
        return Ok(());
    }
    Err(Error::InvalidQuery(format!("{root} has no resource of its own; query {base}, or name one with `resource`")))
}
