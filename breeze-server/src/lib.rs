//! The server's side of Breeze for Rust: a SQL [`Store`] for entities, and a [`Service`] that offers it over HTTP.
//!
//! A store is a [`DataService`](breeze_core::DataService), so a program with a database of its own needs nothing
//! more. A service is closed by default: its [builder](ServiceBuilder) says which types clients may read and write,
//! which rows each caller may touch, and what [`Hooks`] run in a save.
//!
//! The manual, with a tutorial, is the crate [`breeze-manual`](https://docs.rs/breeze-manual).
//!
//! ```standalone_crate
//! use breeze_core::prelude::*;
//! use breeze_server::{Access, Context, Service, Store};
//!
//! #[derive(Entity, Clone)]
//! struct Product {
//!     #[entity(key, generated)]
//!     id: i32,
//!     name: String,
//! }
//!
//! # pollster::block_on(async {
//! let store = Store::open("sqlite::memory:").await?;
//! store.create_tables().await?;
//! let service = Service::builder(store).expose::<Product>(Access::Read).build()?;
//!
//! let manager = EntityManager::new(service.as_caller(Context::new()));
//! manager.add(Product { id: 0, name: "Chai".into() })?;
//! let refused = manager.save_changes().await.unwrap_err();
//! assert_eq!(refused.to_string(), "forbidden: rows of Product cannot be inserted");
//! # Ok::<(), breeze_core::Error>(()) }).unwrap();
//! ```

// Lowest first. Each of these uses only those before it.
mod mapping;

mod sql;

mod render;

mod database;

mod context;

mod access;

mod query;

mod transaction;

mod read;

mod bulk;

mod ledger;

mod watcher;

mod store;

mod save;

mod schema;

mod service;

mod direct;

pub use self::access::{Access, When};
pub use self::context::{Caller, Context};
pub use self::save::{AnyEntry, Committed, Entry, Hooks, Save, Saved, SavedChange};
pub use self::schema::{MigrationOptions, MigrationPlan, MigrationStep, SchemaDifference};
pub use self::service::{Answer, Call, CommandCall, Data, Limits, Service, ServiceBuilder, Session, Single};
pub use self::sql::{FromRow, Sql, SqlRows};
pub use self::store::{Store, StoreBuilder};
pub use self::transaction::Transaction;

/// What the command-line tool needs. It is no part of the public API.
#[doc(hidden)]
pub mod __internal {
    pub use crate::database::{Catalog, Column, Filling, ForeignKey, Index, MARKS, Survey, Table};
    pub use crate::schema::Inspector;
}
