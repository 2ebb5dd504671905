//! Entity types that inherit from each other.

mod cache;
mod model;
mod other_services;
mod queries;
mod service;
mod tables;

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../existing_services/canned.rs"]
mod canned;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../existing_services/command.rs"]
mod command;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../changing_the_model/sql.rs"]
mod sql;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../server/support.rs"]
mod support;
