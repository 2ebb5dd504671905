//! Queries: their meaning wherever they run, their spellings on the wire, and what their results do to the cache.

mod generator;
mod language;
mod loading;
mod merging;
mod metadata;
mod model;
mod named;
mod places;
mod random;
mod reading;
mod recorded;
