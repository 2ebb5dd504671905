//! Subscriptions, on real databases, in this process and over real HTTP.

mod callers;
mod coverage;
mod edits;
mod failures;
mod link;
mod overlaps;
mod queries;
mod restarts;
mod rewrites;
mod sharing;
mod shop;
mod simulation;
mod triggers;
