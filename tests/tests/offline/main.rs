//! Exports and the durable cache.

mod crashes;
mod durable;
mod durable_file;
mod durable_gone;
mod export;
mod export_text;
mod merged_adds;
mod open_saves;

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/desk.rs"]
mod desk;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/random.rs"]
mod random;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/server.rs"]
mod server;
