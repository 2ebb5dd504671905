//! A small model, and ways to look into a database behind a manager's back.

use std::time::Duration;

use breeze_core::prelude::*;
use breeze_server::Store;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Note {
    #[entity(key, generated)]
    pub id: i32,
    pub text: String,
}

pub fn note(text: &str) -> Note {
    Note { id: 0, text: text.into() }
}

/// Saves new entities through a manager, and gives them as it then has them.
pub async fn save<E: Entity>(store: &Store, entities: impl IntoIterator<Item = E>) -> breeze_core::Result<Vec<E>> {
    let manager = EntityManager::new(store.clone());
    let added = entities.into_iter().map(|entity| manager.add(entity)).collect::<Result<Vec<_>, _>>()?;
    manager.save_changes().await?;
    Ok(added.iter().map(|entity| E::clone(&entity.snapshot())).collect())
}

pub async fn found<E: Entity>(store: &Store, query: Query<E>) -> Vec<E> {
    store.transaction(async |transaction| transaction.query(&query).await).await.unwrap()
}

pub async fn script(store: &Store, script: &str) {
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
}

pub async fn number(store: &Store, select: &str) -> i64 {
    store.transaction(async |transaction| transaction.rows::<(i64,)>(select).await).await.unwrap()[0].0
}

/// What the check reports, with a `!` before each difference that breaks something.
pub async fn differences(store: &Store) -> Vec<String> {
    let differences = store.check_schema().await.unwrap();
    differences
        .iter()
        .map(|difference| format!("{}{difference}", if difference.is_breaking() { "!" } else { "" }))
        .collect()
}

/// Returns when this many of the PostgreSQL database's connections wait for something of a kind, such as a `Lock`.
pub async fn until_waiting(store: &Store, kind: &str, count: i64) {
    let waiting = format!(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = '{kind}'"
    );
    for _ in 0..3000 {
        if number(store, &waiting).await == count {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("there were never {count} connections waiting for a {kind}");
}
