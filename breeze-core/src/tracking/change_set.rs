//! What one operation did, and why.
//!
//! This is the only account of an operation. A rollback plays it backwards, events are made of it, and every layer
//! reads it, so they cannot tell different stories.

use std::sync::{Arc, Weak};

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::{AnyEntity, CascadeEntry, Edits, EntityAction, SaveStatus, SentSave, Status, Tracker, key_with};
use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, EntityKey, Navigation, RealKeys, Relation};
use crate::value::{Key, Value};

/// The changes of one operation, oldest first.
pub(crate) struct ChangeSet<'a> {
    cause: Cause,
    /// Whether any entity was pending when the operation began.
    had_pending: bool,
    /// The entity that the operation was called on. To copy a handle costs as much as a lock does, so it is borrowed.
    subject: Option<&'a AnyEntity>,
    /// The entities that the operation made. A query brings many, and each has only that one change.
    arrivals: Vec<AnyEntity>,
    /// The other entities. A run of changes to one of them shares a handle.
    others: Vec<AnyEntity>,
    /// Each with its entity's place among the others, counted from 1, or with 0 for the subject.
    changes: SmallVec<[(usize, Change); 3]>,
    cache_changes: Vec<CacheChange>,
}

/// Why an operation happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The application changed something.
    Edit,
    /// A history took back some steps, or did them again.
    Undo {
        /// Tells that history from the manager's others.
        history: usize,
    },
    /// Rows came from a server, by a query or with a conflict.
    Merge,
    /// Entities came from an export or a durable cache.
    Import,
    /// A save began, ended, or had its reply applied.
    Save,
}

/// One change to one entity. It holds what was replaced; the entity holds what is there now.
pub(crate) enum Change {
    /// The operation made the entity, for values from elsewhere.
    Arrived,
    /// The operation took hold of a Detached entity, whose last manager was this.
    Held(Weak<Tracker>),
    Value {
        property: &'static DataProperty,
        old: Value,
        kind: WriteKind,
    },
    Original {
        property: &'static DataProperty,
        old: Option<Value>,
    },
    Status(Status),
    /// The entity was taken out of the indexes, to be entered under other values.
    Unindexed,
    /// What the cache remembered of a deletion that started at the entity, or reached it.
    Cascade(CascadeEntry),
    /// It replaced nothing, so only events have a use for it. It is left out while nobody has subscribed.
    Notice(Notice),
}

/// How a value came to be written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WriteKind {
    /// The property was set, which is an event of its own.
    Set,
    /// It is part of something larger, such as a merge or a reject.
    Overwrite,
}

/// What some writes meant, where the cache will not show that once the operation is over.
pub(crate) enum Notice {
    /// The entity's values were replaced as a whole.
    Rewritten(EntityAction),
    Accepted,
    /// A foreign key led to one parent, and then to another.
    Reference {
        relation: &'static Relation,
        old: Option<AnyEntity>,
        new: Option<AnyEntity>,
    },
    /// A link between the entity and a member of its collection has come (1) or gone (-1).
    Member {
        navigation: &'static Navigation,
        member: AnyEntity,
        count: isize,
    },
}

/// A change that is not to one entity.
pub(crate) enum CacheChange {
    /// A save was opened, was closed, or has another status.
    Save { save: Arc<SentSave>, old: Option<SaveStatus> },
    /// Temporary keys were issued. It holds how many had been before.
    Issued(u64),
    /// A temporary key has lost its entity.
    Abandoned(EntityKey),
    /// A new entity's key has given way to another, whether or not the entity is still cached.
    Rekeyed { old: EntityKey, new: EntityKey },
    /// Every entity was detached.
    Cleared,
}

/// How an entity was before an operation.
pub(crate) struct Before {
    pub status: Status,
    /// Of the properties that were written. The first value of each counts.
    pub values: Edits,
}

impl Cause {
    /// Whether the application did it, as opposed to data arriving from elsewhere.
    pub fn is_edit(self) -> bool {
        matches!(self, Self::Edit | Self::Undo { .. })
    }

    /// The event for an entity that the operation has made.
    pub(super) fn arrival_action(self) -> EntityAction {
        if self == Self::Import { EntityAction::AttachOnImport } else { EntityAction::AttachOnQuery }
    }

    /// The event for an entity that has taken values from elsewhere.
    pub(super) fn merge_action(self) -> EntityAction {
        match self {
            Self::Edit | Self::Undo { .. } => EntityAction::Attach,
            Self::Merge => EntityAction::MergeOnQuery,
            Self::Import => EntityAction::MergeOnImport,
            Self::Save => EntityAction::MergeOnSave,
        }
    }
}

impl Change {
    /// The status that the entity had, if this gave it another.
    #[inline]
    pub fn old_status(&self) -> Option<Status> {
        match self {
            Self::Arrived => Some(EntityState::Detached.into()),
            Self::Status(old) => Some(*old),
            _ => None,
        }
    }

    #[inline]
    pub fn is_write(&self) -> bool {
        !matches!(self, Self::Notice(_))
    }
}

impl Before {
    /// The values that some properties had, given the entity's present struct.
    pub fn key(&self, parts: &[&'static DataProperty], now: &dyn Record) -> Key {
        key_with(parts, now, &self.values)
    }
}

/// Reading.
impl ChangeSet<'_> {
    #[inline]
    pub fn cause(&self) -> Cause {
        self.cause
    }

    pub fn had_pending(&self) -> bool {
        self.had_pending
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.arrivals.is_empty() && self.cache_changes.is_empty()
    }

    /// Each change with its entity. Arrivals come first, and then the rest in order.
    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&AnyEntity, &Change)> {
        static ARRIVED: Change = Change::Arrived;
        let arrivals = self.arrivals.iter().map(|entity| (entity, &ARRIVED));
        let changes = self.changes.iter().filter_map(|(place, change)| Some((self.entity_at(*place)?, change)));
        arrivals.chain(changes)
    }

    #[inline]
    fn entity_at(&self, place: usize) -> Option<&AnyEntity> {
        if place == 0 { self.subject } else { self.others.get(place - 1) }
    }

    /// The entity of each change that passes a test, once for each run of them.
    #[inline]
    pub fn entities(&self, test: impl Fn(&Change) -> bool) -> impl Iterator<Item = &AnyEntity> {
        let mut last = None;
        let passing = self.iter().filter(move |(_, change)| test(change)).map(|(entity, _)| entity);
        passing.filter(move |&entity| last.replace(entity) != Some(entity))
    }

    /// The entities that have a write which passes a test, each as it was before the writes that do.
    pub fn before(&self, test: impl Fn(&AnyEntity, &Change) -> bool) -> IndexMap<&AnyEntity, Before, RandomState> {
        let mut entities: IndexMap<_, Before, RandomState> = IndexMap::default();
        let mut has_old_status = Vec::new();
        for (entity, change) in self.iter().filter(|(entity, change)| change.is_write() && test(entity, change)) {
            let entry = entities.entry(entity);
            let position = entry.index();
            let before = entry.or_insert_with(|| {
                has_old_status.push(false);
                Before { status: entity.status(), values: Edits::new() }
            });
            if let Change::Value { property, old, .. } = change {
                before.values.push((property, old.clone()));
            } else if let Some(old) = change.old_status()
                && !has_old_status[position]
            {
                before.status = old;
                has_old_status[position] = true;
            }
        }
        entities
    }

    pub fn cache_changes(&self) -> &[CacheChange] {
        &self.cache_changes
    }

    /// The keys that have taken the place of those that new entities had.
    pub fn new_keys(&self) -> RealKeys {
        let mut keys = RealKeys::default();
        for change in &self.cache_changes {
            if let CacheChange::Rekeyed { old, new } = change {
                keys.insert(old, new);
            }
        }
        keys
    }

    /// Whether the whole cache was cleared.
    pub fn is_clear(&self) -> bool {
        self.cache_changes.iter().any(|change| matches!(change, CacheChange::Cleared))
    }
}

/// Recording, which only an operation does.
impl<'a> ChangeSet<'a> {
    #[inline]
    pub(super) fn new(cause: Cause, subject: Option<&'a AnyEntity>, had_pending: bool) -> Self {
        Self {
            cause,
            had_pending,
            subject,
            arrivals: Vec::new(),
            others: Vec::new(),
            changes: SmallVec::new(),
            cache_changes: Vec::new(),
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, entity: &AnyEntity, change: Change) {
        if self.subject == Some(entity) {
            return self.changes.push((0, change));
        }
        if self.others.last() != Some(entity) {
            self.others.push(entity.clone());
        }
        self.changes.push((self.others.len(), change));
    }

    #[inline]
    pub(super) fn push_arrival(&mut self, entity: &AnyEntity) {
        self.arrivals.push(entity.clone());
    }

    pub(super) fn push_cache_change(&mut self, change: CacheChange) {
        self.cache_changes.push(change);
    }

    /// Makes room for more entities, with this many changes to each.
    pub(super) fn reserve(&mut self, entities: usize, changes: usize) {
        self.others.reserve(entities);
        self.changes.reserve(entities * changes);
    }

    /// The position that the next change will have.
    #[inline]
    pub(super) fn next_position(&self) -> usize {
        self.changes.len()
    }

    /// Takes out the change at a position if it is a hold, and gives the manager that the entity had before.
    pub(super) fn remove_hold(&mut self, position: usize) -> Option<Weak<Tracker>> {
        let Some((_, Change::Held(earlier))) = self.changes.get(position) else { return None };
        let earlier = earlier.clone();
        self.changes.remove(position);
        Some(earlier)
    }

    /// Moves the changes out, and leaves none.
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.cause, None, self.had_pending))
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.changes.clear();
        self.arrivals.clear();
        self.cache_changes.clear();
    }
}
