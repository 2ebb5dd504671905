//! The types that inherit from each other.
//!
//! A hierarchy has one table and one space of keys, which are those of its root. A subtype's lists of fields,
//! navigations and relations start with copies of its base's, so whatever reads a base's struct can read a subtype's.

use super::EntityType;
use crate::error::{Error, Result};

impl EntityType {
    /// The type that this one inherits from.
    #[inline]
    pub fn base(&self) -> Option<&'static Self> {
        Some((self.spec.hierarchy?.base?)())
    }

    /// The types that inherit from this one directly.
    pub fn subtypes(&self) -> Vec<&'static Self> {
        self.spec.hierarchy.map_or(&[][..], |spec| spec.subtypes).iter().map(|subtype| subtype()).collect()
    }

    /// Whether every entity of this type must be of one of its subtypes.
    pub fn is_abstract(&self) -> bool {
        self.spec.hierarchy.is_some_and(|spec| spec.labels.is_empty())
    }

    /// Whether this is the other type, or inherits from it at any distance.
    #[inline]
    pub fn is_a(&self, other: &Self) -> bool {
        self == other || (self.spec.hierarchy.is_some() && self.inherits_from(other))
    }

    fn inherits_from(&self, other: &Self) -> bool {
        self.base().is_some_and(|base| base.is_a(other))
    }

    #[inline]
    pub(crate) fn has_subtypes(&self) -> bool {
        self.spec.hierarchy.is_some_and(|spec| !spec.subtypes.is_empty())
    }

    /// The type at the top of its hierarchy, or else itself.
    #[inline]
    pub(crate) fn root(&'static self) -> &'static Self {
        let mut root = self;
        while let Some(base) = root.base() {
            root = base;
        }
        root
    }

    /// This type, and then each base above it.
    pub(crate) fn lineage(&'static self) -> impl Iterator<Item = &'static Self> + Clone {
        std::iter::successors(Some(self), |entity_type| entity_type.base())
    }

    /// This type and all that inherit from it, each after its base.
    pub(crate) fn family(&'static self) -> Vec<&'static Self> {
        let mut family = vec![self];
        let mut next = 0;
        while let Some(member) = family.get(next) {
            family.extend(member.subtypes());
            next += 1;
        }
        family
    }

    /// The type in its [`family`](Self::family) with this name. A server's namespace need not be the model's.
    pub(crate) fn family_member(&'static self, name: &str) -> Result<&'static Self> {
        let (family, short) = (self.family(), name.rsplit('.').next().unwrap_or(name));
        let named = |name: &str| family.iter().copied().find(|member| member.is_named(name));
        named(name).or_else(|| named(short)).ok_or_else(|| Error::unknown(format!("{self} has no subtype"), name))
    }

    /// The nearest type that this one and the other both are.
    pub(crate) fn common_base(&'static self, other: &Self) -> Option<&'static Self> {
        self.lineage().find(|base| other.is_a(base))
    }

    /// The highest type that has the resource of this one. A server may offer a subtype only among its base's entities.
    pub(crate) fn resource_owner(&'static self) -> &'static Self {
        self.lineage().take_while(|base| base.resource() == self.resource()).last().unwrap_or(self)
    }

    /// The column that tells the types of its hierarchy apart, if it is in one.
    pub(crate) fn type_column(&'static self) -> Option<&'static str> {
        self.root().spec.hierarchy.map(|spec| spec.type_column)
    }

    /// What its own rows can have in that column. The first is written.
    pub(crate) fn type_labels(&self) -> &'static [&'static str] {
        self.spec.hierarchy.map_or(&[], |spec| spec.labels)
    }

    /// Checks that an entity can be of exactly this type.
    #[inline]
    pub(crate) fn check_concrete(&'static self) -> Result<()> {
        if self.is_abstract() { Err(self.abstract_error()) } else { Ok(()) }
    }

    fn abstract_error(&'static self) -> Error {
        let concrete: Vec<&str> =
            self.family().into_iter().filter(|member| !member.is_abstract()).map(Self::name).collect();
        Error::InvalidOperation(format!("{self} is abstract, so an entity must be one of {}", concrete.join(", ")))
    }
}
