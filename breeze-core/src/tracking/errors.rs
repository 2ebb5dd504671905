//! Keeps an entity's validation errors up to date.
//!
//! Rules are the application's code, so they run on a snapshot, with no lock held. Their verdict is dropped if the
//! values that they judged have changed meanwhile: whoever changed those validates them again.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use smallvec::SmallVec;

use super::events::{ErrorsChanged, Outbox};
use super::tracked::Tracked;
use super::{AnyEntity, Tracker};
use crate::entity::Record;
use crate::metadata::{DataProperty, MetadataStore, Navigation, Scope};
use crate::validation::{Origin, ValidationError};
use crate::value::Value;

/// What an operation leaves to be done about an entity's errors.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Recheck {
    /// Run the rules that concern a property which was set.
    Property(&'static DataProperty),
    /// Drop the errors that were about the earlier value of a property which was set, and that no rule would drop.
    Set(&'static DataProperty),
    /// Run every rule.
    Everything,
    /// Drop the server's errors, and those of rules that now pass.
    AfterRewrite,
    /// Drop every error.
    AfterLeaving,
}

impl Recheck {
    pub(super) fn adds_errors(self) -> bool {
        matches!(self, Self::Property(_) | Self::Everything)
    }
}

/// Does what one operation has left to be done, with at most one event for each entity.
pub(super) fn recheck_all(tracker: &Tracker, due: &mut [(AnyEntity, Recheck)]) {
    due.sort_by_key(|(entity, _)| entity.id());
    for due_for_entity in due.chunk_by(|(first, _), (second, _)| first == second) {
        let entity = &due_for_entity[0].0;
        if !entity.lock().is_held_by(tracker) {
            // If another manager has taken it meanwhile, the errors are that one's.
            entity.change_errors(Some(tracker), |tracked, errors| errors.retain(|_| tracked.is_held));
            continue;
        }
        let mut changed: SmallVec<[&'static DataProperty; 4]> = SmallVec::new();
        let (mut is_everything, mut is_rewritten) = (false, false);
        for (_, recheck) in due_for_entity {
            match recheck {
                Recheck::Property(property) => changed.push(property),
                Recheck::Set(property) => entity.drop_errors_about(tracker, property),
                Recheck::Everything => is_everything = true,
                Recheck::AfterRewrite => is_rewritten = true,
                Recheck::AfterLeaving => {}
            }
        }
        let validation = Validation {
            scope: if is_everything || is_rewritten { Scope::All } else { Scope::Changed(&changed) },
            extra: &[],
            drops_server_errors: is_rewritten,
            only_removes: is_rewritten && !is_everything && changed.is_empty(),
        };
        entity.validate(Some(tracker), &entity.record(), validation);
    }
}

/// One run of rules over an entity.
#[derive(Clone, Copy)]
pub(crate) struct Validation<'a> {
    pub scope: Scope<'a>,
    /// More context for the rules and their messages.
    pub extra: &'a [(String, Value)],
    pub drops_server_errors: bool,
    /// Keeps the errors that still hold, and adds none.
    pub only_removes: bool,
}

impl<'a> Validation<'a> {
    pub fn of(scope: Scope<'a>) -> Self {
        Self { scope, extra: &[], drops_server_errors: false, only_removes: false }
    }
}

impl AnyEntity {
    /// Runs rules on a snapshot of the entity, records their verdict, and gives the errors that they found.
    pub(crate) fn validate(
        &self,
        tracker: Option<&Tracker>,
        snapshot: &Arc<dyn Record>,
        validation: Validation<'_>,
    ) -> Vec<ValidationError> {
        let Validation { scope, extra, drops_server_errors, only_removes } = validation;
        let model = tracker.map_or(MetadataStore::global(), |tracker| &tracker.model);
        let verdict = model
            .rules(self.entity_type())
            .check(&**snapshot, scope, extra, &|navigation| Some(self.related_value(navigation)));
        if verdict.errors.is_empty() && self.lock().errors().is_empty() {
            return Vec::new();
        }
        // A Detached entity keeps the rules of its last manager, but is no news to it.
        let holder = tracker.filter(|tracker| self.lock().is_held_by(tracker));
        self.change_errors(holder, |tracked, errors| {
            let is_current = |error: &ValidationError| is_verdict_current(error, scope, snapshot, &tracked.record);
            let earlier: HashSet<String> = errors
                .iter()
                .filter(|error| only_removes && error.rule().is_some())
                .map(ValidationError::key)
                .collect();
            errors.retain(|error| !(drops_server_errors && matches!(error.origin, Origin::Server | Origin::Save)));
            errors.retain(|error| !(verdict.replaces(error, scope, self.entity_type()) && is_current(error)));
            let found = verdict
                .errors
                .iter()
                .filter(|error| is_current(error) && (!only_removes || earlier.contains(&error.key())));
            errors.extend(found.cloned());
        });
        verdict.errors
    }

    /// Edits the errors, of which the last with each key stays, and tells the subscribers if they differ afterwards.
    pub(crate) fn change_errors(
        &self,
        tracker: Option<&Tracker>,
        change: impl FnOnce(&Tracked, &mut Vec<ValidationError>),
    ) {
        let cache = tracker.map(Tracker::cache);
        let mut tracked = self.lock();
        let mut errors = tracked.errors().to_vec();
        change(&tracked, &mut errors);
        let errors: IndexMap<String, ValidationError> = errors.into_iter().map(|error| (error.key(), error)).collect();
        if errors.is_empty() && tracked.errors().is_empty() {
            return;
        }
        let extras = tracked.extras.get_or_insert_default();
        let old = std::mem::replace(&mut extras.errors, errors.into_values().collect());
        let event = ErrorsChanged {
            entity: self.clone(),
            added: missing_from(&old, &extras.errors),
            removed: missing_from(&extras.errors, &old),
        };
        for error in &event.added {
            error.check_property(self.entity_type());
        }
        let mut outbox = Outbox::default();
        if !(event.added.is_empty() && event.removed.is_empty()) {
            outbox.post(&extras.listeners.errors, || event.clone());
            if let Some(cache) = &cache {
                outbox.post(&cache.subscribers.manager().errors, || event.clone());
            }
        }
        drop((tracked, cache));
        outbox.send();
    }

    fn drop_errors_about(&self, tracker: &Tracker, property: &DataProperty) {
        let clears_server_errors = tracker.cache().settings.validation.clears_server_errors;
        let is_outdated = |error: &ValidationError| match error.origin {
            Origin::Input => error.concerns(property.name()),
            Origin::Server => clears_server_errors && error.concerns(property.name()),
            _ => false,
        };
        self.change_errors(Some(tracker), |_, errors| errors.retain(|error| !is_outdated(error)));
    }

    /// What a rule on a navigation is asked about.
    fn related_value(&self, navigation: &'static Navigation) -> Value {
        let mut values = self.related(navigation).into_iter().map(|entity| entity.record().to_value().into_owned());
        if navigation.is_collection() { Value::List(values.collect()) } else { values.next().unwrap_or_default() }
    }
}

/// Whether the values that an error's rule looks at are still as they were in the struct that was judged.
fn is_verdict_current(
    error: &ValidationError,
    scope: Scope<'_>,
    judged: &Arc<dyn Record>,
    now: &Arc<dyn Record>,
) -> bool {
    let Origin::Rule { rule, property, .. } = &error.origin else { return true };
    if Arc::ptr_eq(judged, now) {
        return true;
    }
    let entity_type = now.record_type();
    let is_same = |property: &DataProperty| property.read(&**judged) == property.read(&**now);
    let mut dependencies = rule.dependencies().iter().filter_map(|name| entity_type.property(name).ok());
    match property.and_then(|index| entity_type.properties().get(index)) {
        Some(property) => is_same(property) && dependencies.all(is_same),
        // A rule of the whole entity may look at anything, unless it was run for the properties that it names.
        None => matches!(scope, Scope::Changed(_)) && dependencies.all(is_same),
    }
}

/// The errors that `others` does not have.
fn missing_from(others: &[ValidationError], errors: &[ValidationError]) -> Vec<ValidationError> {
    let others: HashMap<_, _> = others.iter().map(|error| (error.slot(), error)).collect();
    errors.iter().filter(|error| others.get(&error.slot()) != Some(error)).cloned().collect()
}
