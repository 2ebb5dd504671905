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
mod totals;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use self::json::JsonNode;
pub use self::json::write_json_query;
pub use self::odata::write_odata_query;
#[cfg(feature = "odata")]
pub(crate) use self::odata::{Spelling, Version3, slot_name, write_options};
#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::parameters::write_parameters;
pub use self::reader::QueryLimits;
use self::reader::{QueryReader, excerpt, invalid_query};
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
    read_request(url_query, body, false, QueryReader::new(root, view, limits))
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
    read_request(url_query, body, true, QueryReader::new(root, view, limits))
}

fn read_request(
    url_query: &str,
    body: Option<&[u8]>,
    takes_parameters: bool,
    mut reader: QueryReader<'_>,
) -> Result<Plan> {
    let QueryString { documents, options, pairs } = QueryString::split(url_query)?;
    reader.budget.spend(pairs.len().saturating_mul(VALUE_WEIGHT))?;
    let mut queries = Vec::new();
    for document in &documents {
        queries.push(JsonNode::parse(document, &mut reader.budget)?);
    }
    let mut plan = Plan::new(reader.root);

    let body = std::str::from_utf8(body.unwrap_or_default()).map_err(|_| invalid_query("the body is not UTF-8"))?;
    let body = body.trim_start_matches('\u{feff}').trim();
    if !body.is_empty() {
        let body = JsonNode::parse(body, &mut reader.budget)?;
        let must_be_query = queries.is_empty() && options.is_empty() && !takes_parameters;
        if must_be_query || json::is_query(&body) {
            queries.push(body);
        } else {
            plan.source.parameters = body.parameters("the body", &mut reader.budget)?;
        }
    }

    match queries.as_slice() {
        [] => odata::read_options(&mut reader, &options, &mut plan)?,
        [query] if options.is_empty() => json::read_members(&mut reader, query, &mut plan)?,
        _ => return Err(invalid_query("the request holds two queries; send one JSON query, or OData options")),
    }
    plan.check()?;
    parameters::add_pairs(&mut plan.source.parameters, &pairs, &reader)?;
    Ok(plan)
}

/// The items of a query string, decoded.
#[derive(Default)]
struct QueryString {
    /// JSON objects, which have no name.
    documents: Vec<String>,
    /// The pairs whose name starts with `$`.
    options: Vec<(String, String)>,
    pairs: Vec<(String, String)>,
}

impl QueryString {
    /// Splits first and decodes afterwards, once, so that `&`, `=` and `%` in a value stay text.
    fn split(query: &str) -> Result<Self> {
        let mut items = Self::default();
        for item in query.split('&').filter(|item| !item.is_empty()) {
            let (name, value) = item.split_once('=').unwrap_or((item, ""));
            let name = decode(name)?;
            if name.trim_start().starts_with(['{', '[']) {
                // A form encoder puts `=` after a name that has no value.
                items.documents.push(decode(item.strip_suffix('=').unwrap_or(item))?);
            } else if name.trim_start().starts_with('$') {
                items.options.push((name.trim().to_owned(), decode(value)?));
            } else if name.starts_with('%') || name.contains(['{', '}', '"']) {
                return Err(invalid_query(format!(
                    "`{}` is neither a JSON query nor the name of a parameter; percent-encode a whole query, once",
                    excerpt(&name)
                )));
            } else {
                items.pairs.push((name, decode(value)?));
            }
        }
        Ok(items)
    }
}

fn decode(text: &str) -> Result<String> {
    let spaced = text.replace('+', " ");
    let decoded =
        percent_decode_str(&spaced).decode_utf8().map_err(|_| invalid_query("the URL is not encoded as UTF-8"))?;
    Ok(decoded.into_owned())
}

/// One `name=value` of a query string.
pub(crate) fn encode_pair(name: &str, value: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~').remove(b'$');
    format!("{}={}", utf8_percent_encode(name, RESERVED), utf8_percent_encode(value, RESERVED))
}

#[cfg(test)]
mod tests {
    use super::{QueryString, encode_pair};

    #[test]
    fn a_query_string_is_split_before_it_is_decoded() {
        let items = QueryString::split("%7B%22take%22:1%7D=&%24top=1&a=x%26y%3D%2525+z&&b").unwrap();
        assert_eq!(items.documents, [r#"{"take":1}"#]);
        assert_eq!(items.options, [("$top".into(), "1".into())]);
        assert_eq!(items.pairs, [("a".into(), "x&y=%25 z".into()), ("b".into(), String::new())]);
    }

    #[test]
    fn a_query_that_is_encoded_twice_is_no_parameter() {
        let error = QueryString::split("%257B%257D").err().unwrap();
        assert!(error.to_string().starts_with("invalid query: `%7B%7D` is neither a JSON query"), "{error}");
    }

    #[test]
    fn a_pair_keeps_its_dollar() {
        assert_eq!(encode_pair("$filter", "a eq 'é&'"), "$filter=a%20eq%20%27%C3%A9%26%27");
    }
}
