//! Names that clash, or that cannot be sent.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(rename = "Sales.Order", table = "", has_many(lines: Line), has_many(mass: Line))]
struct Order {
    #[entity(key)]
    id: i32,
    freight: i32,
    set_freight: i32,
    lines: i32,
    #[entity(accessor = mass)]
    weight: i32,
    #[entity(rename = "Id")]
    number: i32,
    #[entity(rename = "ship name")]
    ship_name: String,
    #[entity(column = "ID")]
    code: i32,
    #[entity(rename = "entityAspect")]
    aspect: i32,
}

#[derive(Entity, Clone)]
struct Line {
    #[entity(key, belongs_to(order: Order))]
    order_id: i32,
}

fn main() {}
