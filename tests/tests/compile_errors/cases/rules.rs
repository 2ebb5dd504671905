//! Rules that could never work.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(validate(is_fine, depends_on(nmae)))]
struct Order {
    #[entity(key, max_length = 4)]
    id: i32,
    #[entity(range(min = 1), required, required)]
    name: String,
    #[entity(pattern = "[a-", pattern = "(?=a)", length(min = 5, max = 2))]
    code: String,
    #[entity(range(min = 0.5, max = 40_000))]
    quantity: i16,
    #[entity(compare = again)]
    again: String,
    #[entity(compare = missing)]
    other: String,
    #[entity(compare = id)]
    text: String,
    #[entity(validate = is_even)]
    number: i32,
    #[entity(validate = is_fine)]
    total: i32,
    #[entity(range(min = Timestamp::UNIX_EPOCH))]
    day: Date,
}

#[derive(Entity, Clone)]
struct Message {
    #[entity(key)]
    id: i32,
    #[entity(range(max = Timestamp::now()))]
    sent: Timestamp,
}

fn is_fine(_: &Order) -> Result<(), String> {
    Ok(())
}

fn is_even(number: &i32) -> bool {
    number % 2 == 0
}

fn main() {}
