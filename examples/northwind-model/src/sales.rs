//! Customers and their orders.

use breeze_core::prelude::*;

use crate::{Employee, Product};

/// A company that buys from Northwind.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(orders: Order))]
pub struct Customer {
    /// The key.
    #[entity(key, generated, rename = "CustomerID")]
    pub customer_id: Uuid,
    /// The five letters that were once its key, such as "ALFKI".
    #[entity(rename = "CustomerID_OLD", max_length = 5)]
    pub customer_id_old: Option<String>,
    /// The name that it trades under.
    #[entity(required, max_length = 40, ignore_accents)]
    pub company_name: String,
    /// The person to talk to.
    #[entity(max_length = 30)]
    pub contact_name: Option<String>,
    /// That person's job.
    #[entity(max_length = 30)]
    pub contact_title: Option<String>,
    /// The street and number.
    #[entity(max_length = 60)]
    pub address: Option<String>,
    /// The city.
    #[entity(max_length = 15)]
    pub city: Option<String>,
    /// The state or province.
    #[entity(max_length = 15)]
    pub region: Option<String>,
    /// The postal code.
    #[entity(max_length = 10)]
    pub postal_code: Option<String>,
    /// The country.
    #[entity(max_length = 15)]
    pub country: Option<String>,
    /// The telephone number.
    #[entity(max_length = 24)]
    pub phone: Option<String>,
    /// The fax number.
    #[entity(max_length = 24)]
    pub fax: Option<String>,
    /// Advanced by every save, so that two edits cannot overwrite each other.
    #[entity(concurrency)]
    pub row_version: Option<i32>,
}

/// A customer's purchase.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
#[entity(has_many(order_details: OrderDetail))]
#[entity(has_one(international_order: InternationalOrder))]
pub struct Order {
    /// The key.
    #[entity(key, generated, rename = "OrderID")]
    pub order_id: i32,
    /// Who ordered.
    #[entity(rename = "CustomerID", belongs_to(customer: Customer, on_delete = restrict))]
    pub customer_id: Option<Uuid>,
    /// Who took the order.
    #[entity(rename = "EmployeeID", belongs_to(employee: Employee, on_delete = restrict))]
    pub employee_id: Option<i32>,
    /// When it was placed.
    pub order_date: Option<Timestamp>,
    /// When the customer needs it.
    pub required_date: Option<Timestamp>,
    /// When it left the warehouse.
    pub shipped_date: Option<Timestamp>,
    /// The cost of shipping.
    pub freight: Option<Decimal>,
    /// Who receives it.
    #[entity(max_length = 40)]
    pub ship_name: Option<String>,
    /// The street and number to deliver to.
    #[entity(max_length = 60)]
    pub ship_address: Option<String>,
    /// The city to deliver to.
    #[entity(max_length = 15)]
    pub ship_city: Option<String>,
    /// The state or province to deliver to.
    #[entity(max_length = 15)]
    pub ship_region: Option<String>,
    /// The postal code to deliver to.
    #[entity(max_length = 10)]
    pub ship_postal_code: Option<String>,
    /// The country to deliver to.
    #[entity(max_length = 15)]
    pub ship_country: Option<String>,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// One line of an order. It is deleted with the order.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct OrderDetail {
    /// The order.
    #[entity(key, rename = "OrderID", belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    /// What was ordered.
    #[entity(key, rename = "ProductID", belongs_to(product: Product))]
    pub product_id: i32,
    /// The price of one unit at the time.
    pub unit_price: Decimal,
    /// How many units.
    pub quantity: i16,
    /// The part of the price that is taken off, from 0 to 1.
    pub discount: f32,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// The customs papers of an order that goes abroad. They are deleted with the order.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct InternationalOrder {
    /// The order, whose key this shares.
    #[entity(key, rename = "OrderID", belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    /// What the shipment is declared as.
    #[entity(max_length = 100)]
    pub customs_description: Option<String>,
    /// The duty to pay.
    pub excise_tax: Decimal,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}
