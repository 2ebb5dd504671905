//! Two related types, for this module's tests.

use breeze_derive::Entity;

use super::{Path, Term};
use crate::entity::Entity as _;
use crate::error::Result;

#[derive(Entity, Clone)]
#[entity(crate = crate, namespace = "QueryTests", has_many(novels: Novel))]
pub struct Novelist {
    #[entity(key)]
    id: i32,
    pen_name: String,
}

#[derive(Entity, Clone)]
#[entity(crate = crate, namespace = "QueryTests")]
pub struct Novel {
    #[entity(key)]
    id: i32,
    title: String,
    #[entity(belongs_to(author: Novelist))]
    author_id: i32,
}

/// A path from `Novel`.
pub fn path(text: &str) -> Result<Path> {
    Path::parse(Novel::entity_type(), text)
}

/// A single value at the end of a path from `Novel`.
pub fn property(text: &str) -> Term {
    Term::property(path(text).unwrap()).unwrap()
}
