//! What the generated accessors call. Each of them is one call to a function here.

use std::any::Any;
use std::sync::Arc;

use super::{AnyEntity, Collection, Edits, Part, Rows, hold_events};
use crate::entity::{Entity, EntityRef, Record};
use crate::error::Result;
use crate::metadata::{DataProperty, Navigation};
use crate::query::RowSource;
use crate::value::{Key, Value};

const RIGHT_TYPE: &str = "a typed handle wraps an entity of its own type";

/// Reads a field, by its position in the struct.
#[inline]
pub fn get_field<E: Any, T>(entity: &AnyEntity, field: usize, get: impl FnOnce(&E) -> T) -> T {
    entity.note_read(Part::Field(field));
    get(entity.lock().record.downcast().expect(RIGHT_TYPE))
}

/// Sets a key or a foreign key.
#[inline]
pub fn try_set_field(entity: &AnyEntity, field: usize, value: Value) -> Result<()> {
    entity.set_value(&entity.entity_type().fields()[field], value)
}

/// Sets any other field. Only a type that refuses its own stored form can make that fail.
#[inline]
pub fn set_field(entity: &AnyEntity, field: usize, value: Value) {
    if let Err(error) = try_set_field(entity, field, value) {
        tracing::error!(%error, "a value was not set, because its type cannot read back what it stores");
    }
}

/// Follows a `belongs_to` or a `has_one`, by its position among the navigations.
#[inline]
pub fn get_reference<E: Entity>(entity: &AnyEntity, navigation: usize) -> Option<E::Ref> {
    let navigation = &entity.entity_type().navigations()[navigation];
    entity.note_read(Part::Related(navigation));
    entity.first_related(navigation).map(E::Ref::wrap)
}

/// Sets or clears a `belongs_to` or a `has_one`.
pub fn set_reference(entity: &AnyEntity, navigation: usize, other: Option<&AnyEntity>) -> Result<()> {
    entity.set_related(&entity.entity_type().navigations()[navigation], other)
}

/// The members of a `has_many`.
#[inline]
pub fn get_collection<H>(entity: &AnyEntity, navigation: usize) -> Collection<H> {
    Collection::new(entity.clone(), &entity.entity_type().navigations()[navigation])
}

impl AnyEntity {
    /// Sets a property, or each member of a complex one, to a value of its own type.
    #[inline]
    pub(super) fn set_value(&self, property: &'static DataProperty, value: Value) -> Result<()> {
        if property.members().is_empty() {
            return self.assign(&mut [(property, value)]);
        }
        let mut edits = Edits::new();
        property.split(value, &mut |single, value| edits.push((single, value)));
        self.assign(&mut edits)
    }

    /// Sets or clears a reference.
    pub(super) fn set_related(&self, navigation: &'static Navigation, other: Option<&Self>) -> Result<()> {
        match other {
            Some(other) => self.link(navigation, other).map(drop),
            None => self.unlink(navigation),
        }
    }

    #[inline]
    pub(crate) fn first_related(&self, navigation: &'static Navigation) -> Option<Self> {
        self.read_along(navigation, |rows, key| rows.first_from(key, navigation).cloned())?
    }

    pub(crate) fn related(&self, navigation: &'static Navigation) -> Vec<Self> {
        let members = |rows: &Rows, key: &Key| {
            if navigation.has_all_children() {
                return rows.children(navigation.first_step().relation, key).cloned().collect();
            }
            rows.all_from(key, navigation).into_iter().cloned().collect()
        };
        self.read_along(navigation, members).unwrap_or_default()
    }

    /// Its children along a navigation, which for a many-to-many are the join entities.
    pub(crate) fn children(&self, navigation: &'static Navigation) -> Vec<Self> {
        if navigation.through().is_none() {
            return self.related(navigation);
        }
        let joins = |rows: &Rows, key: &Key| rows.children(navigation.first_step().relation, key).cloned().collect();
        self.read_along(navigation, joins).unwrap_or_default()
    }

    pub(crate) fn typed_snapshot<E: Entity>(&self) -> Arc<E> {
        <dyn Record>::into_shared(self.record()).expect(RIGHT_TYPE)
    }

    pub(crate) fn typed_original<E: Entity>(&self) -> E {
        self.note_read(Part::ValuesAsRead);
        let tracked = self.lock();
        let mut original: E = tracked.record.downcast::<E>().expect(RIGHT_TYPE).clone();
        for (property, value) in tracked.originals.iter().filter(|(edited, _)| E::entity_type().is_a(edited.owner())) {
            // The value came out of this field, so it goes back in.
            _ = property.write(&mut original, value.clone());
        }
        original
    }

    pub(crate) fn edit<E: Entity, R>(&self, change: impl FnOnce(&mut E) -> R) -> Result<R> {
        let before: Arc<E> = self.typed_snapshot();
        let mut after = E::clone(&before);
        let outcome = change(&mut after);
        // Against the snapshot, not the entity, so that what another thread has set meanwhile stays.
        let mut edits = Edits::new();
        for &property in E::entity_type().properties() {
            let value = property.read(&after);
            if value != property.read(&*before) {
                edits.push((property, value.into_owned()));
            }
        }
        drop(before);
        hold_events(|| {
            self.assign(&mut edits)?;
            if let Some(copy) = E::COPY_UNTRACKED {
                let mut tracked = self.lock();
                copy(<dyn Record>::make_mut(&mut tracked.record).downcast_mut().expect(RIGHT_TYPE), &after);
            }
            Ok(outcome)
        })
    }
}
