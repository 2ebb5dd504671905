//! Reads and writes values and entities as JSON. The protocol, OData and exports all build on this.

pub(crate) mod budget;
pub(crate) mod cursor;
pub(crate) mod draft;
mod entities;
pub(crate) mod parse;
pub(crate) mod values;

pub use self::entities::read_entities;
