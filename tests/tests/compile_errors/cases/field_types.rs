//! Types that a field cannot have.

use breeze_core::prelude::*;

#[derive(Clone)]
struct Colour;

#[derive(Entity, Clone)]
struct Order {
    #[entity(key)]
    id: i32,
    #[entity(range(min = 1))]
    count: usize,
    colour: Option<Colour>,
    totals: std::collections::HashMap<String, i32>,
    #[entity(skip)]
    highlight: Colour,
}

#[derive(Property, Clone)]
struct Big(u64);

#[derive(Entity)]
struct NotClone {
    #[entity(key)]
    id: i32,
}

#[derive(Complex)]
struct Place {
    city: String,
}

fn main() {}
