//! A model with large families, and with a property of each kind that a client can fill as it likes.

use std::cell::Cell;

use breeze_core::prelude::*;
use breeze_core::{Json, JsonValue, MetadataStore};
use breeze_server::Store;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(kids: Kid), has_many(clubs: Club, through = Membership))]
pub struct Parent {
    #[entity(key)]
    pub id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Kid {
    #[entity(key)]
    pub id: i32,
    #[entity(belongs_to(parent: Parent))]
    pub parent_id: Option<i32>,
    pub n: Counted,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(memberships: Membership))]
pub struct Club {
    #[entity(key)]
    pub id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(dues: Due))]
pub struct Membership {
    #[entity(key, belongs_to(parent: Parent))]
    pub parent_id: i32,
    #[entity(key, belongs_to(club: Club))]
    pub club_id: i32,
    pub n: Counted,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(belongs_to(membership: Membership, foreign_key(parent_id, club_id)))]
pub struct Due {
    #[entity(key)]
    pub id: i32,
    pub parent_id: Option<i32>,
    pub club_id: Option<i32>,
    pub n: Counted,
}

/// A number that counts how often this thread reads it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counted(pub i32);

thread_local! {
    pub static READS: Cell<usize> = const { Cell::new(0) };
}

impl Property for Counted {
    type Stored = i32;

    fn to_stored(&self) -> i32 {
        READS.set(READS.get() + 1);
        self.0
    }

    fn from_stored(number: i32) -> Result<Self, String> {
        Ok(Self(number))
    }
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
pub struct Phone {
    pub kind: String,
    pub number: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Note {
    #[entity(key, generated)]
    pub id: i32,
    pub text: String,
    #[entity(index)]
    pub title: String,
    #[entity(index)]
    pub price: Decimal,
    pub document: Option<Json<JsonValue>>,
    pub tags: Vec<String>,
    pub phones: Vec<Phone>,
    pub picture: Option<Vec<u8>>,
}

pub fn model() -> MetadataStore {
    breeze_tests::model![Parent, Kid, Club, Membership, Due, Note]
}

pub async fn script(store: &Store, script: &str) {
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
}

pub async fn number(store: &Store, select: &str) -> i64 {
    store.transaction(async |transaction| transaction.rows::<(i64,)>(select).await).await.unwrap()[0].0
}

/// The start of a statement that has the numbers from 1 to `count` as `i` in the table `numbers`.
pub fn numbers(count: usize) -> String {
    format!("WITH RECURSIVE numbers (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM numbers WHERE i < {count})")
}
