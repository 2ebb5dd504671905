use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(abstract, subtypes(Card, Transfer, Cash, Cheque), has_many(notes: Note))]
struct Payment {
    #[entity(key)]
    id: i32,
    amount: i32,
    owner_id: i32,
}

#[derive(Entity, Clone)]
#[entity(has_one(note: Note), unique(amont, last_four))]
struct Card {
    #[entity(base)]
    payment: Payment,
    amount: i32,
    #[entity(column = "OWNER_ID")]
    last_four: String,
}

#[derive(Entity, Clone)]
#[entity(table = "transfers", belongs_to(note: Note, foreign_key(owner_id)))]
struct Transfer {
    #[entity(base)]
    payment: Payment,
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Cash {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
#[entity(type_label = "Card")]
struct Cheque {
    #[entity(base)]
    payment: Payment,
}

#[derive(Entity, Clone)]
struct Voucher {
    #[entity(base)]
    payment: Payment,
}

#[derive(Entity, Clone)]
#[entity(abstract)]
struct Note {
    #[entity(key, belongs_to(payment: Payment))]
    id: i32,
}

#[derive(Entity, Clone)]
struct Both {
    #[entity(base)]
    note: Note,
    #[entity(base)]
    cash: Cash,
}

fn main() {
    let _ = Payment::query().filter(|p| p.is::<Cash>());
}
