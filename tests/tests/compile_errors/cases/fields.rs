//! Attributes that contradict each other, or the field's type.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
struct Order {
    #[entity(key)]
    id: i32,
    #[entity(generated, computed)]
    total: i32,
    #[entity(unmapped, unique, column = "chosen")]
    is_selected: bool,
    #[entity(skip, required)]
    scratch: String,
    #[entity(concurrency)]
    version: bool,
    #[entity(exact, default = 300)]
    count: u8,
    #[entity(index)]
    tags: Vec<String>,
    #[entity(default = 0)]
    name: String,
    #[entity(default = "many")]
    size: i32,
    #[entity(default = 1e-29)]
    price: Decimal,
}

fn main() {}
