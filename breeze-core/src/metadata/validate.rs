//! Runs a type's rules over a struct. The client and the server both validate through here.

use std::cell::OnceCell;
use std::sync::Arc;

use super::{DataProperty, EntityType, MetadataStore, Navigation, Shape};
use crate::entity::Record;
use crate::error::Result;
use crate::validation::{Origin, Rule, Subject, ValidationError};
use crate::value::{Value, ValueRef};

/// A rule that was added at run time.
#[derive(Clone)]
pub(super) struct Added {
    pub target: Target,
    pub rule: Rule,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Entity,
    Property(&'static DataProperty),
    Navigation(&'static Navigation),
}

impl Target {
    pub fn named(entity_type: &'static EntityType, name: &str) -> Result<Self> {
        let navigation = entity_type.find_navigation(name).map(Self::Navigation);
        entity_type.property(name).map(Self::Property).or_else(|error| navigation.ok_or(error))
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
    pub(super) added: Option<Arc<Vec<Added>>>,
}

/// What a run of the rules found.
#[derive(Default)]
pub(crate) struct Verdict {
    pub errors: Vec<ValidationError>,
    /// The rules that ran although the scope does not name their property, each with that property.
    dependents: Vec<(Rule, Option<usize>)>,
}

impl Verdict {
    /// Whether the rule behind an earlier error has just run again, so that this verdict takes its place.
    pub fn replaces(&self, earlier: &ValidationError, scope: Scope<'_>, entity_type: &'static EntityType) -> bool {
        let Origin::Rule { rule, property, .. } = &earlier.origin else { return false };
        let target = property.map_or(Target::Entity, |index| Target::at(entity_type, index));
        scope.names(target) || self.dependents.iter().any(|(ran, on)| ran.is(rule) && on == property)
    }
}

impl Target {
    /// A number for a single value or a navigation, by which an error remembers where its rule was.
    fn index(self) -> Option<usize> {
        match self {
            Self::Property(property) if property.members().is_empty() => Some(property.index()),
            Self::Navigation(navigation) => Some(navigation.owner().properties().len() + navigation.index()),
            Self::Property(_) | Self::Entity => None,
        }
    }

    fn at(entity_type: &'static EntityType, index: usize) -> Self {
        match index.checked_sub(entity_type.properties().len()) {
            Some(navigation) => Self::Navigation(&entity_type.navigations()[navigation]),
            None => Self::Property(entity_type.properties()[index]),
        }
    }
}

impl Scope<'_> {
    #[inline]
    fn names(self, target: Target) -> bool {
        match (self, target) {
            (Self::All, _) => true,
            (Self::Property(own), Target::Property(property)) => own.covers(property),
            (Self::Navigation(own), Target::Navigation(navigation)) => own == navigation,
            (Self::Changed(changed), Target::Property(property)) => changed.iter().any(|own| property.covers(own)),
            (Self::Changed(changed), Target::Navigation(navigation)) => {
                navigation.first_step().is_up && navigation.foreign_key().iter().any(|part| changed.contains(part))
            }
            _ => false,
        }
    }

    /// Whether a rule names one of the changed properties among the `fields` of its struct.
    #[inline]
    fn triggers(self, rule: &Rule, fields: &[DataProperty]) -> bool {
        let Self::Changed(changed) = self else { return false };
        let mut dependencies = rule.dependencies().iter().filter_map(|name| DataProperty::find(fields, name));
        dependencies.any(|dependency| changed.iter().any(|own| dependency.covers(own)))
    }
}

impl Rules {
    /// The rules that were added to a target at run time.
    fn added_to(&self, target: Target) -> impl Iterator<Item = &Rule> {
        let added = self.added.as_deref().map_or(&[][..], Vec::as_slice);
        added.iter().filter(move |added| added.target == target).map(|added| &added.rule)
    }

    /// Every rule of a property, declared or added.
    pub fn of(&self, property: &'static DataProperty) -> impl Iterator<Item = &Rule> {
        property.rules().iter().chain(self.added_to(Target::Property(property)))
    }

    /// Whether setting this property could run any rule. It may say yes when none would.
    #[inline]
    pub fn may_concern(&self, property: &'static DataProperty) -> bool {
        self.added.is_some() || property.is_checked()
    }

    /// Runs the rules in scope. `related` gives the value of a navigation, where the caller can.
    pub fn check(
        &self,
        record: &dyn Record,
        scope: Scope<'_>,
        extra: &[(String, Value)],
        related: &dyn Fn(&'static Navigation) -> Option<Value>,
    ) -> Verdict {
        let mut run = Run { rules: self, scope, extra, verdict: Verdict::default() };
        let place = Place { record, fields: self.entity_type.fields(), path: "", list: None };
        run.fields(place);
        for Added { target, rule } in self.added.iter().flat_map(|added| added.iter()) {
            if let Target::Navigation(navigation) = target
                && run.wants(rule, *target, place)
                && let Some(value) = related(navigation)
            {
                run.apply(rule, &value, place, target.index(), || (navigation.name().into(), navigation.name().into()));
            }
        }
        run.whole(self.entity_type.rules().iter().chain(self.added_to(Target::Entity)), Target::Entity, place);
        run.verdict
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
    /// element of a list, that is the list.
    pub fn property_in(&self, entity_type: &'static EntityType) -> Option<&'static DataProperty> {
        entity_type.property(self.property_name()?.split('[').next()?).ok()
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

/// An entity, or a complex value somewhere in one.
#[derive(Clone, Copy)]
struct Place<'a> {
    record: &'a dyn Record,
    fields: &'static [DataProperty],
    path: &'a str,
    /// The list that this is an element of, or inside one of. A list is validated as a whole.
    list: Option<&'static DataProperty>,
}

struct Run<'a> {
    rules: &'a Rules,
    scope: Scope<'a>,
    extra: &'a [(String, Value)],
    verdict: Verdict,
}

impl Run<'_> {
    fn fields(&mut self, place: Place<'_>) {
        let rules = self.rules;
        for field in place.fields {
            if !rules.may_concern(field) || field.is_filled_by_server() {
                continue;
            }
            let target = Target::Property(place.list.unwrap_or(field));
            let value = place.record.read_field(field.position());
            let path = || {
                if place.path.is_empty() {
                    field.own_name().into()
                } else {
                    format!("{}.{}", place.path, field.own_name())
                }
            };
            for rule in rules.of(field) {
                if self.wants(rule, target, place) {
                    let names = || (path(), field.given_display_name().map_or_else(path, str::to_owned));
                    self.apply(rule, &value, place, target.index(), names);
                }
            }
            match (field.shape(), value) {
                (Shape::Complex(complex), value) => {
                    self.nested(complex(), value, Place { fields: field.members(), path: &path(), ..place }, target);
                }
                (Shape::List(Shape::Complex(complex)), ValueRef::List(elements)) if self.scope.names(target) => {
                    for (position, element) in elements.into_iter().enumerate() {
                        let path = &format!("{}[{position}]", path());
                        let list = place.list.or(Some(field));
                        self.nested(
                            complex(),
                            element,
                            Place { fields: complex().fields(), path, list, ..place },
                            target,
                        );
                    }
                }
                _ => {}
            }
        }
    }

    /// Validates a complex value, as a struct of its own, so that custom rules can take it by its type.
    fn nested(&mut self, complex: &'static EntityType, value: ValueRef<'_>, place: Place<'_>, target: Target) {
        let ValueRef::Record(members) = value else { return };
        let mut members: Vec<_> = members.into_iter().map(|(_, member)| Some(member.into_owned())).collect();
        let Ok(record) = complex.build_from_fields(&mut members) else { return };
        let place = Place { record: &*record, ..place };
        self.fields(place);
        self.whole(complex.rules().iter(), target, place);
    }

    fn whole<'r>(&mut self, rules: impl Iterator<Item = &'r Rule>, target: Target, place: Place<'_>) {
        for rule in rules {
            if self.wants(rule, target, place) {
                let name = if place.path.is_empty() { self.rules.entity_type.name() } else { place.path };
                self.apply(rule, &Value::Null, place, target.index(), || (place.path.into(), name.into()));
            }
        }
    }

    #[inline]
    fn wants(&mut self, rule: &Rule, target: Target, place: Place<'_>) -> bool {
        let is_named = self.scope.names(target);
        let runs = is_named || (place.list.is_none() && self.scope.triggers(rule, place.fields));
        if runs && !matches!(self.scope, Scope::All) && (!is_named || target.index().is_none()) {
            self.verdict.dependents.push((rule.clone(), target.index()));
        }
        runs
    }

    /// `names` gives the path and the display name, which are needed only if the rule fails.
    #[inline]
    fn apply(
        &mut self,
        rule: &Rule,
        value: &ValueRef<'_>,
        place: Place<'_>,
        index: Option<usize>,
        names: impl Fn() -> (String, String),
    ) {
        let sibling = |name: &str| {
            DataProperty::find(place.fields, name).map(|field| place.record.read_field(field.position()).into_owned())
        };
        let subject =
            Subject { value, copy: OnceCell::new(), owner: place.record, sibling: &sibling, rule, extra: self.extra };
        for violation in subject.violations() {
            let (path, display_name) = names();
            self.verdict.errors.push(subject.error(violation, &path, &display_name, index));
        }
    }
}
