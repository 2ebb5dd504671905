//! Runs one test on a fresh database of each kind, and serves a router on loopback.

use breeze_core::{MetadataStore, Uuid};
use breeze_server::{Store, StoreBuilder};
use tempfile::TempDir;

/// Makes each function a module with one test for each kind of database, to which it gives an empty one.
///
/// ```
/// # use breeze_core::prelude::*;
/// # use breeze_tests::{databases::Database, model, on_each_database};
/// # #[derive(Entity, Clone)] struct Task { #[entity(key)] id: i32 }
/// on_each_database! {
///     async fn a_new_table_is_empty(database: Database) {
///         let manager = EntityManager::new(database.store(&model![Task]).await);
///         assert_eq!(manager.count(&Task::query()).await.unwrap(), 0);
///     }
/// }
/// ```
#[macro_export]
macro_rules! on_each_database {
    ($($(#[$attribute:meta])* async fn $name:ident($database:ident: $type:ty) $body:block)+) => {$(
        $(#[$attribute])*
        async fn $name($database: $type) $body

        mod $name {
            #[tokio::test]
            async fn sqlite() {
                super::$name($crate::databases::Database::sqlite()).await;
            }

            #[tokio::test]
            #[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
            async fn postgres() {
                super::$name($crate::databases::Database::postgres().await).await;
            }
        }
    )+};
}

/// A model of these entity types and of those that they refer to.
#[macro_export]
macro_rules! model {
    ($($entity:ty),* $(,)?) => {{
        let model = breeze_core::MetadataStore::new();
        $(model.register::<$entity>();)*
        model
    }};
}

/// An empty database, which is removed when this is dropped. Any number of stores can open it.
pub struct Database {
    url: String,
    place: Place,
}

enum Place {
    Folder(TempDir),
    /// A database of this name, on the server with this URL.
    Server(String, String),
}

impl Database {
    /// A SQLite file.
    pub fn sqlite() -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        Self { url: format!("sqlite:{}", folder.path().join("test.db").display()), place: Place::Folder(folder) }
    }

    /// A new database on the PostgreSQL server in `BREEZE_POSTGRES`, which `.ci/postgres` sets.
    pub async fn postgres() -> Self {
        let server = std::env::var("BREEZE_POSTGRES").expect("BREEZE_POSTGRES is the URL of a throwaway server");
        let name = format!("breeze_{}", Uuid::new_v4().simple());
        administer(&server, &format!("CREATE DATABASE {name}")).await.expect("a database can be created");
        let url = format!("{server}{}dbname={name}", if server.contains('?') { '&' } else { '?' });
        Self { url, place: Place::Server(name, server) }
    }

    /// Its URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Whether it is SQLite, for a test that writes SQL of its own.
    pub fn is_sqlite(&self) -> bool {
        matches!(self.place, Place::Folder(_))
    }

    /// A store that is yet to be opened, for a test that sets options or makes its own tables.
    pub fn builder(&self, model: &MetadataStore) -> StoreBuilder {
        Store::builder(&self.url).model(model)
    }

    /// A store with the model's tables.
    pub async fn store(&self, model: &MetadataStore) -> Store {
        let store = self.builder(model).open().await.expect("the database opens");
        store.create_tables().await.expect("the tables can be created");
        store
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        match &self.place {
            Place::Folder(folder) => _ = std::fs::remove_dir_all(folder),
            Place::Server(name, server) => {
                // On another thread, because this one may be running the test's runtime.
                let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().expect("a runtime");
                let remove = || runtime().block_on(administer(server, &format!("DROP DATABASE {name} WITH (FORCE)")));
                std::thread::scope(|scope| _ = scope.spawn(remove));
            }
        }
    }
}

/// Runs a statement that cannot be in a transaction.
async fn administer(server: &str, statement: &str) -> Result<(), tokio_postgres::Error> {
    let (client, connection) = tokio_postgres::connect(server, tokio_postgres::NoTls).await?;
    tokio::spawn(connection);
    client.batch_execute(statement).await
}

/// A server on a free port of the loopback interface, which stops listening when this is dropped.
pub struct Server {
    url: String,
    task: tokio::task::JoinHandle<()>,
}

impl Server {
    /// Serves a router, such as that of a `Service`, at the root.
    pub async fn start(router: axum::Router) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.expect("a free port");
        let url = format!("http://{}", listener.local_addr().expect("the listener has an address"));
        Self { url, task: tokio::spawn(async { axum::serve(listener, router).await.expect("the server runs") }) }
    }

    /// Its URL, without a slash at the end.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}
