//! Which rules a type has, and which of them a change concerns. `rule_run.rs` runs them, for the client and the server.

use std::sync::Arc;

use super::{DataProperty, EntityType, MetadataStore, Navigation};
use crate::entity::Record;
use crate::error::Result;
use crate::validation::{Origin, Rule, ValidationError};
use crate::value::ValueRef;

/// A rule that was added at run time.
#[derive(Clone)]
pub(super) struct AddedRule {
    pub target: RuleTarget,
    pub rule: Rule,
}

/// What a rule is on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RuleTarget {
    Entity,
    Property(&'static DataProperty),
    Navigation(&'static Navigation),
}

impl RuleTarget {
    /// The property or, failing that, the navigation with this name.
    pub fn named(entity_type: &'static EntityType, name: &str) -> Result<Self> {
        match entity_type.property(name) {
            Ok(property) => Ok(Self::Property(property)),
            Err(error) => entity_type.find_navigation(name).map(Self::Navigation).ok_or(error),
        }
    }
}

/// Which rules to run.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    All,
    /// The rules of one property and its members.
    Property(&'static DataProperty),
    Navigation(&'static Navigation),
    /// The rules of these properties, and those that depend on them.
    Changed(&'a [&'static DataProperty]),
}

/// The rules of one type: those it declares and those that a store has added.
pub(crate) struct Rules {
    pub(super) entity_type: &'static EntityType,
    pub(super) added: Option<Arc<Vec<AddedRule>>>,
}

/// What a run of the rules found.
#[derive(Default)]
pub(crate) struct RuleOutcome {
    pub errors: Vec<ValidationError>,
    /// The rules that ran although the scope does not name their property, each with that property.
    pub(super) dependents: Vec<(Rule, Option<usize>)>,
}

impl RuleOutcome {
    /// Whether the rule behind an earlier error has just run again, so that this outcome takes its place.
    pub fn replaces(&self, earlier: &ValidationError, scope: Scope<'_>, entity_type: &'static EntityType) -> bool {
        let Origin::Rule { rule, property, .. } = &earlier.origin else { return false };
        let target = property.map_or(RuleTarget::Entity, |index| RuleTarget::from_index(entity_type, index));
        scope.includes(target)
            || self.dependents.iter().any(|(dependent, index)| dependent.is(rule) && index == property)
    }
}

impl RuleTarget {
    /// A number for a single value or a navigation, by which an error remembers where its rule was.
    pub fn index(self) -> Option<usize> {
        match self {
            Self::Property(property) if property.members().is_empty() => Some(property.index()),
            Self::Navigation(navigation) => Some(usize::MAX - navigation.index()),
            Self::Property(_) | Self::Entity => None,
        }
    }

    /// The reverse of [`index`](Self::index).
    fn from_index(entity_type: &'static EntityType, index: usize) -> Self {
        match entity_type.properties().get(index) {
            Some(property) => Self::Property(property),
            None => Self::Navigation(&entity_type.navigations()[usize::MAX - index]),
        }
    }
}

impl Scope<'_> {
    /// Whether the target's own rules are in scope.
    #[inline]
    pub(super) fn includes(self, target: RuleTarget) -> bool {
        match (self, target) {
            (Self::All, _) => true,
            (Self::Property(named), RuleTarget::Property(property)) => named.covers(property),
            (Self::Navigation(named), RuleTarget::Navigation(navigation)) => named == navigation,
            (Self::Changed(changed), RuleTarget::Property(property)) => {
                changed.iter().any(|edited| property.covers(edited))
            }
            (Self::Changed(changed), RuleTarget::Navigation(navigation)) => {
                navigation.first_step().is_up && navigation.foreign_key().iter().any(|part| changed.contains(part))
            }
            _ => false,
        }
    }

    /// Whether a rule names one of the changed properties among the `fields` of its struct.
    #[inline]
    pub(super) fn triggers(self, rule: &Rule, fields: &[DataProperty]) -> bool {
        let Self::Changed(changed) = self else { return false };
        let mut dependencies = rule.dependencies().iter().filter_map(|name| DataProperty::find(fields, name));
        dependencies.any(|dependency| changed.iter().any(|edited| dependency.covers(edited)))
    }
}

impl Rules {
    /// The rules that were added to a target at run time.
    pub(super) fn added_to(&self, target: RuleTarget) -> impl Iterator<Item = &Rule> {
        let added = self.added.as_deref().map_or(&[][..], Vec::as_slice);
        added.iter().filter(move |added| added.target == target).map(|added| &added.rule)
    }

    /// Every rule of a property, declared or added.
    pub fn of(&self, property: &'static DataProperty) -> impl Iterator<Item = &Rule> {
        property.rules().iter().chain(self.added_to(RuleTarget::Property(property)))
    }

    /// Whether setting this property could run any rule. It may say yes when none would.
    #[inline]
    pub fn may_concern(&self, property: &'static DataProperty) -> bool {
        self.added.is_some() || property.is_checked()
    }
}

impl MetadataStore {
    /// Runs every rule that needs nothing but the struct.
    pub(crate) fn validate(&self, record: &dyn Record) -> Vec<ValidationError> {
        self.rules(record.record_type()).check(record, Scope::All, &[], &|_| None).errors
    }
}

impl ValidationError {
    /// The metadata of the data property that the error is about, given the type of its entity. For an error in an
    /// element of a list, or in an `Option` of a complex value, that is the whole.
    pub fn property_in(&self, entity_type: &'static EntityType) -> Option<&'static DataProperty> {
        let mut path = self.property_name()?.split('[').next()?;
        loop {
            match entity_type.property(path) {
                Ok(property) if property.members().is_empty() || Some(path) == self.property_name() => {
                    return Some(property);
                }
                _ => path = path.rsplit_once('.')?.0,
            }
        }
    }

    /// Logs a warning if it names a property that the type does not have, since no form would show it.
    pub(crate) fn check_property(&self, entity_type: &'static EntityType) {
        if let Some(name) = self.property_name()
            && self.property_in(entity_type).is_none()
            && entity_type.find_navigation(name).is_none()
        {
            tracing::warn!(error = self.name(), "an error is on `{name}`, and {entity_type} has no such property");
        }
    }

    /// The property that the error is about, if that holds a NaN. Other programs store those, and one that a save
    /// leaves as it is must not stand in its way.
    pub(crate) fn property_with_nan(&self, record: &dyn Record) -> Option<&'static DataProperty> {
        self.property_in(record.record_type()).filter(|property| has_nan(&property.read(record)))
    }
}

fn has_nan(value: &ValueRef<'_>) -> bool {
    match value {
        ValueRef::F32(number) => number.is_nan(),
        ValueRef::F64(number) => number.is_nan(),
        ValueRef::List(items) => items.iter().any(has_nan),
        ValueRef::Record(members) => members.iter().any(|(_, member)| has_nan(member)),
        _ => false,
    }
}
