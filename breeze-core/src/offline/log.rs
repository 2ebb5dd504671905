//! The records of a durable cache: how they are made from a cache, and added up to one again.
//!
//! Each record is an export. The first holds the whole cache, and each later one the entities that have changed since
//! the one before. A record is taken under the cache lock, so the records up to any one add up to a state that existed.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::error::{Error, Result};
use crate::export::{Export, Exported, Fitting, OpenSave, Upgrade, Whereabouts, read_export, write_export};
use crate::manager::export::{of_entities, open_saves};
use crate::metadata::{EntityKey, MetadataStore};
use crate::tracking::{AnyEntity, Cache, CacheChange, ChangeSet, Tracker};

/// How a cache differs from the records that have been taken of it.
#[derive(Default)]
pub(super) struct Unwritten {
    /// The keys under which something has changed, come or gone.
    keys: HashSet<EntityKey>,
    /// What can change about each open save, as last written.
    saves: Vec<(String, bool, Vec<Whereabouts>)>,
    /// The entities in those saves.
    sent: HashSet<AnyEntity>,
    /// Whether a save has begun or ended since, or one of its entities has moved.
    may_saves_differ: bool,
    /// The results of subscriptions, likewise.
    last_results: HashMap<String, Arc<str>>,
}

impl Unwritten {
    pub fn note(&mut self, changes: &ChangeSet<'_>) {
        self.may_saves_differ |=
            changes.cache_changes().iter().any(|change| matches!(change, CacheChange::Save { .. }));
        for (entity, before) in changes.before(|_, _| true) {
            let entity_type = entity.entity_type();
            let old = (!before.status.state.is_detached())
                .then(|| EntityKey::from_parts(entity_type, before.key(entity_type.key(), &*entity.record())));
            let new = (!entity.state().is_detached()).then(|| entity.key());
            self.may_saves_differ |= (old != new || new.is_none()) && self.sent.contains(entity);
            self.keys.extend(old.into_iter().chain(new));
        }
    }

    /// A record of the whole cache.
    pub fn take_all(&mut self, tracker: &Tracker, cache: &Cache) -> Export {
        *self = Self { may_saves_differ: true, ..Self::default() };
        let last_results = self.take_last_results(cache);
        Export { saves: self.take_saves(tracker, cache), last_results, ..of_entities(cache, cache.rows.all()) }
    }

    /// A record of what has changed, if anything has.
    pub fn take_changes(&mut self, tracker: &Tracker, cache: &Cache) -> Option<Export> {
        let (keys, saves) = (std::mem::take(&mut self.keys), self.take_saves(tracker, cache));
        let last_results = self.take_last_results(cache);
        if keys.is_empty() && saves.is_none() && last_results.is_empty() {
            return None;
        }
        let cached = |key: &EntityKey| cache.rows.find(key);
        let removed = keys.iter().filter(|key| cached(key).is_none()).cloned().collect();
        Some(Export { saves, removed, last_results, ..of_entities(cache, keys.iter().filter_map(cached)) })
    }

    fn take_last_results(&mut self, cache: &Cache) -> Vec<(String, Option<Arc<str>>)> {
        let forgotten = self.last_results.extract_if(|query, _| cache.last_results.get(query).is_none());
        let mut changed: Vec<_> = forgotten.map(|(query, _)| (query, None)).collect();
        for (query, text) in cache.last_results.iter() {
            if !self.last_results.get(query).is_some_and(|written| Arc::ptr_eq(written, text)) {
                let written = self.last_results.insert(query.clone(), Arc::clone(text));
                if written.as_ref() != Some(text) {
                    changed.push((query.clone(), Some(Arc::clone(text))));
                }
            }
        }
        changed
    }

    fn take_saves(&mut self, tracker: &Tracker, cache: &Cache) -> Option<Vec<OpenSave>> {
        if !std::mem::take(&mut self.may_saves_differ) {
            return None;
        }
        self.sent = cache.saves.entities().map(|sent| sent.entity.clone()).collect();
        let saves = open_saves(tracker, cache);
        let outline = |save: &OpenSave| {
            let whereabouts = save.entities.iter().map(|(_, whereabouts)| whereabouts.clone());
            (save.id.clone(), save.is_refused, whereabouts.collect())
        };
        let earlier = std::mem::replace(&mut self.saves, saves.iter().map(outline).collect());
        (earlier != self.saves).then_some(saves)
    }
}

/// A record as one line. Only the text of a `Json` property can have a line end, and only as white space.
pub(super) fn as_line(record: &Export) -> String {
    let text = write_export(record);
    if text.bytes().any(|byte| matches!(byte, b'\n' | b'\r')) { text.replace(['\n', '\r'], " ") } else { text }
}

/// The export that some records add up to. An entity that cannot be read does not keep the others from it.
pub(super) fn add_up(records: Vec<String>, model: &MetadataStore, upgrade: Option<&Upgrade<'_>>) -> Result<Export> {
    let mut total = Export::default();
    let mut entities: Vec<Option<Exported>> = Vec::new();
    let mut places: HashMap<EntityKey, usize> = HashMap::default();
    for (number, text) in (1..).zip(records) {
        let record =
            read_export(&text, model, Fitting { upgrade, skips_unreadable: true }).map_err(|error| match error {
                Error::Malformed(cause) => Error::Malformed(format!("record {number} of the stored cache: {cause}")),
                other => other,
            })?;
        if total.unrestored.iter().any(|unrestored| unrestored.key.is_some()) {
            let newer: HashSet<EntityKey> =
                record.entities.iter().map(Exported::key).chain(record.removed.clone()).collect();
            total.unrestored.retain(|unrestored| unrestored.key.as_ref().is_none_or(|key| !newer.contains(key)));
        }
        total.unrestored.extend(record.unrestored);
        for key in &record.removed {
            if let Some(place) = places.remove(key) {
                entities[place] = None;
            }
        }
        for entity in record.entities {
            match places.entry(entity.key()) {
                Entry::Occupied(place) => entities[*place.get()] = Some(entity),
                Entry::Vacant(free) => {
                    free.insert(entities.len());
                    entities.push(Some(entity));
                }
            }
        }
        total.saves = record.saves.or(total.saves);
        total.abandoned = record.abandoned;
        total.last_results.extend(record.last_results);
        total.skipped.extend(record.skipped);
    }
    Ok(Export { entities: entities.into_iter().flatten().collect(), ..total })
}
