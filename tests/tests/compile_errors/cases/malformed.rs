//! Known words in the wrong form.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity = "orders"]
#[entity(table = orders, init = "set_up", crate = "breeze_core", ref_type = "Handle")]
#[entity(rename_all = "camelcase", has_many(Line), has_one(line: Option<Line>))]
struct Order {
    #[entity(key = true, generated = database)]
    id: i32,
    #[entity(rename, max_length = -1, pattern(message = "Wrong"), required = true)]
    name: String,
    #[entity(unique index, "note", column = "a", column = "b")]
    note: String,
    #[entity(range, default = 1e999)]
    price: f64,
    #[entity(range(min = "2000-01-01"), validate(check, depends_on = id), default = +)]
    day: Date,
}

#[derive(Entity, Clone)]
struct Line {
    #[entity(key, belongs_to(order: Order, on_delete = delete))]
    order_id: i32,
}

fn check(_: &Date) -> Result<(), String> {
    Ok(())
}

fn main() {}
