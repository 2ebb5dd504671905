//! Keys that are missing, or that cannot identify a row.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
struct Keyless {
    id: i32,
}

#[derive(Entity, Clone)]
struct Child {
    #[entity(key, generated, belongs_to(parent: Keyless))]
    id: i32,
    #[entity(generated = server)]
    number: i32,
}

#[derive(Entity, Clone)]
struct Composite {
    #[entity(key, generated)]
    a: i32,
    #[entity(key, unmapped)]
    b: i32,
    #[entity(key, computed)]
    c: i32,
    #[entity(key, skip)]
    d: i32,
    #[entity(key)]
    e: Option<i32>,
    #[entity(key)]
    f: f64,
    #[entity(key)]
    g: i32,
}

#[derive(Entity, Clone)]
struct Day {
    #[entity(key, generated)]
    date: Date,
}

fn main() {
    let _ = EntityManager::offline().find::<Keyless>(1).map(|entity| entity.id());
}
