//! Views that follow what they read. The order desk has tests of its own, which run in a browser.

#![cfg(feature = "reactive")]

mod reactive;

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/desk.rs"]
mod desk;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/random.rs"]
mod random;
