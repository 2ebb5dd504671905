//! Setters, keys and queries that are given the wrong thing.

use breeze_core::prelude::*;

mod model {
    use breeze_core::prelude::*;

    #[derive(Entity, Clone)]
    pub struct Customer {
        #[entity(key)]
        pub id: Uuid,
        pub country: String,
        secret: i32,
    }

    #[derive(Entity, Clone)]
    pub struct Order {
        #[entity(key)]
        pub id: i32,
        #[entity(belongs_to(customer: Customer))]
        pub customer_id: Option<Uuid>,
        pub quantity: i16,
        pub note: String,
    }
}

use model::{Customer, CustomerPath, CustomerRef, Order, OrderRef};

fn setters(order: &OrderRef, customer: &CustomerRef) {
    order.set_quantity("many");
    order.set_note(None::<String>);
    let _ = order.set_customer(order);
    customer.set_secret(1);
}

fn keys(manager: &EntityManager) {
    manager.find::<Order>("10248");
    manager.find::<Order>((1, 2));
}

fn queries(customer: &CustomerPath) {
    let _ = Order::query().filter(|o| o.quantity().gt("many"));
    let _ = Order::query().filter(|o| o.quantiy().gt(1));
    let _ = Order::query().filter(|o| o.quantity().starts_with("1"));
    let _ = Order::query().filter(|_| customer.country().eq("France"));
    let _ = Order::query().filter(|o| o.note().eq(customer.country()));
    let _ = Customer::query().expand(|c| c.country());
}

fn totals() {
    let _ = Order::query().select(|o| o.quantity() * o.note());
    let _ = Order::query().select(|o| o.quantity() + "1");
    let _ = Order::query().group_by(|o| o.note()).select(|g| g.quantity());
    let _ = Order::query().group_by(|o| o.note()).select(|g| g.sum(|o| o.note()));
    let _ = Order::query().group_by(|o| o.customer());
    let _ = Order::query().after(1);
}

fn main() {}
