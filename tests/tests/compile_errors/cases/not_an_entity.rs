//! Relations to a struct that has no derive.

use breeze_core::prelude::*;

#[derive(Clone)]
struct Plain;

#[derive(Entity, Clone)]
#[entity(has_many(children: Plain))]
struct Order {
    #[entity(key, belongs_to(parent: Plain))]
    id: i32,
}

fn main() {}
