//! Makes entities exactly like images of them, with the events of an edit but none of its rules.

use super::interceptor::relations_in;
use super::{Edits, Image, Operation};
use crate::entity::EntityState;
use crate::error::Result;
use crate::metadata::DataProperty;
use crate::tracking::{AnyEntity, Check};

impl Operation<'_> {
    /// Restores all at once, so that keys can change hands. An entity enters or leaves the cache as its image says.
    pub fn restore(&mut self, images: Vec<(AnyEntity, Image)>) -> Result<()> {
        let (mut batch, mut references) = (Vec::with_capacity(images.len()), Vec::new());
        for (entity, image) in &images {
            let (old, new) = (self.state_of(entity), image.status.state);
            self.hold(entity)?;
            let edits = differences(entity, image);
            // An edit can follow a save in flight; a change in what that save does to the row cannot.
            let is_edit = old == new || old.is_unchanged_or_modified() && new.is_unchanged_or_modified();
            if !is_edit || edits.iter().any(|(property, _)| property.is_key()) {
                self.ensure_idle(entity, "restore")?;
            }
            if self.notes.is_some() && !old.is_detached() && !new.is_detached() {
                let reference = |relation| (entity.clone(), relation, self.parent_of(entity, relation));
                references.extend(relations_in(entity, &edits).map(reference));
            }
            batch.push((entity.clone(), edits));
        }
        for (entity, image) in images.iter().filter(|(_, image)| image.status.state.is_detached()) {
            self.leave(entity, image.status.is_withdrawn)?;
        }
        self.rewrite(&mut batch)?;

        let validation = self.cache.settings.validation;
        for ((entity, image), (_, old_values)) in images.into_iter().zip(batch) {
            let (old, new) = (entity.state(), image.status.state);
            self.set_originals(&entity, image.originals);
            self.set_status(&entity, image.status)?;
            for (property, old) in old_values {
                self.note(|notes| notes.property(&entity, &entity.lock(), property, &old));
                if validation.on_property_change && new != EntityState::Detached {
                    self.check(&entity, Check::Set(property));
                }
            }
            if validation.on_attach && old.is_detached() && new.is_live() {
                self.check(&entity, Check::Whole);
            }
        }
        references.into_iter().for_each(|(child, relation, old)| self.note_reference(&child, relation, old));
        Ok(())
    }
}

fn differences(entity: &AnyEntity, image: &Image) -> Edits {
    let now = entity.record();
    let differing = |property: &&'static DataProperty| {
        let value = property.read(&*image.record);
        (!value.is_identical(&property.read(&*now))).then(|| (*property, value.into_owned()))
    };
    entity.entity_type().properties().iter().filter_map(differing).collect()
}
