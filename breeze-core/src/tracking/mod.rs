//! Entities' states, the cache and its indexes, the interceptor, and events.
//!
//! Three rules keep this safe to use from any thread and from any handler:
//!
//! - Locks are taken in one order, the cache and then one entity. Two entities are never locked at once.
//!   Only a try that does not wait may go against that order.
//! - No callback runs under a lock. An operation records what it did; rules and handlers run after it has let go.
//! - Every change to a cached entity is part of an [`Operation`], which happens whole or is rolled back.

mod access;
mod aspect;
mod cache;
mod collection;
mod entity;
mod errors;
mod events;
mod family;
mod flight;
mod layers;
mod operation;
mod reads;
mod temporary;
mod tracker;

pub use self::access::{get_collection, get_field, get_reference, set_field, set_reference, try_set_field};
pub use self::aspect::{EntityAspect, OriginalValues};
pub(crate) use self::cache::Cache;
pub use self::collection::Collection;
pub use self::entity::AnyEntity;
pub(crate) use self::entity::{Saving, Status, in_order};
pub(crate) use self::errors::{Check, Validation};
pub use self::events::{
    CollectionChanged, EntityAction, EntityChanged, ErrorsChanged, Handler, PropertyChanged, Subscription,
};
pub(crate) use self::events::{Listeners, ManagerListeners, Outbox, Round, hold_events, round};
pub(crate) use self::flight::{Flight, OpenQuery, Sent, Standing};
pub(crate) use self::layers::{Attached, Commit, Layer};
pub(crate) use self::operation::{
    Batch, Change, Edits, Entry, Image, Operation, Related, Replaced, keys_around, pointing_at,
};
#[cfg(feature = "reactive")]
pub(crate) use self::reads::Changed;
pub(crate) use self::reads::{Part, Read};
pub(crate) use self::temporary::KeyGenerator;
pub use self::tracker::ValidationOptions;
pub(crate) use self::tracker::{Settings, Tracker};
