//! A service in memory, for an application's own tests.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::hash::{BuildHasher as _, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex};

use futures_channel::oneshot;
use futures_timer::Delay;
use futures_util::future::select;
use indexmap::IndexMap;
use serde_json::Value as JsonValue;
use uuid::Uuid;

use crate::entity::{Entity, EntityState, Queryable, Record};
use crate::error::{Conflict, Current, Error, Result};
use crate::lock::lock;
use crate::metadata::{DataProperty, EntityKey, EntityType, RealKeys};
use crate::protocol::{Checked, Comparison, Listing, Poll};
use crate::query::{Filter, Plan, Row};
use crate::service::sync::Synced;
use crate::service::{
    BoxFuture, Change, Command, DataService, QueryReply, QueryRequest, SaveReply, SaveRequest, SyncReply, SyncRequest,
};
use crate::value::{DataType, Value};

/// A [`DataService`] that keeps its rows in memory, remembers what it was asked, and fails when told to.
///
/// It answers every query and subscription as a server would, makes keys, and reports conflicts. It runs no rules or hooks and knows
/// no constraints but the key; for those, use a `Store` on `sqlite::memory:`. Clones share their rows.
///
/// ```
/// # use breeze_core::{Error, prelude::*, service::MockService};
/// # #[derive(Entity, Clone)] struct Shipper { #[entity(key, generated)] id: i32, name: String }
/// # pollster::block_on(async {
/// let service = MockService::new().with([Shipper { id: 1, name: "Fjord Freight".into() }]);
/// let manager = EntityManager::new(service.clone());
/// let shipper = manager.add(Shipper { id: 0, name: "Polar Post".into() })?;
///
/// service.fail_next(Error::Unreachable("no network".into()));
/// assert!(manager.save_changes().await.is_err());
/// manager.save_changes().await?;
/// assert_eq!((shipper.id(), service.rows::<Shipper>().len()), (2, 2));
/// # Ok::<(), Error>(()) }).unwrap();
/// ```
#[derive(Clone, Debug, Default)]
pub struct MockService(Arc<Mutex<MockState>>);

type Rows = IndexMap<EntityKey, Arc<dyn Record>>;

#[derive(Debug, Default)]
struct MockState {
    rows: Rows,
    /// The highest integer key that each type has had.
    highest: HashMap<&'static EntityType, i64>,
    failures: VecDeque<Error>,
    queries: Vec<QueryRequest>,
    saves: Vec<SaveRequest>,
    /// The polls that wait for a write. Dropping one wakes it.
    polls: Vec<oneshot::Sender<()>>,
    handlers: Handlers,
}

/// By name in lower case. They are the application's code, so they run with no lock held.
#[derive(Default)]
struct Handlers {
    queries: HashMap<String, Arc<QueryHandler>>,
    commands: HashMap<String, Arc<CommandHandler>>,
}

type QueryHandler = dyn Fn(&MockService, &QueryRequest) -> Result<Vec<Arc<dyn Record>>> + Send + Sync;
type CommandHandler = dyn Fn(&MockService, JsonValue) -> Result<JsonValue> + Send + Sync;

impl fmt::Debug for Handlers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.queries.keys()).entries(self.commands.keys()).finish()
    }
}

impl MockService {
    /// A service with no rows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stores these rows, and gives the service back.
    #[must_use]
    pub fn with<E: Entity>(self, rows: impl IntoIterator<Item = E>) -> Self {
        for row in rows {
            self.put(row);
        }
        self
    }

    /// Answers a named query with the rows that `handler` gives. The query's clauses apply on top. Any other name is
    /// answered with all the rows of its type.
    #[must_use]
    pub fn named_query<T: Queryable>(
        self,
        name: &str,
        handler: impl Fn(&Self, &QueryRequest) -> Result<Vec<T>> + Send + Sync + 'static,
    ) -> Self {
        let erased = move |service: &Self, request: &QueryRequest| {
            Ok(handler(service, request)?.into_iter().map(|row| Arc::new(row) as Arc<dyn Record>).collect())
        };
        lock(&self.0).handlers.queries.insert(name.to_lowercase(), Arc::new(erased));
        self
    }

    /// Carries out a command with `handler`. The rows that it puts and removes go to the manager's cache, or are
    /// restored if it fails.
    #[must_use]
    pub fn command<C: Command>(self, handler: impl Fn(&Self, C) -> Result<C::Output> + Send + Sync + 'static) -> Self {
        let erased = move |service: &Self, argument: JsonValue| {
            let command = serde_json::from_value(argument).map_err(Error::other)?;
            serde_json::to_value(handler(service, command)?).map_err(Error::other)
        };
        lock(&self.0).handlers.commands.insert(C::NAME.to_lowercase(), Arc::new(erased));
        self
    }

    /// Stores a row, in place of any with its key, as another user might.
    pub fn put(&self, row: impl Entity) {
        lock(&self.0).put(Arc::new(row));
    }

    /// Deletes a row, and says whether it was there.
    pub fn remove(&self, key: &EntityKey) -> bool {
        lock(&self.0).remove(key)
    }

    /// The rows of a type, by ascending key.
    pub fn rows<E: Entity>(&self) -> Vec<E> {
        let mut rows: Vec<E> = lock(&self.0).rows.values().filter_map(|row| row.downcast().cloned()).collect();
        rows.sort_by_cached_key(|row| E::entity_type().key_of(row));
        rows
    }

    /// Makes the next query or save fail with this error, and do nothing. Several calls fail as many requests.
    pub fn fail_next(&self, error: Error) {
        lock(&self.0).failures.push_back(error);
    }

    /// Every query that has arrived, oldest first.
    pub fn queries(&self) -> Vec<QueryRequest> {
        lock(&self.0).queries.clone()
    }

    /// Every save that has arrived, oldest first.
    pub fn saves(&self) -> Vec<SaveRequest> {
        lock(&self.0).saves.clone()
    }
}

impl DataService for MockService {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move {
            lock(&self.0).queries.push(request.clone());
            lock(&self.0).fail_if_told_to()?;
            self.answer(&request)
        })
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async move {
            let mut state = lock(&self.0);
            state.saves.push(request.clone());
            state.fail_if_told_to()?;
            let handler = state.handlers.commands.get(&request.resource().to_lowercase()).cloned();
            match handler {
                Some(handler) => {
                    drop(state);
                    self.carry_out(&*handler, request.tag.unwrap_or_default())
                }
                None if request.changes.is_empty() && request.resource.is_some() => {
                    Err(Error::server(404, format!("there is no command `{}`", request.resource())))
                }
                None => state.save(&request.changes),
            }
        })
    }

    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        Box::pin(async move {
            let (poll, written) = oneshot::channel();
            lock(&self.0).polls.retain(|poll| !poll.is_canceled());
            lock(&self.0).polls.push(poll);
            let (reply, has_news) = self.answer_poll(&request)?;
            if has_news || request.wait.is_zero() {
                return Ok(reply);
            }
            select(written, Delay::new(request.wait)).await;
            Ok(self.answer_poll(&request)?.0)
        })
    }
}

impl MockService {
    fn answer(&self, request: &QueryRequest) -> Result<QueryReply> {
        let handler = lock(&self.0).handlers.queries.get(&request.resource().to_lowercase()).cloned();
        let given = handler.map(|handler| handler(self, request)).transpose()?;
        let mut stored = lock(&self.0).rows.clone();
        let Some(given) = given else {
            return QueryReply::answering(&request.plan, &Vec::from_iter(stored.into_values().map(Row::new)));
        };
        let mut rows: Vec<Row> = given.into_iter().map(Row::new).collect();
        let results = (0..rows.len()).collect();
        for row in rows.iter().filter(|row| !row.entity_type().is_complex()) {
            stored.swap_remove(&row.key());
        }
        rows.extend(stored.into_values().map(Row::new));
        QueryReply::answering_among(&request.plan, &rows, results)
    }

    fn carry_out(&self, handler: &CommandHandler, argument: JsonValue) -> Result<SaveReply> {
        let before = lock(&self.0).rows.clone();
        let output = handler(self, argument);
        let mut state = lock(&self.0);
        let output = match output {
            Ok(output) => Some(output),
            Err(error) => {
                state.rows = before;
                state.polls.clear();
                return Err(error);
            }
        };
        let written = state.rows.iter().filter(|(key, row)| before.get(*key).is_none_or(|old| !Arc::ptr_eq(old, row)));
        Ok(SaveReply {
            rows: written.map(|(_, row)| Row::new(Arc::clone(row))).collect(),
            deleted_keys: before.keys().filter(|key| !state.rows.contains_key(*key)).cloned().collect(),
            output,
            ..SaveReply::default()
        })
    }

    /// The reply to a poll, and whether it has any news.
    fn answer_poll(&self, request: &SyncRequest) -> Result<(SyncReply, bool)> {
        let list = |plan: &Plan| {
            let hash = |line: &[u8]| BuildHasherDefault::<DefaultHasher>::default().hash_one(line);
            let is_table = !lock(&self.0).handlers.queries.contains_key(&plan.resource().to_lowercase());
            let reply = self.answer(&QueryRequest { plan: plan.clone(), model: request.model.clone() })?;
            Ok(Arc::new(Listing::new(&reply, is_table, &request.model, hash)))
        };
        let mut listings = Vec::new();
        for (position, (plan, _)) in request.queries.iter().enumerate() {
            match list(plan) {
                Ok(listing) => listings.push(listing),
                Err(error) => return Ok((SyncReply::new(request, Synced::Failed(position, error)), true)),
            }
        }
        let poll = Poll::of(request);
        let mut checked = Vec::new();
        for (entity_type, keys) in poll.doubtful(&listings) {
            let plan = Plan { filter: Filter::keys(entity_type.key(), keys.clone()), ..Plan::new(Some(entity_type)) };
            checked.push(Checked { entity_type, keys, listing: list(&plan)? });
        }
        let reply = request.read_reply(&poll.write_reply(&listings, &checked))?;
        Ok((reply, poll.compare(&listings) != Comparison::Same))
    }
}

impl MockState {
    fn fail_if_told_to(&mut self) -> Result<()> {
        match self.failures.pop_front() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    fn put(&mut self, mut record: Arc<dyn Record>) {
        // A table has no column for these. A type that refuses its default keeps the value that it has.
        for property in record.record_type().properties().iter().filter(|property| property.is_unmapped()) {
            _ = property.write(<dyn Record>::make_mut(&mut record), property.default_value());
        }
        let key = Row::new(record.clone()).key();
        if let [Value::Int(number)] = key.values()[..] {
            let highest = self.highest.entry(key.entity_type.root()).or_default();
            *highest = number.max(*highest);
        }
        self.rows.insert(key, record);
        self.polls.clear();
    }

    fn remove(&mut self, key: &EntityKey) -> bool {
        self.polls.clear();
        self.rows.swap_remove(key).is_some()
    }

    fn save(&mut self, changes: &[Change]) -> Result<SaveReply> {
        let conflicts: Vec<Conflict> = changes.iter().filter_map(|change| self.conflict(change)).collect();
        if !conflicts.is_empty() {
            return Err(Error::conflict(conflicts));
        }
        let mut reply = SaveReply::default();
        for change in changes.iter().filter(|change| change.state.is_added()) {
            if let Some(property) = change.entity_type().generated_key() {
                reply.map_key(change.key(), EntityKey::new(change.entity_type(), [self.new_key(property)])?);
            }
        }
        let real = RealKeys::new(reply.key_mappings.iter().map(|mapping| (mapping.temporary(), mapping.real())));
        for change in changes {
            if change.is_restored && self.rows.contains_key(&change.key()) {
                return Err(Error::server(409, format!("{} exists already", change.key())));
            }
            let row = self.row_after(change, &real)?;
            match change.state {
                EntityState::Deleted => reply.deleted_keys.push(row.key()),
                EntityState::Added if self.rows.contains_key(&row.key()) => {
                    return Err(Error::server(409, format!("{} exists already", row.key())));
                }
                _ => reply.rows.push(row),
            }
        }
        for key in &reply.deleted_keys {
            self.remove(key);
        }
        for row in &reply.rows {
            self.put(row.record.clone());
        }
        Ok(reply)
    }

    /// The row that a change leaves, with real keys. An update writes only the properties that it has changed.
    fn row_after(&self, change: &Change, real: &RealKeys) -> Result<Row> {
        let stored = if change.state.is_added() { None } else { self.rows.get(&change.key()) };
        let mut record = stored.unwrap_or(&change.record).clone();
        for property in change.entity_type().mapped() {
            if stored.is_none() || change.originals.iter().any(|(changed, _)| *changed == property) {
                let value = real.value(property, property.read(&*change.record).into_owned());
                property.write(<dyn Record>::make_mut(&mut record), value)?;
            }
        }
        Ok(Row::new(record))
    }

    fn conflict(&self, change: &Change) -> Option<Conflict> {
        if change.state.is_added() {
            return None;
        }
        let current = match self.rows.get(&change.key()) {
            Some(stored) if change.is_based_on(&**stored) => return None,
            Some(stored) => Current::Row(stored.clone()),
            None => Current::Deleted,
        };
        Some(Conflict::new(change.key(), current))
    }

    fn new_key(&mut self, property: &'static DataProperty) -> Value {
        if matches!(property.data_type(), Some(DataType::Uuid | DataType::Text)) {
            return Uuid::new_v4().into();
        }
        let highest = self.highest.entry(property.owner()).or_default();
        *highest = highest.saturating_add(1);
        Value::Int(*highest)
    }
}
