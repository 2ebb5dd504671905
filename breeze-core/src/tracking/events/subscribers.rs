//! Who has subscribed to a manager, and to each entity.

use super::{CollectionChanged, EntityChanged, ErrorsChanged, Listeners, PropertyChanged, Subscription};
use crate::metadata::Navigation;
use crate::tracking::AnyEntity;
use crate::value::Value;

/// A manager's own subscribers, and what it knows of those of its entities.
#[derive(Default)]
pub(crate) struct Subscribers {
    manager: ManagerListeners,
    /// Whether anyone has ever subscribed to the manager or to an entity in it. Until then, no events are made.
    is_observed: bool,
    /// The collection navigations that anyone has subscribed to, on any entity.
    collections: Vec<&'static Navigation>,
}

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
    collections: Vec<(&'static Navigation, Listeners<CollectionChanged<AnyEntity>>)>,
}

impl Subscribers {
    #[inline]
    pub fn is_observed(&self) -> bool {
        self.is_observed
    }

    pub fn manager(&self) -> &ManagerListeners {
        &self.manager
    }

    #[inline]
    pub fn collections(&self) -> &[&'static Navigation] {
        &self.collections
    }

    pub fn subscribe(&mut self, add: impl FnOnce(&mut ManagerListeners) -> Subscription) -> Subscription {
        self.is_observed = true;
        add(&mut self.manager)
    }

    /// Learns of the subscribers of one of the manager's entities.
    pub(in crate::tracking) fn observe(&mut self, listeners: &EntityListeners) {
        self.is_observed = true;
        for (navigation, _) in &listeners.collections {
            if !self.collections.contains(navigation) {
                self.collections.push(navigation);
            }
        }
    }
}

impl EntityListeners {
    pub fn is_empty(&self) -> bool {
        self.property.is_empty()
            && self.errors.is_empty()
            && self.lists.is_empty()
            && self.writes.is_empty()
            && self.collections.is_empty()
    }

    /// The subscribers to a collection, if it has any.
    pub fn collection(&self, navigation: &Navigation) -> Option<&Listeners<CollectionChanged<AnyEntity>>> {
        let (_, listeners) = self.collections.iter().find(|(watched, _)| *watched == navigation)?;
        if listeners.is_empty() { None } else { Some(listeners) }
    }

    pub fn collection_mut(&mut self, navigation: &'static Navigation) -> &mut Listeners<CollectionChanged<AnyEntity>> {
        let position = self.collections.iter().position(|(watched, _)| *watched == navigation);
        let position = position.unwrap_or(self.collections.len());
        if position == self.collections.len() {
            self.collections.push((navigation, Listeners::default()));
        }
        &mut self.collections[position].1
    }
}

impl AnyEntity {
    pub(crate) fn subscribe(&self, add: impl FnOnce(&mut EntityListeners) -> Subscription) -> Subscription {
        let subscription = add(&mut self.lock().extras.get_or_insert_default().listeners);
        // A manager that takes the entity from here on finds the subscription by itself.
        if let Some(tracker) = self.tracker() {
            let mut cache = tracker.cache();
            if let Some(listeners) = self.lock().listeners() {
                cache.subscribers.observe(listeners);
            }
        }
        subscription
    }

    /// Whether anyone has subscribed to one of its collections.
    pub(in crate::tracking) fn is_collection_watched(&self, navigation: &Navigation) -> bool {
        self.lock().listeners().is_some_and(|listeners| listeners.collection(navigation).is_some())
    }
}
