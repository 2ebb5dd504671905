//! Queries: their meaning wherever they run, their spellings on the wire, and what their results do to the cache.

mod bulk;
mod generator;
mod language;
mod loading;
mod merging;
mod metadata;
mod model;
mod named;
mod paging;
mod places;
mod random;
mod reading;
mod recorded;
mod totals;
