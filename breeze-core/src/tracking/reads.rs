//! The hook on reads: each public getter says what it is about to read, so that a view can follow it.
//!
//! Without the `reactive` feature these calls are empty. With it they take locks, so the library's own code must not
//! call a public getter, least of all under a lock.

#![cfg_attr(not(feature = "reactive"), allow(dead_code, reason = "only that feature looks at a read"))]

use std::sync::Arc;

use super::{AnyEntity, Subscription, Tracker};
use crate::entity::EntityState;
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::value::Key;

/// Something that can be read, and can change.
#[derive(Clone, Copy)]
pub(crate) enum Read<'a> {
    Entity(&'a AnyEntity, Part),
    /// Which entity has a key.
    Found(&'a Arc<Tracker>, &'static EntityType, &'a Key),
    /// Which entities have one of some types and one of some states. An empty list stands for all.
    Listed(&'a Arc<Tracker>, &'a [&'static EntityType], &'a [EntityState]),
    HasChanges(&'a Arc<Tracker>),
    /// The address of something with an event of its own, and how to subscribe to that.
    Announced(usize, &'a dyn Fn(OnChange) -> Subscription),
}

/// What to call when something that was read has changed.
pub(crate) type OnChange = Arc<dyn Fn() + Send + Sync>;

/// What can be read of one entity.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// A field, by its position in the struct.
    Field(usize),
    Property(&'static DataProperty),
    Values,
    /// Every value, as it would be after a reject.
    ValuesAsRead,
    Originals,
    Key,
    State,
    /// Those of one property, or all.
    Errors(Option<&'static str>),
    Related(&'static Navigation),
}

impl AnyEntity {
    #[inline]
    pub(crate) fn note_read(&self, part: Part) {
        Read::Entity(self, part).note();
    }
}

impl Read<'_> {
    #[inline]
    pub fn announced<T>(subject: &Arc<T>, subscribe: impl Fn(OnChange) -> Subscription) {
        Read::Announced(Arc::as_ptr(subject).addr(), &subscribe).note();
    }
}

#[cfg(not(feature = "reactive"))]
impl Read<'_> {
    #[inline(always)]
    pub fn note(self) {}

    /// Runs rules or handlers, whose reads are not those of whoever caused them to run.
    #[inline(always)]
    pub fn unnoted<T>(act: impl FnOnce() -> T) -> T {
        act()
    }
}
