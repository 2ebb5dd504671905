//! The results of a subscription as a durable cache keeps them. It has the entities anyway, so they are only named.

use std::io::Write as _;

use super::reply::read_value;
use super::scope::{read_scope, write_scope};
use super::{read_key, write_key};
use crate::error::Result;
use crate::json::parse::{RawObject, into_text, parse};
use crate::json::values::{write_list, write_name};
use crate::metadata::{EntityKey, MetadataStore};
use crate::query::{Plan, Row};
use crate::service::sync::Received;

pub(crate) fn write_remembered(received: &Received) -> String {
    let mut out = b"{".to_vec();
    write_name(&mut out, "keys");
    write_list(&mut out, received.result_rows(), |out, row| write_key(out, &row.key()));
    write_name(&mut out, "related");
    write_list(&mut out, received.all_rows().skip(received.results), |out, row| write_key(out, &row.key()));
    write_scope(&mut out, &received.scope);
    write_name(&mut out, "values");
    write_list(&mut out, &received.values, |out, (_, value)| out.extend(value.json.as_bytes()));
    if let Some(count) = received.count {
        _ = write!(out, r#","count":{count}"#);
    }
    out.push(b'}');
    into_text(out)
}

/// `stored` gives the row that the cache has for a key.
pub(crate) fn read_remembered(
    text: &str,
    plan: &Plan,
    model: &MetadataStore,
    stored: impl Fn(&EntityKey) -> Option<Row>,
) -> Result<Received> {
    let remembered: RawObject<'_> = parse(text)?;
    let rows_in = |name: &str| -> Result<Vec<_>> {
        let rows = remembered.list(name)?.into_iter().filter_map(|key| stored(&read_key(key, model)?));
        Ok(rows.map(|row| (0, Some(row))).collect())
    };
    let mut rows = rows_in("keys")?;
    let results = rows.len();
    rows.extend(rows_in("related")?);
    let mut values = Vec::new();
    for line in remembered.list("values")? {
        values.push((0, read_value(line, plan, model)?));
    }
    let count = remembered.get("count").map(|count| parse(count.get())).transpose()?;
    let mut received = Received::of_rows(rows).with_results(results, values, count);
    received.scope = read_scope(&remembered, plan, &received)?;
    Ok(received)
}
