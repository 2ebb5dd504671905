//! Writes and reads what some results cover, as members of the object that has them.

use std::io::Write as _;

use crate::error::Result;
use crate::json::parse::{RawObject, parse, unquoted};
use crate::json::values::{write_list, write_name, write_text};
use crate::query::{Expand, Path, Plan, Row};
use crate::service::sync::Scope;

pub(super) fn write_scope(out: &mut Vec<u8>, Scope { is_table, expand, is_sliced }: &Scope) {
    _ = write!(out, r#","isTable":{is_table},"isSliced":{is_sliced}"#);
    write_name(out, "expand");
    write_list(out, expand.paths(), |out, path| write_text(out, &path.wire_name(".")));
}

/// A query by name alone has no type, so its paths start at that of its first row.
pub(super) fn read_scope(results: &RawObject<'_>, plan: &Plan, first: Option<&Row>) -> Result<Scope> {
    let is_set = |name: &str| results.get(name).map_or(Ok(false), |flag| parse(flag.get()));
    let mut expand = Expand::default();
    if let Some(root) = plan.source.entity_type.or(first.map(Row::entity_type)) {
        for text in results.list("expand")? {
            // A named query may expand a navigation that this model lacks.
            if let Ok(path) = Path::parse(root, &unquoted(text)?) {
                expand.insert(&path.links);
            }
        }
    }
    Ok(Scope { is_table: is_set("isTable")?, expand, is_sliced: is_set("isSliced")? })
}
