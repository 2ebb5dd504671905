//! Turns what an operation did into events: only what differs at its end, and each thing once.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::{CollectionChanged, EntityAction, EntityChanged, Outbox, PropertyChanged};
use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, Navigation};
use crate::query::RowSource;
use crate::tracking::cache::Entries;
use crate::tracking::entity::Tracked;
use crate::tracking::operation::{Change, Journal};
use crate::tracking::{AnyEntity, Cache, Edits};
use crate::value::Value;

pub(crate) struct Notes {
    had_changes: bool,
    /// Whether the manager has a subscriber to every entity's changes.
    is_all_heard: bool,
    pub is_clear: bool,
    /// How entities came, where that was not by a plain attach.
    arrivals: HashMap<AnyEntity, EntityAction>,
    happenings: IndexMap<(AnyEntity, Topic), Option<PropertyChanged>>,
    /// For each collection that has subscribers, how many links to each member have come, less those that have gone.
    members: IndexMap<(AnyEntity, &'static Navigation), IndexMap<AnyEntity, isize>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Topic {
    Property(Option<&'static str>),
    Action(EntityAction),
}

impl Notes {
    pub fn new(cache: &Cache) -> Self {
        Self {
            had_changes: !cache.pending.is_empty(),
            is_all_heard: !cache.listeners.entity.is_empty(),
            is_clear: false,
            arrivals: HashMap::new(),
            happenings: IndexMap::new(),
            members: IndexMap::new(),
        }
    }

    pub fn arrival(&mut self, entity: &AnyEntity, action: EntityAction) {
        if self.is_all_heard {
            self.arrivals.insert(entity.clone(), action);
        }
    }

    pub fn action(&mut self, entity: &AnyEntity, action: EntityAction) {
        if self.is_all_heard {
            self.happenings.insert((entity.clone(), Topic::Action(action)), None);
        }
    }

    pub fn rewritten(&mut self, entity: &AnyEntity, action: EntityAction) {
        self.change(entity, &entity.lock(), None, |_| {}, |_| {});
        self.action(entity, action);
    }

    /// Notes a set that has just been stored.
    pub fn property(&mut self, entity: &AnyEntity, tracked: &Tracked, property: &'static DataProperty, old: &Value) {
        let last = |change: &mut PropertyChanged| change.values[1] = property.read(&*tracked.record).into_owned();
        self.change(entity, tracked, Some(property.name()), |change| change.values[0] = old.clone(), last);
    }

    pub fn reference(
        &mut self,
        entity: &AnyEntity,
        name: &'static str,
        old: Option<AnyEntity>,
        new: Option<AnyEntity>,
    ) {
        self.change(
            entity,
            &entity.lock(),
            Some(name),
            |change| change.related[0] = old,
            |change| change.related[1] = new,
        );
    }

    /// If anyone would hear of it, notes how a property was before its `first` change and is after its `last`.
    fn change(
        &mut self,
        entity: &AnyEntity,
        tracked: &Tracked,
        name: Option<&'static str>,
        first: impl FnOnce(&mut PropertyChanged),
        last: impl FnOnce(&mut PropertyChanged),
    ) {
        if !self.is_all_heard && tracked.listeners().is_none_or(|all| all.property.is_empty()) {
            return;
        }
        last(self.happenings.entry((entity.clone(), Topic::Property(name))).or_default().get_or_insert_with(|| {
            let mut change =
                PropertyChanged { entity: entity.clone(), name, values: Default::default(), related: [None, None] };
            first(&mut change);
            change
        }));
    }

    /// Counts the links that an entity is part of: -1 for each before it leaves the indexes, and 1 after it is back.
    ///
    /// A link exists while all of its entities are live and filed, so whichever moves, the counts add up.
    pub fn memberships(&mut self, cache: &Cache, entity: &AnyEntity, entries: Entries, sign: isize) {
        if cache.watched.is_empty() || !entity.state().is_live() {
            return;
        }
        let (entity_type, record) = (entity.entity_type(), entity.record());
        for &navigation in &cache.watched {
            let (first, second) = (navigation.first_step(), navigation.second_step());
            let is_watched =
                |owner: &AnyEntity| owner.lock().listeners().is_some_and(|all| all.collection(navigation).is_some());
            // The children, or the join entities, in which this entity has a part.
            let mut links: Vec<&AnyEntity> = Vec::new();
            if entity_type == first.target() {
                links.push(entity);
            }
            if entries == Entries::All && entity_type == navigation.owner() && is_watched(entity) {
                links.extend(cache.children(first.relation, &entity_type.key_of(&*record)));
            }
            if let Some(second) = second.filter(|second| entries == Entries::All && entity_type == second.target()) {
                links.extend(cache.children(second.relation, &entity_type.key_of(&*record)));
            }
            links.sort_unstable_by_key(|link| link.id());
            links.dedup();
            for link in links {
                let values = cache.record(&link);
                let member = second.map_or(Some(link), |second| cache.parent(second.relation, &*values));
                if let (Some(owner), Some(member)) =
                    (cache.parent(first.relation, &*values).filter(|owner| is_watched(owner)), member)
                {
                    *self.members.entry((owner.clone(), navigation)).or_default().entry(member.clone()).or_default() +=
                        sign;
                }
            }
        }
    }

    /// The events that go before those about validation errors, and the events that go after.
    pub fn into_events(mut self, cache: &Cache, journal: &Journal<'_>) -> (Outbox, Outbox) {
        let (mut early, mut late) = (Outbox::default(), Outbox::default());
        let tell = |outbox: &mut Outbox, action, entity: Option<&AnyEntity>, property: Option<&PropertyChanged>| {
            outbox.post(&cache.listeners.entity, || EntityChanged {
                action,
                entity: entity.cloned(),
                property: property.cloned(),
            });
        };
        if cfg!(feature = "reactive") {
            tell_writes(&mut early, journal);
        }
        if self.had_changes == cache.pending.is_empty() {
            early.post(&cache.listeners.has_changes, || !self.had_changes);
        }
        let mut departures = Vec::new();
        let first_states = first_states(journal, !self.is_clear && (self.is_all_heard || !self.happenings.is_empty()));
        for (&entity, &old) in &first_states {
            let new = entity.state();
            if old.is_detached() && !new.is_detached() {
                tell(
                    &mut early,
                    self.arrivals.get(entity).copied().unwrap_or(EntityAction::Attach),
                    Some(entity),
                    None,
                );
            }
            if old != new && (!old.is_detached() || new.is_pending()) {
                tell(&mut early, EntityAction::EntityStateChange, Some(entity), None);
            }
            departures.extend((new.is_detached() && !old.is_detached()).then_some(entity));
        }
        // A reference that the operation itself made possible led to nothing before it.
        let was_live = |entity: &AnyEntity| first_states.get(entity).is_none_or(|state| state.is_live());
        for change in self.happenings.values_mut().flatten() {
            change.related[0].take_if(|parent| !(was_live(parent) && was_live(&change.entity)));
        }
        for ((entity, topic), change) in &self.happenings {
            match (topic, change) {
                (Topic::Action(action), _) => tell(&mut late, *action, Some(entity), None),
                (_, Some(change)) if change.name.is_none() => tell_entity(&mut late, change),
                (_, Some(change)) if change.values[0] != change.values[1] || change.related[0] != change.related[1] => {
                    tell_entity(&mut late, change);
                    // To the manager, the values that an entity comes with are part of its arrival.
                    if first_states.get(entity) != Some(&EntityState::Detached) {
                        tell(&mut late, EntityAction::PropertyChange, Some(entity), Some(change));
                    }
                }
                _ => {}
            }
        }
        tell_lists(&mut late, journal);
        for ((owner, navigation), members) in self.members {
            tell_collection(&mut late, cache, owner, navigation, members);
        }
        departures.into_iter().for_each(|entity| tell(&mut late, EntityAction::Detach, Some(entity), None));
        if self.is_clear {
            tell(&mut late, EntityAction::Clear, None, None);
        }
        (early, late)
    }
}

/// The state that each entity had before the operation, if it has been given another and anyone wants to know.
fn first_states<'a>(journal: &'a Journal<'_>, is_wanted: bool) -> IndexMap<&'a AnyEntity, EntityState> {
    let mut states = IndexMap::new();
    for (entity, change) in journal.iter().filter(|_| is_wanted) {
        if let Change::Status(old) = change {
            states.entry(entity).or_insert(old.state);
        }
    }
    states
}

fn tell_writes(outbox: &mut Outbox, journal: &Journal<'_>) {
    for entity in journal.entities(|_| true) {
        entity.lock().listeners().inspect(|listeners| outbox.post(&listeners.writes, || ()));
    }
}

fn tell_entity(outbox: &mut Outbox, change: &PropertyChanged) {
    if let Some(listeners) = change.entity.lock().listeners() {
        outbox.post(&listeners.property, || change.clone());
    }
}

fn tell_collection(
    outbox: &mut Outbox,
    cache: &Cache,
    owner: AnyEntity,
    navigation: &'static Navigation,
    members: IndexMap<AnyEntity, isize>,
) {
    let mut event = CollectionChanged { owner, name: navigation.name(), added: Vec::new(), removed: Vec::new() };
    for (member, change) in members.into_iter().filter(|(_, change)| *change != 0) {
        // Two join entities can link the same pair, which is one member all the same.
        let is_live = event.owner.state().is_live() && member.state().is_live();
        let now = if is_live { cache.links_between(&event.owner, navigation, &member).len().cast_signed() } else { 0 };
        if now == 0 {
            event.removed.push(member);
        } else if now == change {
            event.added.push(member);
        }
    }
    let owner = event.owner.clone();
    if let Some(listeners) = owner.lock().listeners().and_then(|all| all.collection(navigation))
        && !(event.added.is_empty() && event.removed.is_empty())
    {
        outbox.post(listeners, || event);
    }
}

fn tell_lists(outbox: &mut Outbox, journal: &Journal<'_>) {
    let mut lists = IndexMap::new();
    for (entity, change) in journal.iter() {
        if let Change::Value(property, old @ Value::List(_)) = change {
            lists.entry((entity, property.index())).or_insert((*property, old));
        }
    }
    lists.into_iter().for_each(|((entity, _), (property, old))| tell_list(outbox, entity, property, old));
}

fn tell_list(outbox: &mut Outbox, owner: &AnyEntity, property: &'static DataProperty, old: &Value) {
    let tracked = owner.lock();
    let Some(listeners) = tracked.listeners().map(|all| &all.lists).filter(|lists| !lists.is_empty()) else { return };
    if let (Value::List(old), Value::List(new)) = (old, &property.read(&*tracked.record).into_owned())
        && old != new
    {
        outbox.post(listeners, || CollectionChanged {
            owner: owner.clone(),
            name: property.name(),
            added: surplus(new, old),
            removed: surplus(old, new),
        });
    }
}

/// The elements of one list that the other has not, counting repeats.
fn surplus(list: &[Value], other: &[Value]) -> Vec<Value> {
    let mut unmatched: HashMap<&Value, usize> = HashMap::new();
    other.iter().for_each(|element| *unmatched.entry(element).or_default() += 1);
    let is_surplus =
        |element: &&Value| unmatched.get_mut(*element).filter(|count| **count > 0).map(|count| *count -= 1).is_none();
    list.iter().filter(is_surplus).cloned().collect()
}

/// Tells the subscribers of a Detached entity about edits that it has been given.
pub(crate) fn report_detached(entity: &AnyEntity, before: &dyn Record, edits: Edits) {
    let mut outbox = Outbox::default();
    entity.lock().listeners().inspect(|listeners| outbox.post(&listeners.writes, || ()));
    for (property, new) in edits {
        let values = [property.read(before).into_owned(), new];
        let change =
            PropertyChanged { entity: entity.clone(), name: Some(property.name()), values, related: [None, None] };
        tell_entity(&mut outbox, &change);
        tell_list(&mut outbox, entity, property, change.old_value());
    }
    outbox.send();
}
