//! A small order desk with every kind of relation, and a way to compare two caches.

use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyEntity, Handler, MetadataStore};
use breeze_server::Store;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Desk", has_many(orders: Order))]
pub struct Customer {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(max_length = 20)]
    pub name: String,
    pub address: Address,
    #[entity(concurrency)]
    pub row_version: i32,
    #[entity(unmapped)]
    pub is_selected: bool,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Desk")]
pub struct Address {
    pub city: Option<String>,
    pub country: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Desk", has_many(lines: Line), has_many(tags: Tag, through = OrderTag))]
pub struct Order {
    #[entity(key, generated, rename = "OrderID")]
    pub id: i32,
    #[entity(belongs_to(customer: Customer))]
    pub customer_id: Option<i32>,
    pub freight: Decimal,
    pub note: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Desk")]
pub struct Line {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    #[entity(key)]
    pub product: i32,
    pub quantity: i16,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Desk")]
pub struct Tag {
    #[entity(key)]
    pub code: String,
    pub is_urgent: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Desk")]
pub struct OrderTag {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    #[entity(key, belongs_to(tag: Tag, on_delete = cascade))]
    pub tag_code: String,
}

pub fn model() -> MetadataStore {
    MetadataStore::global().namespace("Desk")
}

pub fn customer(id: i32, name: &str, country: &str) -> Customer {
    let address = Address { city: None, country: Some(country.into()) };
    Customer { id, name: name.into(), address, ..Customer::default() }
}

pub fn order(id: i32, customer: i32, freight: i32) -> Order {
    Order { id, customer_id: Some(customer), freight: freight.into(), note: None }
}

pub fn line(order_id: i32, product: i32, quantity: i16) -> Line {
    Line { order_id, product, quantity }
}

/// Three customers, six orders of 10 to 60 in freight, and two lines for each of the first three.
pub fn rows() -> MockService {
    MockService::new()
        .with([customer(1, "Alder", "Norway"), customer(2, "Birch", "Spain"), customer(3, "Cedar", "Norway")])
        .with((1..=6).map(|id| order(id, 1 + (id - 1) % 3, id * 10)))
        .with((1..=3).flat_map(|id| [line(id, 1, 2), line(id, 2, 7)]))
        .with(["gift", "rush"].map(|code| Tag { code: code.into(), is_urgent: code == "rush" }))
        .with([OrderTag { order_id: 1, tag_code: "rush".into() }])
}

/// Queries every row of every type.
pub fn load(manager: &EntityManager) -> breeze_core::Result<()> {
    let query = |entity_type| pollster::block_on(manager.execute_query(&breeze_core::AnyQuery::of(entity_type)));
    model().entity_types().into_iter().try_for_each(|entity_type| query(entity_type).map(drop))
}

/// A manager that has all of [`rows`], and its service.
pub fn desk() -> (EntityManager, MockService) {
    let service = rows();
    let manager = EntityManager::new(service.clone());
    load(&manager).unwrap();
    (manager, service)
}

pub fn find<E: Entity<Key = i32>>(manager: &EntityManager, id: i32) -> E::Ref {
    manager.find::<E>(id).unwrap()
}

pub fn save(manager: &EntityManager) {
    pollster::block_on(manager.save_changes()).unwrap();
}

/// A line for each entity, with its state, values, original values and links.
pub fn contents(manager: &EntityManager) -> Vec<String> {
    let mut lines: Vec<String> = manager.entities_where(&[], &[]).iter().map(describe).collect();
    lines.sort();
    lines
}

fn describe(entity: &AnyEntity) -> String {
    let aspect = entity.aspect();
    let mut originals: Vec<_> = aspect.original_values().iter().map(|original| format!("{original:?}")).collect();
    originals.sort();
    let links = entity.entity_type().navigations().iter().map(|navigation| {
        let related = match navigation.is_collection() {
            true => aspect.collection(navigation.name()).unwrap().to_vec(),
            false => aspect.reference(navigation.name()).unwrap().into_iter().collect(),
        };
        let mut keys: Vec<_> = related.iter().map(|other| other.aspect().key().to_string()).collect();
        keys.sort();
        keys
    });
    let unmapped = entity.downcast::<Customer>().map(|customer| customer.original().is_selected);
    let (links, is_temporary) = (links.collect::<Vec<_>>(), aspect.has_temporary_key());
    format!("{entity:?} was {originals:?} {unmapped:?}, links {links:?}, temporary {is_temporary}")
}

/// What handlers have heard.
#[derive(Clone)]
pub struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T: Send + 'static> Log<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn of<E, F: Fn(&E) -> T + Send + Sync + 'static>(&self, entry: F) -> impl Handler<E> + use<T, E, F> {
        let log = Arc::clone(&self.0);
        move |event: &E| {
            let entry = entry(event);
            log.lock().unwrap().push(entry);
        }
    }

    pub fn take(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// A SQLite database with the desk's tables.
pub fn store(url: &str) -> Store {
    let store = pollster::block_on(Store::builder(url).model(&model()).open()).unwrap();
    pollster::block_on(store.create_tables()).unwrap();
    store
}
