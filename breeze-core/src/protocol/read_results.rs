//! Reads the reply to a query: its envelope, and results of the shape that the query asked for.

use serde_json::value::RawValue;

use super::graph::{GraphReader, Noted, ResultEntity};
use crate::error::{Error, Result};
use crate::json::parse::{RawObject, body_text, elements, in_document, is_null, parse, unquoted};
use crate::json::values::{read_complex, read_property, read_scalar};
use crate::metadata::View;
use crate::query::{Answer, Item, Path, Plan, Selected, Sum, Term};
use crate::service::QueryReply;
use crate::value::{DataType, Value};

/// Reads the body of the reply to a query.
pub(crate) fn read_results(body: &[u8], plan: &Plan, view: &dyn View, notes_unknown: bool) -> Result<QueryReply> {
    read_reply(body, plan, view, notes_unknown).map_err(in_document("the reply"))
}

fn read_reply(body: &[u8], plan: &Plan, view: &dyn View, notes_unknown: bool) -> Result<QueryReply> {
    let (json, mut count) = open_envelope(body_text(body)?)?;
    let mut graph = GraphReader::noting(view, Noted { unknown: notes_unknown, ..Noted::default() });
    let mut items = match plan.source.entity_type {
        Some(root) if !root.is_complex() && plan.output.selected().is_empty() && plan.output.sum().is_none() => {
            match graph.read_entities(json, root)? {
                Item::List(items) => items,
                Item::Value(_) => Vec::new(),
                single => vec![single],
            }
        }
        _ => {
            let whole: &RawValue = parse(json)?;
            let results = if json.starts_with('[') {
                elements(whole)?
            } else if is_null(whole) {
                Vec::new()
            } else {
                vec![whole]
            };
            results.into_iter().map(|raw| read_result(&mut graph, raw, plan)).collect::<Result<_>>()?
        }
    };
    // The server for .NET Core leaves out a count that is the only clause.
    let is_whole = plan.inline_count && plan.page.skip == 0 && plan.page.take.is_none() && plan.output.sum().is_none();
    if count.is_none() && is_whole {
        count = Some(items.len() as u64);
    }
    // The server for Node answers a projection of no rows with one.
    if plan.page.take == Some(0) && plan.output.sum().is_none() {
        items.clear();
    }
    let (rows, items) = graph.finish(items)?;
    Ok(QueryReply { rows, items, count, ..QueryReply::default() })
}

/// The results, and the count if they came in an envelope with one.
fn open_envelope(json: &str) -> Result<(&str, Option<u64>)> {
    let envelope: RawObject<'_> = if json.starts_with('{') { parse(json)? } else { RawObject::default() };
    let Some(results) = envelope.get("Results").filter(|results| results.get().starts_with('[')) else {
        return Ok((json, None));
    };
    let count = envelope.get("InlineCount").map(|count| parse(&unquoted(count)?)).transpose()?;
    Ok((results.get(), count))
}

fn read_result<'a>(graph: &mut GraphReader<'a>, raw: &'a RawValue, plan: &Plan) -> Result<Item<ResultEntity<'a>>> {
    if let Some(data_type) = plan.output.sum().and_then(Term::data_type) {
        let name = Answer::<usize>::TOTAL;
        let total = RawObject::of(raw)?
            .get(name)
            .ok_or_else(|| Error::Malformed("the server did not compute the sum".into()))?;
        return Ok(Item::Record(vec![(name.to_owned(), Item::Value(read_scalar(total, Sum::type_for(data_type))?))]));
    }
    if plan.output.selected().is_empty() {
        return match plan.source.entity_type {
            Some(root) => Ok(Item::Value(read_complex(raw, root)?)),
            None => graph.read_untyped_item(raw),
        };
    }
    let object = RawObject::of(raw)?;
    let mut members = Vec::with_capacity(plan.output.selected().len());
    for member in plan.output.selected() {
        let path = match member {
            Selected::Path(path) => path,
            Selected::Computed(name, term) => {
                members.push((name.clone(), Item::Value(read_computed(&object, name, term)?)));
                continue;
            }
        };
        let item = match (find_selected(&object, path)?, path.property, path.links.last()) {
            (Some(raw), Some(property), _) => Item::Value(read_property(raw, property)?),
            (Some(raw), None, Some(navigation)) => graph.read_entities(raw.get(), navigation.target())?,
            (None, Some(property), None) if property.data_type() == Some(DataType::Json) && !property.is_nullable() => {
                Item::Value(Value::Json("null".into()))
            }
            _ => Item::Value(Value::Null),
        };
        members.push((path.wire_name("_"), item));
    }
    Ok(Item::Record(members))
}

fn read_computed(object: &RawObject<'_>, name: &str, term: &Term) -> Result<Value> {
    let found = object.0.iter().find(|(member, _)| member == name);
    let (_, raw) = found.ok_or_else(|| Error::Malformed(format!("the server did not compute {}", term.excerpt())))?;
    if is_null(raw) { Ok(Value::Null) } else { read_scalar(raw, term.varying_type()?) }
}

/// Finds a selected path, which one server joins with `_`, another with `.`, and a third sends as nested objects.
pub(crate) fn find_selected<'a>(object: &RawObject<'a>, path: &Path) -> Result<Option<&'a RawValue>> {
    let dotted = path.wire_name(".");
    if let Some(flat) = object.get(&path.wire_name("_")).or_else(|| object.get(&dotted)) {
        return Ok(Some(flat));
    }
    let mut steps = dotted.split('.');
    let mut found = steps.next().and_then(|name| object.get(name));
    for name in steps {
        let Some(outer) = found else { break };
        found = RawObject::of(outer)?.get(name);
    }
    Ok(found)
}
