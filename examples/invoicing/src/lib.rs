//! A small invoicing service in which each firm sees only its own invoices.

pub mod accounts;
pub mod client;
pub mod model;
pub mod service;
