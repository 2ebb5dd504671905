//! A partial save must not delete the row of a pending entity that it leaves out, even through rows that are not cached.

use foldhash::{HashMap, HashSet};

use super::cascades::{has_concurrency_value, left_out_error, stored_parent};
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{EntityKey, EntityType, OnDelete};
use crate::tracking::{AnyEntity, Cache};

/// Rows whose deletion would harm a pending entity, each with such an entity.
type Ancestors = HashMap<EntityKey, AnyEntity>;

impl EntityManager {
    /// Fails if deleting some of the saved entities would reach an edited one that is not among them. The rows between
    /// are fetched if they are not cached, and are not merged.
    pub(super) async fn check_distant_descendants(&self, saved: &[AnyEntity]) -> Result<()> {
        let is_deleted = |entity: &&AnyEntity| entity.state().is_deleted();
        let deleted: HashSet<EntityKey> = saved.iter().filter(is_deleted).map(AnyEntity::key).collect();
        let deleted_types: HashSet<&EntityType> = deleted.iter().map(|key| key.entity_type.root()).collect();
        let mut generation = parents_of_left_out(&self.tracker.cache(), saved);
        let mut seen = deleted.clone();
        loop {
            generation.retain(|key, _| can_follow(key.entity_type(), &deleted_types) && seen.insert(key.clone()));
            if generation.is_empty() {
                return Ok(());
            }
            generation = self.cascading_parents(generation).await?;
            if let Some((parent, child)) = generation.iter().find(|(key, _)| deleted.contains(*key)) {
                return Err(left_out_error(parent, child));
            }
        }
    }

    /// The rows whose deletion cascades to these.
    async fn cascading_parents(&self, rows: Ancestors) -> Result<Ancestors> {
        let mut parents = Ancestors::default();
        let mut uncached = Ancestors::default();
        for (key, descendant) in rows {
            let cached = self.tracker.cache().rows.get(key.entity_type, &key.key).cloned();
            match cached {
                // One with changes is either saved too, or is itself among those that are left out.
                Some(entity) if entity.state().is_pending() => {}
                Some(entity) => add_parents(&*entity.record(), &descendant, &mut parents),
                None => drop(uncached.insert(key, descendant)),
            }
        }
        let Ok(service) = self.service() else { return Ok(parents) };
        let fetched = match self.rows_for(service, uncached.keys().cloned()).await {
            // If the server will not show them, the worst is a conflict when the edit is saved.
            Err(Error::Forbidden(_) | Error::UnknownName { .. } | Error::Server { status: 400..500, .. }) => {
                return Ok(parents);
            }
            fetched => fetched?,
        };
        for (key, row) in fetched {
            add_parents(&*row.record, &uncached[&key], &mut parents);
        }
        Ok(parents)
    }
}

/// The stored parents of the Modified entities that a save leaves out.
fn parents_of_left_out(cache: &Cache, saved: &[AnyEntity]) -> Ancestors {
    let saved: HashSet<&AnyEntity> = saved.iter().collect();
    let mut parents = Ancestors::default();
    for child in cache.rows.pending().iter().filter(|entity| entity.state().is_modified() && !saved.contains(entity)) {
        for relation in child.entity_type().relations() {
            let is_harmful = match relation.on_delete() {
                OnDelete::Cascade => true,
                OnDelete::SetNull => has_concurrency_value(child),
                OnDelete::Restrict => false,
            };
            if is_harmful && let Some(parent) = stored_parent(child, relation) {
                parents.insert(parent, child.clone());
            }
        }
    }
    parents
}

fn add_parents(row: &dyn Record, descendant: &AnyEntity, parents: &mut Ancestors) {
    for relation in row.record_type().relations().iter().filter(|relation| relation.on_delete() == OnDelete::Cascade) {
        if let Some(key) = relation.parent_key(row) {
            parents.insert(EntityKey::from_parts(relation.parent(), key), descendant.clone());
        }
    }
}

/// Whether deleting a row of one of some types can cascade to a row of this one.
fn can_follow(entity_type: &'static EntityType, deleted: &HashSet<&EntityType>) -> bool {
    let mut above = vec![entity_type];
    let mut next = 0;
    while let Some(&child) = above.get(next) {
        let relations = child.family().into_iter().flat_map(EntityType::relations);
        for relation in relations.filter(|relation| relation.on_delete() == OnDelete::Cascade) {
            if deleted.contains(relation.parent().root()) {
                return true;
            }
            if !above.contains(&relation.parent()) {
                above.push(relation.parent());
            }
        }
        next += 1;
    }
    false
}
