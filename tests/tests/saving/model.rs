//! A small shop.

use breeze_core::MetadataStore;
use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop", has_many(orders: Order))]
pub struct Customer {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(required, max_length = 20)]
    pub name: String,
    pub city: Option<String>,
    #[entity(unique)]
    pub email: Option<String>,
    #[entity(concurrency)]
    pub version: i32,
    #[entity(unmapped)]
    pub is_selected: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop", has_many(lines: Line), has_many(invoices: Invoice))]
pub struct Order {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(customer: Customer))]
    pub customer_id: Option<i32>,
    pub label: String,
    pub freight: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
pub struct Line {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    #[entity(key)]
    pub product: i32,
    pub quantity: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
pub struct Invoice {
    #[entity(key)]
    pub number: i32,
    #[entity(belongs_to(order: Order))]
    pub order_id: i32,
}

macro_rules! versioned {
    ($($name:ident: $token:ty),+) => {$(
        #[derive(Entity, Clone, Debug, Default, PartialEq)]
        #[entity(namespace = "Shop")]
        pub struct $name {
            #[entity(key)]
            pub id: i32,
            pub text: String,
            #[entity(concurrency)]
            pub token: $token,
        }
    )+};
}

versioned!(ByInteger: i64, ByNullable: Option<i32>, ByTime: Timestamp, ByUuid: Uuid, ByBytes: Vec<u8>);

pub fn shop() -> MetadataStore {
    MetadataStore::global().namespace("Shop")
}

pub fn customer(name: &str) -> Customer {
    Customer { name: name.into(), ..Customer::default() }
}

pub fn order(label: &str) -> Order {
    Order { label: label.into(), ..Order::default() }
}

pub fn line(product: i32, quantity: i32) -> Line {
    Line { order_id: 0, product, quantity }
}
