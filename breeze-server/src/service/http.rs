//! A service over HTTP, in the protocol of Breeze.

use axum::Router;
use axum::extract::{Path, Request, State};
use axum::response::{IntoResponse, Response};
use breeze_core::__internal::{SaveRequestExt as _, protocol};
use breeze_core::{Error, Result};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use tower_http::CompressionLevel;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::SizeAbove;
use tower_http::cors::{AllowHeaders, CorsLayer};

use super::sync::Outcome;
use super::upload::Upload;
use super::{Service, ServiceBuilder, Session};
use crate::context::Context;
use crate::read::Destination;
use crate::save::{self, Refusal};

/// A smaller reply fits in one packet as it is.
const SMALLEST_COMPRESSED: u16 = 1400;

/// On every reply, so that a client dares to send a long query by POST.
static READS_QUERY_BODIES: HeaderName = HeaderName::from_static(protocol::READS_QUERY_BODIES);

/// The options that only HTTP has.
#[derive(Default)]
pub(super) struct Transport {
    origins: Vec<String>,
    is_uncompressed: bool,
}

impl Transport {
    pub fn checked(self) -> Result<Self> {
        let is_origin = |origin: &str| {
            let host = origin.split_once("://").map_or("", |(_, host)| host);
            !host.is_empty() && !host.contains(['/', '*']) && HeaderValue::from_str(origin).is_ok()
        };
        match self.origins.iter().find(|origin| !is_origin(origin)) {
            Some(other) => {
                Err(Error::Model(format!("expected an origin such as `https://example.com`, found `{other}`")))
            }
            None => Ok(self),
        }
    }
}

impl ServiceBuilder {
    /// Lets pages from an origin, such as `https://app.example.com`, call the service with their users' credentials.
    /// By default no other origin may.
    pub fn allow_origin(mut self, origin: &str) -> Self {
        self.transport.origins.push(origin.to_owned());
        self
    }

    /// Whether to gzip large replies for clients that accept it. It is on by default.
    pub fn compression(mut self, is_on: bool) -> Self {
        self.transport.is_uncompressed = !is_on;
        self
    }
}

impl Service {
    /// The service as a router, to nest under a path.
    ///
    /// It answers `Metadata`, `SaveChanges`, `SettleSave`, `Sync` if subscriptions are on, the named saves, and each query by GET and by POST, all
    /// without regard to letter case. The extensions that outer layers put on a request become its [`Context`]. A
    /// response that reports a failure has the [`Error`] among its extensions, for those layers to see.
    ///
    /// In an application that has a state of its own, nest `service.router().with_state(())`:
    ///
    /// ```
    /// # fn app(service: breeze_server::Service) -> axum::Router<String> {
    /// axum::Router::<String>::new().nest("/breeze/shop", service.router().with_state(()))
    /// # }
    /// ```
    pub fn router(&self) -> Router {
        let Transport { origins, is_uncompressed } = &self.0.transport;
        let methods = axum::routing::get(handle).post(handle).fallback(handle);
        let mut router = Router::new().route("/{resource}", methods.clone()).route("/{resource}/", methods);
        if !is_uncompressed {
            let gzip = CompressionLayer::new().quality(CompressionLevel::Fastest);
            router = router.layer(gzip.compress_when(SizeAbove::new(SMALLEST_COMPRESSED)));
        }
        if !origins.is_empty() {
            let origins: Vec<HeaderValue> = origins.iter().filter_map(|origin| origin.parse().ok()).collect();
            let cors = CorsLayer::new()
                .allow_origin(origins)
                .allow_credentials(true)
                .expose_headers([READS_QUERY_BODIES.clone()]);
            router = router
                .layer(cors.allow_methods([Method::GET, Method::POST]).allow_headers(AllowHeaders::mirror_request()));
        }
        router.with_state(self.clone())
    }
}

/// Why a request failed, with the id of its save if that is closed.
struct Failure {
    error: Error,
    closed_save: Option<String>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, closed_save: None }
    }
}

async fn handle(State(service): State<Service>, Path(mut segments): Path<Vec<String>>, request: Request) -> Response {
    // The path under which the router is nested may have parameters of its own.
    let name = segments.pop().unwrap_or_default();
    let (parts, body) = request.into_parts();
    let upload = Upload::new(body, &parts.headers);
    match respond(&service, &name, parts, upload).await {
        Ok(body) => json(StatusCode::OK, body),
        Err(Failure { error, closed_save }) => {
            let (status, body) = protocol::write_error(&error, closed_save.as_deref(), &*service.0.exposure);
            let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
            log(&name, &error);
            let mut response = json(status, body);
            response.extensions_mut().insert(error);
            response
        }
    }
}

async fn respond(service: &Service, name: &str, parts: Parts, upload: Upload) -> Result<Vec<u8>, Failure> {
    let Parts { method, uri, headers, extensions, .. } = parts;
    if ![Method::GET, Method::HEAD, Method::POST].contains(&method) {
        return Err(Error::server(405, "the service takes only GET and POST").into());
    }
    let session = service.as_caller(Context { extensions, headers });
    let headers = session.guard.context().headers();
    let view = &*service.0.exposure;
    if name.eq_ignore_ascii_case(protocol::METADATA) {
        return Ok(service.0.metadata.clone().into_bytes());
    }
    let is_settle = name.eq_ignore_ascii_case(protocol::SETTLE_SAVE);
    if is_settle || service.0.saves.contains_key(&name.to_lowercase()) {
        check_json_post(name, &method, headers)?;
        let body = upload.read(service.0.limits.request_bytes).await?;
        let _turn = service.0.turns.wait(&body).await;
        if !is_settle {
            return save(&session, name, body).await;
        }
        let request = protocol::read_settle_request(&body, service.0.limits.most_values())?;
        let settlement = save::settle(service.store(), &session.guard, &request).await?;
        return Ok(protocol::write_settlement(&settlement, view));
    }
    if service.0.has_subscriptions && name.eq_ignore_ascii_case(protocol::SYNC) {
        check_json_post(name, &method, headers)?;
        return Ok(sync(&session, upload.read(service.0.limits.request_bytes).await?).await?);
    }
    let resource = service.resource(name)?;
    let body = if method == Method::POST {
        Some(upload.read(service.0.limits.request_bytes).await?)
    } else {
        // Behind a body that is not read, a hang-up would go unnoticed.
        drop(upload);
        None
    };
    let _turn = service.0.turns.wait(body.as_deref().unwrap_or_default()).await;
    let plan = service.read_query(resource, uri.query().unwrap_or_default(), body.as_deref())?;
    drop(body);
    Ok(protocol::write_results(&session.run_query(name, resource, &plan, Destination::Json).await?, view))
}

async fn save(session: &Session, name: &str, body: Vec<u8>) -> Result<Vec<u8>, Failure> {
    let Session { service, guard } = session;
    let key = || idempotency_key(guard.context().headers());
    let mut request = match service.read_bundle(name, &body) {
        Ok(request) => request,
        Err(error) => {
            let Some(id) = protocol::read_bundle_id(&body).or_else(|| key().ok()?) else { return Err(error.into()) };
            let is_closed = save::close_unread(service.store(), guard, &id).await;
            return Err(Failure { error, closed_save: is_closed.then_some(id) });
        }
    };
    drop(body);
    if request.id().is_none() {
        request.set_id(key()?);
    }
    match session.run_save(&request).await {
        Ok(reply) => Ok(protocol::write_save_reply(&reply, &*service.0.exposure)),
        Err(Refusal { error, is_closed }) => {
            let closed_save = if is_closed { request.id().map(str::to_owned) } else { None };
            Err(Failure { error, closed_save })
        }
    }
}

async fn sync(session: &Session, body: Vec<u8>) -> Result<Vec<u8>> {
    let service = &session.service;
    // A poll that is held must keep no other request waiting.
    let turn = service.0.turns.wait(&body).await;
    let mut poll = service.read_poll(&body)?;
    drop((body, turn));
    match session.subscriber().answer(&mut poll).await? {
        Outcome::Reply(body) => Ok(body),
        Outcome::Failed(position, error) => {
            log(protocol::SYNC, &error);
            Ok(poll.write_failure(position, &error, &*service.0.exposure))
        }
    }
}

fn log(resource: &str, error: &Error) {
    // A 503 of our own is the end of a poll at a shutdown.
    if protocol::status_of(error) >= 500 && !matches!(error, Error::Server { status: 503, .. }) {
        tracing::error!(resource, %error, "a request failed");
    } else {
        tracing::debug!(resource, %error, "a request was refused");
    }
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(key) = headers.get("idempotency-key") else { return Ok(None) };
    let key = key.to_str().map_err(|_| Error::Malformed("the `Idempotency-Key` header is not ASCII".into()))?;
    Ok(Some(key.trim_matches('"').to_owned()))
}

/// A page of another origin cannot send JSON without asking first, so this keeps it from saving in a user's name.
fn check_json_post(name: &str, method: &Method, headers: &HeaderMap) -> Result<()> {
    if method != Method::POST {
        return Err(Error::server(405, format!("`{name}` takes a POST")));
    }
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    if !content_type.split(';').next().is_some_and(|media| media.trim().eq_ignore_ascii_case("application/json")) {
        return Err(Error::server(415, format!("`{name}` takes the content type `application/json`")));
    }
    Ok(())
}

fn json(status: StatusCode, body: Vec<u8>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "application/json; charset=utf-8"),
        // A reply depends on who asks, and on data that changes.
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (READS_QUERY_BODIES.clone(), "json"),
    ];
    (status, headers.map(|(name, value)| (name, HeaderValue::from_static(value))), body).into_response()
}
