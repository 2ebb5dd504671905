//! Makes tables as an earlier release or another program would have, and looks into them.

use breeze_core::MetadataStore;
use breeze_server::{MigrationPlan, Store};
use breeze_tests::databases::Database;

/// A store on a database that a script has prepared.
pub async fn after(database: &Database, model: &MetadataStore, script: &str) -> Store {
    database.store(&MetadataStore::new()).await;
    let store = database.builder(model).open().await.unwrap();
    run(&store, script).await;
    store
}

pub async fn run(store: &Store, script: &str) {
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
}

/// The one column of each row, as text.
pub async fn texts(store: &Store, query: &str) -> Vec<String> {
    let rows: Vec<(Option<String>,)> =
        store.transaction(async |transaction| transaction.rows(query).await).await.unwrap();
    rows.into_iter().map(|(text,)| text.unwrap_or("null".into())).collect()
}

pub fn steps(plan: &MigrationPlan) -> Vec<String> {
    plan.steps().iter().map(ToString::to_string).collect()
}

pub async fn differences(store: &Store) -> Vec<String> {
    store.check_schema().await.unwrap().iter().map(ToString::to_string).collect()
}

/// Checks that a migration is refused with these words, and changes nothing.
pub async fn assert_refused(store: &Store, words: &str) {
    let before = differences(store).await;
    let refusal = store.migrate().await.unwrap_err().to_string();
    assert!(refusal.contains(words), "{refusal}");
    assert_eq!(differences(store).await, before);
}
