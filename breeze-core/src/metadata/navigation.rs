//! Relations, and the navigations that follow them.
//!
//! A relation belongs to the child, which holds the foreign key. Every navigation is one step along a relation,
//! up or down, or two steps for a many-to-many, and the cache, queries and SQL know nothing but steps.

use std::fmt;

use super::{DataProperty, EntityType, Link, NavigationSpec};
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::value::Key;

/// What deleting a parent does to its children, in the cache and in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnDelete {
    /// They are deleted too.
    Cascade,
    /// Their foreign key becomes null.
    SetNull,
    /// The save is refused unless they are deleted or moved as well.
    Restrict,
}

/// A foreign key and the type that it points to.
pub struct Relation {
    child: &'static EntityType,
    index: usize,
    foreign_key: Vec<&'static DataProperty>,
}

#[allow(missing_docs, reason = "hidden from users")]
impl Relation {
    pub(super) fn new(child: &'static EntityType, index: usize, fields: &'static [DataProperty]) -> Self {
        let foreign_key = child.spec.relations[index].foreign_key.iter().map(|&position| &fields[position]).collect();
        Self { child, index, foreign_key }
    }

    /// The name of the child's navigation.
    pub fn name(&self) -> &'static str {
        self.child.spec.relations[self.index].name
    }

    /// The position among the child's relations, and among its navigations too.
    pub fn index(&self) -> usize {
        self.index
    }

    pub fn child(&self) -> &'static EntityType {
        self.child
    }

    #[inline]
    pub fn parent(&self) -> &'static EntityType {
        (self.child.spec.relations[self.index].parent)()
    }

    pub fn foreign_key(&self) -> &[&'static DataProperty] {
        &self.foreign_key
    }

    /// The parts of the foreign key that are set to null to make it point at nothing.
    pub fn clearable(&self) -> impl Iterator<Item = &'static DataProperty> {
        self.foreign_key.iter().copied().filter(|part| part.is_nullable())
    }

    pub fn is_optional(&self) -> bool {
        self.clearable().next().is_some()
    }

    pub fn on_delete(&self) -> OnDelete {
        let default = if self.is_optional() { OnDelete::SetNull } else { OnDelete::Restrict };
        self.child.spec.relations[self.index].on_delete.unwrap_or(default)
    }

    /// Whether the parent declares a `has_one` for it.
    pub fn is_one_to_one(&self) -> bool {
        let is_inverse = |spec: &NavigationSpec| {
            matches!(spec.link, Link::HasOne(index) if index == self.index) && (spec.target)() == self.child
        };
        self.parent().spec.navigations.iter().any(is_inverse)
    }

    /// The key that a child points to.
    #[inline]
    pub fn parent_key(&self, child: &dyn Record) -> Option<Key> {
        key_in(&self.foreign_key, child)
    }

    pub fn up(&'static self) -> Step {
        Step { relation: self, is_up: true }
    }

    pub fn down(&'static self) -> Step {
        Step { relation: self, is_up: false }
    }
}

#[inline]
fn key_in(parts: &[&DataProperty], record: &dyn Record) -> Option<Key> {
    if let [only] = parts {
        let value = only.read(record);
        return (!value.is_null()).then(|| Key::single(value));
    }
    Some(Key::new(parts.iter().map(|part| part.read(record)))).filter(|key| !key.has_null())
}

/// One move along a relation: from a child up to its parent, or from a parent down to its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "hidden from users")]
pub struct Step {
    pub relation: &'static Relation,
    pub is_up: bool,
}

#[allow(missing_docs, reason = "hidden from users")]
impl Step {
    pub fn target(self) -> &'static EntityType {
        if self.is_up { self.relation.parent() } else { self.relation.child() }
    }

    pub fn reversed(self) -> Self {
        Self { is_up: !self.is_up, ..self }
    }

    /// The properties of the source whose values those of [`target_properties`](Self::target_properties) must equal.
    #[inline]
    pub fn source_properties(self) -> &'static [&'static DataProperty] {
        if self.is_up { self.relation.foreign_key() } else { self.relation.parent().key() }
    }

    pub fn target_properties(self) -> &'static [&'static DataProperty] {
        self.reversed().source_properties()
    }

    /// The values that lead from `source` to the rows at the other end.
    #[inline]
    pub fn key_in(self, source: &dyn Record) -> Option<Key> {
        key_in(self.source_properties(), source)
    }
}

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

    /// The name that a server uses.
    pub fn wire_name(&self) -> &'static str {
        self.spec.wire_name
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

    pub(crate) fn check_target(&self, given: &EntityType) -> Result<()> {
        match self.target() {
            wanted if wanted == given => Ok(()),
            wanted => Err(Error::InvalidValue(format!("{self}: expected an entity of type {wanted}, found {given}"))),
        }
    }

    /// The join entity of a many-to-many.
    pub fn through(&self) -> Option<&'static EntityType> {
        self.second_step().map(|step| step.relation.child())
    }
}

impl Navigation {
    pub(crate) fn owner(&self) -> &'static EntityType {
        self.owner
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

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

/// Both live in statics, so each is identified by its address, and shown as `Order.customer`.
macro_rules! by_identity {
    ($($item:ident in $owner:ident),+) => {$(
        impl PartialEq for $item {
            fn eq(&self, other: &Self) -> bool {
                std::ptr::eq(self, other)
            }
        }

        impl Eq for $item {}

        impl std::hash::Hash for $item {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                std::ptr::hash(self, state);
            }
        }

        impl fmt::Display for $item {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}.{}", self.$owner, self.name())
            }
        }

        impl fmt::Debug for $item {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    )+};
}

by_identity!(Relation in child, Navigation in owner);
