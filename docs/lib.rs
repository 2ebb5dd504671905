//! The manual of Breeze for Rust. Start with the [tutorial], and then read the [concepts].
//!
//! The API is in two crates: [`breeze_core`] for a model and a client, and [`breeze_server`] for a database and a service.

include!(concat!(env!("OUT_DIR"), "/pages.rs"));
