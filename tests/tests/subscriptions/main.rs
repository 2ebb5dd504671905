//! Subscriptions, on real databases, in this process and over real HTTP.

mod callers;
mod edits;
mod failures;
mod overlaps;
mod queries;
mod sharing;
mod shop;
mod simulation;
mod triggers;
