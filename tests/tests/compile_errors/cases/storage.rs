//! Forms, links, views and rules for text that do not suit their fields.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
struct Reading {
    #[entity(key)]
    id: i32,
    #[entity(stored_as = unix_millis)]
    note: String,
    #[entity(ignore_accents)]
    level: i32,
}

#[derive(Entity, Clone)]
struct Shelf {
    #[entity(key, ignore_accents)]
    code: String,
    #[entity(exact, ignore_accents)]
    label: String,
    #[entity(link)]
    room_id: Option<i32>,
}

#[derive(Entity, Clone)]
#[entity(read_only)]
struct Summary {
    #[entity(key)]
    id: i32,
    total: i32,
}

fn change(summary: &SummaryRef) {
    summary.set_total(1);
}

fn main() {}
