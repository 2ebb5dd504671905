//! Writes and reads what some results cover, as members of the object that has them.

use std::io::Write as _;
use std::iter::successors;

use indexmap::IndexSet;

use crate::error::Result;
use crate::json::parse::{RawObject, parse, unquoted};
use crate::json::values::{write_list, write_name, write_text};
use crate::query::{Expand, MAX_DEPTH, Path, Plan, Row};
use crate::service::sync::{Received, Scope};

pub(super) fn write_scope(out: &mut Vec<u8>, Scope { is_table, expand }: &Scope) {
    _ = write!(out, r#","isTable":{is_table}"#);
    write_name(out, "expand");
    write_list(out, expand.paths(), |out, path| write_text(out, &path.wire_name(".")));
}

/// A named query's paths may start at a subtype of the plan's, and may lead further than this model does.
pub(super) fn read_scope(results: &RawObject<'_>, plan: &Plan, received: &Received) -> Result<Scope> {
    let roots: IndexSet<_> =
        plan.source.entity_type.into_iter().chain(received.result_rows().map(Row::entity_type)).collect();
    let mut expand = Expand::default();
    for text in results.list("expand")? {
        let text = unquoted(text)?;
        for root in &roots {
            let mut starts = successors(Some(&*text), |text| Some(text.rsplit_once('.')?.0)).take(MAX_DEPTH);
            if let Some(path) = starts.find_map(|start| Path::parse(root, start).ok()) {
                expand.insert(&path.links);
            }
        }
    }
    let is_table = results.get("isTable").map_or(Ok(false), |flag| parse(flag.get()))?;
    Ok(Scope { is_table, expand })
}
