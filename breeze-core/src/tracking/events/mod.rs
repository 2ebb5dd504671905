//! What subscribers are told, and when.
//!
//! An operation only takes [`Notes`]. They become events when it commits, each change once, and the events are
//! delivered on the same thread after every lock is released.

mod delivery;
mod kinds;
mod notes;

pub use self::delivery::{Handler, Subscription};
pub(crate) use self::delivery::{Listeners, Outbox, Round, hold_events, round};
pub use self::kinds::{CollectionChanged, EntityAction, EntityChanged, ErrorsChanged, PropertyChanged};
pub(crate) use self::notes::{Notes, report_detached};
use super::{AnyEntity, Cache};
use crate::metadata::Navigation;
use crate::value::Value;

#[derive(Default)]
pub(crate) struct ManagerListeners {
    pub entity: Listeners<EntityChanged>,
    pub has_changes: Listeners<bool>,
    pub errors: Listeners<ErrorsChanged>,
}

#[derive(Default)]
pub(crate) struct EntityListeners {
    pub property: Listeners<PropertyChanged>,
    pub errors: Listeners<ErrorsChanged>,
    pub lists: Listeners<CollectionChanged<Value>>,
    /// Told of every write to the entity, before the others are. Only views that have read it subscribe.
    pub writes: Listeners<()>,
    pub collections: Vec<(&'static Navigation, Listeners<CollectionChanged<AnyEntity>>)>,
}

impl EntityListeners {
    pub fn is_empty(&self) -> bool {
        self.property.is_empty()
            && self.errors.is_empty()
            && self.lists.is_empty()
            && self.writes.is_empty()
            && self.collections.is_empty()
    }

    pub fn collection(&self, navigation: &Navigation) -> Option<&Listeners<CollectionChanged<AnyEntity>>> {
        self.collections
            .iter()
            .find(|(own, listeners)| *own == navigation && !listeners.is_empty())
            .map(|(_, listeners)| listeners)
    }
}

impl Cache {
    /// Starts to note what these subscribers of one of its entities need.
    pub(super) fn observe(&mut self, listeners: &EntityListeners) {
        self.is_observed = true;
        for (navigation, _) in &listeners.collections {
            if !self.watched.contains(navigation) {
                self.watched.push(navigation);
            }
        }
    }
}

impl AnyEntity {
    pub(crate) fn subscribe(&self, add: impl FnOnce(&mut EntityListeners) -> Subscription) -> Subscription {
        let subscription = add(&mut self.lock().extras.get_or_insert_default().listeners);
        // A manager that takes the entity from here on finds the subscription by itself.
        if let Some(tracker) = self.tracker() {
            let mut cache = tracker.cache();
            self.lock().listeners().inspect(|listeners| cache.observe(listeners));
        }
        subscription
    }
}
