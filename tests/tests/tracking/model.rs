//! A shop with one of each kind of relation, and short ways to write its rows.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(orders: Order), has_one(profile: Profile))]
pub struct Customer {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(required, max_length = 12)]
    pub company_name: String,
    pub country: Option<String>,
    #[entity(unmapped, max_length = 5)]
    pub note: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Profile {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(customer: Customer))]
    pub customer_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(lines: Line), has_many(tags: Tag, through = OrderTag), has_one(invoice: Invoice))]
pub struct Order {
    #[entity(key, generated, rename = "OrderID")]
    pub id: i32,
    #[entity(belongs_to(customer: Customer))]
    pub customer_id: Option<i32>,
    #[entity(belongs_to(seller: Employee))]
    pub seller_id: Option<i32>,
    #[entity(belongs_to(packer: Employee))]
    pub packer_id: Option<i32>,
    #[entity(range(min = 0))]
    pub freight: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Invoice {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(order: Order))]
    pub order_id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(remarks: Remark))]
pub struct Line {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    /// `Product` has no navigation back.
    #[entity(key, belongs_to(product: Product))]
    pub product_id: i32,
    pub quantity: i16,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(belongs_to(line: Line, foreign_key(order_id, product_id)))]
pub struct Remark {
    #[entity(key, generated)]
    pub id: i32,
    pub order_id: Option<i32>,
    pub product_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Product {
    #[entity(key)]
    pub id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(orders: Order, through = OrderTag))]
pub struct Tag {
    #[entity(key)]
    pub code: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct OrderTag {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    #[entity(key, belongs_to(tag: Tag, on_delete = cascade))]
    pub tag_code: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(reports: Employee), has_many(sold: Order, via = seller), has_many(packed: Order, via = packer))]
pub struct Employee {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(boss: Employee))]
    pub boss_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(children: Folder))]
pub struct Folder {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(parent: Folder, on_delete = cascade))]
    pub parent_id: Option<i32>,
}

pub fn customer(id: i32) -> Customer {
    Customer { id, company_name: "Fjord".into(), ..Customer::default() }
}

pub fn order(id: i32, customer_id: impl Into<Option<i32>>) -> Order {
    Order { id, customer_id: customer_id.into(), ..Order::default() }
}

pub fn line(order_id: i32, product_id: i32) -> Line {
    Line { order_id, product_id, quantity: 1 }
}

pub fn tag(code: &str) -> Tag {
    Tag { code: code.into() }
}

pub fn folder(id: i32, parent_id: impl Into<Option<i32>>) -> Folder {
    Folder { id, parent_id: parent_id.into() }
}
