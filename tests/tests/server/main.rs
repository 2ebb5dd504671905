//! The store and the service, on real databases and over real HTTP.

mod exposure;
mod hooks;
mod http;
mod limits;
mod named_queries;
mod new_keys;
mod policies;
mod queries;
mod released;
mod save_ids;
mod saves;
mod shop;
mod spans;
mod support;
mod transactions;
mod values;
