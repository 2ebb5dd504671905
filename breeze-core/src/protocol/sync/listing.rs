//! The reply to a query as lines that can be compared one by one.

use std::io::Write as _;
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::scope::write_scope;
use super::write_hash;
use crate::json::values::{write_list, write_name, write_object, write_value};
use crate::metadata::{EntityKey, View};
use crate::protocol::write_results::write_row;
use crate::query::{Expand, Item, Members, Row};
use crate::service::QueryReply;
use crate::service::sync::Scope;

/// The reply to a query, with one line of JSON for each entity, and for each result that is not just an entity.
#[derive(Default)]
pub struct Listing {
    pub(super) digest: u64,
    pub(super) outline: Arc<Outline>,
    pub(super) rows: Vec<Box<[u8]>>,
    pub(super) keys: HashSet<EntityKey>,
    /// How many of the first rows are the results.
    pub(super) results: usize,
    values: Vec<Box<[u8]>>,
    count: Option<u64>,
    scope: Scope,
}

/// What a listing is compared with: the hash of each line, and the key of each row.
#[derive(Default)]
pub(super) struct Outline {
    pub rows: Vec<u64>,
    pub keys: Vec<Option<EntityKey>>,
    pub values: Vec<u64>,
}

/// A part of one list of lines, in terms of another.
enum Piece {
    Kept(Range<usize>),
    New(usize),
}

impl Listing {
    /// Lists what the view shows of a reply, which is from a table or from a named query. `hash` must give the same on
    /// every server that a client can reach.
    pub fn new(reply: &QueryReply, is_table: bool, view: &dyn View, hash: fn(&[u8]) -> u64) -> Self {
        let mut buffer = Vec::new();
        let mut line = |item: &Item<usize>| {
            buffer.clear();
            write_item(&mut buffer, item, &reply.rows, view);
            (hash(&buffer), Box::<[u8]>::from(&buffer[..]))
        };
        let are_rows = reply.items.iter().enumerate().all(|(place, item)| item.entity() == Some(&place));
        let results = if are_rows { reply.items.len() } else { 0 };
        let (value_hashes, values): (Vec<u64>, Vec<_>) = reply.items[results..].iter().map(&mut line).unzip();

        let mut rows: Vec<_> =
            reply.rows.iter().zip(0..).map(|(row, place)| (line(&Item::Entity(place)), row)).collect();
        // A database gives the expanded rows in any order.
        rows[results..].sort_unstable_by_key(|((hash, _), _)| *hash);
        let outline = Outline {
            rows: rows.iter().map(|((hash, _), _)| *hash).collect(),
            keys: rows.iter().map(|(_, row)| Some(row.key())).collect(),
            values: value_hashes,
        };

        let sizes = [results as u64, rows.len() as u64, reply.count.unwrap_or(u64::MAX)];
        let numbers = sizes.iter().chain(&outline.rows).chain(&outline.values);
        Self {
            digest: hash(&numbers.flat_map(|number| number.to_le_bytes()).collect::<Vec<u8>>()),
            keys: outline.keys.iter().flatten().cloned().collect(),
            outline: Arc::new(outline),
            rows: rows.into_iter().map(|((_, line), _)| line).collect(),
            results,
            values,
            count: reply.count,
            scope: Scope { is_table, expand: without_slices(&reply.expand) },
        }
    }

    /// How many entities it has, or how many results if those are more.
    pub fn size(&self) -> usize {
        self.rows.len().max(self.values.len())
    }

    /// Whether any of its results is more than an entity.
    pub fn has_values(&self) -> bool {
        !self.values.is_empty()
    }

    /// Writes the members that turn the lines which a client holds into these.
    pub(super) fn write_changes(&self, out: &mut Vec<u8>, held: &Outline) {
        write_name(out, "digest");
        write_hash(out, self.digest);
        _ = write!(out, r#","results":{}"#, self.results);
        if let Some(count) = self.count {
            _ = write!(out, r#","count":{count}"#);
        }
        write_scope(out, &self.scope);
        write_name(out, "rows");
        write_pieces(out, &held.rows, &self.outline.rows, &self.rows);
        write_name(out, "values");
        write_pieces(out, &held.values, &self.outline.values, &self.values);
    }
}

fn without_slices(expand: &Expand) -> Expand {
    let whole = expand.branches.iter().filter(|(_, deeper)| deeper.members == Members::All);
    Expand { branches: whole.map(|(link, deeper)| (*link, without_slices(deeper))).collect(), members: Members::All }
}

fn write_item(out: &mut Vec<u8>, item: &Item<usize>, rows: &[Row], view: &dyn View) {
    match item {
        Item::Value(value) => write_value(out, value),
        Item::Entity(row) => write_object(out, [&rows[*row]], |out, row| write_row(out, row, view)),
        Item::List(items) => write_list(out, items, |out, item| write_item(out, item, rows, view)),
        Item::Record(members) => write_object(out, members, |out, (name, member)| {
            write_name(out, name);
            write_item(out, member, rows, view);
        }),
    }
}

fn write_pieces(out: &mut Vec<u8>, old: &[u64], new: &[u64], lines: &[Box<[u8]>]) {
    write_list(out, pieces(old, new), |out, piece| match piece {
        Piece::Kept(range) => _ = write!(out, "[{},{}]", range.start, range.len()),
        Piece::New(place) => {
            out.push(b'[');
            write_hash(out, new[place]);
            out.push(b',');
            out.extend(&lines[place]);
            out.push(b']');
        }
    });
}

fn pieces(old: &[u64], new: &[u64]) -> Vec<Piece> {
    let places: HashMap<u64, usize> = old.iter().enumerate().rev().map(|(place, hash)| (*hash, place)).collect();
    let mut pieces = Vec::new();
    for (position, hash) in new.iter().enumerate() {
        if let Some(Piece::Kept(range)) = pieces.last_mut()
            && old.get(range.end) == Some(hash)
        {
            range.end += 1;
        } else if let Some(&place) = places.get(hash) {
            pieces.push(Piece::Kept(place..place + 1));
        } else {
            pieces.push(Piece::New(position));
        }
    }
    pieces
}
