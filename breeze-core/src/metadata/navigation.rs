//! The properties that lead from an entity to others.
//!
//! Every navigation is one step along a relation, up or down, or two steps for a many-to-many. The cache, queries and
//! SQL know nothing but steps.

use std::fmt;

use super::{DataProperty, EntityType, Link, Names, NavigationSpec, OnDelete, Step, identified_by_address};
use crate::error::{Error, Result};

/// The metadata of a `belongs_to`, `has_one` or `has_many`.
pub struct Navigation {
    owner: &'static EntityType,
    index: usize,
    spec: &'static NavigationSpec,
}

impl Navigation {
    pub(super) fn new(owner: &'static EntityType, index: usize) -> Self {
        Self { owner, index, spec: &owner.spec.navigations[index] }
    }

    /// The Rust name.
    pub fn name(&self) -> &'static str {
        self.spec.name
    }

    /// The name that a server uses. With `was`, that is the oldest.
    pub fn wire_name(&self) -> &'static str {
        self.spec.wire_name
    }

    pub(super) fn names(&self) -> Names {
        ([self.spec.name, self.spec.wire_name], self.spec.aliases)
    }

    /// The type that it leads to.
    pub fn target(&self) -> &'static EntityType {
        (self.spec.target)()
    }

    /// Whether it leads to many entities rather than to one.
    pub fn is_collection(&self) -> bool {
        matches!(self.spec.link, Link::HasMany(_) | Link::Through { .. })
    }

    /// The foreign key behind it, which is the owner's for a `belongs_to` and otherwise the child's or join entity's.
    pub fn foreign_key(&self) -> &'static [&'static DataProperty] {
        self.first_step().relation.foreign_key()
    }

    /// What deleting the parent of that foreign key does.
    pub fn on_delete(&self) -> OnDelete {
        self.first_step().relation.on_delete()
    }

    /// Checks that an entity of this type can be at its end.
    pub(crate) fn check_target(&self, given: &EntityType) -> Result<()> {
        let wanted = self.target();
        if wanted != given {
            return Err(Error::InvalidValue(format!("{self}: expected an entity of type {wanted}, found {given}")));
        }
        Ok(())
    }

    /// The join entity of a many-to-many.
    pub fn through(&self) -> Option<&'static EntityType> {
        self.second_step().map(|step| step.relation.child())
    }

    pub(crate) fn owner(&self) -> &'static EntityType {
        self.owner
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

    /// Its only step or, for a many-to-many, the one from the owner to the join entity.
    #[inline]
    pub(crate) fn first_step(&self) -> Step {
        match self.spec.link {
            Link::BelongsTo(index) => self.owner.relations()[index].up(),
            Link::HasOne(index) | Link::HasMany(index) => self.target().relations()[index].down(),
            Link::Through { join, to_owner, .. } => join().relations()[to_owner].down(),
        }
    }

    /// From the join entity to the target, for a many-to-many.
    #[inline]
    pub(crate) fn second_step(&self) -> Option<Step> {
        if let Link::Through { join, to_target, .. } = self.spec.link {
            Some(join().relations()[to_target].up())
        } else {
            None
        }
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = Step> + use<> {
        [Some(self.first_step()), self.second_step()].into_iter().flatten()
    }
}

identified_by_address!(Navigation);

/// Shows `Order.customer`.
impl fmt::Display for Navigation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.owner, self.name())
    }
}

impl fmt::Debug for Navigation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
