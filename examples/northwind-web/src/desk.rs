//! What all the views share: the manager, its history, and how things stand with the server.

use std::time::Duration;

use breeze_core::prelude::*;
use breeze_core::{AnyEntity, DurableCache, Error, History, HttpService, IndexedDbStorage, Result, Subscription};
use leptos::prelude::*;
use northwind_model::{OrderRef, Product, ProductRef};

use crate::choices::Choice;
use crate::feed::{Feed, Standing};
use crate::{names, rules};

/// How long a clerk is kept waiting for a save.
const TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Clone, Copy)]
pub struct Desk {
    session: StoredValue<Session>,
    /// They are always followed, so they also show whether the server is in reach.
    pub products: Feed<ProductRef>,
    pub is_saving: RwSignal<bool>,
    /// What came of the last save or other action, until the next.
    pub outcome: RwSignal<Option<Outcome>>,
    /// The entities that have errors. They need not have changes, if all that was typed is no value.
    pub faulty: RwSignal<Vec<AnyEntity>>,
    /// What must be decided before the save can go on.
    pub choices: RwSignal<Vec<Choice>>,
    /// The order whose lines are shown.
    pub opened: RwSignal<Option<OrderRef>>,
    /// The field that is to take the focus once it is shown.
    pub wanted: RwSignal<Option<(AnyEntity, &'static str)>>,
}

struct Session {
    manager: EntityManager,
    history: History,
    _storage: Option<DurableCache>,
    _handlers: Vec<Subscription>,
}

#[derive(Clone, PartialEq)]
pub enum Outcome {
    /// With what the clerk should know about it.
    Saved(Vec<String>),
    Invalid,
    Failed(String),
}

impl Desk {
    /// Makes the manager, with whatever this tab had in it before.
    pub async fn open() -> Result<Self> {
        let manager = EntityManager::new(HttpService::new("breeze/NorthwindIBModel")?.with_timeout(TIMEOUT));
        rules::add_to(manager.model())?;
        let (outcome, faulty) = (RwSignal::new(None), RwSignal::new(Vec::<AnyEntity>::new()));
        let mut handlers = vec![manager.on_errors_changed(move |change| {
            let (entity, mut faulty) = (change.entity(), faulty.write());
            faulty.retain(|other| other != entity);
            if entity.aspect().has_errors() {
                faulty.push(entity.clone());
            }
        })];

        let warn = move |error: &Error| {
            outcome.set(Some(Outcome::Failed(format!("Changes will not survive a reload: {error}."))));
        };
        // An application with accounts would name the signed-in user here.
        let storage = manager.persist(IndexedDbStorage::new("order-desk"), "everyone").await.inspect_err(warn).ok();
        handlers.extend(storage.iter().map(|storage| storage.on_error(warn)));
        // Errors are not stored with the changes.
        for entity in manager.changes() {
            entity.aspect().validate();
        }

        Ok(Self {
            products: Feed::new(manager.clone(), || Ok(Product::query().order_by(|p| p.product_name()))),
            session: StoredValue::new(Session {
                history: manager.history(),
                manager,
                _storage: storage,
                _handlers: handlers,
            }),
            is_saving: RwSignal::new(false),
            outcome,
            faulty,
            choices: RwSignal::default(),
            opened: RwSignal::default(),
            wanted: RwSignal::default(),
        })
    }

    pub fn manager(self) -> EntityManager {
        self.session.read_value().manager.clone()
    }

    pub fn history(self) -> History {
        self.session.read_value().history.clone()
    }

    pub fn is_offline(self) -> bool {
        matches!(self.products.standing(), Standing::Offline)
    }

    /// Does something that the manager may refuse, and tells the user if it does.
    pub fn act<T>(self, action: impl FnOnce() -> Result<T>) {
        self.outcome.set(action().err().map(|error| Outcome::Failed(format!("That could not be done: {error}."))));
    }

    /// Each field that has an error.
    pub fn faulty_fields(self) -> Vec<(AnyEntity, &'static breeze_core::DataProperty)> {
        let mut fields = Vec::new();
        for entity in self.faulty.get().into_iter().filter(|entity| !entity.aspect().state().is_deleted_or_detached()) {
            let errors = entity.aspect().errors();
            let has_error = |name: &str| errors.iter().any(|error| error.property_name() == Some(name));
            let shown = entity
                .entity_type()
                .properties()
                .iter()
                .filter(|property| !property.is_key() && !property.is_foreign_key());
            fields.extend(
                shown.filter(|property| has_error(property.name())).map(|property| (entity.clone(), *property)),
            );
        }
        fields
    }

    /// Shows a field, wherever it is, and puts the focus in it.
    pub fn go_to(self, entity: AnyEntity, property: &'static str) {
        let manager = self.manager();
        if let Some(customer) = names::customer_of(&manager, &entity) {
            _ = location().set_hash(&customer.customer_id().to_string());
        }
        if let Some(order) = names::order_of(&manager, &entity) {
            self.opened.set(Some(order));
        }
        self.wanted.set(Some((entity, property)));
    }
}
