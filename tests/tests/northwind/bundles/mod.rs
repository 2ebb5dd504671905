//! The bundles that the npm client was recorded sending, in `saves.json`.

mod applied;
mod ours;

use serde_json::Value as Json;

/// The key of the stored customer in the recordings.
const CUSTOMER: &str = "0f8fad5b-d9cb-469f-a165-70867728950e";

/// Each recording has a `name`, the `url` that it went to, and the `body`.
fn recordings() -> Vec<Json> {
    serde_json::from_str(include_str!("saves.json")).unwrap()
}
