//! Tracked entities, typed queries and transactional saves for relational data.
//!
//! Put [`#[derive(Entity)]`](macro@Entity) on a plain struct. An [`EntityManager`] then caches such entities, keeps
//! their states, original values, errors and relations, runs one typed [`Query`] on its cache or on a server, and
//! saves every change in one transaction.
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

mod entity;
mod error;

// Lowest first. Each of these uses only those before it.
mod value;

mod validation;

mod metadata;

mod query;

mod wire;

pub mod service;

mod tracking;

mod manager;

// Layers on a manager. Nothing above names them.
mod history;
mod live;
mod offline;
#[cfg(feature = "reactive")]
mod reactive;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use breeze_derive::{Complex, Entity, Property};
pub use jiff::civil::{Date, Time};
pub use jiff::tz::Offset;
pub use jiff::{SignedDuration, Timestamp};
pub use rust_decimal::Decimal;
/// Any JSON, for a [`Json`] field whose content has no struct.
pub use serde_json::Value as JsonValue;
pub use uuid::Uuid;

pub use self::entity::{AsEntity, Complex, Entity, EntityRef, EntityState};
pub use self::error::{EntityError, Error, Result};
pub use self::history::{Checkpoint, History, HistoryChanged};
pub use self::live::{LiveQuery, ResultsChanged};
pub use self::manager::{
    ConflictingProperty, EntityManager, Fetch, ImportOptions, ImportResult, NewEntity, Resolution, Results, SaveResult,
};
pub use self::metadata::{DataProperty, EntityKey, EntityType, MetadataStore, Navigation, OnDelete, Shape};
#[cfg(not(target_family = "wasm"))]
pub use self::offline::FileStorage;
#[cfg(target_family = "wasm")]
pub use self::offline::IndexedDbStorage;
pub use self::offline::{DurableCache, Spawner, Storage};
pub use self::query::{AnyQuery, FetchStrategy, Item, MergeStrategy, Predicate, Query, QueryOptions};
#[cfg(feature = "http")]
pub use self::service::HttpService;
#[cfg(feature = "odata")]
pub use self::service::ODataService;
pub use self::service::{BoxFuture, DataService, SaveOptions};
pub use self::tracking::{
    AnyEntity, Collection, CollectionChanged, EntityAction, EntityAspect, EntityChanged, ErrorsChanged, Handler,
    OriginalValues, PropertyChanged, Subscription, ValidationOptions,
};
pub use self::validation::{Rule, Subject, ValidationError, Violation};
pub use self::value::{DataType, EnumType, Json, OffsetTimestamp, Property, Value, ValueRef};
pub use self::wire::description::{Difference, Drift};
pub use self::wire::{Conflict, KeyMapping, read_entities};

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
    pub use crate::entity::{AsReference, FieldType, IntoField, PathOf, Queryable, Scalar, Trackable};
    pub use crate::query::{
        Expansion, Expr, Many, Nested, Operand, Origin, Selection, SortKey, TypePath, Untyped, Via,
    };
    pub use crate::validation::Violations;
    pub use crate::value::{IntoKey, ListElement, Number, Primitive, Temporal};
}

/// What generated code and this project's other crates need. It can change in any release.
#[doc(hidden)]
pub mod __private {
    pub use inventory;

    pub use crate::entity::*;
    pub use crate::metadata::{
        FieldSpec, KeyGeneration, Link, NavigationSpec, RealKeys, Registration, Relation, RelationSpec, Step, TypeSpec,
        View,
    };
    pub use crate::query::{
        Answer, Collation, Expand, Filter, Function, MAX_DEPTH, Operator, Path, Plan, Row, RowSet, Sum, Term, Trail,
        fold, lower,
    };
    pub use crate::value::{Key, Label};

    pub mod wire {
        pub use crate::wire::*;
    }
}

/// Takes a lock even if a thread panicked under it. An operation that unwinds rolls back, so the data is whole.
#[inline]
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
