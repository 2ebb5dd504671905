//! What subscribers are told, and when.
//!
//! When an operation commits, `from_changes` makes events of its change set, each change once. `delivery` hands them
//! to the `subscribers` on the same thread, after every lock is released.

mod delivery;
mod from_changes;
mod kinds;
mod lists;
mod subscribers;

pub use self::delivery::{Handler, Subscription};
pub(crate) use self::delivery::{Listeners, Outbox, Round, hold_events, round};
pub(super) use self::from_changes::{Events, report_detached};
pub use self::kinds::{CollectionChanged, EntityAction, EntityChanged, ErrorsChanged, PropertyChanged};
pub(crate) use self::subscribers::{EntityListeners, ManagerListeners, Subscribers};
