//! URLs as other programs spell them, and hosts that stop serving.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

use crate::sql;

#[derive(Entity, Clone, Default)]
struct Tick {
    #[entity(key, generated)]
    id: i32,
}

async fn open(url: &str) -> breeze_core::Result<Store> {
    Store::builder(url).model(&model![Tick]).open().await
}

async fn add(store: &Store) -> breeze_core::Result<i32> {
    let manager = EntityManager::new(store.clone());
    let tick = manager.add(Tick::default())?;
    manager.save_changes().await.map(|_| tick.id())
}

#[tokio::test]
async fn a_sqlite_url_takes_the_parameters_of_sqlx_unless_a_file_has_that_name() {
    let folder = tempfile::tempdir().unwrap();
    let url = |rest: &str| format!("sqlite://{}/{rest}", folder.path().display());
    assert!(open(&url("app.db?mode=rw")).await.unwrap_err().to_string().contains("no such file"));
    assert!(open(&url("app.db?vfs=x")).await.unwrap_err().to_string().contains("`vfs=x`"));
    open(&url("app.db?mode=rwc&cache=shared")).await.unwrap().create_tables().await.unwrap();
    assert_eq!(add(&open(&url("app.db")).await.unwrap()).await.unwrap(), 1);
    assert!(add(&open(&url("app.db?mode=ro")).await.unwrap()).await.is_err());
    if cfg!(unix) {
        std::fs::write(folder.path().join("app.db?mode=rwc"), "").unwrap();
        assert!(sql::differences(&open(&url("app.db?mode=rwc")).await.unwrap()).await[0].contains("missing"));
    }
}

#[tokio::test]
#[ignore = "needs BREEZE_POSTGRES"]
async fn a_host_that_never_answers_is_passed_over() {
    let database = Database::postgres().await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = database.url().replace('@', &format!("@{},", silent.local_addr().unwrap()));
    let store =
        open(&format!("{url}&connect_timeout=1&target_session_attrs=primary&gssencmode=disable")).await.unwrap();
    store.create_tables().await.unwrap();
}

#[tokio::test]
#[ignore = "needs BREEZE_POSTGRES"]
async fn a_connection_that_has_become_read_only_is_replaced() {
    let database = Database::postgres().await;
    let store = database.builder(&model![Tick]).connections(1).open().await.unwrap();
    store.create_tables().await.unwrap();
    sql::run(&store, "SET default_transaction_read_only = on").await;
    assert_eq!(add(&store).await.unwrap(), 1);
}
