//! One user's program: its manager, its calls, and the check of its cache after each step.

use std::collections::BTreeMap;

use breeze_core::prelude::*;
use breeze_core::{AnyEntity, Checkpoint, DurableCache, History, Result};
use fastrand::Rng;

use super::Check;
use super::device::{Connection, Disk};
use super::entities::{Customer, Line, Note, Order, find, model, read_cache};
use super::log::Log;
use super::promises::{self, Knowledge, Stored, Wishes};
use super::reference::{Author, Reference};
use super::row::{Cache, Key, Row};
use crate::network::Call;

pub struct User {
    pub author: Author,
    pub connection: Connection,
    pub disk: Disk,
    pub manager: EntityManager,
    pub durable: Option<DurableCache>,
    pub history: History,
    pub checkpoint: Option<Checkpoint>,
    pub calls: Vec<Call<'static, Result<()>>>,
    /// The cache after the last step.
    pub cache: Cache,
    pub knowledge: Knowledge,
    /// The rows of each save that the user has sent and has not heard the end of.
    pub open_saves: BTreeMap<String, Vec<Key>>,
    /// The entities of each save that the user has sent.
    pub sent: BTreeMap<String, Vec<AnyEntity>>,
    /// A second manager with a copy of a new entity, and that entity as the user has it.
    pub sandbox: Option<(EntityManager, Row)>,
}

impl User {
    pub fn new(author: Author) -> Self {
        let connection = Connection::default();
        let manager = EntityManager::new(connection.clone()).with_model(&model());
        let mut user = Self {
            author,
            connection,
            disk: Disk::default(),
            history: manager.history(),
            manager,
            durable: None,
            checkpoint: None,
            calls: Vec::new(),
            cache: Cache::new(),
            knowledge: Knowledge { tenant: author.tenant, ..Knowledge::default() },
            open_saves: BTreeMap::new(),
            sent: BTreeMap::new(),
            sandbox: None,
        };
        user.persist();
        user
    }

    /// Ends the program once its edits are on the disk, and starts it again.
    pub fn restart(&mut self) {
        self.disk.work();
        let _old = self.start_again();
        self.persist();
        self.find_sent_again();
    }

    /// Moves to a device with an empty disk, by way of an export.
    pub fn move_away(&mut self) {
        let text = self.manager.export_all().unwrap();
        let _old = self.start_again();
        self.manager.import(&text).unwrap();
        self.disk = Disk::default();
        self.persist();
        self.find_sent_again();
    }

    /// In a new manager, other entities have the places of those that were sent.
    fn find_sent_again(&mut self) {
        for entity in self.sent.values_mut().flatten().filter(|entity| !entity.aspect().state().is_detached()) {
            *entity = self.manager.find_any(&entity.aspect().key()).unwrap_or(entity.clone());
        }
    }

    /// Gives the old manager, whose entities are Detached once it is dropped.
    fn start_again(&mut self) -> EntityManager {
        self.disk.stop();
        self.calls.clear();
        let old = self.manager.clone();
        self.manager = old.empty_copy();
        (self.durable, self.checkpoint, self.history) = (None, None, self.manager.history());
        old
    }

    fn persist(&mut self) {
        let mut opening = Call(Box::pin(self.manager.persist(self.disk.clone(), "user")));
        assert!(opening.poll().is_none());
        self.disk.work();
        self.durable = Some(opening.end().unwrap());
    }

    pub fn call(&mut self, call: impl AsyncFnOnce(EntityManager) -> Result<()> + 'static) {
        self.calls.push(Call(Box::pin(call(self.manager.clone()))));
    }

    pub fn save_all(&mut self) {
        self.call(async |manager| manager.save_changes().await.map(drop));
    }

    pub fn save_some(&mut self, rng: &mut Rng) -> String {
        let pending = self.cache.iter().filter(|(_, entry)| entry.is_pending() && rng.bool());
        let keys: Vec<Key> = pending.map(|(key, _)| *key).collect();
        let entities: Vec<_> = keys.iter().filter_map(|&key| find(&self.manager, key)).collect();
        self.call(async move |manager| manager.save_entities(entities).await.map(drop));
        format!("saves {keys:?}")
    }

    pub fn refresh_all(&mut self) {
        self.call(async |manager| {
            manager.refresh_query(&Order::query().expand(|order| order.lines()).expand(|order| order.notes())).await?;
            manager.refresh_query(&Customer::query()).await?;
            // A child whose order the cache never had is in no expand.
            manager.refresh::<Line>().await?;
            manager.refresh::<Note>().await.map(drop)
        });
    }

    pub fn query(&mut self, rng: &mut Rng) -> &'static str {
        let orders = Order::query().expand(|order| order.lines()).expand(|order| order.notes());
        let customers = Customer::query().expand(|customer| customer.orders());
        let order = rng.choice(self.manager.entities::<Order>());
        match (rng.u8(..9), order) {
            (0, _) => self.call(async |manager| manager.refresh::<Customer>().await.map(drop)),
            (1, _) => self.call(async |manager| manager.refresh::<Order>().await.map(drop)),
            (2, _) => self.call(async |manager| manager.refresh::<Note>().await.map(drop)),
            (3, _) => self.call(async move |manager| manager.refresh_query(&customers).await.map(drop)),
            (4, _) => self.call(async move |manager| manager.refresh_query(&orders).await.map(drop)),
            (5, Some(order)) => self.call(async move |_| order.lines().load().await.map(drop)),
            (kind, _) => {
                if kind == 6 {
                    self.call(async move |manager| manager.execute_query(&customers).await.map(drop));
                } else {
                    self.call(async move |manager| manager.execute_query(&orders).await.map(drop));
                }
                return "queries";
            }
        }
        "refreshes"
    }

    /// Lets each call go as far as it can, and gives the outcomes of those that end.
    pub fn poll(&mut self) -> Vec<Result<()>> {
        let mut outcomes = Vec::new();
        // Twice, because a save waits for the disk.
        for _ in 0..2 {
            self.calls.retain_mut(|call| call.poll().map(|outcome| outcomes.push(outcome)).is_none());
            if !self.calls.is_empty() {
                self.disk.work();
            }
        }
        outcomes
    }

    pub fn is_in_open_save(&self, key: Key) -> bool {
        self.open_saves.values().any(|keys| keys.contains(&key))
    }

    /// Reads the cache after a step of the user's own, and gives it as it was before.
    pub fn look(&mut self, reference: &Reference, log: &mut Log) -> Result<Cache, String> {
        let before = std::mem::replace(&mut self.cache, read_cache(&self.manager));
        log.differences(&before, &self.cache);
        // A copy of an entity that has left the cache would rightly come back as a new one.
        self.sandbox.take_if(|(_, original)| !self.cache.contains_key(&original.key));
        self.knowledge.check_bases(&self.cache, reference)?;
        Ok(before)
    }

    /// Reads the cache after a step that must have kept the user's work. `heard` is a save that it told the user of.
    pub fn check_work_kept(&mut self, heard: Option<&Stored>, reference: &Reference, log: &mut Log) -> Check {
        let wishes: Wishes = match heard {
            Some(save) => {
                self.knowledge.hear_of(save, |key| {
                    find(&self.manager, key).is_none_or(|entity| self.sent[&save.id].contains(&entity))
                });
                if let Some((_, row)) = &mut self.sandbox {
                    *row = row.with_keys(&save.keys);
                }
                promises::wishes_after(&self.cache, save)
            }
            None => promises::wishes(&self.cache),
        };
        let before = self.look(reference, log)?;
        self.knowledge.check_kept(&wishes, &self.cache, reference)?;
        promises::check_nothing_added(&wishes, &self.cache)?;
        if heard.is_none() { promises::check_parents_kept(&before, &self.cache) } else { Ok(()) }
    }
}

impl Drop for User {
    /// The disk holds its task, and the task its disk.
    fn drop(&mut self) {
        self.disk.stop();
    }
}
