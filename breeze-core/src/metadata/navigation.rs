//! The properties that lead from an entity to others.
//!
//! Every navigation is one step along a relation, up or down, or two steps for a many-to-many. The cache, queries and
//! SQL know nothing but steps.
//!
//! A query reaches the members of a subtype by a cast. That is a navigation too: a step up from an entity to the one
//! with the same key, which is itself if it is of that subtype.

use std::fmt;

use super::{
    DataProperty, EntityType, Link, MemberId, Names, NavigationSpec, OnDelete, Relation, Step, identified_by_id,
};
use crate::error::{Error, Result};

/// The metadata of a `belongs_to`, `has_one` or `has_many`.
pub struct Navigation {
    id: MemberId,
    owner: &'static EntityType,
    target: &'static EntityType,
    index: usize,
    names: Names,
    route: Route,
}

#[derive(Clone, Copy)]
enum Route {
    Declared(Link),
    Cast(&'static Relation),
}

impl Navigation {
    pub(super) fn new(owner: &'static EntityType, spec: &'static NavigationSpec, index: usize) -> Self {
        let names = ([spec.name, spec.wire_name], spec.aliases);
        Self { id: MemberId::new(), owner, target: (spec.target)(), index, names, route: Route::Declared(spec.link) }
    }

    /// The cast to a subtype, which is written as that type's dotted name.
    pub(super) fn cast(
        target: &'static EntityType,
        dotted_name: &'static str,
        key: Vec<&'static DataProperty>,
    ) -> Self {
        let route = Route::Cast(Box::leak(Box::new(Relation::to_itself(target, key))));
        let names = ([target.name(), dotted_name], &[][..]);
        Self { id: MemberId::new(), owner: target.root(), target, index: usize::MAX, names, route }
    }

    /// The copy for a subtype, which equals this one.
    pub(super) fn inherited(&self) -> Self {
        Self { ..*self }
    }

    /// The Rust name.
    pub fn name(&self) -> &'static str {
        self.names.0[0]
    }

    /// The name that a server uses. With `was`, that is the oldest.
    pub fn wire_name(&self) -> &'static str {
        self.names.0[1]
    }

    pub(super) fn names(&self) -> Names {
        self.names
    }

    /// The type that it leads to.
    pub fn target(&self) -> &'static EntityType {
        self.target
    }

    /// Whether it leads to many entities rather than to one.
    pub fn is_collection(&self) -> bool {
        matches!(self.route, Route::Declared(Link::HasMany(_) | Link::Through { .. }))
    }

    /// Whether it is a collection of every entity that points at its owner by one relation.
    #[inline]
    pub(crate) fn has_all_children(&self) -> bool {
        matches!(self.route, Route::Declared(Link::HasMany(_))) && !self.first_step().is_narrowed()
    }

    pub(crate) fn is_cast(&self) -> bool {
        matches!(self.route, Route::Cast(_))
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
        if !given.is_a(wanted) {
            return Err(Error::InvalidValue(format!("{self}: expected an entity of type {wanted}, found {given}")));
        }
        Ok(())
    }

    /// The join entity of a many-to-many.
    pub fn through(&self) -> Option<&'static EntityType> {
        if let Route::Declared(Link::Through { join, .. }) = self.route { Some(join()) } else { None }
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
        match self.route {
            Route::Declared(Link::BelongsTo(index)) => self.owner.relations()[index].up(),
            Route::Declared(Link::HasOne(index) | Link::HasMany(index)) => {
                self.target.relations()[index].down().only_to(self.target)
            }
            Route::Declared(Link::Through { join, to_owner, .. }) => {
                join().relations()[to_owner].down().only_to(join())
            }
            Route::Cast(relation) => relation.up(),
        }
    }

    /// From the join entity to the target, for a many-to-many.
    #[inline]
    pub(crate) fn second_step(&self) -> Option<Step> {
        let Route::Declared(Link::Through { join, to_target, .. }) = self.route else { return None };
        Some(join().relations()[to_target].up().only_to(self.target))
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = Step> + use<> {
        [Some(self.first_step()), self.second_step()].into_iter().flatten()
    }
}

identified_by_id!(Navigation);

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
