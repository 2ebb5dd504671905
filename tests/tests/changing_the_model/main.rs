//! A model that changes while the database has rows, old clients are in the field, and caches hold edits.

mod caches;
mod crashes;
mod indexes;
mod labels;
mod leftovers;
mod migrations;
mod names;
mod other_servers;
mod random_schemas;
mod rebuilds;
mod releases;
mod sql;
mod three_releases;

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../server/support.rs"]
mod support;
