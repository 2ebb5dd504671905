//! Turns a service's refusal of a save into an error that the application can act on.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::request;
use crate::error::{Conflict, Current, StoredRows};
use crate::error::{EntityError, Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{DataProperty, EntityKey};
use crate::service::{Change, DataService};
use crate::tracking::{SentEntity, SentSave};
use crate::value::Value;

impl EntityManager {
    pub(super) async fn explain(&self, refusal: Error, save: &SentSave, service: &dyn DataService) -> Error {
        let (message, mut conflicts) = match refusal {
            Error::Conflict { message, conflicts } => (message, conflicts),
            Error::Validation { message, errors } => {
                let conflicts = self.lost_parents(&errors, service).await;
                if conflicts.is_empty() {
                    return Error::Validation { message, errors: self.put_on_entities(errors) };
                }
                (Error::conflict(conflicts.clone()).to_string(), conflicts)
            }
            other => return other,
        };
        // That there is a conflict matters more than why its rows cannot be had. The next save asks for them again.
        if let Err(error) = self.fetch_theirs(&mut conflicts, save, service).await {
            tracing::warn!(%error, "the rows of a conflict could not be fetched");
        }
        let stored = self.fetch_children(&conflicts, service).await.unwrap_or_else(|error| {
            tracing::warn!(%error, "the children of a deleted row could not be fetched");
            StoredRows::default()
        });
        let stored = Arc::new(stored);
        let sent: HashMap<EntityKey, &SentEntity> = save.entities.iter().map(|sent| (sent.key(), sent)).collect();
        for conflict in &mut conflicts {
            conflict.versions_read = sent.get(&conflict.key).map(|sent| versions_read(sent)).unwrap_or_default();
            conflict.entity = self.cached(&conflict.key);
            // A row that has come to be of another type is not the one that was read.
            if let (Some(entity), Current::Row(row)) = (&conflict.entity, &conflict.current)
                && !row.record_type().is_a(entity.entity_type())
            {
                conflict.current = Current::Deleted;
            }
            conflict.is_my_deletion = conflict.entity.as_ref().is_some_and(|entity| entity.state().is_deleted());
            conflict.children = Some(Arc::clone(&stored));
        }
        Error::Conflict { message, conflicts }
    }

    /// A conflict for each cached parent that a refused foreign key points at, and whose row is gone.
    async fn lost_parents(&self, errors: &[EntityError], service: &dyn DataService) -> Vec<Conflict> {
        let mut parents = indexmap::IndexSet::new();
        for error in errors.iter().filter(|error| error.error.name() == "foreignKey") {
            let Some(child) = error.key.as_ref().and_then(|key| self.cached(key)) else { continue };
            let refused = error.error.property_in(child.entity_type());
            for relation in child.entity_type().relations() {
                let Some(key) = relation.parent_key(&*child.record()) else { continue };
                let key = EntityKey::from_parts(relation.parent(), key);
                let is_meant = refused.is_none_or(|part| relation.foreign_key().contains(&part));
                if is_meant && self.cached(&key).is_some_and(|parent| parent.state().is_unchanged_or_modified()) {
                    parents.insert(key);
                }
            }
        }
        // If that cannot be found out, the error stands as the server gave it.
        let Ok(found) = self.rows_for(service, parents.clone()).await else { return Vec::new() };
        parents.into_iter().filter(|key| !found.contains_key(key)).map(Conflict::deleted).collect()
    }

    /// Gives each conflict its row, where the service did not send it. If the service named no rows, every one that
    /// the save would have changed is fetched and compared.
    async fn fetch_theirs(
        &self,
        conflicts: &mut Vec<Conflict>,
        save: &SentSave,
        service: &dyn DataService,
    ) -> Result<()> {
        let mut suspects: Vec<Change> = Vec::new();
        if conflicts.is_empty() {
            let stored = save.entities.iter().filter(|sent| !sent.state.is_added());
            suspects = stored.map(request::change).collect::<Result<_>>()?;
        }
        let is_unknown = |conflict: &Conflict| matches!(conflict.current, Current::Unknown);
        let mut keys: Vec<EntityKey> = suspects.iter().map(Change::key).collect();
        keys.extend(conflicts.iter().filter(|conflict| is_unknown(conflict)).map(|conflict| conflict.key.clone()));
        let rows = self.rows_for(service, keys).await?;

        let is_stale = |change: &&Change| {
            let row = rows.get(&change.key()).filter(|row| row.entity_type().is_a(change.entity_type()));
            row.is_none_or(|row| !change.is_based_on(&*row.record))
        };
        conflicts.extend(suspects.iter().filter(is_stale).map(|change| Conflict::stale(change.key())));
        for conflict in conflicts.iter_mut().filter(|conflict| is_unknown(conflict)) {
            conflict.current = rows.get(&conflict.key).map_or(Current::Deleted, |row| Current::Row(row.record.clone()));
        }
        Ok(())
    }

    /// What has become of the cached children of the rows that were deleted. They may have been moved first.
    async fn fetch_children(&self, conflicts: &[Conflict], service: &dyn DataService) -> Result<StoredRows> {
        let deleted: HashSet<EntityKey> =
            conflicts.iter().filter(|conflict| conflict.is_deleted()).map(|conflict| conflict.key.clone()).collect();
        let keys = self.tracker.cache().rows.stored_descendants(deleted.iter().cloned().collect());
        let open: Vec<EntityKey> = keys.iter().filter(|key| !deleted.contains(key)).cloned().collect();
        let mut rows = self.rows_for(service, open).await?;
        Ok(keys.into_iter().map(|key| (key.clone(), rows.remove(&key).map(|row| row.record))).collect())
    }
}

/// The concurrency values that an entity was based on when it was sent.
fn versions_read(sent: &SentEntity) -> Vec<(&'static DataProperty, Value)> {
    let mut versions = Vec::new();
    for property in sent.entity.entity_type().mapped().filter(|property| property.is_concurrency()) {
        let version = sent.original(property).cloned().unwrap_or_else(|| property.read(&*sent.record).into_owned());
        versions.push((property, version));
    }
    versions
}
