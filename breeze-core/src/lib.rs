//! Tracked entities, typed queries and transactional saves for relational data.
//!
//! Put [`#[derive(Entity)]`](macro@Entity) on a plain struct. An [`EntityManager`] then caches such entities, keeps
//! their states, original values, errors and relations, runs one typed [`Query`] on its cache or on a server, and
//! saves every change in one transaction.
//!
//! The manual, with a tutorial, is the crate [`breeze-manual`](https://docs.rs/breeze-manual).
//!
//! ```
//! use breeze_core::prelude::*;
//!
//! #[derive(Entity, Clone)]
//! struct Shipper {
//!     #[entity(key, generated)]
//!     id: i32,
//!     #[entity(required, max_length = 40)]
//!     name: String,
//! }
//!
//! let manager = EntityManager::offline();
//! let shipper = manager.attach(Shipper { id: 1, name: "Fjord Freight".into() })?;
//! shipper.set_name("");
//! assert_eq!(shipper.aspect().state(), EntityState::Modified);
//! assert_eq!(shipper.aspect().errors()[0].message(), "'name' is required");
//!
//! manager.reject_changes()?;
//! assert_eq!(shipper.name(), "Fjord Freight");
//! # Ok::<(), breeze_core::Error>(())
//! ```

// The layers, lowest first. Each uses only those before it, except that `error` and `entity` name types from all.
// `docs/architecture.md` has a diagram, and a test holds the modules to this order.
mod lock;

mod task;

mod error;

mod entity;

mod value;

mod validation;

mod metadata;

mod query;

/// How a manager reaches its data: the [`DataService`] trait, what passes through it, and its implementations.
pub mod service {
    mod command;
    mod data_service;
    mod options;
    mod query;
    pub(crate) mod save;
    pub(crate) mod sync;

    pub use self::command::Command;
    pub use self::data_service::{BoxFuture, DataService};
    pub use self::options::SaveOptions;
    pub use self::query::{QueryReply, QueryRequest};
    pub(crate) use self::save::KeyMapping;
    pub use self::save::{Change, SaveReply, SaveRequest, SettleRequest, Settlement};
    pub use self::sync::{SyncReply, SyncRequest};
    pub use crate::client::MockService;
    #[cfg(feature = "odata")]
    pub use crate::client::ODataService;
    #[cfg(any(feature = "http", feature = "fetch"))]
    pub use crate::client::{HttpService, QuerySyntax};
}

mod json;

mod protocol;

mod description;

#[cfg(feature = "odata")]
mod odata;

mod export;

mod client;

mod tracking;

mod manager;

mod history;

mod sandbox;

mod live;

mod subscribe;

mod offline;

#[cfg(feature = "reactive")]
mod reactive;

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;

#[doc(hidden)]
#[path = "internal/mod.rs"]
pub mod __internal;

pub use breeze_derive::{Complex, Entity, Property};
pub use jiff::civil::{Date, Time};
pub use jiff::tz::Offset;
pub use jiff::{SignedDuration, Timestamp};
pub use rust_decimal::Decimal;
/// Any JSON, for a [`Json`] field whose content has no struct.
pub use serde_json::Value as JsonValue;
pub use uuid::Uuid;

pub use self::description::{Difference, Drift};
pub use self::entity::{AsEntity, Complex, Entity, EntityRef, EntityState};
pub use self::error::{Conflict, EntityError, Error, ErrorKind, Result};
pub use self::export::Unrestored;
pub use self::history::{Checkpoint, History, HistoryChanged};
pub use self::json::read_entities;
pub use self::live::{LiveQuery, ResultsChanged};
pub use self::manager::{
    ConflictingProperty, Duplicate, EntityManager, Fetch, ImportOptions, ImportResult, NewEntity, Resolution, Results,
    SaveResult,
};
pub use self::metadata::{DataProperty, EntityKey, EntityType, MetadataStore, Navigation, OnDelete, Shape, StoredAs};
#[cfg(not(target_family = "wasm"))]
pub use self::offline::FileStorage;
#[cfg(target_family = "wasm")]
pub use self::offline::IndexedDbStorage;
pub use self::offline::{DurableCache, Spawner, Storage};
pub use self::query::{AnyQuery, FetchStrategy, Item, MergeStrategy, Predicate, Query, QueryOptions};
pub use self::sandbox::Sandbox;
#[cfg(any(feature = "http", feature = "fetch"))]
pub use self::service::HttpService;
#[cfg(feature = "odata")]
pub use self::service::ODataService;
pub use self::service::save::KeyMapping;
pub use self::service::{BoxFuture, Command, DataService, SaveOptions};
pub use self::subscribe::SubscribedQuery;
pub use self::tracking::{
    AnyEntity, Collection, CollectionChanged, EntityAction, EntityAspect, EntityChanged, ErrorsChanged, Handler,
    IgnoredEdit, OriginalValues, PropertyChanged, Subscription, ValidationOptions,
};
pub use self::validation::{Rule, Subject, ValidationError, Violation};
pub use self::value::{DataType, EnumType, Json, OffsetTimestamp, Property, Value, ValueRef};

/// What nearly every file needs: the derives, their traits, the manager, and the types of fields.
pub mod prelude {
    pub use crate::typed::TypePath as _;
    // Their methods stay in scope beside a struct of the user's that has one of these names.
    pub use crate::{
        Complex, Date, Decimal, Entity, EntityManager, EntityRef, EntityState, Json, OffsetTimestamp, Predicate,
        Property, Query, SignedDuration, Time, Timestamp, Uuid,
    };
    pub use crate::{Entity as _, EntityRef as _};
}

/// The types and traits in the signatures of accessors and queries. Only generic code needs to name them.
///
/// This crate and its derives implement the traits. Apart from [`ListElement`](typed::ListElement) and
/// [`Violations`](typed::Violations), none is for you to implement: any release may add to them.
pub mod typed {
    pub use crate::entity::{AsReference, FieldType, IntoField, Is, PathOf, Queryable, Scalar, Trackable};
    pub use crate::query::{
        Assignable, Assignment, Assignments, Cursor, Expansion, Expr, Factor, Group, GroupKey, Many, Nested, Operand,
        Origin, Projection, Selection, Sliced, SortKey, TypePath, Untyped, Via,
    };
    pub use crate::validation::Violations;
    pub use crate::value::{IntoKey, ListElement, Number, Primitive, Temporal};
}
