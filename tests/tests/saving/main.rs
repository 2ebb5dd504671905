//! The client's side of a save: what it sends, and what it makes of every way in which that can end.

mod conflicts;
mod doubtful_replies;
mod http;
mod in_flight;
mod lost_replies;
mod model;
mod namesakes;
mod network;
mod own_service;
mod replies;
mod requests;
mod simulation;
mod undone_inserts;
