//! What serde_json alone needs to read the query response into plain structs of the same types.

#![allow(dead_code, reason = "the fields are there to be parsed")]

use breeze_core::{Decimal, Timestamp, Uuid};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Order {
    #[serde(rename = "OrderID")]
    id: i32,
    #[serde(rename = "CustomerID")]
    customer_id: Option<Uuid>,
    #[serde(rename = "EmployeeID")]
    employee_id: Option<i32>,
    order_date: Option<Timestamp>,
    required_date: Option<Timestamp>,
    shipped_date: Option<Timestamp>,
    freight: Option<Decimal>,
    ship_name: Option<String>,
    ship_address: Option<String>,
    ship_city: Option<String>,
    ship_region: Option<String>,
    ship_postal_code: Option<String>,
    ship_country: Option<String>,
    row_version: i32,
    customer: Customer,
    order_details: Vec<Detail>,
}

/// Every field is optional, because most are only a `$ref`.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Customer {
    #[serde(rename = "CustomerID")]
    id: Option<Uuid>,
    company_name: Option<String>,
    contact_name: Option<String>,
    contact_title: Option<String>,
    address: Option<String>,
    city: Option<String>,
    postal_code: Option<String>,
    country: Option<String>,
    phone: Option<String>,
    row_version: Option<i32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Detail {
    #[serde(rename = "OrderID")]
    order_id: i32,
    #[serde(rename = "ProductID")]
    product_id: i32,
    unit_price: Decimal,
    quantity: i16,
    discount: f32,
    row_version: i32,
}

pub struct Parsed(Vec<Order>);

impl Parsed {
    pub fn from(json: &[u8]) -> Self {
        Self(serde_json::from_str(std::str::from_utf8(json).unwrap()).unwrap())
    }

    pub fn entities(&self) -> i64 {
        self.0
            .iter()
            .map(|order| 1 + order.order_details.len() + usize::from(order.customer.id.is_some()))
            .sum::<usize>() as i64
    }
}
