//! No request costs others much more than its size suggests, and its work stops when its client has gone.

mod bodies;
mod families;
mod hang_ups;
#[cfg(target_os = "linux")]
mod memory;
mod model;
mod save_ids;
#[allow(dead_code, reason = "the tests of the server use the rest")]
#[path = "../server/support.rs"]
mod support;
mod turns;
mod values;
