//! Finds out when each thing that can be read has changed, and keeps quiet when it has not.

use std::sync::{Arc, Mutex};

use crate::entity::EntityState;
use crate::lock::lock;
use crate::manager::EntityManager;
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::query::{Collation, Equality};
use crate::tracking::{
    AnyEntity, Cache, Changed, Collection, Interest, Listeners, OnChange, Outbox, Part, Read, Tracker, Watch, Watching,
};
use crate::validation::ValidationError;
use crate::value::{Key, Value};

/// Tells reads apart. An address cannot be used again while a [`Source`] on it could still report.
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
pub(super) type Source = Box<dyn Send>;

pub(super) fn watch(read: Read<'_>, changed: OnChange) -> Source {
    match read {
        Read::Entity(entity, part) => watch_entity(entity, part, changed),
        Read::Found(tracker, entity_type, key) => {
            let (manager, wanted) = (Arc::clone(tracker), key.clone());
            let look = if_different(changed, move || manager.cache().rows.get(entity_type, &wanted).cloned());
            let watch = watch_key(tracker, entity_type, (entity_type.key(), key), Arc::clone(&look));
            look();
            watch
        }
        Read::Listed(tracker, types, states) => {
            let mut interests: Vec<Interest> = types.iter().copied().map(Interest::in_type).collect();
            if interests.is_empty() {
                interests.push(Interest { entity_type: None, only: None });
            }
            let states = states.to_vec();
            let is_listed =
                move |state: EntityState| !state.is_detached() && (states.is_empty() || states.contains(&state));
            watch_changes(tracker, interests, changed, move |(entity, before)| {
                is_listed(before.status.state) != is_listed(entity.state())
            })
        }
        Read::HasChanges(tracker) => {
            let manager = EntityManager { tracker: Arc::clone(tracker) };
            Box::new((manager.on_has_changes_changed(move |_| changed()), manager))
        }
        Read::Announced(_, subscribe) => Box::new(subscribe(changed)),
    }
}

fn watch_entity(entity: &AnyEntity, part: Part, changed: OnChange) -> Source {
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
) -> Source {
    let watched = entity.clone();
    watch_writes(entity, if_different(changed, move || read(&watched)))
}

/// A reference also changes when its other end comes or goes, in whichever manager has the entity by then.
fn watch_reference(entity: &AnyEntity, navigation: &'static Navigation, changed: OnChange) -> Source {
    let owner = entity.clone();
    let look = if_different(changed, move || owner.first_related(navigation));
    let (owner, other_end) = (entity.clone(), Mutex::new(None));
    let renew = move || {
        let step = navigation.first_step();
        *lock(&other_end) = owner.tracker().zip(step.key_in(&*owner.record())).map(|(tracker, key)| {
            watch_key(&tracker, step.target(), (step.target_properties(), &key), Arc::clone(&look))
        });
        look();
    };
    watch_writes(entity, Arc::new(renew))
}

/// Calls `look` now, and after each write to the entity.
fn watch_writes(entity: &AnyEntity, look: OnChange) -> Source {
    let look_again = Arc::clone(&look);
    let subscription = entity.subscribe(|listeners| listeners.writes.add(move |(): &()| look_again()));
    look();
    Box::new(subscription)
}

/// Calls `look` after each change to an entity that has, or had, a key in some properties. The first part decides.
fn watch_key(
    tracker: &Arc<Tracker>,
    entity_type: &'static EntityType,
    (properties, key): (&[&'static DataProperty], &Key),
    look: OnChange,
) -> Source {
    let values = key.values().into_iter().take(1).collect();
    let only = Some(Equality { property: properties[0], collation: Collation::Plain, values });
    watch_changes(tracker, vec![Interest { entity_type: Some(entity_type), only }], look, |_| true)
}

/// Reports each operation in which a change to an entity of interest passes the test.
fn watch_changes(
    tracker: &Arc<Tracker>,
    interests: Vec<Interest>,
    changed: OnChange,
    test: impl Fn(Changed<'_>) -> bool + Send + Sync + 'static,
) -> Source {
    let mut listeners = Listeners::default();
    let subscription = listeners.add(move |(): &()| changed());
    let watch = TestedWatch { test, listeners: Mutex::new(listeners) };
    Box::new((subscription, Watching::new(tracker, &mut tracker.cache(), watch, interests)))
}

struct TestedWatch<F> {
    test: F,
    listeners: Mutex<Listeners<()>>,
}

impl<F: Fn(Changed<'_>) -> bool + Send + Sync + 'static> Watch for TestedWatch<F> {
    fn changed(&self, entities: &[Changed<'_>], _: &Cache, outbox: &mut Outbox) {
        if entities.iter().copied().any(&self.test) {
            outbox.post(&lock(&self.listeners), || ());
        }
    }
}
