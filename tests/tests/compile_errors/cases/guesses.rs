use breeze_core::prelude::*;

#[derive(Entity, Clone)]
struct Customer {
    #[entity(key)]
    id: i32,
    country: Option<String>,
    is_active: bool,
}

fn guesses(customer: CustomerRef) {
    customer.set_country(Some("Norway"));
    let _ = Customer::query().filter(|c| c.id() == 5);
    let _ = Customer::query().filter(|c| c.id() > 5);
    let _ = Customer::query().filter(|c| c.is_active());
    let _ = Customer::query().limit(5);
    let _ = breeze_core::field!(Customer.contry);
}

fn main() {}
