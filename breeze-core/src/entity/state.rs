//! The five states of an entity.

use std::fmt;

/// Where an entity stands between the cache and the database. There will never be another state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EntityState {
    /// Cached, and not yet in the database.
    Added,
    /// Cached, with no edits since it was read or saved.
    Unchanged,
    /// Cached and stored, with edits that are not saved.
    Modified,
    /// Cached and stored, to be removed by the next save.
    Deleted,
    /// In no cache.
    Detached,
}

macro_rules! state_checks {
    ($($(#[$doc:meta])+ $name:ident: $($state:ident)|+;)+) => {$(
        $(#[$doc])+
        #[inline]
        pub fn $name(self) -> bool {
            matches!(self, $(Self::$state)|+)
        }
    )+};
}

impl EntityState {
    const ALL: [(Self, &'static str); 5] = [
        (Self::Added, "Added"),
        (Self::Unchanged, "Unchanged"),
        (Self::Modified, "Modified"),
        (Self::Deleted, "Deleted"),
        (Self::Detached, "Detached"),
    ];

    /// The state's name, as in `"Added"`.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, label)| *label == name).map(|(state, _)| *state)
    }

    state_checks! {
        /// Whether it is Added.
        is_added: Added;
        /// Whether it is Unchanged.
        is_unchanged: Unchanged;
        /// Whether it is Modified.
        is_modified: Modified;
        /// Whether it is Deleted.
        is_deleted: Deleted;
        /// Whether it is Detached.
        is_detached: Detached;
        /// Whether a save would write the entity's values.
        is_added_or_modified: Added | Modified;
        /// Whether the entity is stored and is to stay so.
        is_unchanged_or_modified: Unchanged | Modified;
        /// Whether a save has something to do: Added, Modified or Deleted.
        #[doc(alias = "isAddedModifiedOrDeleted")]
        is_pending: Added | Modified | Deleted;
        /// Whether navigations and queries leave the entity out.
        is_deleted_or_detached: Deleted | Detached;
    }

    #[inline]
    pub(crate) fn is_live(self) -> bool {
        !self.is_deleted_or_detached()
    }
}

impl fmt::Display for EntityState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
