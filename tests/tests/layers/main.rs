//! Exports, the durable cache, undo and live queries.

mod checkpoints;
mod crashes;
mod desk;
mod durable;
mod durable_file;
mod durable_gone;
mod export;
mod export_text;
mod live;
mod merged_adds;
mod open_saves;
mod random;
#[cfg(feature = "reactive")]
mod reactive;
mod server;
mod undo;
mod undo_saved;
