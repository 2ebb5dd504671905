//! Undo, checkpoints and live queries.

mod checkpoints;
mod indexes;
mod live;
mod undo;
mod undo_saved;

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/desk.rs"]
mod desk;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/random.rs"]
mod random;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/server.rs"]
mod server;
