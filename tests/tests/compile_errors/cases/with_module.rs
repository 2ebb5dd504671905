//! A `with` module that lacks a function.

use breeze_core::prelude::*;

mod incomplete {
    pub type Stored = String;

    pub fn to_stored(letter: &char) -> String {
        letter.to_string()
    }
}

#[derive(Entity, Clone)]
struct Letter {
    #[entity(key, with = incomplete)]
    letter: char,
}

fn main() {}
