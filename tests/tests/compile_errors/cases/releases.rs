//! Earlier names, unknown labels, and indexes of several fields.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(was = "Memo", unique(shelf, titel), index(shelf, shelf), index(draft), unique)]
struct Memo {
    #[entity(key)]
    id: i32,
    shelf: i32,
    title: String,
    #[entity(was = "text")]
    body: String,
    text: String,
    #[entity(was = "rank")]
    priority: i32,
    #[entity(was = "rank")]
    weight: i32,
    #[entity(unmapped)]
    draft: bool,
}

#[derive(Property, Clone)]
enum Status {
    #[entity(was = "Closed")]
    Done,
    Closed,
}

#[derive(Property, Clone)]
enum Colour {
    Red,
    #[entity(other)]
    Other,
}

#[derive(Property, Clone)]
enum Shape {
    Round,
    #[entity(other)]
    First(String),
    #[entity(other)]
    Second(String),
}

fn main() {}
