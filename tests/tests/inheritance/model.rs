//! Three levels, with an abstract base and a concrete one, and relations to and from each level.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(payments: Payment), has_many(cards: Card))]
pub struct Invoice {
    #[entity(key, generated)]
    pub id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(abstract, subtypes(Card, Transfer), has_many(refunds: Refund), validate = is_explained, init = count_start)]
pub struct Payment {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(invoice: Invoice, on_delete = cascade))]
    pub invoice_id: Option<i32>,
    #[entity(range(min = 0))]
    pub amount: Decimal,
    #[entity(default = "EUR")]
    pub currency: String,
    pub payer: Payer,
    #[entity(concurrency)]
    pub version: i32,
    #[entity(skip)]
    pub starts: Vec<&'static str>,
}

fn is_explained(payment: &Payment) -> Result<(), String> {
    if payment.amount > 1000.into() && payment.payer.name.is_empty() { Err("Name the payer".into()) } else { Ok(()) }
}

fn count_start(payment: &mut Payment) {
    payment.starts.push("payment");
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
pub struct Payer {
    pub name: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(subtypes(GiftCard), has_many(disputes: Dispute), validate(is_small, depends_on(amount)), init = start_card)]
pub struct Card {
    #[entity(base)]
    pub payment: Payment,
    #[entity(max_length = 4)]
    pub last_four: String,
    #[entity(column = "reference")]
    pub approval: Option<String>,
}

fn is_small(card: &Card) -> Result<(), String> {
    if card.payment.amount > 5000.into() { Err("Too much for a card".into()) } else { Ok(()) }
}

fn start_card(card: &mut Card) {
    card.payment.starts.push("card");
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(unique(currency, code))]
pub struct GiftCard {
    #[entity(base)]
    pub card: Card,
    pub code: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Transfer {
    #[entity(base)]
    pub payment: Payment,
    #[entity(belongs_to(bank: Bank))]
    pub bank_id: i32,
    pub reference: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(transfers: Transfer))]
pub struct Bank {
    #[entity(key, generated)]
    pub id: i32,
    pub name: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Refund {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(payment: Payment, on_delete = cascade))]
    pub payment_id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Dispute {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(card: Card, on_delete = cascade))]
    pub card_id: i32,
}

pub fn payment(id: i32, amount: i32) -> Payment {
    Payment { id, invoice_id: Some(1), amount: amount.into(), currency: "EUR".into(), ..Payment::default() }
}

pub fn card(id: i32, amount: i32) -> Card {
    Card { payment: payment(id, amount), last_four: "4242".into(), approval: Some("ok".into()) }
}

pub fn gift_card(id: i32, amount: i32) -> GiftCard {
    GiftCard { card: Card { last_four: "0001".into(), ..card(id, amount) }, code: format!("G{id}") }
}

pub fn transfer(id: i32, amount: i32) -> Transfer {
    Transfer { payment: payment(id, amount), bank_id: 1, reference: "ok".into() }
}

/// Invoice 1 has card 1, transfer 2 from bank 1, and gift card 3, of 10, 20 and 30.
pub fn fill(manager: &EntityManager, state: EntityState) {
    let strategy = breeze_core::MergeStrategy::Disallowed;
    manager.attach_as(Invoice { id: 1 }, state, strategy).unwrap();
    manager.attach_as(Bank { id: 1, name: "Fjord".into() }, state, strategy).unwrap();
    manager.attach_as(card(1, 10), state, strategy).unwrap();
    manager.attach_as(transfer(2, 20), state, strategy).unwrap();
    manager.attach_as(gift_card(3, 30), state, strategy).unwrap();
}

pub fn cache() -> EntityManager {
    let manager = EntityManager::offline();
    fill(&manager, EntityState::Unchanged);
    manager
}

pub async fn stocked(database: &Database) -> Store {
    let store = database.store(&model![Invoice]).await;
    let manager = EntityManager::new(store.clone());
    fill(&manager, EntityState::Added);
    manager.save_changes().await.unwrap();
    store
}

/// Each as its type and key, such as `Card 1`.
pub fn named(entities: impl IntoIterator<Item = impl breeze_core::AsEntity>) -> Vec<String> {
    entities.into_iter().map(|entity| entity.as_entity().aspect().key().to_string()).collect()
}
