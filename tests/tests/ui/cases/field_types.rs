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

mod incomplete {
    pub type Stored = String;

    pub fn to_stored(letter: &char) -> String {
        letter.to_string()
    }
}

#[derive(Entity, Clone)]
struct Letter {
    #[entity(key, with = incomplete)]
    letter: char,
}

fn main() {}
