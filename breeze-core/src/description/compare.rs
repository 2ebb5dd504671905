//! Finds the differences between two descriptions, and decides of each whether it breaks a client of the older.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::drift::{Difference, Drift};
use super::{
    Description, NavigationDescription, PropertyDescription, PropertyType, RuleDescription, SourceKind, TypeDescription,
};
use crate::value::DataType;

impl Description {
    /// How `new` differs, for a client of this description.
    pub fn drift(&self, new: &Self) -> Drift {
        match (self.source == SourceKind::Database, new.source == SourceKind::Database) {
            (false, true) => return self.drift_from_tables(new),
            (true, false) => return new.drift_from_tables(self),
            _ => {}
        }
        let mut comparison = Comparison { old: self, new, differences: Vec::new() };
        comparison.compare_types();
        Drift { differences: comparison.differences }
    }
}

/// What a difference means for a client of the old description.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Breaking,
    Compatible,
}

impl Effect {
    fn breaking_if(is_breaking: bool) -> Self {
        if is_breaking { Self::Breaking } else { Self::Compatible }
    }
}

struct Comparison<'a> {
    old: &'a Description,
    new: &'a Description,
    differences: Vec<Difference>,
}

impl Comparison<'_> {
    fn report(&mut self, path: &str, effect: Effect, message: impl Into<String>) {
        let is_breaking = effect == Effect::Breaking;
        self.differences.push(Difference { path: path.to_owned(), message: message.into(), is_breaking });
    }

    /// Reports a change from one text to another, if there is one.
    fn report_change(&mut self, path: &str, effect: Effect, what: &str, old: String, new: String) {
        if old != new {
            self.report(path, effect, format!("{what} was {old} and is now {new}"));
        }
    }

    /// A database has no names on the wire: those of its description are made up.
    fn are_names_real(&self) -> bool {
        self.old.source != SourceKind::Database
    }

    /// What is left of a name for matching it loosely. One that is made up has lost its underscores.
    fn loose_name(&self, name: &str) -> String {
        if self.are_names_real() { name.to_lowercase() } else { name.to_lowercase().replace('_', "") }
    }

    /// A type that has moved to another namespace is matched by its short name.
    fn compare_types(&mut self) {
        let unmatched = self.new.types.iter().filter(|(name, _)| !self.old.types.contains_key(*name));
        let mut moved: HashMap<&str, &TypeDescription> =
            unmatched.clone().map(|(_, new)| (new.name.as_str(), new)).collect();
        let mut matched = HashSet::new();
        for (name, old) in &self.old.types {
            match self.new.types.get(name).or_else(|| moved.remove(old.name.as_str())) {
                Some(new) => {
                    matched.insert(new.dotted_name());
                    self.compare_type(old, new);
                }
                // What matters of a complex type shows on the properties that had it.
                None => self.report(&old.name, Effect::breaking_if(!old.is_complex), "the type is gone"),
            }
        }
        for (_, new) in unmatched.filter(|(name, _)| !matched.contains(*name)) {
            match self.new.lineage(new).find(|base| self.has_subtypes_in_old(base)) {
                Some(base) if !new.is_complex && !new.is_abstract => {
                    let message = format!("the type is new, and a query on {} can give it", quoted(&base.name));
                    self.report(&new.name, Effect::Breaking, message);
                }
                _ => self.report(&new.name, Effect::Compatible, "the type is new"),
            }
        }
    }

    /// A client that knows of no subtypes reads each as its base.
    fn has_subtypes_in_old(&self, base: &TypeDescription) -> bool {
        self.old.types.values().any(|old| self.old.base_of(old).is_some_and(|known| known.name == base.name))
    }

    fn compare_type(&mut self, old: &TypeDescription, new: &TypeDescription) {
        let path = &old.name;
        let is_odata = self.new.odata_version().is_some();
        if self.are_names_real() {
            let effect = Effect::breaking_if(!is_odata);
            self.report_change(path, effect, "the namespace", quoted(&old.namespace), quoted(&new.namespace));
            let effect = Effect::breaking_if(old.resource.is_some());
            self.report_change(path, effect, "the resource", resource_of(old), resource_of(new));
        }
        if let (Some(before), Some(now)) = (&old.table, &new.table) {
            self.report_change(path, Effect::Breaking, "the table", quoted(before), quoted(now));
        }
        if let Some(base) = self.old.base_of(old).filter(|_| !old.is_complex)
            && !self.new.lineage(new).any(|now| now.name == base.name)
        {
            self.report(path, Effect::Breaking, format!("it no longer inherits from {}", quoted(&base.name)));
        }
        if new.is_abstract && !old.is_abstract && !new.is_complex {
            self.report(path, Effect::Breaking, "the type is now abstract, so none can be added");
        }
        self.compare_keys(path, "the key", &old.key, &new.key);
        // Many OData services do not say that they make keys.
        if !is_odata || new.key_generation.is_some() {
            self.report_change(path, Effect::Breaking, "the maker of the key", key_maker(old), key_maker(new));
        }
        if new.has_etag && !old.has_etag && !old.properties.iter().any(|property| property.is_concurrency) {
            self.report(path, Effect::Breaking, "the service now wants an ETag with each change");
        }
        for pair in self.pair_by_name(&old.properties, &new.properties, |property| &property.name) {
            self.compare_property(&format!("{path}.{}", pair.name), pair.old, pair.new);
        }
        for pair in self.pair_by_name(&old.navigations, &new.navigations, |navigation| &navigation.name) {
            self.compare_navigation(&format!("{path}.{}", pair.name), pair.old, pair.new);
        }
    }

    /// Compares the names of the parts of a key, or of a foreign key.
    fn compare_keys(&mut self, path: &str, what: &str, old: &[String], new: &[String]) {
        let shown = |names: &[String]| if names.is_empty() { "none".into() } else { quoted(&names.join(", ")) };
        if self.loose_name(&shown(old)) != self.loose_name(&shown(new)) {
            self.report_change(path, Effect::Breaking, what, shown(old), shown(new));
        }
    }

    fn compare_property(&mut self, path: &str, old: Option<&PropertyDescription>, new: Option<&PropertyDescription>) {
        match (old, new) {
            (Some(old), Some(new)) => {
                if self.are_names_real() {
                    self.report_change(path, Effect::Breaking, "the name", quoted(&old.name), quoted(&new.name));
                }
                if let (Some(before), Some(now)) = (&old.column, &new.column) {
                    self.report_change(path, Effect::Breaking, "the column", quoted(before), quoted(now));
                }
                self.compare_property_types(path, old, new);
                self.compare_flags(path, old, new);
                self.compare_rules(path, old, new);
            }
            // The field that holds an ETag is no property of the service.
            (Some(old), None) if old.is_concurrency && old.is_text() && self.new.odata_version().is_some() => {}
            (Some(_), None) => self.report(path, Effect::Breaking, "the property is gone"),
            (None, Some(new)) if new.is_concurrency => {
                self.report(path, Effect::Breaking, "the property is new, and a save must send it");
            }
            (None, Some(new)) if needs_value(new) && !new.has_default => {
                self.report(path, Effect::Breaking, "the property is new, and an insert must give it a value");
            }
            (None, _) => self.report(path, Effect::Compatible, "the property is new"),
        }
    }

    fn compare_property_types(&mut self, path: &str, old: &PropertyDescription, new: &PropertyDescription) {
        let is_alike = old.is_list == new.is_list && can_hold(&old.property_type, &new.property_type);
        self.report_change(path, Effect::breaking_if(!is_alike), "the type", type_of(old), type_of(new));
        if let (PropertyType::Enum(before), PropertyType::Enum(now)) = (&old.property_type, &new.property_type) {
            let what = "the set of values";
            self.report_change(path, Effect::Breaking, what, labels_of(self.old, before), labels_of(self.new, now));
        }
    }

    fn compare_flags(&mut self, path: &str, old: &PropertyDescription, new: &PropertyDescription) {
        if old.is_nullable != new.is_nullable && !is_document(&old.property_type) {
            if new.is_nullable {
                self.report(path, Effect::Breaking, "it can now be null");
            } else {
                let effect = Effect::breaking_if(needs_value(new) && !needs_value(old));
                self.report(path, effect, "it can no longer be null");
            }
        }
        if new.is_concurrency && !old.is_concurrency {
            self.report(path, Effect::Breaking, "it is now a concurrency value");
        }
        if old.is_concurrency && !new.is_concurrency && self.new.source == SourceKind::Breeze {
            self.report(path, Effect::Compatible, "it is no longer a concurrency value");
        }
        if new.is_filled_by_server() && !old.is_filled_by_server() {
            self.report(path, Effect::Compatible, "the server now fills it in");
        }
        if old.is_filled_by_server() && !new.is_filled_by_server() {
            self.report(path, Effect::Compatible, "the server no longer says that it fills it in");
        }
    }

    fn compare_rules(&mut self, path: &str, old: &PropertyDescription, new: &PropertyDescription) {
        let is_shorter = new.max_length.unwrap_or(u32::MAX) < old.max_length.unwrap_or(u32::MAX);
        let limit =
            |property: &PropertyDescription| property.max_length.map_or("unlimited".into(), |limit| limit.to_string());
        self.report_change(path, Effect::breaking_if(is_shorter), "the greatest length", limit(old), limit(new));
        for rule in new.rules.iter().filter(|rule| !old.rules.contains(rule)) {
            let is_implied = old.rules.iter().any(|old_rule| implies(old_rule, rule));
            self.report(path, Effect::breaking_if(!is_implied), format!("the rule `{rule}` is new"));
        }
        for rule in old.rules.iter().filter(|rule| !new.rules.contains(rule)) {
            self.report(path, Effect::Compatible, format!("the rule `{rule}` is gone"));
        }
    }

    fn compare_navigation(
        &mut self,
        path: &str,
        old: Option<&NavigationDescription>,
        new: Option<&NavigationDescription>,
    ) {
        let Some(old) = old else {
            self.report(path, Effect::Compatible, "the navigation is new");
            return;
        };
        let Some(new) = new else {
            self.report(path, Effect::Breaking, "the navigation is gone");
            return;
        };
        if self.are_names_real() {
            self.report_change(path, Effect::Breaking, "the name", quoted(&old.name), quoted(&new.name));
        }
        self.report_change(path, Effect::Breaking, "the target", target_of(old), target_of(new));
        // A service need not say which foreign key is behind a navigation.
        if !old.foreign_key.is_empty() && !new.foreign_key.is_empty() {
            self.compare_keys(path, "the foreign key", &old.foreign_key, &new.foreign_key);
        }
    }

    /// Matches the items of two lists by name, and those that are left by their loose names.
    fn pair_by_name<'a, T>(&self, old: &'a [T], new: &'a [T], name_of: fn(&T) -> &str) -> Vec<Pair<'a, T>> {
        // An item is taken from its entry when it is matched.
        let mut by_name: IndexMap<&str, Option<&T>> = new.iter().map(|item| (name_of(item), Some(item))).collect();
        let mut pairs = Vec::new();
        for item in old {
            let name = name_of(item);
            pairs.push(Pair { name, old: Some(item), new: by_name.get_mut(name).and_then(Option::take) });
        }
        let mut by_loose_name: IndexMap<String, Option<&T>> =
            by_name.into_values().flatten().map(|item| (self.loose_name(name_of(item)), Some(item))).collect();
        for pair in pairs.iter_mut().filter(|pair| pair.new.is_none()) {
            pair.new = by_loose_name.get_mut(&self.loose_name(pair.name)).and_then(Option::take);
        }
        for item in by_loose_name.into_values().flatten() {
            pairs.push(Pair { name: name_of(item), old: None, new: Some(item) });
        }
        pairs
    }
}

/// A property or a navigation in both descriptions, or in one of them.
struct Pair<'a, T> {
    name: &'a str,
    old: Option<&'a T>,
    new: Option<&'a T>,
}

fn is_document(property_type: &PropertyType) -> bool {
    matches!(property_type, PropertyType::Unknown(_) | PropertyType::Scalar(DataType::Json))
}

/// Whether a client's field of the old type can take the values of another type.
fn can_hold(old: &PropertyType, new: &PropertyType) -> bool {
    match (old, new) {
        (PropertyType::Scalar(before), PropertyType::Scalar(now)) => before.is_instant() && now.is_instant(),
        (PropertyType::Scalar(DataType::Text), PropertyType::Enum(_))
        | (PropertyType::Enum(_), PropertyType::Scalar(DataType::Text)) => true,
        _ => is_document(old),
    }
}

fn needs_value(property: &PropertyDescription) -> bool {
    let is_required = property.rules.iter().any(|rule| matches!(rule, RuleDescription::Required { .. }));
    let may_be_empty = property.is_nullable || property.is_list;
    (is_required || !may_be_empty) && !property.is_filled_by_server()
}

/// Whether every value that passes the first rule passes the second.
fn implies(strict: &RuleDescription, loose: &RuleDescription) -> bool {
    match (strict, loose) {
        (RuleDescription::Required { .. }, RuleDescription::Required { allows_empty }) => *allows_empty,
        (RuleDescription::MinLength(strict), RuleDescription::MinLength(loose)) => strict >= loose,
        (RuleDescription::Range(min, max), RuleDescription::Range(low, high)) => {
            low.is_none_or(|low| min.is_some_and(|min| min >= low))
                && high.is_none_or(|high| max.is_some_and(|max| max <= high))
        }
        _ => false,
    }
}

// The functions below give the words of a message.

fn resource_of(described_type: &TypeDescription) -> String {
    described_type.resource.as_deref().map_or("none".into(), quoted)
}

fn key_maker(described_type: &TypeDescription) -> String {
    if described_type.key_generation.is_some() { "the server".into() } else { "the client".into() }
}

fn target_of(navigation: &NavigationDescription) -> String {
    format!("{} {}", if navigation.is_collection { "many" } else { "one" }, short_name(&navigation.target))
}

fn labels_of(description: &Description, enum_name: &str) -> String {
    let mut labels: Vec<&str> = match description.enums.get(enum_name) {
        Some(described) => described.variants.iter().map(|(label, _)| label.as_str()).collect(),
        None => Vec::new(),
    };
    labels.sort_unstable();
    quoted(&labels.join(", "))
}

pub(super) fn type_of(property: &PropertyDescription) -> String {
    let single = match &property.property_type {
        PropertyType::Scalar(DataType::OffsetTimestamp) => "a date and time with an offset".into(),
        PropertyType::Scalar(DataType::Json) | PropertyType::Unknown(_) => "JSON".into(),
        PropertyType::Scalar(data_type) => data_type.to_string(),
        PropertyType::Enum(_) => "an enum".into(),
        PropertyType::Complex(name) => short_name(name),
    };
    if property.is_list { format!("a list, each {single},") } else { single }
}

fn short_name(dotted: &str) -> String {
    quoted(dotted.rsplit('.').next().unwrap_or(dotted))
}

fn quoted(name: &str) -> String {
    format!("`{name}`")
}

#[cfg(test)]
mod tests {
    use super::{RuleDescription, implies};

    #[test]
    fn a_rule_implies_those_that_are_looser() {
        let range =
            |min: Option<i32>, max: Option<i32>| RuleDescription::Range(min.map(Into::into), max.map(Into::into));
        let cases = [
            (RuleDescription::MinLength(3), RuleDescription::MinLength(2), true),
            (RuleDescription::MinLength(2), RuleDescription::MinLength(3), false),
            (range(Some(1), Some(5)), range(Some(0), None), true),
            (range(Some(1), None), range(Some(0), Some(9)), false),
            (RuleDescription::Required { allows_empty: false }, RuleDescription::Required { allows_empty: true }, true),
            (
                RuleDescription::Required { allows_empty: true },
                RuleDescription::Required { allows_empty: false },
                false,
            ),
        ];
        for (strict, loose, expected) in cases {
            assert_eq!(implies(&strict, &loose), expected, "{strict} and {loose}");
        }
    }
}
