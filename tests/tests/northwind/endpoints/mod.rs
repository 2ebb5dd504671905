//! `serve --test-endpoints`, on the made-up rows.

mod queries;
mod saves;
mod tags;
mod wire;

use serde_json::{Value as Json, json};

use crate::{Site, filled_store};

/// The key of the first customer, Anchor Grocers.
const ANCHOR: &str = "00000000-0000-0000-0000-000000000001";

async fn site() -> Site {
    Site::with_test_endpoints(filled_store(None).await).await
}

/// An entity of a bundle.
fn entity(state: &str, type_name: &str, mut values: Json, originals: Json) -> Json {
    let type_name = format!("{type_name}:#Foo");
    values["entityAspect"] = json!({"entityTypeName": type_name, "entityState": state, "originalValuesMap": originals});
    values
}

fn added(type_name: &str, values: Json) -> Json {
    entity("Added", type_name, values, json!({}))
}

fn modified(type_name: &str, values: Json, originals: Json) -> Json {
    entity("Modified", type_name, values, originals)
}

fn deleted(type_name: &str, values: Json) -> Json {
    entity("Deleted", type_name, values, json!({}))
}

impl Site {
    /// An empty tag is none.
    async fn save(&self, endpoint: &str, tag: &str, entities: &[Json]) -> (u16, Json) {
        let options = if tag.is_empty() { json!({}) } else { json!({ "tag": tag }) };
        self.post(endpoint, &json!({"entities": entities, "saveOptions": options})).await
    }
}

/// Checks that a reply is the test server's report of a failure, and gives its entity errors.
#[track_caller]
fn failure((status, mut body): (u16, Json), expected: u16, words: &[&str]) -> Json {
    assert_eq!((status, &body["Code"]), (expected, &json!(expected)), "{body}");
    let members: Vec<&String> = body.as_object().unwrap().keys().collect();
    assert_eq!(members, ["Code", "EntityErrors", "Message", "StackTrace"]);
    let message = body["Message"].as_str().unwrap();
    assert!(words.iter().all(|part| message.contains(part)), "`{message}` lacks one of {words:?}");
    assert_eq!(body["EntityErrors"].is_array(), status == 403, "{body}");
    body["EntityErrors"].take()
}
