//! Relations, and steps along them. A relation belongs to the child, which holds the foreign key.

use std::fmt;

use super::{DataProperty, EntityType, Link, MemberId, Navigation, NavigationSpec, RelationSpec, identified_by_id};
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
#[derive(Clone)]
pub struct Relation {
    id: MemberId,
    name: &'static str,
    child: &'static EntityType,
    parent: &'static EntityType,
    foreign_key: Vec<&'static DataProperty>,
    on_delete: Option<OnDelete>,
    place: Place,
}

/// Where a relation is found.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// Among the child's relations.
    pub index: usize,
    /// Of its `belongs_to`, among the child's navigations.
    pub navigation: usize,
    pub child_number: usize,
}

impl Relation {
    pub(super) fn new(
        child: &'static EntityType,
        spec: &RelationSpec,
        fields: &'static [DataProperty],
        place: Place,
    ) -> Self {
        let foreign_key = spec.foreign_key.iter().map(|&position| &fields[position]).collect();
        let RelationSpec { name, parent, on_delete, .. } = *spec;
        Self { id: MemberId::new(), name, child, parent: parent(), foreign_key, on_delete, place }
    }

    /// The relation behind a cast, by which each entity of a subtype is its own parent. No type lists it.
    pub(super) fn to_itself(subtype: &'static EntityType, key: Vec<&'static DataProperty>) -> Self {
        let place = Place { index: usize::MAX, ..Place::default() };
        let (id, name) = (MemberId::new(), subtype.name());
        Self { id, name, child: subtype, parent: subtype, foreign_key: key, on_delete: None, place }
    }

    /// The name of the child's navigation.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The child's navigation.
    pub fn navigation(&self) -> &'static Navigation {
        &self.child.navigations()[self.place.navigation]
    }

    /// The position among the child's relations.
    #[inline]
    pub fn index(&self) -> usize {
        self.place.index
    }

    /// The type that declares the foreign key.
    pub fn child(&self) -> &'static EntityType {
        self.child
    }

    /// The number of that type.
    #[inline]
    pub(crate) fn child_number(&self) -> usize {
        self.place.child_number
    }

    /// The type that the foreign key points to.
    #[inline]
    pub fn parent(&self) -> &'static EntityType {
        self.parent
    }

    /// The child's properties, in the order of the parent's key.
    pub fn foreign_key(&self) -> &[&'static DataProperty] {
        &self.foreign_key
    }

    /// The parts of the foreign key that are set to null to make it point at nothing.
    pub fn clearable(&self) -> impl Iterator<Item = &'static DataProperty> {
        self.foreign_key.iter().copied().filter(|part| part.is_nullable())
    }

    /// Whether its foreign key is made of `link` fields.
    pub(crate) fn is_link(&self) -> bool {
        self.foreign_key.iter().any(|part| part.is_link())
    }

    /// Whether a child can be without a parent.
    pub fn is_optional(&self) -> bool {
        self.clearable().next().is_some()
    }

    /// What deleting the parent does. By default it clears an optional foreign key, and is refused otherwise.
    pub fn on_delete(&self) -> OnDelete {
        let default = if self.is_optional() { OnDelete::SetNull } else { OnDelete::Restrict };
        self.on_delete.unwrap_or(default)
    }

    /// Whether the parent declares a `has_one` for it.
    pub fn is_one_to_one(&self) -> bool {
        let is_inverse = |spec: &NavigationSpec| {
            matches!(spec.link, Link::HasOne(index) if index == self.index()) && (spec.target)() == self.child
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
        Step { relation: self, is_up: true, target: self.parent }
    }

    /// The step from a parent to its children.
    pub fn down(&'static self) -> Step {
        Step { relation: self, is_up: false, target: self.child }
    }
}

/// The values of some properties as a key, unless one is null.
#[inline]
fn key_in(parts: &[&DataProperty], record: &dyn Record) -> Option<Key> {
    if let [only] = parts {
        let value = only.read(record);
        return if value.is_null() { None } else { Some(Key::single(value)) };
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
    target: &'static EntityType,
}

impl Step {
    /// The type that it arrives at.
    pub fn target(self) -> &'static EntityType {
        self.target
    }

    /// The same step, for those of the entities at its end that are of one subtype.
    pub(super) fn only_to(self, target: &'static EntityType) -> Self {
        Self { target, ..self }
    }

    /// Whether it arrives at only some of the entities at the relation's end.
    #[inline]
    pub fn is_narrowed(self) -> bool {
        self.target != if self.is_up { self.relation.parent } else { self.relation.child }
    }

    /// Whether it leads from an entity to itself.
    pub fn is_cast(self) -> bool {
        self.relation.index() == usize::MAX
    }

    /// The step back.
    pub fn reversed(self) -> Self {
        if self.is_up { self.relation.down() } else { self.relation.up() }
    }

    /// The properties of the source whose values those of [`target_properties`](Self::target_properties) must equal.
    #[inline]
    pub fn source_properties(self) -> &'static [&'static DataProperty] {
        if self.is_up { self.relation.foreign_key() } else { self.relation.parent().key() }
    }

    /// The parent's key for a step up, and the foreign key for a step down.
    pub fn target_properties(self) -> &'static [&'static DataProperty] {
        if self.is_up { self.relation.parent().key() } else { self.relation.foreign_key() }
    }

    /// The values that lead from `source` to the rows at the other end.
    #[inline]
    pub fn key_in(self, source: &dyn Record) -> Option<Key> {
        key_in(self.source_properties(), source)
    }
}

identified_by_id!(Relation);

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
