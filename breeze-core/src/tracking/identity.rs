//! Tells new entities apart across caches, in which their temporary keys mean nothing.

use uuid::Uuid;

use super::AnyEntity;

impl AnyEntity {
    /// What a new entity is known by in every cache, whatever its key is there. It stays when the entity is saved.
    pub(crate) fn identity(&self) -> Option<Uuid> {
        self.lock().extras.as_ref()?.identity
    }

    /// The identity to write in an export. An entity with a temporary key gets one when it is first exported.
    pub(crate) fn exported_identity(&self) -> Option<Uuid> {
        let mut tracked = self.lock();
        if tracked.status.has_temporary_key {
            tracked.extras.get_or_insert_default().identity.get_or_insert_with(Uuid::new_v4);
        }
        tracked.extras.as_ref()?.identity
    }

    /// Gives the entity the identity that it had in an export, unless it has one.
    pub(crate) fn adopt_identity(&self, identity: Uuid) {
        self.lock().extras.get_or_insert_default().identity.get_or_insert(identity);
    }

    /// Notes that this entity has the row of a new one, which was withdrawn after it had been sent.
    pub(crate) fn become_stand_in_for(&self, withdrawn: &Self) {
        let identity = *withdrawn.lock().extras.get_or_insert_default().identity.get_or_insert_with(Uuid::new_v4);
        self.adopt_identity(identity);
    }

    /// Whether this entity is known to have the row that another was saved as.
    pub(crate) fn has_row_of(&self, other: &Self) -> bool {
        !self.state().is_added() && self.identity().is_some_and(|identity| other.identity() == Some(identity))
    }
}
