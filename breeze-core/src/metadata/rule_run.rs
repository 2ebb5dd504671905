//! Walks a struct, with its complex values and lists, and runs the rules that are in scope.

use std::cell::OnceCell;

use super::validate::{AddedRule, RuleOutcome, RuleTarget};
use super::{DataProperty, EntityType, Navigation, Rules, Scope, Shape};
use crate::entity::Record;
use crate::validation::{Rule, Subject};
use crate::value::{Value, ValueRef};

impl Rules {
    /// Runs the rules in scope. `related` gives the value of a navigation, where the caller can.
    pub fn check(
        &self,
        record: &dyn Record,
        scope: Scope<'_>,
        extra: &[(String, Value)],
        related: &dyn Fn(&'static Navigation) -> Option<Value>,
    ) -> RuleOutcome {
        let mut run = RuleRun { rules: self, scope, extra, outcome: RuleOutcome::default() };
        let place = Place { record, fields: self.entity_type.fields(), path: "", list: None };
        run.check_fields(place);
        for AddedRule { target, rule } in self.added.iter().flat_map(|added| added.iter()) {
            if let RuleTarget::Navigation(navigation) = target
                && run.select_rule(rule, *target, place)
                && let Some(value) = related(navigation)
            {
                run.apply(rule, &value, place, target.index(), || (navigation.name().into(), navigation.name().into()));
            }
        }
        run.check_whole(
            self.entity_type.rules().iter().chain(self.added_to(RuleTarget::Entity)),
            RuleTarget::Entity,
            place,
        );
        run.outcome
    }
}

/// An entity, or a complex value somewhere in one.
#[derive(Clone, Copy)]
struct Place<'a> {
    record: &'a dyn Record,
    fields: &'static [DataProperty],
    path: &'a str,
    /// The list or the `Option` that this is inside of. Those are validated as a whole.
    list: Option<&'static DataProperty>,
}

impl Place<'_> {
    /// The path from the entity to one of the fields here.
    fn path_to(&self, field: &DataProperty) -> String {
        if self.path.is_empty() { field.own_name().into() } else { format!("{}.{}", self.path, field.own_name()) }
    }
}

/// One run of the rules over one struct.
struct RuleRun<'a> {
    rules: &'a Rules,
    scope: Scope<'a>,
    extra: &'a [(String, Value)],
    outcome: RuleOutcome,
}

impl RuleRun<'_> {
    fn check_fields(&mut self, place: Place<'_>) {
        for field in place.fields {
            if self.rules.may_concern(field) && !field.is_filled_by_server() {
                self.check_field(field, place);
            }
        }
    }

    #[inline]
    fn check_field(&mut self, field: &'static DataProperty, place: Place<'_>) {
        let rules = self.rules;
        let target = RuleTarget::Property(place.list.unwrap_or(field));
        let value = place.record.read_field(field.position());
        let path = || place.path_to(field);
        for rule in rules.of(field) {
            if self.select_rule(rule, target, place) {
                let names = || (path(), field.given_display_name().map_or_else(path, str::to_owned));
                self.apply(rule, &value, place, target.index(), names);
            }
        }
        match (field.shape(), value) {
            (Shape::Complex(complex), value) if !field.is_nullable() => {
                self.check_complex(complex(), value, Place { fields: field.members(), path: &path(), ..place }, target);
            }
            (Shape::Complex(complex), value) if self.scope.includes(target) => {
                let inside =
                    Place { fields: complex().fields(), path: &path(), list: place.list.or(Some(field)), ..place };
                self.check_complex(complex(), value, inside, target);
            }
            (Shape::List(Shape::Complex(complex)), ValueRef::List(elements)) if self.scope.includes(target) => {
                let outermost_list = place.list.or(Some(field));
                for (position, element) in elements.into_iter().enumerate() {
                    let path = &format!("{}[{position}]", path());
                    let element_place = Place { fields: complex().fields(), path, list: outermost_list, ..place };
                    self.check_complex(complex(), element, element_place, target);
                }
            }
            _ => {}
        }
    }

    /// Validates a complex value, as a struct of its own, so that custom rules can take it by its type.
    fn check_complex(
        &mut self,
        complex: &'static EntityType,
        value: ValueRef<'_>,
        place: Place<'_>,
        target: RuleTarget,
    ) {
        let ValueRef::Record(members) = value else { return };
        let mut members: Vec<_> = members.into_iter().map(|(_, member)| Some(member.into_owned())).collect();
        let Ok(record) = complex.build_from_fields(&mut members) else { return };
        let place = Place { record: &*record, ..place };
        self.check_fields(place);
        self.check_whole(complex.rules().iter(), target, place);
    }

    /// Runs the rules for an entity or a complex value as a whole.
    fn check_whole<'r>(&mut self, rules: impl Iterator<Item = &'r Rule>, target: RuleTarget, place: Place<'_>) {
        for rule in rules {
            if self.select_rule(rule, target, place) {
                let name = if place.path.is_empty() { self.rules.entity_type.name() } else { place.path };
                self.apply(rule, &Value::Null, place, target.index(), || (place.path.into(), name.into()));
            }
        }
    }

    /// Says whether a rule is to run. If it is, and the scope alone would not show that, the outcome notes it.
    #[inline]
    fn select_rule(&mut self, rule: &Rule, target: RuleTarget, place: Place<'_>) -> bool {
        let is_named = self.scope.includes(target);
        let runs = is_named || (place.list.is_none() && self.scope.triggers(rule, place.fields));
        if runs && !matches!(self.scope, Scope::All) && (!is_named || target.index().is_none()) {
            self.outcome.dependents.push((rule.clone(), target.index()));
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
            self.outcome.errors.push(subject.error(violation, &path, &display_name, index));
        }
    }
}
