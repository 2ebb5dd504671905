//! The model of these tests.

use breeze_core::prelude::*;
use breeze_core::{Command, MetadataStore};
use breeze_server::{Access, Context, Service, ServiceBuilder, Store};
use breeze_tests::databases::Database;
use breeze_tests::model;
use serde::{Deserialize, Serialize};

#[derive(Entity, Clone, Debug, Default, PartialEq, Serialize)]
#[entity(serialize, has_many(lines: Line), has_many(notes: Note), has_one(receipt: Receipt))]
#[entity(has_many(tags: Tag, through = Tagging))]
pub struct Invoice {
    #[entity(key, generated)]
    pub id: i32,
    pub tenant_id: i32,
    #[entity(max_length = 10)]
    pub title: String,
    pub net: i32,
    pub total: i32,
    pub is_approved: bool,
    #[entity(concurrency)]
    pub version: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Line {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(invoice: Invoice, on_delete = cascade))]
    pub invoice_id: i32,
    pub amount: i32,
}

#[derive(Entity, Clone, Debug, Default)]
pub struct Note {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(invoice: Invoice))]
    pub invoice_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default)]
pub struct Receipt {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(invoice: Invoice, on_delete = cascade))]
    pub invoice_id: i32,
}

#[derive(Entity, Clone, Debug)]
pub struct Tag {
    #[entity(key)]
    pub name: String,
}

#[derive(Entity, Clone, Debug)]
pub struct Tagging {
    #[entity(key, belongs_to(invoice: Invoice, on_delete = cascade))]
    pub invoice_id: i32,
    #[entity(key, belongs_to(tag: Tag))]
    pub tag_name: String,
}

#[derive(Serialize, Deserialize)]
pub struct Raise(pub i32);

impl Command for Raise {
    const NAME: &'static str = "Raise";
    type Output = i32;
}

#[derive(Clone)]
pub struct Tenant(pub i32);

pub fn office_model() -> MetadataStore {
    model![Invoice, Line, Note, Receipt, Tag, Tagging]
}

pub fn invoice(id: i32, tenant_id: i32) -> Invoice {
    Invoice { id, tenant_id, net: 10 * id, ..Invoice::default() }
}

pub fn line(id: i32, invoice_id: i32) -> Line {
    Line { id, invoice_id, amount: id }
}

/// Invoices 1 and 2 are of tenant 1, and 3 of tenant 2. Invoice 1 has lines 1 and 2, and invoice 3 has line 3.
pub async fn stocked(database: &Database) -> Store {
    let store = database.store(&office_model()).await;
    store
        .transaction(async |transaction| {
            transaction.insert([invoice(1, 1), invoice(2, 1), invoice(3, 2)]).await?;
            transaction.insert([line(1, 1), line(2, 1), line(3, 3)]).await
        })
        .await
        .unwrap();
    store
}

/// The same in a cache, where invoice 1 also has a note, a receipt and the tag `due`.
pub fn cached() -> EntityManager {
    let manager = EntityManager::offline();
    for (id, tenant) in [(1, 1), (2, 1), (3, 2)] {
        manager.attach(invoice(id, tenant)).unwrap();
        manager.attach(line(id, if id < 3 { 1 } else { 3 })).unwrap();
    }
    manager.attach(Note { id: 1, invoice_id: Some(1) }).unwrap();
    manager.attach(Receipt { id: 1, invoice_id: 1 }).unwrap();
    manager.attach(Tag { name: "due".into() }).unwrap();
    manager.attach(Tagging { invoice_id: 1, tag_name: "due".into() }).unwrap();
    manager
}

pub fn for_tenants(store: &Store) -> ServiceBuilder {
    let builder =
        Service::builder(store.clone()).expose::<Invoice>(Access::ReadWrite).expose::<Line>(Access::ReadWrite);
    builder.tenant("tenant_id", |context| Ok(context.require::<Tenant>()?.0)).inherit_policy::<Line, Invoice>()
}

pub fn as_tenant(service: &Service, tenant: i32) -> EntityManager {
    EntityManager::new(service.as_caller(Context::new().with(Tenant(tenant)))).with_model(&office_model())
}

pub async fn stored<E: Entity>(store: &Store) -> Vec<E> {
    store.transaction(async |transaction| transaction.query(&E::query()).await).await.unwrap()
}

/// Each pending change, such as `Modified Invoice 1`.
pub fn pending(manager: &EntityManager) -> Vec<String> {
    let mut changes: Vec<_> = manager
        .changes()
        .iter()
        .map(|entity| format!("{} {}", entity.aspect().state(), entity.aspect().key()))
        .collect();
    changes.sort();
    changes
}
