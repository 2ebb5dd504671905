//! One entity of a save, with its Rust type, as a hook gets it.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Record};
use breeze_core::{Entity, EntityKey, EntityState, Result, ValidationError};

use super::PendingEntity;
use super::set::SaveContext;
use crate::context::Context;
use crate::transaction::Transaction;

/// An entity that is about to be stored. It dereferences to the struct, and a field that a hook changes is written.
///
/// That holds for hidden, read-only and server-filled fields too. A hook that changes the generated key of a new
/// entity decides its real key.
pub struct Entry<'a, E> {
    pending: &'a mut PendingEntity,
    common: &'a SaveContext,
    entity: PhantomData<fn() -> E>,
}

impl<'a, E: Entity> Entry<'a, E> {
    /// `pending` must be an `E`.
    pub(super) fn new(pending: &'a mut PendingEntity, common: &'a SaveContext) -> Self {
        Self { pending, common, entity: PhantomData }
    }

    /// Who is calling.
    pub fn context(&self) -> &'a Context {
        self.common.guard.context()
    }

    /// What the client sent along in its save options.
    pub fn tag(&self) -> Option<&'a serde_json::Value> {
        self.common.tag.as_ref()
    }

    /// The save's transaction. The save's own changes are not yet in it.
    pub fn transaction(&self) -> &'a Transaction {
        &self.common.transaction
    }

    /// Added, Modified or Deleted; Unchanged if the client sent it so, or a hook brought it in.
    pub fn state(&self) -> EntityState {
        self.pending.state
    }

    /// The key by which the client knows the entity, and so the one for an [`EntityError`](breeze_core::EntityError).
    pub fn key(&self) -> &EntityKey {
        &self.pending.key
    }

    /// The row as it is in the database, unless the entity is new.
    pub fn stored(&self) -> Option<&E> {
        self.pending.stored.as_deref()?.downcast()
    }

    /// The `__unmapped` member that the client sent with the entity.
    pub fn unmapped(&self) -> Option<&serde_json::Value> {
        self.pending.unmapped.as_ref()
    }

    /// Whether the save writes the property with this Rust or wire name, as things stand.
    ///
    /// # Errors
    /// [`Error::UnknownName`](breeze_core::Error::UnknownName) if there is no such property.
    pub fn is_changed(&self, property: &str) -> Result<bool> {
        let is_changed = |leaf| self.pending.written.contains(&leaf) || self.pending.is_edited(leaf);
        let leaves = E::entity_type().property(property)?.leaves();
        Ok(self.state().is_added() || leaves.into_iter().any(is_changed))
    }

    /// Has the update write a property even if it has not changed.
    ///
    /// # Errors
    /// [`Error::UnknownName`](breeze_core::Error::UnknownName) if there is no such property.
    pub fn force(&mut self, property: &str) -> Result<()> {
        let leaves = E::entity_type().property(property)?.leaves();
        for leaf in leaves {
            if !leaf.is_unmapped() {
                self.pending.mark(leaf);
            }
        }
        Ok(())
    }

    /// Has the update write every property that the database does not fill.
    #[doc(alias = "forceUpdate")]
    pub fn force_all(&mut self) {
        for property in self.pending.entity_type().mapped() {
            if !property.is_filled_by_server() {
                self.pending.mark(property);
            }
        }
    }

    /// Deletes the row instead, or does not insert a new one. The reply lists its key as deleted.
    pub fn delete(&mut self) {
        self.pending.state = EntityState::Deleted;
    }

    /// Keeps a row that was to be deleted, as a soft delete does. The fields that hooks change are written.
    pub fn restore(&mut self) {
        if self.state().is_deleted() {
            self.pending.is_kept_by_hook = true;
            self.pending.state = if self.stored().is_some() { EntityState::Modified } else { EntityState::Added };
        }
    }

    /// Leaves the entity out of the save and its reply, so that it stays pending on the client.
    pub fn leave_out(self) {
        self.pending.state = EntityState::Detached;
    }

    /// Refuses the save. The other hooks and the rules still run, so that the client gets all errors at once.
    pub fn refuse(&mut self, error: ValidationError) {
        self.pending.errors.push(error);
    }
}

const HAS_ITS_TYPE: &str = "an entry is made only for a record of its type";

impl<E: Entity> Deref for Entry<'_, E> {
    type Target = E;

    fn deref(&self) -> &E {
        self.pending.record.downcast().expect(HAS_ITS_TYPE)
    }
}

impl<E: Entity> DerefMut for Entry<'_, E> {
    fn deref_mut(&mut self) -> &mut E {
        <dyn Record>::make_mut(&mut self.pending.record).downcast_mut().expect(HAS_ITS_TYPE)
    }
}

impl<E> fmt::Debug for Entry<'_, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.pending.state, self.pending.record)
    }
}
