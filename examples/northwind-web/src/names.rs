//! What a clerk calls each thing, and where it is found. It goes by keys, because a deleted entity has no relations.

use breeze_core::prelude::*;
use breeze_core::{AnyEntity, DataProperty};
use northwind_model::{Customer, CustomerRef, Order, OrderDetail, OrderRef, Product};

/// The order that an entity is, or is a line of.
pub fn order_of(manager: &EntityManager, entity: &AnyEntity) -> Option<OrderRef> {
    match entity.downcast::<OrderDetail>() {
        Some(line) => manager.find::<Order>(line.order_id()),
        None => entity.downcast::<Order>(),
    }
}

/// The customer on whose page an entity is shown.
pub fn customer_of(manager: &EntityManager, entity: &AnyEntity) -> Option<CustomerRef> {
    match order_of(manager, entity) {
        Some(order) => manager.find::<Customer>(order.customer_id()?),
        None => entity.downcast::<Customer>(),
    }
}

/// Such as "the Walnut Oil line of order No. 1005".
pub fn of_entity(manager: &EntityManager, entity: &AnyEntity) -> String {
    let numbered = |id: i32| if id < 0 { "a new order".to_owned() } else { format!("order No. {id}") };
    if let Some(line) = entity.downcast::<OrderDetail>() {
        let product = manager.find::<Product>(line.product_id()).and_then(|product| product.product_name());
        return format!("the {} line of {}", product.unwrap_or_default(), numbered(line.order_id()));
    }
    match entity.downcast::<Order>() {
        Some(order) => numbered(order.order_id()),
        None => entity.downcast::<Customer>().map(|customer| customer.original().company_name).unwrap_or_default(),
    }
}

pub fn of_property(property: &'static DataProperty) -> &'static str {
    match property.name() {
        "company_name" => "Company",
        "contact_name" => "Contact",
        "phone" => "Phone",
        "address" => "Address",
        "city" => "City",
        "country" => "Country",
        "order_date" => "Ordered",
        "shipped_date" => "Shipped",
        "ship_city" => "Ship to",
        "freight" => "Freight",
        "unit_price" => "Price",
        "quantity" => "Quantity",
        "discount" => "Discount",
        other => other,
    }
}
