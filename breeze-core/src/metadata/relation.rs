//! Relations, and steps along them. A relation belongs to the child, which holds the foreign key.

use std::fmt;

use super::{DataProperty, EntityType, Link, NavigationSpec, identified_by_address};
use crate::entity::Record;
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

    /// The type that holds the foreign key.
    pub fn child(&self) -> &'static EntityType {
        self.child
    }

    /// The type that the foreign key points to.
    #[inline]
    pub fn parent(&self) -> &'static EntityType {
        (self.child.spec.relations[self.index].parent)()
    }

    /// The child's properties, in the order of the parent's key.
    pub fn foreign_key(&self) -> &[&'static DataProperty] {
        &self.foreign_key
    }

    /// The parts of the foreign key that are set to null to make it point at nothing.
    pub fn clearable(&self) -> impl Iterator<Item = &'static DataProperty> {
        self.foreign_key.iter().copied().filter(|part| part.is_nullable())
    }

    /// Whether a child can be without a parent.
    pub fn is_optional(&self) -> bool {
        self.clearable().next().is_some()
    }

    /// What deleting the parent does. By default it clears an optional foreign key, and is refused otherwise.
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

    /// The step from a child to its parent.
    pub fn up(&'static self) -> Step {
        Step { relation: self, is_up: true }
    }

    /// The step from a parent to its children.
    pub fn down(&'static self) -> Step {
        Step { relation: self, is_up: false }
    }
}

/// The values of some properties as a key, unless one is null.
#[inline]
fn key_in(parts: &[&DataProperty], record: &dyn Record) -> Option<Key> {
    if let [only] = parts {
        let value = only.read(record);
        return (!value.is_null()).then(|| Key::single(value));
    }
    let key = Key::new(parts.iter().map(|part| part.read(record)));
    if key.has_null() { None } else { Some(key) }
}

/// One move along a relation: from a child up to its parent, or from a parent down to its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    /// The relation that is followed.
    pub relation: &'static Relation,
    /// Whether it goes from the child to the parent.
    pub is_up: bool,
}

impl Step {
    /// The type that it arrives at.
    pub fn target(self) -> &'static EntityType {
        if self.is_up { self.relation.parent() } else { self.relation.child() }
    }

    /// The step back.
    pub fn reversed(self) -> Self {
        Self { is_up: !self.is_up, ..self }
    }

    /// The properties of the source whose values those of [`target_properties`](Self::target_properties) must equal.
    #[inline]
    pub fn source_properties(self) -> &'static [&'static DataProperty] {
        if self.is_up { self.relation.foreign_key() } else { self.relation.parent().key() }
    }

    /// The parent's key for a step up, and the foreign key for a step down.
    pub fn target_properties(self) -> &'static [&'static DataProperty] {
        self.reversed().source_properties()
    }

    /// The values that lead from `source` to the rows at the other end.
    #[inline]
    pub fn key_in(self, source: &dyn Record) -> Option<Key> {
        key_in(self.source_properties(), source)
    }
}

identified_by_address!(Relation);

/// Shows `Order.customer`.
impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.child, self.name())
    }
}

impl fmt::Debug for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
