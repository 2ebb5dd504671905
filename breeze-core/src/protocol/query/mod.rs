//! Queries as they travel: in Breeze's JSON, or as OData options.
//!
//! Whatever is not understood is an error, because a filter that is skipped would mean "all rows".

mod alternatives;
mod cursor;
mod json;
mod odata;
mod parameters;
mod reader;
mod terms;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use self::json::Node;
pub use self::json::write_json_query;
pub use self::odata::write_odata_query;
#[cfg(feature = "odata")]
pub(crate) use self::odata::{Spelling, Version3, write_options};
pub use self::parameters::write_parameters;
pub use self::reader::QueryLimits;
use self::reader::{Reader, invalid, short};
use crate::error::Result;
use crate::json::budget::VALUE_WEIGHT;
use crate::metadata::{EntityType, View};
use crate::query::Plan;

/// Reads a query from the text after a URL's `?` and from the body of a POST. `root` is the type of the rows.
///
/// The body is a JSON query. Only if the URL has the clauses can it be the application's own object instead, whose
/// members are then parameters.
///
/// # Errors
/// `InvalidQuery`, `UnknownName` or `LimitExceeded`, each naming its cause.
pub fn read_query(
    url_query: &str,
    body: Option<&[u8]>,
    root: Option<&'static EntityType>,
    view: &dyn View,
    limits: &QueryLimits,
) -> Result<Plan> {
    read(url_query, body, false, Reader::new(root, view, limits))
}

/// Like [`read_query`], for a resource that takes parameters: any body without a query's members holds those.
///
/// # Errors
/// As for [`read_query`].
pub fn read_named_query(
    url_query: &str,
    body: Option<&[u8]>,
    root: Option<&'static EntityType>,
    view: &dyn View,
    limits: &QueryLimits,
) -> Result<Plan> {
    read(url_query, body, true, Reader::new(root, view, limits))
}

fn read(url_query: &str, body: Option<&[u8]>, takes_parameters: bool, mut reader: Reader<'_>) -> Result<Plan> {
    let Url { documents, options, pairs } = Url::split(url_query)?;
    reader.budget.spend(pairs.len().saturating_mul(VALUE_WEIGHT))?;
    let mut queries = Vec::new();
    for document in &documents {
        queries.push(Node::parse(document, &mut reader.budget)?);
    }
    let mut plan = Plan::new(reader.root);

    let body = std::str::from_utf8(body.unwrap_or_default()).map_err(|_| invalid("the body is not UTF-8"))?;
    let body = body.trim_start_matches('\u{feff}').trim();
    if !body.is_empty() {
        let body = Node::parse(body, &mut reader.budget)?;
        if json::is_query(&body) || (queries.is_empty() && options.is_empty() && !takes_parameters) {
            queries.push(body);
        } else {
            plan.source.parameters = body.parameters("the body", &mut reader.budget)?;
        }
    }

    match (queries.as_slice(), options.is_empty()) {
        ([], _) => odata::read_options(&mut reader, &options, &mut plan)?,
        ([query], true) => json::read_members(&mut reader, query, &mut plan)?,
        _ => return Err(invalid("the request holds two queries; send one JSON query, or OData options")),
    }
    parameters::add_pairs(&mut plan.source.parameters, &pairs, &reader)?;
    Ok(plan)
}

/// The items of a query string, decoded.
#[derive(Default)]
struct Url {
    /// JSON objects, which have no name.
    documents: Vec<String>,
    /// The pairs whose name starts with `$`.
    options: Vec<(String, String)>,
    pairs: Vec<(String, String)>,
}

impl Url {
    /// Splits first and decodes afterwards, once, so that `&`, `=` and `%` in a value stay text.
    fn split(query: &str) -> Result<Self> {
        let mut url = Self::default();
        for item in query.split('&').filter(|item| !item.is_empty()) {
            let (name, value) = item.split_once('=').unwrap_or((item, ""));
            let name = decode(name)?;
            if name.trim_start().starts_with(['{', '[']) {
                // A form encoder puts `=` after a name that has no value.
                url.documents.push(decode(item.strip_suffix('=').unwrap_or(item))?);
            } else if name.trim_start().starts_with('$') {
                url.options.push((name.trim().to_owned(), decode(value)?));
            } else if name.starts_with('%') || name.contains(['{', '}', '"']) {
                return Err(invalid(format!(
                    "`{}` is neither a JSON query nor the name of a parameter; percent-encode a whole query, once",
                    short(&name)
                )));
            } else {
                url.pairs.push((name, decode(value)?));
            }
        }
        Ok(url)
    }
}

fn decode(text: &str) -> Result<String> {
    let spaced = text.replace('+', " ");
    let decoded = percent_decode_str(&spaced).decode_utf8().map_err(|_| invalid("the URL is not encoded as UTF-8"))?;
    Ok(decoded.into_owned())
}

/// One `name=value` of a query string.
pub(crate) fn encode_pair(name: &str, value: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~').remove(b'$');
    format!("{}={}", utf8_percent_encode(name, RESERVED), utf8_percent_encode(value, RESERVED))
}
