//! What can refuse a save before it is sent, and where the errors of a refused save go.

use std::collections::HashSet;

use indexmap::IndexMap;

use crate::entity::EntityState;
use crate::error::{EntityError, Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{DataProperty, EntityKey, OnDelete, Relation, Scope};
use crate::tracking::{AnyEntity, Cache, Flight, Sent, Validation, hold_events};
use crate::validation::{Origin, ValidationError};

/// Refuses a foreign key that holds a temporary key which this save will not replace.
pub(super) fn temporary_keys(cache: &Cache, entities: &[Sent]) -> Result<()> {
    let is_whole = entities.len() == cache.pending.len();
    if is_whole && cache.temporary.abandoned.is_empty() {
        return Ok(());
    }
    let included: HashSet<&AnyEntity> = entities.iter().map(|sent| &sent.entity).collect();
    for sent in entities.iter().filter(|sent| sent.state != EntityState::Deleted) {
        for part in sent.entity.entity_type().mapped().filter(|property| property.is_foreign_key()) {
            for source in part.generated_sources() {
                let key = EntityKey::from_parts(source.owner(), crate::value::Key::new([part.read(&*sent.record)]));
                let problem = match cache.get(key.entity_type, &key.key) {
                    Some(parent) if parent.status().has_temporary_key && !included.contains(parent) => {
                        "is not in this save"
                    }
                    None if cache.temporary.abandoned.contains(&key) => "has left the cache without being saved",
                    _ => continue,
                };
                let child = sent.entity.key();
                return Err(Error::InvalidOperation(format!(
                    "cannot save {child}: `{}` refers to the new {key}, which {problem}",
                    part.name()
                )));
            }
        }
    }
    Ok(())
}

/// An error for each entity that would be deleted while a `restrict` relation still ties a child to it.
pub(super) fn orphans(cache: &Cache, entities: &[Sent]) -> Vec<EntityError> {
    let mut errors = Vec::new();
    for parent in entities.iter().filter(|sent| sent.state == EntityState::Deleted).map(|sent| sent.entity.key()) {
        let restricts = |relation: &&&Relation| relation.on_delete() == OnDelete::Restrict;
        let mut relations = cache.incoming(parent.entity_type).iter().filter(restricts);
        if let Some(child) = relations.find_map(|relation| cache.children(relation, &parent.key).next()) {
            let message = format!("It cannot be deleted while {} refers to it", child.key());
            errors.push(EntityError::new(
                parent,
                ValidationError { origin: Origin::Save, ..ValidationError::new("restrict", message) },
            ));
        }
    }
    errors
}

impl EntityManager {
    /// Drops what earlier saves said of the entities, and validates their snapshots.
    pub(super) fn validate(&self, flight: &Flight, runs_rules: bool, orphans: Vec<EntityError>) -> Result<()> {
        let mut errors = Vec::new();
        for Sent { entity, state, record, originals, .. } in &flight.entities {
            let is_written = *state != EntityState::Deleted;
            let scope = if runs_rules && is_written { Scope::All } else { Scope::Changed(&[]) };
            let mut found = entity.validate(
                Some(&self.tracker),
                record,
                Validation { drops_server_errors: true, ..Validation::of(scope) },
            );
            let is_as_stored = |property: &DataProperty| {
                *state == EntityState::Modified && originals.iter().all(|(edited, _)| !property.covers(edited))
            };
            found.retain(|error| !error.property_with_nan(&**record).is_some_and(is_as_stored));
            found.extend(
                entity
                    .lock()
                    .errors()
                    .iter()
                    .filter(|error| is_written && matches!(error.origin, Origin::Application))
                    .cloned(),
            );
            errors.extend(found.into_iter().map(|error| EntityError {
                key: Some(entity.key()),
                entity: Some(entity.clone()),
                error,
            }));
        }
        errors.extend(self.place(orphans));
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Error::validation("nothing was saved, because of validation errors", errors))
        }
    }

    /// Puts the errors of a refused save on their entities.
    pub(super) fn place(&self, mut errors: Vec<EntityError>) -> Vec<EntityError> {
        let mut by_entity: IndexMap<AnyEntity, Vec<ValidationError>> = IndexMap::new();
        for EntityError { key, entity, error } in &mut errors {
            if !matches!(error.origin, Origin::Save) {
                error.origin = Origin::Server;
            }
            *entity = key.as_ref().and_then(|key| self.cached(key));
            entity.iter().for_each(|entity| by_entity.entry(entity.clone()).or_default().push(error.clone()));
        }
        hold_events(|| {
            for (entity, found) in by_entity {
                entity.change_errors(Some(&self.tracker), |_, errors| errors.extend(found));
            }
        });
        errors
    }
}
