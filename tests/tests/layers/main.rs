//! Exports, the durable cache, undo and live queries.

mod desk;
mod export;
mod export_text;
mod live;
mod open_saves;
mod random;
mod server;
