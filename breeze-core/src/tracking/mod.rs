//! Entities' states, the cache, and events.
//!
//! A setter calls one of the `accessors`, which starts an `operation` on the entity's manager. The operation writes to
//! the entity and to the `cache`, and records each write in a `change_set`. If it fails, the change set is played
//! back. If it succeeds, `events` are made of the change set, and `layers` and `watches` read it.
//!
//! Three rules keep this safe to use from any thread and from any handler:
//!
//! - Locks are taken in one order, the cache and then one entity. Two entities are never locked at once.
//!   Only a try that does not wait may go against that order.
//! - No callback runs under a lock. Rules and handlers run after the operation has let go.
//! - Every change to a cached entity is part of an [`Operation`], which happens whole or is rolled back.

mod accessors;
mod aspect;
mod cache;
mod change_set;
mod collection;
mod entity;
mod errors;
mod events;
mod gaps;
mod identity;
mod layers;
mod mismatches;
mod operation;
mod reads;
mod settings;
mod snapshot;
mod tracked;
mod tracker;
mod watches;

pub use self::accessors::{get_collection, get_field, get_reference, set_field, set_reference, try_set_field};
pub use self::aspect::{EntityAspect, OriginalValues};
pub(crate) use self::cache::{
    Cache, CascadeEntry, CommandOutput, DeletedParents, Drafts, OpenQuery, Rows, SaveStatus, SentEntity, SentSave,
};
pub(crate) use self::change_set::{Before, CacheChange, Cause, Change, ChangeSet};
pub use self::collection::Collection;
pub use self::entity::AnyEntity;
pub(crate) use self::entity::in_order;
pub(crate) use self::errors::{Recheck, Validation};
pub use self::events::{
    CollectionChanged, EntityAction, EntityChanged, ErrorsChanged, Handler, PropertyChanged, Subscription,
};
pub(crate) use self::events::{Listeners, ManagerListeners, Outbox, Round, hold_events, round};
pub(crate) use self::layers::{Attached, Layer};
pub use self::mismatches::IgnoredEdit;
pub(crate) use self::mismatches::Mismatches;
pub(crate) use self::operation::{EditsByEntity, Incoming, KeyMove, Operation, Relative, pointing_at};
#[cfg(feature = "reactive")]
pub(crate) use self::reads::OnChange;
pub(crate) use self::reads::{Part, Read};
pub(crate) use self::settings::Settings;
pub use self::settings::ValidationOptions;
pub(crate) use self::snapshot::Snapshot;
pub(crate) use self::tracked::{Edits, Saving, Status, key_with};
pub(crate) use self::tracker::Tracker;
pub(crate) use self::watches::{Changed, Interest, Watch, Watching};
