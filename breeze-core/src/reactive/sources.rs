//! Finds out when each thing that can be read has changed, and keeps quiet when it has not.

use std::sync::{Arc, Mutex};

use crate::entity::EntityState;
use crate::lock::lock;
use crate::manager::EntityManager;
use crate::metadata::{EntityType, Navigation};
use crate::tracking::{
    AnyEntity, Attached, Cache, Change, ChangeSet, Collection, Layer, Listeners, OnChange, Outbox, Part, Read, Tracker,
};
use crate::validation::ValidationError;
use crate::value::{Key, Value};

/// Tells reads apart. An address cannot be used again while a [`Watch`] on it could still report.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum ReadId {
    /// A sandbox's draft has the id of its original.
    Entity(AnyEntity, Part),
    Found(usize, &'static EntityType, Key),
    Listed(usize, Vec<&'static EntityType>, Vec<EntityState>),
    Announced(usize),
}

impl ReadId {
    pub fn of(read: Read<'_>) -> Self {
        let address = |tracker| Arc::<Tracker>::as_ptr(tracker).addr();
        match read {
            Read::Entity(entity, part) => Self::Entity(entity.clone(), part),
            Read::Found(tracker, entity_type, key) => Self::Found(address(tracker), entity_type, key.clone()),
            Read::Listed(tracker, types, states) => Self::Listed(address(tracker), types.to_vec(), states.to_vec()),
            Read::HasChanges(tracker) => Self::Announced(address(tracker)),
            Read::Announced(address, _) => Self::Announced(address),
        }
    }
}

/// Reports changes until it is dropped.
pub(super) type Watch = Box<dyn Send>;

pub(super) fn watch(read: Read<'_>, changed: OnChange) -> Watch {
    match read {
        Read::Entity(entity, part) => watch_entity(entity, part, changed),
        Read::Found(tracker, entity_type, key) => {
            let (manager, key) = (Arc::clone(tracker), key.clone());
            let look = if_different(changed, move || manager.cache().rows.get(entity_type, &key).cloned());
            let watch = watch_index(tracker, entity_type, Arc::clone(&look));
            look();
            watch
        }
        Read::Listed(tracker, types, states) => {
            let (types, states) = (types.to_vec(), states.to_vec());
            let is_listed =
                move |state: EntityState| !state.is_detached() && (states.is_empty() || states.contains(&state));
            watch_operations(tracker, changed, move |changes| {
                let before = changes.before(|entity, change| {
                    change.old_status().is_some()
                        && (types.is_empty() || types.iter().any(|listed| entity.entity_type().is_a(listed)))
                });
                before.iter().any(|(entity, before)| is_listed(before.status.state) != is_listed(entity.state()))
            })
        }
        Read::HasChanges(tracker) => {
            let manager = EntityManager { tracker: Arc::clone(tracker) };
            Box::new((manager.on_has_changes_changed(move |_| changed()), manager))
        }
        Read::Announced(_, subscribe) => Box::new(subscribe(changed)),
    }
}

fn watch_entity(entity: &AnyEntity, part: Part, changed: OnChange) -> Watch {
    let entity_type = entity.entity_type();
    match part {
        Part::Field(field) => compare(entity, changed, move |entity| entity.value(&entity_type.fields()[field])),
        Part::Property(property) => compare(entity, changed, move |entity| entity.value(property)),
        Part::Values => compare(entity, changed, |entity| entity.record().to_value().into_owned()),
        Part::ValuesAsRead => compare(entity, changed, values_as_read),
        Part::Originals => compare(entity, changed, |entity| entity.aspect().original_values()),
        Part::Key => compare(entity, changed, |entity| (entity.key(), entity.status().has_temporary_key)),
        Part::State => compare(entity, changed, AnyEntity::state),
        Part::Errors(name) => Box::new(entity.aspect().on_errors_changed(move |event| {
            let counts = |error: &ValidationError| name.is_none_or(|name| error.concerns(name));
            if event.added().iter().chain(event.removed()).any(counts) {
                changed();
            }
        })),
        Part::Related(navigation) if navigation.is_collection() => {
            Box::new(Collection::<AnyEntity>::new(entity.clone(), navigation).on_change(move |_| changed()))
        }
        Part::Related(navigation) => watch_reference(entity, navigation, changed),
    }
}

fn values_as_read(entity: &AnyEntity) -> Vec<Value> {
    let tracked = entity.lock();
    entity.entity_type().properties().iter().map(|property| tracked.value_read(property)).collect()
}

/// Gives a function that reads something, and reports if it differs from the time before.
///
/// Its first call must follow the subscriptions, so that no change on another thread can fall between the two.
fn if_different<T: PartialEq + Send + 'static>(
    changed: OnChange,
    read: impl Fn() -> T + Send + Sync + 'static,
) -> OnChange {
    let last = Mutex::new(None);
    Arc::new(move || {
        let mut last = lock(&last);
        let earlier = last.replace(read());
        let differs = earlier.is_some() && earlier != *last;
        drop(last);
        if differs {
            changed();
        }
    })
}

fn compare<T: PartialEq + Send + 'static>(
    entity: &AnyEntity,
    changed: OnChange,
    read: impl Fn(&AnyEntity) -> T + Send + Sync + 'static,
) -> Watch {
    let watched = entity.clone();
    watch_writes(entity, if_different(changed, move || read(&watched)))
}

/// A reference also changes when its other end comes or goes, in whichever manager has the entity by then.
fn watch_reference(entity: &AnyEntity, navigation: &'static Navigation, changed: OnChange) -> Watch {
    let owner = entity.clone();
    let look = if_different(changed, move || owner.first_related(navigation));
    let (owner, other_end) = (entity.clone(), Mutex::new(None));
    let renew = move || {
        *lock(&other_end) =
            owner.tracker().map(|tracker| watch_index(&tracker, navigation.target(), Arc::clone(&look)));
        look();
    };
    watch_writes(entity, Arc::new(renew))
}

/// Calls `look` now, and after each write to the entity.
fn watch_writes(entity: &AnyEntity, look: OnChange) -> Watch {
    let look_again = Arc::clone(&look);
    let subscription = entity.subscribe(|listeners| listeners.writes.add(move |(): &()| look_again()));
    look();
    Box::new(subscription)
}

/// Calls `look` after each operation that may have moved an entity of this type into, out of or within the indexes.
fn watch_index(tracker: &Arc<Tracker>, entity_type: &'static EntityType, look: OnChange) -> Watch {
    watch_operations(tracker, look, move |changes| {
        changes.iter().any(|(entity, change)| {
            matches!(change, Change::Arrived | Change::Status(_) | Change::Unindexed)
                && entity.entity_type().is_a(entity_type)
        })
    })
}

/// Reports each operation that passes the test.
fn watch_operations(
    tracker: &Arc<Tracker>,
    changed: OnChange,
    test: impl Fn(&ChangeSet<'_>) -> bool + Send + Sync + 'static,
) -> Watch {
    let mut listeners = Listeners::default();
    let subscription = listeners.add(move |(): &()| changed());
    let layer = Arc::new(OperationWatch { test, listeners: Mutex::new(listeners) });
    Box::new((subscription, Attached::new(tracker, &mut tracker.cache(), layer)))
}

/// A layer that reports the operations which pass a test.
struct OperationWatch<F> {
    test: F,
    listeners: Mutex<Listeners<()>>,
}

impl<F: Fn(&ChangeSet<'_>) -> bool + Send + Sync + 'static> Layer for OperationWatch<F> {
    fn committed(&self, changes: &ChangeSet<'_>, _: &Cache, outbox: &mut Outbox) {
        if (self.test)(changes) {
            outbox.post(&lock(&self.listeners), || ());
        }
    }
}
