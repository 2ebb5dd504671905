//! The entity model on the client: states, keys, relations, events, validation and the cache.

mod model;
mod support;

mod cache;
mod complex;
mod deletion;
mod dynamic;
mod events;
mod keys;
mod memory;
mod originals;
mod random;
mod relations;
mod rules;
mod scale;
mod setting;
mod states;
mod threads;
mod validation;
