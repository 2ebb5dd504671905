//! The store and the service, on real databases and over real HTTP.

mod queries;
mod saves;
mod shop;
mod support;
mod values;
