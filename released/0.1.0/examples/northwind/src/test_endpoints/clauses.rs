//! What the test server does to a JSON query before it runs it: it caps the rows, and refuses some paths.
//!
//! A query that cannot be read here goes to the service as it came, and so does one in OData's syntax.

use axum::body::Body;
use axum::extract::Request;
use axum::http::header;
use breeze_core::{EntityType, Error, MetadataStore, Result};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::json::Json;
use super::{REQUEST_BYTES, big_orders};

/// What the reply to a query has yet to take account of.
#[derive(Default)]
pub struct Clauses {
    /// Why the test server would not have run it.
    pub refusal: Option<Error>,
    /// The paths that the client selected.
    pub select: Vec<String>,
}

/// Gives the request to pass on, which for a refused query asks for no rows.
pub async fn adjust(model: &MetadataStore, resource: &str, request: Request) -> (Request, Clauses) {
    let (mut parts, body) = request.into_parts();
    let mut clauses = Clauses::default();
    let mut body = axum::body::to_bytes(body, REQUEST_BYTES).await.unwrap_or_else(|error| {
        clauses.refusal = Some(Error::server(413, format!("the request cannot be read: {error}")));
        Default::default()
    });
    let mut items: Vec<String> = parts.uri.query().unwrap_or_default().split('&').map(str::to_owned).collect();
    let expands = items.iter().find_map(|item| Some(decode(item.to_lowercase().strip_prefix("expands=")?)));
    let mut edit = |mut query: Json| {
        // This endpoint takes its expand as a parameter.
        if let Some(paths) = expands.as_deref().filter(|paths| resource == "orderdetailsmultiple" && !paths.is_empty())
        {
            query.set("expand", Json::text(paths));
        }
        clauses.select = paths(&query, "select");
        if let Err(refusal) = check(model, resource, &query) {
            clauses.refusal = Some(refusal);
            query = Json::object([("take", Json::Scalar("0".into()))]);
        }
        complete(resource, &mut query);
        query.to_string()
    };

    let is_query = |body: &Json| CLAUSES.iter().any(|name| body.get(name).is_some());
    if let Some(item) = items.iter_mut().find(|item| decode(item).starts_with('{')) {
        if let Some(query) = Json::parse(decode(item).as_bytes()) {
            *item = encode(&edit(query));
        }
    } else if let Some(query) = Json::parse(&body).filter(is_query) {
        body = edit(query).into();
    } else if body.len() <= "{}".len() && !items.iter().any(|item| decode(item).starts_with('$')) {
        items.push(encode(&edit(Json::object([]))));
    }

    if let Ok(uri) = format!("{}?{}", parts.uri.path(), items.join("&")).parse() {
        parts.uri = uri;
    }
    parts.headers.remove(header::CONTENT_LENGTH);
    (Request::from_parts(parts, Body::from(body)), clauses)
}

/// The members by which a body is known for a query.
const CLAUSES: [&str; 8] = ["where", "orderBy", "select", "expand", "skip", "take", "inlineCount", "parameters"];

fn check(model: &MetadataStore, resource: &str, query: &Json) -> Result<()> {
    let (select, expand) = (paths(query, "select"), paths(query, "expand"));
    if !select.is_empty() && !expand.is_empty() {
        return Err(Error::server(500, "Unable to cast a projection to an entity: a query cannot select and expand"));
    }
    let most = if matches!(resource, "customers" | "orders") { 3 } else { 2 };
    // The type of a named query's rows is not known here, but no path means two things in this model.
    let types = model.entity_types();
    let depth = |path: &str| types.iter().filter_map(|root| navigations(root, path)).min();
    match select.iter().chain(&expand).find(|path| depth(path) > Some(most)) {
        Some(path) => Err(Error::server(400, format!("MaxDepth exceeded: {path} has more than {most} navigations"))),
        None => Ok(()),
    }
}

/// How many navigations a path has, if it is one of this type.
fn navigations(mut owner: &'static EntityType, path: &str) -> Option<usize> {
    let steps: Vec<&str> = path.split('.').collect();
    for (count, step) in steps.iter().enumerate() {
        match owner.navigation(step) {
            Ok(navigation) => owner = navigation.target(),
            Err(_) => return owner.property(&steps[count..].join(".")).ok().map(|_| count),
        }
    }
    Some(steps.len())
}

/// Adds the clauses that the endpoint itself has.
fn complete(resource: &str, query: &mut Json) {
    let most: u64 = if resource == "orderswithmaxtake" { 5 } else { 2000 };
    let is_over = |take: &Json| take.as_number::<u64>().is_some_and(|take| take > most);
    if query.get("take").is_none_or(is_over) && query.get("sum").is_none() {
        query.set("take", Json::Scalar(most.to_string()));
    }
    if resource == big_orders::RESOURCE {
        big_orders::translate(query);
    }
}

/// The paths of a clause: a list of strings, or one string with commas.
pub fn paths(query: &Json, clause: &str) -> Vec<String> {
    let texts = match query.get(clause) {
        Some(Json::List(items)) => items.iter().filter_map(Json::as_text).collect(),
        other => Vec::from_iter(other.and_then(Json::as_text)),
    };
    texts.iter().flat_map(|text| text.split(',')).map(|path| path.trim().to_owned()).collect()
}

fn decode(item: &str) -> String {
    percent_decode_str(&item.replace('+', " ")).decode_utf8().unwrap_or_default().into_owned()
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}
