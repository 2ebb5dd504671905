//! Reads the reply to a query: its envelope, and results of the shape that the query asked for.

use serde_json::value::RawValue;

use super::graph::{Found, Graph};
use crate::error::{Error, Result};
use crate::json::parse::{Object, body_text, elements, is_null, parse, unquoted, within};
use crate::json::values::{read_complex, read_property, read_scalar};
use crate::metadata::View;
use crate::query::{Answer, Item, Path, Plan, Sum, Term};
use crate::service::QueryReply;
use crate::value::{DataType, Value};

pub fn read_results(body: &[u8], plan: &Plan, view: &dyn View) -> Result<QueryReply> {
    read(body, plan, view).map_err(within("the reply"))
}

fn read(body: &[u8], plan: &Plan, view: &dyn View) -> Result<QueryReply> {
    let (json, count) = open_envelope(body_text(body)?)?;
    let mut graph = Graph::new(view);
    let mut items = match plan.source.entity_type {
        Some(root) if !root.is_complex() && plan.output.paths().is_empty() && plan.output.sum().is_none() => {
            match graph.entities(json, root)? {
                Item::List(items) => items,
                Item::Value(_) => Vec::new(),
                single => vec![single],
            }
        }
        _ => {
            let whole: &RawValue = parse(json)?;
            let results = if json.starts_with('[') {
                elements(whole)?
            } else {
                Vec::from_iter((!is_null(whole)).then_some(whole))
            };
            results.into_iter().map(|raw| read_result(&mut graph, raw, plan)).collect::<Result<_>>()?
        }
    };
    // The server for .NET Core leaves out a count that is the only clause.
    let is_whole = plan.inline_count && plan.page.skip == 0 && plan.page.take.is_none() && plan.output.sum().is_none();
    let count = count.or(is_whole.then_some(items.len() as u64));
    // The server for Node answers a projection of no rows with one.
    if plan.page.take == Some(0) && plan.output.sum().is_none() {
        items.clear();
    }
    let (rows, items) = graph.finish(items)?;
    Ok(QueryReply { rows, items, count, ..QueryReply::default() })
}

/// The results, and the count if they came in an envelope with one.
fn open_envelope(json: &str) -> Result<(&str, Option<u64>)> {
    let envelope: Object<'_> = if json.starts_with('{') { parse(json)? } else { Object::default() };
    let Some(results) = envelope.get("Results").filter(|results| results.get().starts_with('[')) else {
        return Ok((json, None));
    };
    let count = envelope.get("InlineCount").map(|count| parse(&unquoted(count)?)).transpose()?;
    Ok((results.get(), count))
}

fn read_result<'a>(graph: &mut Graph<'a>, raw: &'a RawValue, plan: &Plan) -> Result<Item<Found<'a>>> {
    if let Some(data_type) = plan.output.sum().and_then(Term::data_type) {
        let name = Answer::<usize>::TOTAL;
        let total =
            Object::of(raw)?.get(name).ok_or_else(|| Error::Malformed("the server did not compute the sum".into()))?;
        return Ok(Item::Record(vec![(name.to_owned(), Item::Value(read_scalar(total, Sum::type_for(data_type))?))]));
    }
    if plan.output.paths().is_empty() {
        return plan
            .source
            .entity_type
            .map_or_else(|| graph.anything(raw), |root| read_complex(raw, root).map(Item::Value));
    }
    let object = Object::of(raw)?;
    let read_member = |path: &Path| {
        let item = match (selected(&object, path)?, path.property, path.links.last()) {
            (Some(raw), Some(property), _) => Item::Value(read_property(raw, property)?),
            (Some(raw), None, Some(link)) => graph.entities(raw.get(), link.target())?,
            (None, Some(property), None) if property.data_type() == Some(DataType::Json) && !property.is_nullable() => {
                Item::Value(Value::Json("null".into()))
            }
            _ => Item::Value(Value::Null),
        };
        Ok((path.wire_name("_"), item))
    };
    plan.output.paths().iter().map(read_member).collect::<Result<_>>().map(Item::Record)
}

/// Finds a selected path, which one server joins with `_`, another with `.`, and a third sends as nested objects.
fn selected<'a>(object: &Object<'a>, path: &Path) -> Result<Option<&'a RawValue>> {
    let dotted = path.wire_name(".");
    if let Some(flat) = object.get(&path.wire_name("_")).or_else(|| object.get(&dotted)) {
        return Ok(Some(flat));
    }
    let mut steps = dotted.split('.');
    let first = steps.next().and_then(|name| object.get(name));
    steps.try_fold(first, |outer, name| Ok(outer.map(Object::of).transpose()?.and_then(|outer| outer.get(name))))
}
