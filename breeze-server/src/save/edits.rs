//! The typed writes of the server's own code, each of which goes through the steps of a save.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use breeze_core::__internal::{
    DataPropertyExt as _, EntityKeyExt as _, EntityTypeExt as _, Key, MetadataStoreExt as _, Record,
};
use breeze_core::service::{SaveReply, SaveRequest};
use breeze_core::typed::IntoKey;
use breeze_core::{Entity, EntityState, Error, Result};
use foldhash::HashMap;

use super::groups::grouped;
use super::{Hooks, PendingEntity, Save, SavedChange, keys, permissions, receive, store_received, write_checked};
use crate::access::{Access, Guard, When};
use crate::query::Lookup;
use crate::read::{downcast, key_of};
use crate::transaction::Transaction;

impl Transaction {
    /// Inserts entities as they are, without rules or hooks, and gives them back as they are stored.
    ///
    /// A generated key or column is generated only where it has its default, so existing data keeps its keys.
    ///
    /// # Errors
    /// [`Error::Validation`] if a key or unique value is taken, or a foreign key points at nothing.
    pub async fn insert<E: Entity>(&self, entities: impl IntoIterator<Item = E>) -> Result<Vec<E>> {
        let mut save = Save::new(self.share(), Guard::trusted(), &SaveRequest::default());
        self.model().admit(E::entity_type())?;
        for entity in entities {
            save.push(new_row(Arc::new(entity)));
        }
        write_checked(&mut save).await?;
        Ok(downcast(save.pending.into_iter().map(|pending| pending.record).collect()))
    }

    /// Writes the properties in which an entity differs from its row, and gives it back as it is stored. It checks the
    /// model's rules and advances the concurrency value. No hook runs.
    ///
    /// ```standalone_crate
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Task { #[entity(key)] id: i32, is_done: bool }
    /// # pollster::block_on(async {
    /// # let store = breeze_server::Store::open("sqlite::memory:").await?;
    /// # store.create_tables().await?;
    /// store.transaction(async |transaction| {
    ///     let task = transaction.insert([Task { id: 1, is_done: false }]).await?.remove(0);
    ///     assert!(transaction.update(Task { is_done: true, ..task }).await?.is_done);
    ///     assert!(transaction.delete::<Task>(1).await?);
    ///     Ok(())
    /// }).await
    /// # }).unwrap();
    /// ```
    ///
    /// # Errors
    /// [`Error::Conflict`] if the row is missing or has another concurrency value, and [`Error::Validation`] if a rule
    /// or a constraint refuses it.
    pub async fn update<E: Entity>(&self, entity: E) -> Result<E> {
        Ok(downcast(self.write_one(Edit::Update(Arc::new(entity.clone()))).await?).pop().unwrap_or(entity))
    }

    /// Deletes the entity with this key, and says whether there was one. Its children fare as each relation's
    /// `on_delete` says. No hook runs.
    ///
    /// # Errors
    /// [`Error::Validation`] if a child stands in the way.
    pub async fn delete<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Result<bool> {
        let keys = [key.into_key()];
        let Some(row) = self.load(Lookup::by_key(E::entity_type(), &keys).locking()).await?.pop() else {
            return Ok(false);
        };
        self.write_one(Edit::Delete(row)).await?;
        Ok(true)
    }

    async fn write_one(&self, edit: Edit) -> Result<Vec<Arc<dyn Record>>> {
        let (guard, request, has_waited) = (&Guard::trusted(), &SaveRequest::default(), &AtomicBool::new(false));
        Ok(Writer { transaction: self, guard, hooks: &[], request, has_waited }.write(vec![edit]).await?.0)
    }
}

/// What to do with a struct.
pub(crate) enum Edit {
    Insert(Arc<dyn Record>),
    Update(Arc<dyn Record>),
    Delete(Arc<dyn Record>),
}

/// Writes as the caller of a request, with its hooks.
pub(crate) struct Writer<'a> {
    pub transaction: &'a Transaction,
    pub guard: &'a Guard,
    pub hooks: &'a [&'a Hooks],
    pub request: &'a SaveRequest,
    pub has_waited: &'a AtomicBool,
}

impl Writer<'_> {
    /// Gives the rows as they are stored, what the caller may be told, and all that has changed.
    pub async fn write(&self, edits: Vec<Edit>) -> Result<(Vec<Arc<dyn Record>>, SaveReply, Vec<SavedChange>)> {
        let mut save = Save::new(self.transaction.share(), self.guard.clone(), self.request);
        let count = edits.len();
        self.receive(&mut save, edits).await?;
        permissions::check_before(&save, &Vec::from_iter(0..count)).await?;
        let saved = store_received(save, self.hooks, self.has_waited).await?;
        let kept = saved.save.pending[..count].iter().filter(|pending| !pending.state.is_deleted_or_detached());
        let (stored, changes) = (kept.map(|pending| Arc::clone(&pending.record)).collect(), saved.changes());
        Ok((stored, saved.into_reply().await?, changes))
    }

    async fn receive(&self, save: &mut Save, edits: Vec<Edit>) -> Result<()> {
        let mut rows = HashMap::default();
        let stored = edits.iter().filter_map(|edit| match edit {
            Edit::Insert(_) => None,
            Edit::Update(record) | Edit::Delete(record) => Some((record.record_type(), record)),
        });
        for (entity_type, records) in grouped(stored) {
            let keys: Vec<Key> = records.iter().map(|record| entity_type.key_of(&***record)).collect();
            let lookup = Lookup::by_key(entity_type, &keys).passing(self.guard, When::Read).locking();
            rows.extend(self.transaction.load(lookup).await?.into_iter().map(|row| (key_of(&*row), row)));
        }
        for edit in edits {
            let (state, pending) = match edit {
                Edit::Insert(record) => (EntityState::Added, new_row(record)),
                Edit::Update(record) => (EntityState::Modified, self.updated(rows.get(&key_of(&*record)), &*record)?),
                Edit::Delete(record) => {
                    let row = self.current(rows.get(&key_of(&*record)), &*record)?;
                    (
                        EntityState::Deleted,
                        PendingEntity { state: EntityState::Deleted, ..PendingEntity::existing(row) },
                    )
                }
            };
            self.transaction.model().admit(pending.entity_type())?;
            permissions::check_access(pending.entity_type(), state, self.guard)?;
            let was_visible = self.guard.allows(pending.entity_type(), Access::Read);
            let received = Arc::clone(&pending.record);
            save.push(PendingEntity { asked: Some(pending.state), received, was_visible, ..pending });
        }
        Ok(())
    }

    fn updated(&self, row: Option<&Arc<dyn Record>>, record: &dyn Record) -> Result<PendingEntity> {
        let mut pending = PendingEntity::existing(self.current(row, record)?);
        for property in record.record_type().mapped().filter(|property| !property.is_key() && !property.is_computed()) {
            let value = property.read(record);
            if value != property.read(&*pending.record) {
                pending.set(property, value.into_owned())?;
            }
        }
        Ok(pending)
    }

    /// The row, if it is there and has the struct's concurrency values.
    fn current(&self, row: Option<&Arc<dyn Record>>, record: &dyn Record) -> Result<Arc<dyn Record>> {
        let mut versions = record.record_type().mapped().filter(|property| property.is_concurrency());
        match row {
            Some(row) if versions.all(|version| version.read(record) == version.read(&**row)) => Ok(Arc::clone(row)),
            _ => Err(Error::conflict([receive::conflict(key_of(record), row, self.guard)?])),
        }
    }
}

fn new_row(record: Arc<dyn Record>) -> PendingEntity {
    let mut new = PendingEntity::new(record);
    if !keys::is_blank(&*new.record) {
        new.real_key = Some(new.key.parts().clone());
    }
    new
}
