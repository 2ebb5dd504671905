//! A poll as a service sees it: what differs from what the client has, and the reply that says so.

use std::io::Write as _;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use uuid::Uuid;

use super::listing::{Listing, Outline};
use crate::error::{Error, Result};
use crate::json::values::{write_list, write_name};
use crate::metadata::{EntityKey, EntityType, View};
use crate::protocol::write_error;
use crate::query::Plan;
use crate::value::Key;

/// One request to `Sync`. Its methods take a listing for each of its queries, all from one snapshot.
pub struct Poll {
    /// The same in each poll of one manager.
    pub client: Uuid,
    pub(super) number: u64,
    /// How long the client is willing to wait while nothing differs.
    pub wait: Duration,
    /// Its subscriptions.
    pub queries: Vec<PolledQuery>,
    /// None for one of a type that the caller cannot know.
    pub(super) checks: Vec<Option<EntityKey>>,
    pub(super) has_waited: bool,
}

/// One subscription.
pub struct PolledQuery {
    /// What it queries.
    pub resource: String,
    /// Its clauses, unless they cannot be read.
    pub plan: Result<Plan>,
    pub(super) digest: Option<u64>,
    /// What the client has, if that is known.
    pub(super) held: Option<Arc<Outline>>,
}

/// How some listings compare with what the client has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// There is nothing to tell.
    Same,
    /// Some differ, or the client has asked about rows.
    Different,
    /// Some differ, in ways that cannot be known without the client's outlines.
    Unknown,
}

/// What has been learnt of some rows by their keys.
pub struct Checked {
    /// The type that they were asked for as.
    pub entity_type: &'static EntityType,
    /// The keys.
    pub keys: Vec<Key>,
    /// Its results are those that the caller can read.
    pub listing: Arc<Listing>,
}

impl Poll {
    /// Compares the digests.
    pub fn compare(&self, listings: &[Arc<Listing>]) -> Comparison {
        if self.differing(listings).any(|(query, _)| query.held.is_none()) {
            Comparison::Unknown
        } else if self.differing(listings).next().is_some() || !self.checks.is_empty() {
            Comparison::Different
        } else {
            Comparison::Same
        }
    }

    /// Notes that the client has these listings, so that it need not describe them when they change.
    pub fn note_same(&mut self, listings: &[Arc<Listing>]) {
        self.has_waited = true;
        for (query, listing) in self.queries.iter_mut().zip(listings) {
            query.held = Some(Arc::clone(&listing.outline));
        }
    }

    /// The rows that the client has asked about or that have left its results, and that are in none of the listings.
    pub fn doubtful(&self, listings: &[Arc<Listing>]) -> Vec<(&'static EntityType, Vec<Key>)> {
        let mut by_type = IndexMap::<_, IndexSet<Key, RandomState>, RandomState>::default();
        let mut keys: Vec<&EntityKey> = self.checks.iter().flatten().collect();
        for (query, listing) in self.differing(listings) {
            let held = query.held.iter().flat_map(|held| held.keys.iter().flatten());
            keys.extend(held.filter(|key| !listing.keys.contains(key)));
        }
        for key in keys.into_iter().filter(|key| !listings.iter().any(|listing| listing.keys.contains(key))) {
            by_type.entry(key.entity_type).or_default().insert(key.key.clone());
        }
        by_type.into_iter().map(|(entity_type, keys)| (entity_type, keys.into_iter().collect())).collect()
    }

    /// The reply that brings the client up to date. Of a doubtful row that has not been checked, it says nothing.
    pub fn write_reply(&self, listings: &[Arc<Listing>], checked: &[Checked]) -> Vec<u8> {
        let mut out = self.open_reply();
        let was_behind = !self.has_waited && self.differing(listings).any(|(query, _)| query.digest.is_some());
        _ = write!(out, r#","wasBehind":{was_behind}"#);
        if self.compare(listings) == Comparison::Unknown {
            out.push(b'}');
            return out;
        }

        let mut gone = HashSet::default();
        for Checked { entity_type, keys, listing } in checked {
            gone.extend(keys.iter().map(|key| EntityKey::from_parts(entity_type, key.clone())));
            for key in listing.outline.keys[..listing.results].iter().flatten() {
                gone.remove(key);
            }
        }
        write_name(&mut out, "queries");
        write_list(&mut out, self.queries.iter().zip(listings), |out, (query, listing)| match &query.held {
            Some(held) if query.digest != Some(listing.digest) => {
                out.push(b'{');
                listing.write_changes(out, held);
                write_gone(out, &held.keys, &gone);
                out.push(b'}');
            }
            _ => out.extend(b"null"),
        });
        write_name(&mut out, "found");
        let found = checked.iter().flat_map(|Checked { listing, .. }| &listing.rows[..listing.results]);
        write_list(&mut out, found, |out, line| out.extend(line));
        write_gone(&mut out, &self.checks, &gone);
        out.push(b'}');
        out
    }

    /// The reply that says that the query at a position has failed.
    pub fn write_failure(&self, position: usize, error: &Error, view: &dyn View) -> Vec<u8> {
        let mut out = self.open_reply();
        _ = write!(out, r#","failed":{position},"error":"#);
        out.extend(write_error(error, None, view).1);
        out.push(b'}');
        out
    }

    fn open_reply(&self) -> Vec<u8> {
        format!(r#"{{"client":"{}","number":{}"#, self.client, self.number).into_bytes()
    }

    fn differing<'a>(
        &'a self,
        listings: &'a [Arc<Listing>],
    ) -> impl Iterator<Item = (&'a PolledQuery, &'a Arc<Listing>)> {
        self.queries.iter().zip(listings).filter(|(query, listing)| query.digest != Some(listing.digest))
    }
}

/// Writes the positions of the keys that are gone.
fn write_gone(out: &mut Vec<u8>, keys: &[Option<EntityKey>], gone: &HashSet<EntityKey>) {
    write_name(out, "gone");
    let places = (0..keys.len()).filter(|place| keys[*place].as_ref().is_some_and(|key| gone.contains(key)));
    write_list(out, places, |out, place| _ = write!(out, "{place}"));
}
