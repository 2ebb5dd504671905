//! Makes events of a change set: only what differs at the operation's end, and each thing once.

use indexmap::IndexMap;

use super::{CollectionChanged, EntityAction, EntityChanged, Outbox, PropertyChanged, lists};
use crate::entity::{EntityState, Record};
use crate::metadata::Navigation;
use crate::tracking::change_set::{Notice, WriteKind};
use crate::tracking::{AnyEntity, Cache, Change, ChangeSet, Edits};

/// The events of one operation. Those about validation errors come between the two parts.
#[derive(Default)]
pub(in crate::tracking) struct Events {
    /// Of states and arrivals.
    pub before_errors: Outbox,
    /// Of values, collections and departures.
    pub after_errors: Outbox,
}

/// What an event about an entity is about. There is at most one for each.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Topic {
    /// With no name, all of them.
    Property(Option<&'static str>),
    Action(EntityAction),
}

/// The state that an entity had before the operation.
#[derive(Clone, Copy)]
struct OldState {
    state: EntityState,
    /// Whether the operation made the entity.
    has_arrived: bool,
}

type OldStates<'a> = IndexMap<&'a AnyEntity, OldState>;

/// Each topic in the order of its first change, with the event if it is a property.
type Topics<'a> = IndexMap<(&'a AnyEntity, Topic), Option<PropertyChanged>>;

impl Events {
    pub fn of(changes: &ChangeSet<'_>, cache: &Cache) -> Self {
        let mut events = Self::default();
        if cfg!(feature = "reactive") {
            for entity in changes.entities(Change::is_write) {
                post_write(&mut events.before_errors, entity);
            }
        }
        let has_pending = !cache.rows.pending().is_empty();
        if has_pending != changes.had_pending() {
            events.before_errors.post(&cache.subscribers.manager().has_changes, || has_pending);
        }

        let is_manager_watched = !cache.subscribers.manager().entity.is_empty();
        let topics = topics(changes, is_manager_watched);
        let is_clear = changes.is_clear();
        // Clearing is one event, in place of one for each entity.
        let needs_states = !is_clear && (is_manager_watched || !topics.is_empty());
        let old_states = if needs_states { old_states(changes) } else { OldStates::new() };

        events.post_states(changes, cache, &old_states);
        events.post_topics(cache, topics, &old_states);
        lists::post_all(&mut events.after_errors, changes);
        events.post_collections(changes, cache);
        for (&entity, old) in &old_states {
            if !old.state.is_detached() && entity.state().is_detached() {
                post_action(&mut events.after_errors, cache, EntityAction::Detach, Some(entity), None);
            }
        }
        if is_clear {
            post_action(&mut events.after_errors, cache, EntityAction::Clear, None, None);
        }
        events
    }

    fn post_states(&mut self, changes: &ChangeSet<'_>, cache: &Cache, old_states: &OldStates<'_>) {
        for (&entity, old) in old_states {
            let new = entity.state();
            if old.state.is_detached() && !new.is_detached() {
                let action = if old.has_arrived { changes.cause().arrival_action() } else { EntityAction::Attach };
                post_action(&mut self.before_errors, cache, action, Some(entity), None);
            }
            if old.state != new && (!old.state.is_detached() || new.is_pending()) {
                post_action(&mut self.before_errors, cache, EntityAction::EntityStateChange, Some(entity), None);
            }
        }
    }

    fn post_topics(&mut self, cache: &Cache, topics: Topics<'_>, old_states: &OldStates<'_>) {
        let outbox = &mut self.after_errors;
        let old_state = |entity: &AnyEntity| old_states.get(entity).map(|old| old.state);
        let was_live = |entity: &AnyEntity| old_state(entity).is_none_or(EntityState::is_live);
        for ((entity, topic), event) in topics {
            if let Topic::Action(action) = topic {
                post_action(outbox, cache, action, Some(entity), None);
            }
            let Some(mut event) = event else { continue };
            // A reference that the operation itself made possible led to nothing before it.
            if event.old_entity.as_ref().is_some_and(|parent| !was_live(parent) || !was_live(entity)) {
                event.old_entity = None;
            }
            if event.name.is_none() {
                post_property(outbox, &event);
            } else if event.old_value != event.new_value || event.old_entity != event.new_entity {
                post_property(outbox, &event);
                // To the manager, the values that an entity comes with are part of its arrival.
                if old_state(entity) != Some(EntityState::Detached) {
                    post_action(outbox, cache, EntityAction::PropertyChange, Some(entity), Some(&event));
                }
            }
        }
    }

    fn post_collections(&mut self, changes: &ChangeSet<'_>, cache: &Cache) {
        if cache.subscribers.collections().is_empty() {
            return;
        }
        // For each collection, how many links to each member have come, less those that have gone.
        let mut collections: IndexMap<(&AnyEntity, &'static Navigation), IndexMap<&AnyEntity, isize>> = IndexMap::new();
        for (owner, change) in changes.iter() {
            if let Change::Notice(Notice::Member { navigation, member, count }) = change {
                *collections.entry((owner, navigation)).or_default().entry(member).or_default() += count;
            }
        }
        for ((owner, navigation), members) in collections {
            let (mut added, mut removed) = (Vec::new(), Vec::new());
            for (member, gained) in members.into_iter().filter(|(_, gained)| *gained != 0) {
                // Two join entities can link the same pair, which is one member all the same.
                let is_live = owner.state().is_live() && member.state().is_live();
                let links = if is_live { cache.rows.links_between(owner, navigation, member).len() } else { 0 };
                if links == 0 {
                    removed.push(member.clone());
                } else if links.cast_signed() == gained {
                    added.push(member.clone());
                }
            }
            if !(added.is_empty() && removed.is_empty())
                && let Some(listeners) = owner.lock().listeners().and_then(|listeners| listeners.collection(navigation))
            {
                let event = || CollectionChanged { owner: owner.clone(), name: navigation.name(), added, removed };
                self.after_errors.post(listeners, event);
            }
        }
    }
}

/// What has happened to entities that someone would hear of.
fn topics<'a>(changes: &'a ChangeSet<'_>, is_manager_watched: bool) -> Topics<'a> {
    let is_watched = |entity: &AnyEntity| {
        is_manager_watched || entity.lock().listeners().is_some_and(|listeners| !listeners.property.is_empty())
    };
    let mut topics = Topics::new();
    for (entity, change) in changes.iter() {
        match change {
            Change::Value { property, old, kind: WriteKind::Set } if is_watched(entity) => {
                let name = Some(property.name());
                topics.entry((entity, Topic::Property(name))).or_insert_with(|| {
                    let (old_value, new_value) = (old.clone(), entity.value(property));
                    Some(PropertyChanged { old_value, new_value, ..PropertyChanged::new(entity, name) })
                });
            }
            Change::Notice(Notice::Reference { relation, old, new }) if is_watched(entity) => {
                let name = Some(relation.name());
                let first = || PropertyChanged { old_entity: old.clone(), ..PropertyChanged::new(entity, name) };
                let event = topics.entry((entity, Topic::Property(name))).or_default().get_or_insert_with(first);
                event.new_entity.clone_from(new);
            }
            Change::Notice(Notice::Rewritten(action)) if is_watched(entity) => {
                topics.insert((entity, Topic::Property(None)), Some(PropertyChanged::new(entity, None)));
                topics.insert((entity, Topic::Action(*action)), None);
            }
            Change::Notice(Notice::Accepted) if is_manager_watched => {
                topics.insert((entity, Topic::Action(EntityAction::AcceptChanges)), None);
            }
            _ => {}
        }
    }
    topics
}

/// Of the entities that have been given another status.
fn old_states<'a>(changes: &'a ChangeSet<'_>) -> OldStates<'a> {
    let mut states = OldStates::new();
    for (entity, change) in changes.iter() {
        if let Some(old) = change.old_status() {
            states
                .entry(entity)
                .or_insert(OldState { state: old.state, has_arrived: matches!(change, Change::Arrived) });
        }
    }
    states
}

/// Tells the manager's subscribers.
fn post_action(
    outbox: &mut Outbox,
    cache: &Cache,
    action: EntityAction,
    entity: Option<&AnyEntity>,
    property: Option<&PropertyChanged>,
) {
    let event = || EntityChanged { action, entity: entity.cloned(), property: property.cloned() };
    outbox.post(&cache.subscribers.manager().entity, event);
}

/// Tells the entity's subscribers.
fn post_property(outbox: &mut Outbox, event: &PropertyChanged) {
    if let Some(listeners) = event.entity.lock().listeners() {
        outbox.post(&listeners.property, || event.clone());
    }
}

/// Tells the views that have read the entity.
fn post_write(outbox: &mut Outbox, entity: &AnyEntity) {
    if let Some(listeners) = entity.lock().listeners() {
        outbox.post(&listeners.writes, || ());
    }
}

/// Tells the subscribers of a Detached entity about edits that it has been given. It is in no cache, so it has no
/// operations.
pub(in crate::tracking) fn report_detached(entity: &AnyEntity, before: &dyn Record, edits: Edits) {
    let mut outbox = Outbox::default();
    post_write(&mut outbox, entity);
    for (property, new_value) in edits {
        let old_value = property.read(before).into_owned();
        let event = PropertyChanged { old_value, new_value, ..PropertyChanged::new(entity, Some(property.name())) };
        post_property(&mut outbox, &event);
        lists::post(&mut outbox, entity, property, event.old_value());
    }
    outbox.send();
}
