//! Stands in for the .NET server that Breeze's own client tests run against.
//!
//! That server's named queries, named saves and tags are ordinary queries and hooks of a service. Its habits on the
//! wire (row caps, depth limits, labels, extra members and the wording of failures) are one layer around the router,
//! so that the library knows none of them.

mod big_orders;
mod clauses;
mod failures;
mod json;
mod metadata;
mod queries;
mod replies;
mod saves;
mod tags;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::{Method, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use breeze_core::{Error, MetadataStore, Result};
use breeze_server::ServiceBuilder;

use self::clauses::Clauses;
use self::json::Json;

/// The largest request, which is the service's own default.
const REQUEST_BYTES: usize = 16 << 20;

/// Adds the test server's endpoints to a Northwind service, and its two rules to the model of the service's store.
///
/// # Errors
/// If the service cannot be built, as when it does not expose every type.
pub fn router(service: ServiceBuilder) -> Result<Router> {
    // The layer reads the replies.
    let service = saves::add(queries::add(service)).hooks(tags::hooks()).compression(false).build()?;
    let model = service.store().model().clone();
    saves::add_rules(&model);
    Ok(service.router().layer(middleware::from_fn_with_state(model, imitate)))
}

async fn imitate(State(model): State<MetadataStore>, request: Request, next: Next) -> Response {
    if request.method() == Method::OPTIONS {
        return next.run(request).await;
    }
    let resource = request.uri().path().trim_matches('/').to_lowercase();
    let is_query = !resource.contains("save") && resource != "metadata";
    let (mut request, mut clauses) = (request, Clauses::default());
    if is_query {
        // A refusal also goes through the service, which is what gives a response its CORS headers.
        (request, clauses) = clauses::adjust(&model, &resource, request).await;
    }

    let (mut parts, body) = next.run(request).await.into_parts();
    let body = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default();
    let rewritten = match clauses.refusal.take().or_else(|| parts.extensions.get::<Error>().cloned()) {
        Some(error) => Err(error),
        None if !parts.status.is_success() => Ok(body.clone()),
        None => rewrite(&resource, &clauses, &body),
    };
    let body = rewritten.unwrap_or_else(|error| failures::reword(&error, &body, &mut parts));
    parts.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(parts, Body::from(body))
}

fn rewrite(resource: &str, clauses: &Clauses, body: &[u8]) -> Result<Bytes> {
    if resource == "metadata" {
        return Ok(metadata::with_dotnet_validators(body)?.into());
    }
    let mut reply = Json::parse(body).ok_or_else(|| Error::server(500, "the reply is nested too deeply"))?;
    if resource == big_orders::RESOURCE {
        big_orders::reshape(&mut reply, &clauses.select)?;
    }
    replies::label(&mut reply, resource);
    Ok(reply.to_string().into())
}
