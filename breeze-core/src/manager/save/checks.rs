//! What can refuse a save before it is sent, and where the errors of a refused save go.

use std::collections::HashSet;

use indexmap::IndexMap;

use crate::error::{EntityError, Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{DataProperty, EntityKey, OnDelete, Scope};
use crate::tracking::{AnyEntity, Cache, Rows, SentEntity, SentSave, Validation, hold_events};
use crate::validation::{Origin, ValidationError};
use crate::value::Key;

/// Refuses a foreign key that holds a temporary key which this save will not replace.
pub(super) fn temporary_keys(cache: &Cache, entities: &[SentEntity]) -> Result<()> {
    let is_whole = entities.len() == cache.rows.pending().len();
    if is_whole && cache.temporary_keys.abandoned().is_empty() {
        return Ok(());
    }
    let included: HashSet<&AnyEntity> = entities.iter().map(|sent| &sent.entity).collect();
    for sent in entities.iter().filter(|sent| !sent.state.is_deleted()) {
        for part in sent.entity.entity_type().mapped().filter(|property| property.is_foreign_key()) {
            for source in part.generated_sources() {
                let key = EntityKey::from_parts(source.owner(), Key::new([part.read(&*sent.record)]));
                let problem = match cache.rows.find(&key) {
                    Some(parent) if parent.status().has_temporary_key && !included.contains(parent) => {
                        "is not in this save"
                    }
                    None if cache.temporary_keys.abandoned().contains(&key) => "has left the cache without being saved",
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
pub(super) fn orphans(rows: &Rows, entities: &[SentEntity]) -> Vec<EntityError> {
    let mut errors = Vec::new();
    for parent in entities.iter().filter(|sent| sent.state.is_deleted()).map(|sent| sent.entity.key()) {
        let relations =
            rows.relations_to(parent.entity_type).iter().filter(|relation| !relation.child().is_read_only());
        let mut restricting = relations.filter(|relation| relation.on_delete() == OnDelete::Restrict);
        if let Some(child) = restricting.find_map(|relation| rows.children(relation, &parent.key).next()) {
            let message = format!("It cannot be deleted while {} refers to it", child.key());
            let error = ValidationError { origin: Origin::Save, ..ValidationError::new("restrict", message) };
            errors.push(EntityError::new(parent, error));
        }
    }
    errors
}

impl EntityManager {
    /// Drops what earlier saves said of the entities, and validates their snapshots.
    pub(super) fn validate(&self, save: &SentSave, orphans: Vec<EntityError>) -> Result<()> {
        let runs_rules = self.tracker.cache().settings.validation.on_save;
        let mut errors = Vec::new();
        for sent in &save.entities {
            for error in self.errors_of(sent, runs_rules) {
                errors.push(EntityError { key: Some(sent.entity.key()), entity: Some(sent.entity.clone()), error });
            }
        }
        errors.extend(self.put_on_entities(orphans));
        if !errors.is_empty() {
            return Err(Error::validation("nothing was saved, because of validation errors", errors));
        }
        Ok(())
    }

    fn errors_of(
        &self,
        SentEntity { entity, state, record, originals }: &SentEntity,
        runs_rules: bool,
    ) -> Vec<ValidationError> {
        let scope = if runs_rules && !state.is_deleted() { Scope::All } else { Scope::Changed(&[]) };
        let validation = Validation { drops_server_errors: true, ..Validation::of(scope) };
        let mut errors = entity.validate(Some(&self.tracker), record, validation);
        let is_as_stored = |property: &DataProperty| {
            state.is_modified() && originals.iter().all(|(edited, _)| !property.covers(edited))
        };
        errors.retain(|error| !error.property_with_nan(&**record).is_some_and(is_as_stored));
        if !errors.is_empty() {
            let lacking = entity.gaps().lacking;
            let is_about_lacking = |error: &ValidationError| {
                error.rule().is_some()
                    && error.property_in(entity.entity_type()).is_some_and(|property| lacking.contains(&property))
            };
            errors.retain(|error| !is_about_lacking(error));
            if !lacking.is_empty() {
                entity.change_errors(Some(&self.tracker), |_, kept| kept.retain(|error| !is_about_lacking(error)));
            }
        }
        if !state.is_deleted() {
            let tracked = entity.lock();
            errors.extend(tracked.errors().iter().filter(|error| matches!(error.origin, Origin::Application)).cloned());
        }
        errors
    }

    /// Puts the errors of a refused save on their entities.
    pub(super) fn put_on_entities(&self, mut errors: Vec<EntityError>) -> Vec<EntityError> {
        let mut by_entity: IndexMap<AnyEntity, Vec<ValidationError>> = IndexMap::new();
        for EntityError { key, entity, error } in &mut errors {
            if !matches!(error.origin, Origin::Save) {
                error.origin = Origin::Server;
            }
            *entity = key.as_ref().and_then(|key| self.cached(key));
            if let Some(entity) = entity {
                by_entity.entry(entity.clone()).or_default().push(error.clone());
            }
        }
        hold_events(|| {
            for (entity, found) in by_entity {
                entity.change_errors(Some(&self.tracker), |_, errors| errors.extend(found));
            }
        });
        errors
    }
}
