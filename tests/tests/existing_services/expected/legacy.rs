// Written by `breeze scaffold`, and yours to edit.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "People")]
#[entity(has_many(boss_people: Person))]
#[entity(has_many(receiver_messages: Message, via = receiver))]
#[entity(has_many(sender_messages: Message, via = sender))]
#[entity(has_one(passport: Passport))]
pub struct Person {
    #[entity(key, generated, column = "PersonID")]
    pub person_id: i64,
    #[entity(column = "Full Name", max_length = 30)]
    pub full_name: String,
    #[entity(unique)]
    pub r#type: Option<String>,
    #[entity(belongs_to(boss: Person))]
    pub boss_id: Option<i64>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Message {
    #[entity(key, generated)]
    pub id: i64,
    #[entity(belongs_to(sender: Person, on_delete = cascade))]
    pub sender_id: i64,
    #[entity(belongs_to(receiver: Person, on_delete = restrict))]
    pub receiver_id: Option<i64>,
    #[entity(generated)]
    pub sent: Timestamp,
}

#[derive(Entity, Clone, Debug, PartialEq)]
#[entity(table = "passport")]
pub struct Passport {
    #[entity(key, belongs_to(person: Person))]
    pub person_id: i64,
    #[entity(default = 0)]
    pub fee: Option<Decimal>,
}

impl Default for Passport {
    #[rustfmt::skip]
    fn default() -> Self {
        Self {
            person_id: Default::default(),
            fee: Some(Decimal::new(0, 0)),
        }
    }
}
