//! A poll for a manager's subscriptions on its way to a service, and the reply.

use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use uuid::Uuid;

use crate::error::{Error, Result};
use crate::metadata::{EntityKey, MetadataStore};
use crate::query::{Expand, Item, Plan, Row};

/// A poll for all of a manager's subscriptions, as a [`DataService`](crate::DataService) gets it.
#[derive(Clone, Debug)]
pub struct SyncRequest {
    pub(crate) id: PollId,
    /// How long the service may hold the poll while nothing differs.
    pub(crate) wait: Duration,
    /// Each with the results that the manager has of it.
    pub(crate) queries: Vec<(Plan, Arc<Received>)>,
    /// Whether those are sent line by line, and not only as a digest.
    pub(crate) sends_outlines: bool,
    /// Rows that the manager has doubts about.
    pub(crate) checks: Vec<EntityKey>,
    pub(crate) model: MetadataStore,
}

/// The reply to a [`SyncRequest`].
#[derive(Clone, Debug)]
pub struct SyncReply {
    poll: PollId,
    synced: Synced,
}

impl SyncReply {
    pub(crate) fn new(request: &SyncRequest, synced: Synced) -> Self {
        Self { poll: request.id, synced }
    }

    /// What it says, if it answers this poll.
    pub(crate) fn answering(self, poll: PollId) -> Result<Synced> {
        self.poll.require(poll)?;
        Ok(self.synced)
    }
}

/// A reply repeats this. One that answers another poll says nothing of the rows that this one has asked about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PollId {
    /// The same in each poll of one manager.
    pub client: Uuid,
    pub number: u64,
}

impl PollId {
    pub fn require(self, expected: Self) -> Result<()> {
        if self != expected {
            return Err(Error::Malformed("the answer is to another poll".into()));
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Synced {
    Answered(Update),
    /// Some results differ, and the service cannot tell how without their outlines.
    NeedsOutlines,
    /// The query at this position has failed, and the others were not answered.
    Failed(usize, Error),
}

/// What one snapshot of the database says.
#[derive(Clone, Debug, Default)]
pub(crate) struct Update {
    /// Whether some results had changed before the poll arrived.
    pub was_behind: bool,
    /// For each query, its results if they differ.
    pub revisions: Vec<Option<Revision>>,
    /// The rows that were checked or have left some results, and can still be read.
    pub found: Vec<Row>,
    /// Those that cannot.
    pub gone: Vec<EntityKey>,
}

#[derive(Clone, Debug)]
pub(crate) struct Revision {
    pub received: Arc<Received>,
    /// The rows among them that are new or have changed.
    pub changed: Vec<Row>,
}

/// The results of a query as a service gave them. Each row and each value is a line, with the service's hash of it.
#[derive(Debug, Default)]
pub(crate) struct Received {
    /// None unless a service has sent them to this manager.
    pub digest: Option<u64>,
    /// Every entity. One of a type that the model lacks has only its hash.
    pub rows: Vec<(u64, Option<Row>)>,
    /// How many of the first rows are the results.
    pub results: usize,
    /// The results, if they are not just entities.
    pub values: Vec<(u64, Arc<ReceivedValue>)>,
    pub count: Option<u64>,
    pub scope: Scope,
    /// The position of each row.
    places: HashMap<EntityKey, usize>,
}

/// What some results cover. The client's query does not tell, since a named query has clauses of its own.
#[derive(Debug, Default)]
pub(crate) struct Scope {
    /// Whether they are from the whole table, with no named query in its place.
    pub is_table: bool,
    /// The navigations that have been expanded whole.
    pub expand: Expand,
}

#[derive(Debug)]
pub(crate) struct ReceivedValue {
    pub json: String,
    pub item: Item<EntityKey>,
}

impl Received {
    /// These rows, and no results yet.
    pub fn of_rows(rows: Vec<(u64, Option<Row>)>) -> Self {
        let keys = rows.iter().enumerate().filter_map(|(place, (_, row))| Some((row.as_ref()?.key(), place)));
        Self { places: keys.rev().collect(), rows, ..Self::default() }
    }

    pub fn with_results(self, results: usize, values: Vec<(u64, Arc<ReceivedValue>)>, count: Option<u64>) -> Self {
        Self { results, values, count, ..self }
    }

    pub fn all_rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter_map(|(_, row)| row.as_ref())
    }

    pub fn result_rows(&self) -> impl Iterator<Item = &Row> {
        self.all_rows().take(self.results)
    }

    /// All rows, and the positions among them of those that an expand starts from.
    pub fn graph(&self) -> (Vec<Row>, Vec<usize>) {
        let rows: Vec<Row> = self.all_rows().cloned().collect();
        let mut selected = HashSet::default();
        for (_, value) in &self.values {
            value.item.each_entity(&mut |key| _ = selected.insert(key.clone()));
        }
        let is_root = |&place: &usize| place < self.results || selected.contains(&rows[place].key());
        let roots = (0..rows.len()).filter(is_root).collect();
        (rows, roots)
    }

    pub fn row(&self, key: &EntityKey) -> Option<&Row> {
        self.rows[*self.places.get(key)?].1.as_ref()
    }

    /// The position and the row of the result with a key.
    pub fn result(&self, key: &EntityKey) -> Option<(usize, &Row)> {
        let place = *self.places.get(key).filter(|place| **place < self.results)?;
        Some((place, self.rows[place].1.as_ref()?))
    }
}

/// The error of a service that has no subscriptions.
pub fn not_offered() -> Error {
    Error::server(404, "this service does not offer subscriptions; one of ours does with `subscriptions(true)`")
}
