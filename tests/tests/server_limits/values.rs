//! Each form of request is held to the limit on values, wherever it has them.

use breeze_core::prelude::*;
use breeze_server::{Context, Limits};
use breeze_tests::databases::Database;
use serde_json::{Value, json};

use crate::model::*;
use crate::support::*;

const LIMIT: usize = 100;

async fn limited(database: &Database) -> Api {
    let service = open(&database.store(&model()).await).named_query("Search", |_| async { Ok(Note::query()) });
    Api::of(service.limits(Limits::default().request_values(LIMIT))).await
}

/// The request with `most` items is answered, and the one with another is refused.
async fn check(most: usize, send: impl AsyncFn(usize) -> Reply) {
    send(most).await.ok();
    send(most + 1).await.refused(400, "limit of 100 values");
}

fn ones(count: usize, separator: &str) -> String {
    vec!["1"; count].join(separator)
}

#[tokio::test]
async fn the_values_of_a_query_are_limited() {
    let database = Database::sqlite();
    let api = limited(&database).await;
    let listed = |count| json!({ "where": { "Id": { "in": vec![1; count] } } });
    check(24, async |count| api.post("Notes", &listed(count)).await).await;
    check(24, async |count| api.query("Notes", listed(count)).await).await;
    check(25, async |count| api.get(&format!("Notes?$filter=Id in ({})", ones(count, ","))).await).await;
    check(25, async |count| api.get(&format!("Notes?$filter=Id eq {}", ones(count, " or Id eq "))).await).await;
    let in_text = |count| json!({ "where": format!("Id in ({})", ones(count, ",")) });
    check(24, async |count| api.post("Notes", &in_text(count)).await).await;
    let long_literal =
        |count| json!({ "where": format!("'{}' in ({})", "x".repeat(900), vec!["''"; count].join(",")) });
    check(7, async |count| api.post("Notes", &long_literal(count)).await).await;

    // Neither what is inside a string nor white space counts.
    api.post("Notes", &json!({ "where": { "Text": "\\\"[{,".repeat(LIMIT) } })).await.ok();
    let spaced = |count| format!(r#"{{ "noTracking": [ {} ] }}"#, vec!["[ ]"; count].join(" , "));
    check(98, async |count| send(api.request("POST", "Notes").body(spaced(count))).await).await;
}

#[tokio::test]
async fn the_values_of_parameters_are_limited() {
    let database = Database::sqlite();
    let api = limited(&database).await;
    check(25, async |count| api.get(&format!("Search?ids={}", ones(count, "&ids="))).await).await;
    check(23, async |count| api.post("Search", &json!({ "ids": vec![1; count] })).await).await;
    check(23, async |count| api.post("Search", &json!({ "parameters": { "ids": vec![1; count] } })).await).await;
    check(5, async |count| api.post("Search", &json!({ "examples": vec![json!({}); count] })).await).await;
    let as_text = |count| json!({ "document": json!(vec![json!({}); count]).to_string() });
    check(5, async |count| api.post("Search", &as_text(count)).await).await;
}

#[tokio::test]
async fn the_values_of_a_save_are_limited() {
    let database = Database::sqlite();
    let api = limited(&database).await;
    let objects = |count| json!(vec![json!({}); count]);
    let tagged =
        async |tag: Value| api.post("SaveChanges", &json!({ "entities": [], "saveOptions": { "tag": tag } })).await;
    check(23, async |count| tagged(json!(vec![1; count])).await).await;
    check(23, async |count| tagged(json!(vec![json!([]); count])).await).await;
    check(5, async |count| tagged(objects(count)).await).await;
    // `serde_json::Value` would read this string as JSON again, uncounted.
    let embedded = format!(
        r#"{{"entities":[],"saveOptions":{{"tag":{{"\u0024serde_json::private::RawValue":"{}"}}}}}}"#,
        objects(20)
    );
    send(api.posting("SaveChanges", &json!({})).body(embedded)).await.refused(400, "cannot be read");

    check(91, async |count| api.save([added("Note", json!({ "Unknown": vec![1; count] }))]).await).await;
    check(22, async |count| api.save([added("Note", json!({ "Tags": vec![""; count] }))]).await).await;
    for member in ["Document", "Phones", "__unmapped"] {
        check(5, async |count| api.save([added("Note", json!({ member: objects(count) }))]).await).await;
    }
    let edited = |count| change("Modified", "Note", json!({ "Id": 1 }), json!({ "Document": objects(count) }));
    check(5, async |count| api.save([edited(count)]).await).await;

    let question = |count| json!({ "saveId": "a", "age": 0, "unknown": vec![1; count] });
    check(96, async |count| api.post("SettleSave", &question(count)).await).await;
}

#[tokio::test]
async fn the_id_of_a_save_with_too_many_values_is_closed() {
    let database = Database::sqlite();
    let api = limited(&database).await;
    let bundle = json!({ "entities": [], "saveOptions": { "saveId": "a", "tag": vec![1; LIMIT] } });
    assert_eq!(api.post("SaveChanges", &bundle).await.body["SaveId"], "a");
}

#[tokio::test]
async fn a_manager_sends_its_keys_in_pieces_that_are_within_the_limit() {
    let database = Database::sqlite();
    let api = limited(&database).await;
    let store = database.store(&model()).await;
    script(&store, &format!("{} INSERT INTO {} SELECT i FROM numbers", numbers(300), Club::entity_type().table()))
        .await;
    assert_eq!(api.manager().execute_query(&Query::<Club>::from_keys(1..=500)).await.unwrap().len(), 300);
}

#[tokio::test]
async fn a_path_that_is_selected_again_is_sent_once() {
    let database = Database::sqlite();
    let service = open(&database.store(&model()).await).build().unwrap();
    let api = Api::serving(service.router()).await;
    api.save([added("Note", json!({ "Text": "a" }))]).await.ok();
    let reply = api.request("GET", "Notes?$select=Text,Id,text").send().await.unwrap();
    assert_eq!(reply.text().await.unwrap(), r#"[{"Text":"a","Id":1}]"#);

    let query = Note::query().select(|note| (note.text(), note.id(), note.text()));
    for manager in [api.manager(), EntityManager::new(service.as_caller(Context::new()))] {
        assert_eq!(manager.execute_query(&query).await.unwrap().to_vec(), [("a".to_owned(), 1, "a".to_owned())]);
    }
}
