//! Services and databases that people already have: other Breeze servers, OData, drift and scaffolding.

mod batches;
mod breeze_servers;
mod canned;
mod command;
mod compiled;
mod drift;
mod links;
mod metadata;
mod node_server;
mod odata_queries;
mod odata_saves;
mod odata_servers;
mod other_tables;
mod round_trips;
mod scaffold;
mod store;
mod transport;
#[rustfmt::skip]
#[path = "expected/travel.rs"]
mod travel;
