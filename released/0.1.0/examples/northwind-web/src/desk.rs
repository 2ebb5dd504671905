//! What all the views share: the manager, its history, and how things stand with the server.

use std::time::Duration;

use breeze_core::prelude::*;
use breeze_core::{
    AnyEntity, Conflict, DurableCache, EntityError, Error, History, HttpService, IndexedDbStorage, Result, Rule,
    Subscription, Value,
};
use leptos::prelude::*;
use leptos::task::spawn_local;
use northwind_model::{Customer, CustomerRef, Order, OrderDetail};

const RETRY_EVERY: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub struct Desk {
    session: StoredValue<Session>,
    pub is_offline: RwSignal<bool>,
    pub is_saving: RwSignal<bool>,
    /// What came of the last save or other action, until the next.
    pub outcome: RwSignal<Option<Outcome>>,
    pub conflicts: RwSignal<Vec<Conflict>>,
    /// Has the views ask the server again.
    pub reload: Trigger,
}

struct Session {
    manager: EntityManager,
    history: History,
    _storage: Option<(DurableCache, Subscription)>,
}

#[derive(Clone, PartialEq)]
pub enum Outcome {
    Saved,
    Invalid,
    Failed(String),
}

impl Desk {
    /// Makes the manager, with whatever this tab had in it before.
    pub async fn open() -> Result<Self> {
        let manager = EntityManager::new(HttpService::new("breeze/NorthwindIBModel")?);
        add_rules(&manager)?;
        let outcome = RwSignal::new(None);
        let warn = move |error: &Error| {
            outcome.set(Some(Outcome::Failed(format!("Changes will not survive a reload: {error}."))));
        };
        // An application with accounts would name the signed-in user here.
        let storage = manager.persist(IndexedDbStorage::new("order-desk"), "everyone").await.inspect_err(warn);
        let storage = storage.ok().map(|cache| {
            let warnings = cache.on_error(warn);
            (cache, warnings)
        });
        let desk = Self {
            session: StoredValue::new(Session { history: manager.history(), manager, _storage: storage }),
            is_offline: RwSignal::new(false),
            is_saving: RwSignal::new(false),
            outcome,
            conflicts: RwSignal::default(),
            reload: Trigger::new(),
        };
        let retry = move || {
            if desk.is_offline.get_untracked() {
                desk.reload.notify();
            }
        };
        set_interval(retry, RETRY_EVERY);
        Ok(desk)
    }

    pub fn manager(self) -> EntityManager {
        self.session.read_value().manager.clone()
    }

    pub fn history(self) -> History {
        self.session.read_value().history.clone()
    }

    /// Waits for a request. It gives nothing if the server is out of reach, and the view then makes do with the cache.
    pub async fn ask<T>(self, request: impl Future<Output = Result<T>>) -> Result<Option<T>> {
        let answer = request.await;
        let is_offline = matches!(answer, Err(Error::Unreachable(_)));
        self.is_offline.set(is_offline);
        if is_offline { Ok(None) } else { answer.map(Some) }
    }

    /// Does something that the manager may refuse, and tells the user if it does.
    pub fn act<T>(self, action: impl FnOnce() -> Result<T>) {
        self.outcome.set(action().err().map(|error| Outcome::Failed(format!("That could not be done: {error}."))));
    }

    pub fn save(self) {
        if self.is_saving.get_untracked() || !self.manager().has_changes() {
            return;
        }
        self.is_saving.set(true);
        self.outcome.set(None);
        spawn_local(async move {
            let outcome = match self.ask(self.manager().save_changes()).await {
                Ok(saved) => saved.map(|_| Outcome::Saved),
                Err(Error::Validation { errors, .. }) if errors.iter().all(has_field) => Some(Outcome::Invalid),
                Err(Error::Conflict { conflicts, .. }) => {
                    self.conflicts.set(conflicts);
                    None
                }
                // The next request finds out what became of the save, or that the server is out of reach.
                Err(Error::OutcomeUnknown(_)) => self.settle().await,
                Err(error) => Some(Outcome::Failed(format!("Nothing was saved: {error}."))),
            };
            self.outcome.set(outcome);
            self.is_saving.set(false);
        });
    }

    async fn settle(self) -> Option<Outcome> {
        let manager = self.manager();
        let failure = match self.ask(manager.settle_saves()).await {
            Ok(None) => return None,
            Ok(Some(())) if !manager.has_changes() => return Some(Outcome::Saved),
            Ok(Some(())) => "The save did not get through. Your changes are still here; try again.".to_owned(),
            Err(error) => format!("The save may not have got through: {error}."),
        };
        Some(Outcome::Failed(failure))
    }

    /// The customer on whose page an entity is shown. It goes by keys, because a deleted entity has no relations.
    pub fn customer_of(self, entity: &AnyEntity) -> Option<CustomerRef> {
        let manager = self.manager();
        let line = entity.downcast::<OrderDetail>();
        match line.map_or_else(|| entity.downcast::<Order>(), |line| manager.find::<Order>(line.order_id())) {
            Some(order) => manager.find::<Customer>(order.customer_id()?),
            None => entity.downcast::<Customer>(),
        }
    }
}

/// The desk's own rules, on top of those that the model shares with the server.
fn add_rules(manager: &EntityManager) -> Result<()> {
    let (model, not_negative) = (manager.model(), Rule::range(0, Value::Null).with_message("cannot be negative"));
    model.add_rule::<Order>("freight", not_negative.clone())?;
    model.add_rule::<OrderDetail>("unit_price", not_negative)?;
    model.add_rule::<OrderDetail>("quantity", Rule::range(1, 999).with_message("must be from 1 to 999"))?;
    model.add_rule::<OrderDetail>("discount", Rule::range(0, 1).with_message("must be from 0 to 100"))
}

/// Whether a field shows this error. Keys and foreign keys have none.
fn has_field(error: &EntityError) -> bool {
    let property = error.entity().zip(error.property_name()).map(|(entity, name)| entity.entity_type().property(name));
    matches!(property, Some(Ok(property)) if !property.is_key() && !property.is_foreign_key())
}
