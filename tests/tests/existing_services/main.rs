//! Services and databases that people already have: other Breeze servers, OData, drift and scaffolding.

mod breeze_servers;
mod canned;
mod command;
mod compiled;
mod drift;
mod metadata;
mod odata_queries;
mod odata_saves;
mod odata_servers;
mod scaffold;
mod store;
