//! Writes the reply to a query, with each entity once, and no deeper than the expand.
//!
//! An entity can be reached by several paths of an expand, and is written with the navigations of all of them. That
//! happens at the first place that has room below it for those; every other place gets a `$ref`. So a `$ref` comes
//! before its `$id` only inside another entity, where Breeze's client resolves it.

use std::collections::HashMap;
use std::io::Write as _;

use indexmap::IndexSet;
use smallvec::SmallVec;

use super::graph::LINKS;
use crate::json::parse::into_text;
use crate::json::values::{
    open_numbered, write_field, write_fields, write_list, write_name, write_object, write_text_member, write_value,
};
use crate::metadata::{Navigation, View};
use crate::query::{Expand, Item, Row, RowSet};
use crate::service::QueryReply;
use crate::value::Value;

/// The body of the reply to a query, as far as the view shows its entities.
pub fn write_results(reply: &QueryReply, view: &dyn View) -> Vec<u8> {
    let mut writer = ResultsWriter::new(reply, view);
    let mut out = Vec::with_capacity(256 * reply.rows.len());
    let room = reply.expand.depth();
    match (reply.items.as_slice(), reply.count) {
        ([only], None) if reply.is_single => writer.write_item(&mut out, only, room),
        ([], None) if reply.is_single => out.extend(b"null"),
        (items, None) => write_list(&mut out, items, |out, item| writer.write_item(out, item, room)),
        (items, Some(count)) => {
            out.extend(br#"{"Results":"#);
            write_list(&mut out, items, |out, item| writer.write_item(out, item, room));
            _ = write!(out, r#","InlineCount":{count}}}"#);
        }
    }
    out
}

/// Replaces a record of plain values with its JSON, which is written the same and takes a fraction of the memory.
pub fn compact_result(item: &mut Item<usize>) {
    let Item::Record(members) = item else { return };
    let mut out = b"{".to_vec();
    for (name, member) in members {
        let Item::Value(value) = member else { return };
        write_name(&mut out, name);
        write_value(&mut out, value);
    }
    out.push(b'}');
    out.shrink_to_fit();
    *item = Item::Value(Value::Json(into_text(out).into()));
}

/// Writes an entity's `$type` and values, as members.
pub(super) fn write_row(out: &mut Vec<u8>, row: &Row, view: &dyn View) {
    write_text_member(out, "$type", row.entity_type().dotted_name());
    write_fields(out, &*row.record, view);
    for field in row.entity_type().fields() {
        if row.mentioned.contains(&field) && view.shows_property(field) {
            write_field(out, field, field.read(&*row.record), view);
        }
    }
}

struct ResultsWriter<'a> {
    rows: &'a [Row],
    view: &'a dyn View,
    /// For each row, the first one with its key.
    first_with_key: Vec<usize>,
    placements: Vec<Placement>,
    last_id: usize,
}

/// How one entity is to be written, and whether it has been.
#[derive(Clone, Default)]
struct Placement {
    /// What to write inside it.
    related: Vec<(&'static Navigation, SmallVec<[usize; 2]>)>,
    /// How many levels it needs below it.
    height: usize,
    /// 0 until it is first mentioned.
    id: usize,
    is_written: bool,
}

impl<'a> ResultsWriter<'a> {
    fn new(reply: &'a QueryReply, view: &'a dyn View) -> Self {
        let rows = reply.rows.as_slice();
        let mut by_key = HashMap::with_capacity_and_hasher(rows.len(), foldhash::fast::RandomState::default());
        let first_with_key: Vec<usize> =
            rows.iter().enumerate().map(|(position, row)| *by_key.entry(row.key()).or_insert(position)).collect();
        let mut placements = vec![Placement::default(); rows.len()];
        let mut results = Vec::new();
        for item in &reply.items {
            item.each_entity(&mut |row| results.push(*row));
        }
        RowSet::new(rows).walk(results, &reply.expand, &mut |row, navigation, deeper: &Expand, reached| {
            let placement = &mut placements[first_with_key[row]];
            placement.height = placement.height.max(deeper.depth() + 1);
            match placement.related.iter_mut().find(|(known, _)| *known == navigation) {
                // Two places of an expand can want different slices of one collection, which is written only once.
                Some((_, listed)) if listed[..] != *reached => {
                    *listed = listed.iter().chain(reached).copied().collect::<IndexSet<usize>>().into_iter().collect();
                }
                None if !navigation.is_cast() => placement.related.push((navigation, reached.into())),
                _ => {}
            }
        });
        Self { rows, view, first_with_key, placements, last_id: 0 }
    }

    fn write_item(&mut self, out: &mut Vec<u8>, item: &Item<usize>, room: usize) {
        match item {
            Item::Value(value) => write_value(out, value),
            Item::Entity(row) => self.write_entity(out, *row, room),
            Item::List(items) => write_list(out, items, |out, item| self.write_item(out, item, room)),
            Item::Record(members) => write_object(out, members, |out, (name, member)| {
                write_name(out, name);
                self.write_item(out, member, room);
            }),
        }
    }

    /// `room` is the number of levels that the expand has left below this place.
    fn write_entity(&mut self, out: &mut Vec<u8>, row: usize, room: usize) {
        let placement = &mut self.placements[self.first_with_key[row]];
        if placement.id == 0 {
            self.last_id += 1;
            placement.id = self.last_id;
        }
        if placement.is_written || placement.height > room {
            open_numbered(out, "$ref", placement.id);
            out.push(b'}');
            return;
        }
        placement.is_written = true;
        open_numbered(out, "$id", placement.id);
        let related = std::mem::take(&mut placement.related);
        let rows = self.rows;
        write_row(out, &rows[row], self.view);
        for (navigation, reached) in related {
            let of_type =
                |wanted| reached.iter().copied().filter(move |position| rows[*position].entity_type().is_a(wanted));
            write_name(out, navigation.wire_name());
            if navigation.is_collection() {
                write_list(out, of_type(navigation.target()), |out, member| self.write_entity(out, member, room - 1));
            } else if let Some(only) = reached.first() {
                self.write_entity(out, *only, room - 1);
            } else {
                out.extend(b"null");
            }
            if let Some(join) = navigation.through() {
                write_name(out, &format!("{}{LINKS}", navigation.wire_name()));
                write_list(out, of_type(join), |out, link| self.write_entity(out, link, room - 1));
            }
        }
        out.push(b'}');
    }
}
