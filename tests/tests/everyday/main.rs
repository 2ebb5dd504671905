//! What most applications need: hooks, commands, tenants, sandboxes, forms, and the shorter spellings.

mod commands;
mod copies;
mod errors;
mod fields;
mod forms;
mod hooks;
mod office;
mod sandboxes;
mod tenants;
