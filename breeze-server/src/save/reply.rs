//! A save once its rows are written: what they now hold, and how much of that the caller is told.

use std::fmt;
use std::sync::Arc;

use breeze_core::__internal::{
    EntityKeyExt as _, EntityTypeExt as _, RealKeys, Row, entity_key, key_mapping, save_reply,
};
use breeze_core::service::SaveReply;
use breeze_core::{Entity, EntityKey, EntityState, KeyMapping, Result};
use foldhash::HashSet;

use super::pending::as_named;
use super::{PendingEntity, Save, SavedChange, permissions, stored};
use crate::access::{Access, When};
use crate::context::Context;
use crate::transaction::Transaction;

/// A save whose rows are written but not yet committed, as a [hook](crate::Hooks::after_save_async) gets it.
pub struct Saved {
    pub(super) save: Save,
    /// How many statements the transaction had run when the rows were read back.
    read_at: usize,
    deleted: Vec<EntityKey>,
}

impl Saved {
    pub(super) fn new(save: Save) -> Self {
        Self { read_at: save.transaction().statement_count(), save, deleted: Vec::new() }
    }

    /// Who is calling.
    pub fn context(&self) -> &Context {
        self.save.context()
    }

    /// The name that the save was sent to: `SaveChanges`, or that of a named save.
    pub fn resource(&self) -> &str {
        self.save.resource()
    }

    /// What the client sent along in its save options.
    pub fn tag(&self) -> Option<&serde_json::Value> {
        self.save.tag()
    }

    /// The save's transaction. What a hook writes to the save's own rows is in the reply.
    pub fn transaction(&self) -> &Transaction {
        self.save.transaction()
    }

    /// Each entity of one type as it is stored, or was if it is deleted, with what the save did to it.
    pub fn entities<E: Entity>(&self) -> Vec<(EntityState, &E)> {
        let kept = self.save.pending.iter().filter(|pending| !pending.state.is_detached());
        kept.filter_map(|pending| Some((pending.state, pending.record.downcast()?))).collect()
    }

    /// Each row that the save has inserted, updated or deleted, of every type and with those that cascades have reached.
    pub fn changes(&self) -> Vec<SavedChange> {
        self.save.pending.iter().filter_map(SavedChange::of).collect()
    }

    /// Each temporary key that the client sent, with the key that took its place, and then each other key that the
    /// database spells in another way than the client did.
    pub fn key_mappings(&self) -> Vec<KeyMapping> {
        let mut generated = Vec::new();
        let mut respelt = Vec::new();
        for pending in
            self.save.pending.iter().filter(|pending| pending.is_in_bundle && !pending.state.is_deleted_or_detached())
        {
            let Some(real) = &pending.real_key else { continue };
            let is_generated = pending.state.is_added() && pending.entity_type().generated_key().is_some();
            if is_generated || real != pending.key.parts() {
                let mappings = if is_generated { &mut generated } else { &mut respelt };
                let real = entity_key(pending.key.entity_type(), real.clone());
                mappings.push(key_mapping(pending.key.clone(), real));
            }
        }
        if !respelt.is_empty() {
            // A part that holds a temporary key follows its parent on the client too.
            let known = RealKeys::new(generated.iter().map(|mapping| (mapping.temporary(), mapping.real())));
            respelt.retain(|mapping| known.key(mapping.temporary().clone()) != *mapping.real());
        }
        generated.into_iter().chain(respelt).collect()
    }

    /// Adds a stored entity to the reply, if the caller may see it.
    pub fn report(&mut self, entity: impl Entity) {
        let reported = PendingEntity::existing(Arc::new(entity));
        let is_known = self.save.place_of(&*reported.record).is_some();
        if !is_known {
            self.save.push(reported);
        }
    }

    /// Tells the caller that a row is gone, so that it leaves the caller's cache. No policy is asked.
    pub fn report_deleted(&mut self, key: EntityKey) {
        self.deleted.push(key);
    }

    /// Reads the rows again, if hooks have run statements since they were read.
    pub(super) async fn catch_up(&mut self) -> Result<()> {
        if self.transaction().statement_count() != self.read_at {
            // A hook's own statements may have deleted some.
            for place in stored::read_again(&mut self.save).await? {
                self.save.pending[place].state = EntityState::Deleted;
            }
        }
        Ok(())
    }

    pub(super) async fn into_reply(self) -> Result<SaveReply> {
        let mut unseen = HashSet::default();
        for places in self.save.by_type(|pending| !pending.state.is_deleted_or_detached()).into_values() {
            unseen.extend(permissions::failing(&self.save, &places, When::Read).await?);
        }

        let key_mappings = self.key_mappings();
        let mut rows = Vec::new();
        let mut deleted_keys = Vec::new();
        let guard = self.save.guard();
        for (place, pending) in self.save.pending.iter().enumerate().filter(|(_, pending)| !pending.state.is_detached())
        {
            let is_readable = guard.allows(pending.entity_type(), Access::Read);
            let key = || match &pending.real_key {
                Some(real) => entity_key(pending.key.entity_type(), real.clone()),
                None => pending.key.clone(),
            };
            if !pending.state.is_deleted() && is_readable && !unseen.contains(&place) {
                rows.push(Row::new(guard.conceal(as_named(&pending.key, &pending.record))?));
            } else if pending.was_visible && !self.is_replaced(pending) {
                // For the caller, a row that it can no longer see is as good as deleted.
                deleted_keys.push(key());
                if pending.stored.is_some() && key() != pending.key {
                    deleted_keys.push(pending.key.clone());
                }
                // As .NET does, whether the client deleted it or a hook did.
                let is_listed =
                    pending.asked == Some(EntityState::Deleted) || (pending.state.is_deleted() && !pending.is_cascaded);
                if is_listed
                    && is_readable
                    && let Some(row) = &pending.stored
                {
                    rows.push(Row::new(guard.conceal(as_named(&pending.key, row))?));
                }
            }
        }

        deleted_keys.extend(self.deleted.iter().filter(|key| guard.allows(key.entity_type(), Access::Read)).cloned());
        Ok(save_reply(rows, key_mappings, deleted_keys))
    }

    /// Whether the save deleted a row and added another with the same key.
    fn is_replaced(&self, pending: &PendingEntity) -> bool {
        let added = self.save.added.get(&pending.key).map(|&place| &self.save.pending[place]);
        pending.stored.is_some()
            && added.is_some_and(|added| added.state.is_added() && added.real_key == pending.real_key)
    }
}

/// Notes which of the rows that the server chose to delete the caller can see, while they are still there to ask.
pub(super) async fn note_visible_deletions(save: &mut Save) -> Result<()> {
    for (entity_type, places) in save.by_type(|pending| pending.asked.is_none() && pending.deleted_row().is_some()) {
        let is_readable = save.guard().allows(entity_type, Access::Read);
        let unseen = permissions::failing(save, &places, When::Read).await?;
        for place in places {
            save.pending[place].was_visible = is_readable;
        }
        for place in unseen {
            save.pending[place].was_visible = false;
        }
    }
    Ok(())
}

impl fmt::Debug for Saved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Saved").field(&self.save).finish()
    }
}
