//! Services and databases that people already have: other Breeze servers, OData, drift and scaffolding.

mod breeze_servers;
mod canned;
