//! What `breeze scaffold` prints. That it compiles and works is in `compiled`.

use breeze_core::MetadataStore;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::canned::Canned;
use crate::command::{breeze, scaffold, source};
use crate::store::V4;

#[tokio::test]
async fn a_model_becomes_structs_with_keys_relations_and_rules() {
    assert_eq!(scaffold(V4).await.output, include_str!("expected/store.rs"));
}

#[tokio::test]
async fn awkward_names_stay_text_and_what_is_left_out_is_named() {
    let outcome = breeze(&["scaffold", &source("awkward.json")]).await;
    assert_eq!(outcome.output, include_str!("expected/awkward.rs"));
    assert_eq!((outcome.messages.as_str(), outcome.code), (include_str!("expected/awkward.txt"), 0));
}

#[tokio::test]
async fn a_source_with_no_entity_is_a_failure() {
    let outcome = scaffold(r#"{"structuralTypes":[{"shortName":"Log\u001b","dataProperties":[]}]}"#).await;
    assert_eq!((outcome.output.as_str(), outcome.code), ("", 2));
    assert!(outcome.messages.starts_with("warning: `Log\\u{1b}` is left out"), "{}", outcome.messages);
}

#[tokio::test]
async fn a_service_is_asked_for_breezes_metadata_and_then_for_odatas() {
    let server = Canned::start().await;
    server.reply(404, "");
    server.reply(200, V4);
    let outcome = breeze(&["scaffold", &server.url(), "--header", "Authorization: Bearer 1"]).await;
    assert_eq!(outcome.output, include_str!("expected/store.rs"));
    let requests = server.requests();
    let asked: Vec<_> = requests
        .iter()
        .map(|request| (request.line.as_str(), request.headers["authorization"].to_str().unwrap()))
        .collect();
    assert_eq!(asked, [("GET /shop/Metadata", "Bearer 1"), ("GET /shop/$metadata", "Bearer 1")]);

    server.reply(200, V4);
    assert_eq!(breeze(&["scaffold", &format!("{}/$metadata", server.url())]).await.code, 0);
    assert_eq!(server.lines(), ["GET /shop/$metadata"]);
    assert!(breeze(&["scaffold", &server.url()]).await.messages.contains("the service has no metadata"));
}

/// Runs SQL on a database, with a store that has no model.
pub async fn run_script(database: &Database, script: &str) {
    let store = Store::builder(database.url()).model(&MetadataStore::new()).without_save_ids().open().await.unwrap();
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
}

#[tokio::test]
async fn tables_become_structs_and_the_database_stays_as_it_was() {
    let database = Database::sqlite();
    let file = database.url().strip_prefix("sqlite:").unwrap();
    assert_eq!(breeze(&["scaffold", database.url()]).await.code, 2);
    assert!(!std::fs::exists(file).unwrap());

    run_script(&database, include_str!("sources/legacy.sql")).await;
    let before = std::fs::read(file).unwrap();
    let outcome = breeze(&["scaffold", database.url()]).await;
    assert_eq!(outcome.output, include_str!("expected/legacy.rs"));
    let warnings = "warning: `messages.place` is left out: its type `GEOMETRY` is not known\n\
                    warning: the table `audit_log` is left out: it has no key; name one with `--key audit_log=COLUMN`\n";
    assert_eq!(outcome.messages, warnings);
    assert!(std::fs::read(file).unwrap() == before);
    assert!(breeze(&["scaffold", file]).await.messages.contains(&format!("name it as `{}`", database.url())));
}

#[tokio::test]
async fn a_column_is_matched_with_a_property_that_has_an_underscore() {
    let database = Database::sqlite();
    run_script(&database, "CREATE TABLE notes (note_id text NOT NULL PRIMARY KEY, body_old text)").await;
    let metadata = br#"{"structuralTypes": [{"shortName": "Note", "dataProperties": [
        {"nameOnServer": "Note_ID", "isPartOfKey": true, "isNullable": false}, {"nameOnServer": "Body_OLD"}]}]}"#;
    assert_eq!(
        crate::command::breeze_on(&["check", database.url()], &[metadata]).await.output,
        "0 breaking, 0 compatible\n"
    );
}

on_each_database! {
    async fn two_databases_are_compared(old: Database) {
        let new = if old.is_sqlite() { Database::sqlite() } else { Database::postgres().await };
        run_script(&old, "CREATE TABLE notes (id bigint PRIMARY KEY, body varchar(9), author text)").await;
        run_script(&new, "CREATE TABLE notes (id bigint PRIMARY KEY, body varchar(20))").await;
        let outcome = breeze(&["check", old.url(), new.url()]).await;
        let expected = "compatible: Note.Body: the greatest length was 9 and is now 20\n\
                        breaking: Note.Author: the property is gone\n\
                        1 breaking, 1 compatible\n";
        assert_eq!((outcome.output.as_str(), outcome.code), (expected, 1));
    }
}
