//! Words that are misspelt, or that belong elsewhere. The entity can still be used with no further error.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(tabel = "orders", key, depends_on(id), has_many(lines: Line, on_delete = cascade))]
struct Order {
    #[entity(kye)]
    id: i32,
    #[entity(maxLength = 4, table = "names", message = "Too long", frobnicate)]
    name: String,
    #[entity(min = 1, range(mni = 1), foreign_key(id), through = Line)]
    count: i32,
    #[entity(skp)]
    scratch: usize,
}

#[derive(Entity, Clone)]
struct Line {
    #[entity(primary_key, belongs_to(order: Order, on_delte = cascade))]
    order_id: i32,
}

#[derive(Complex, Clone)]
#[entity(table = "places")]
struct Place {
    #[entity(key)]
    city: String,
    #[entity(skip)]
    zip: String,
}

fn main() {
    let order = EntityManager::offline().find::<Order>(1).unwrap();
    order.set_name("Fjord");
    let _ = Line::query().filter(|line| line.order().count().gt(order.count()));
}
