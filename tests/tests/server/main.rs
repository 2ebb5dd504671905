//! The store and the service, on real databases and over real HTTP.

mod cascades;
mod exposure;
mod foreign_tables;
mod hooks;
mod http;
mod large_requests;
mod limits;
mod named_queries;
mod new_keys;
mod other_users;
mod policies;
mod projects;
mod queries;
mod redeployed;
mod released;
mod save_ids;
mod saves;
mod shop;
mod spans;
mod support;
mod swaps;
mod transactions;
mod unchanged_rows;
mod values;
