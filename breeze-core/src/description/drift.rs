//! Compares the model that a client was built for with the one that it now meets.

use std::collections::{HashMap, HashSet};
use std::fmt;

use super::{Check, Description, Kind, Link, Member, Source, Structure};
use crate::error::Result;
use crate::metadata::MetadataStore;
use crate::value::DataType;

/// How a service's model differs from a client's. It shows as one line for each difference.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    differences: Vec<Difference>,
}

/// One difference of a [`Drift`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    path: String,
    message: String,
    is_breaking: bool,
}

impl Drift {
    /// The differences, type by type.
    pub fn differences(&self) -> &[Difference] {
        &self.differences
    }

    /// Whether any of them [is breaking](Difference::is_breaking).
    pub fn is_breaking(&self) -> bool {
        self.differences.iter().any(Difference::is_breaking)
    }
}

impl Difference {
    /// The type or the property, by its name on the wire: `Order` or `Order.Freight`.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What has changed.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether a query or a save that used to work can now fail.
    pub fn is_breaking(&self) -> bool {
        self.is_breaking
    }
}

impl fmt::Display for Drift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.differences.iter().try_for_each(|difference| writeln!(f, "{difference}"))
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}: {}", if self.is_breaking { "breaking" } else { "compatible" }, self.path, self.message)
    }
}

impl MetadataStore {
    /// Compares this model with a document of metadata: native, CSDL as JSON, or OData's `$metadata`.
    ///
    /// # Errors
    /// [`Error::Malformed`](crate::Error::Malformed), which says what was expected and where.
    pub fn drift(&self, metadata: impl AsRef<[u8]>) -> Result<Drift> {
        Ok(Description::of(self)?.drift(&Description::read(metadata.as_ref())?))
    }
}

impl Description {
    /// How `new` differs, for a client of this description.
    pub fn drift(&self, new: &Self) -> Drift {
        let mut comparison = Comparison { old: self, new, differences: Vec::new() };
        comparison.types();
        Drift { differences: comparison.differences }
    }
}

struct Comparison<'a> {
    old: &'a Description,
    new: &'a Description,
    differences: Vec<Difference>,
}

impl Comparison<'_> {
    fn note(&mut self, path: &str, is_breaking: bool, message: impl Into<String>) {
        self.differences.push(Difference { path: path.to_owned(), message: message.into(), is_breaking });
    }

    /// Notes a change from one text to another, if there is one.
    fn change(&mut self, path: &str, is_breaking: bool, what: &str, [old, new]: [String; 2]) {
        if old != new {
            self.note(path, is_breaking, format!("{what} was {old} and is now {new}"));
        }
    }

    /// A database has no names on the wire: those of its description are made up.
    fn are_names_real(&self) -> bool {
        self.old.source != Source::Database && self.new.source != Source::Database
    }

    /// What is left of a name for matching it loosely. One that is made up has lost its underscores.
    fn spelling(&self) -> fn(&str) -> String {
        if self.are_names_real() { str::to_lowercase } else { |name| name.to_lowercase().replace('_', "") }
    }

    fn types(&mut self) {
        let unmatched = self.new.types.iter().filter(|(name, _)| !self.old.types.contains_key(*name));
        let mut moved: HashMap<&str, &Structure> = unmatched.clone().map(|(_, new)| (new.name.as_str(), new)).collect();
        let mut matched = HashSet::new();
        for (name, old) in &self.old.types {
            match self.new.types.get(name).or_else(|| moved.remove(old.name.as_str())) {
                Some(new) => {
                    matched.insert(new.dotted_name());
                    self.structure(old, new);
                }
                // What matters of a complex type shows on the properties that had it.
                None => self.note(&old.name, !old.is_complex, "the type is gone"),
            }
        }
        for (_, new) in unmatched.filter(|(name, _)| !matched.contains(*name)) {
            self.note(&new.name, false, "the type is new");
        }
    }

    fn structure(&mut self, old: &Structure, new: &Structure) {
        let (path, both) = (&old.name, [old, new]);
        let is_odata = self.new.odata_version().is_some();
        if self.are_names_real() {
            self.change(path, !is_odata, "the namespace", both.map(|own| quoted(&own.namespace)));
            let resources = both.map(|own| own.resource.as_deref().map_or("none".into(), quoted));
            self.change(path, old.resource.is_some(), "the resource", resources);
        }
        if let (Some(before), Some(now)) = (&old.table, &new.table) {
            self.change(path, true, "the table", [before, now].map(|name| quoted(name)));
        }
        self.names(path, "the key", both.map(|own| &own.key));
        // Many OData services do not say that they make keys.
        if !is_odata || new.key_generation.is_some() {
            let maker = |own: &Structure| if own.key_generation.is_some() { "the server" } else { "the client" }.into();
            self.change(path, true, "the maker of the key", both.map(maker));
        }
        if new.has_etag && !old.has_etag && !old.members.iter().any(|member| member.is_concurrency) {
            self.note(path, true, "the service now wants an ETag with each change");
        }
        for (name, before, now) in pairs(&old.members, &new.members, self.spelling(), |member| &member.name) {
            self.member(&format!("{path}.{name}"), before, now);
        }
        for (name, before, now) in pairs(&old.links, &new.links, self.spelling(), |link| &link.name) {
            self.link(&format!("{path}.{name}"), before, now);
        }
    }

    fn names(&mut self, path: &str, what: &str, both: [&Vec<String>; 2]) {
        let [old, new] = both.map(|names| if names.is_empty() { "none".into() } else { quoted(&names.join(", ")) });
        if self.spelling()(&old) != self.spelling()(&new) {
            self.change(path, true, what, [old, new]);
        }
    }

    fn member(&mut self, path: &str, old: Option<&Member>, new: Option<&Member>) {
        match (old, new) {
            (Some(old), Some(new)) => {
                self.value(path, old, new);
                self.rules(path, old, new);
            }
            // The field that holds an ETag is no property of the service.
            (Some(old), None) if old.is_concurrency && old.is_text() && self.new.odata_version().is_some() => {}
            (Some(_), None) => self.note(path, true, "the property is gone"),
            (None, Some(new)) if new.is_concurrency => {
                self.note(path, true, "the property is new, and a save must send it")
            }
            (None, Some(new)) if needs_value(new) && !new.has_default => {
                self.note(path, true, "the property is new, and an insert must give it a value");
            }
            _ => self.note(path, false, "the property is new"),
        }
    }

    fn value(&mut self, path: &str, old: &Member, new: &Member) {
        if self.are_names_real() {
            self.change(path, true, "the name", [old, new].map(|own| quoted(&own.name)));
        }
        if let (Some(before), Some(now)) = (&old.column, &new.column) {
            self.change(path, true, "the column", [before, now].map(|name| quoted(name)));
        }
        let is_alike = old.is_list == new.is_list
            && match (&old.kind, &new.kind) {
                (Kind::Scalar(before), Kind::Scalar(now)) => before.is_instant() && now.is_instant(),
                (Kind::Scalar(DataType::Text), Kind::Enum(_)) | (Kind::Enum(_), Kind::Scalar(DataType::Text)) => true,
                (Kind::Unknown(_) | Kind::Scalar(DataType::Json), _) => true,
                _ => false,
            };
        self.change(path, !is_alike, "the type", [old, new].map(type_of));
        if let (Kind::Enum(before), Kind::Enum(now)) = (&old.kind, &new.kind) {
            let labels = |description: &Description, name: &String| {
                let variants = description.enums.get(name).into_iter().flat_map(|own| &own.variants);
                let mut labels: Vec<&str> = variants.map(|(label, _)| label.as_str()).collect();
                labels.sort_unstable();
                quoted(&labels.join(", "))
            };
            self.change(path, true, "the set of values", [labels(self.old, before), labels(self.new, now)]);
        }
        let is_document = matches!(old.kind, Kind::Unknown(_) | Kind::Scalar(DataType::Json));
        match (old.is_nullable, new.is_nullable) {
            _ if is_document => {}
            (false, true) => self.note(path, true, "it can now be null"),
            (true, false) => self.note(path, needs_value(new) && !needs_value(old), "it can no longer be null"),
            _ => {}
        }
        match (old.is_concurrency, new.is_concurrency) {
            (false, true) => self.note(path, true, "it is now a concurrency value"),
            (true, false) if self.new.source == Source::Breeze => {
                self.note(path, false, "it is no longer a concurrency value")
            }
            _ => {}
        }
        match (old.is_filled_by_server(), new.is_filled_by_server()) {
            (false, true) => self.note(path, false, "the server now fills it in"),
            (true, false) => self.note(path, false, "the server no longer says that it fills it in"),
            _ => {}
        }
    }

    fn rules(&mut self, path: &str, old: &Member, new: &Member) {
        let is_shorter = new.max_length.unwrap_or(u32::MAX) < old.max_length.unwrap_or(u32::MAX);
        let limits = [old, new].map(|own| own.max_length.map_or("unlimited".into(), |limit| limit.to_string()));
        self.change(path, is_shorter, "the greatest length", limits);
        for check in new.checks.iter().filter(|check| !old.checks.contains(check)) {
            let is_implied = old.checks.iter().any(|own| implies(own, check));
            self.note(path, !is_implied, format!("the rule `{check}` is new"));
        }
        for check in old.checks.iter().filter(|check| !new.checks.contains(check)) {
            self.note(path, false, format!("the rule `{check}` is gone"));
        }
    }

    fn link(&mut self, path: &str, old: Option<&Link>, new: Option<&Link>) {
        let (Some(old), Some(new)) = (old, new) else {
            let message = if old.is_some() { "the navigation is gone" } else { "the navigation is new" };
            return self.note(
                path,
                old.is_some() && (self.are_names_real() || self.old.source == self.new.source),
                message,
            );
        };
        if self.are_names_real() {
            self.change(path, true, "the name", [old, new].map(|own| quoted(&own.name)));
        }
        let target = |own: &Link| format!("{} {}", if own.is_collection { "many" } else { "one" }, short(&own.target));
        self.change(path, true, "the target", [old, new].map(target));
        // A service need not say which foreign key is behind a navigation.
        if !old.foreign_key.is_empty() && !new.foreign_key.is_empty() {
            self.names(path, "the foreign key", [&old.foreign_key, &new.foreign_key]);
        }
    }
}

/// Matches the items of two lists by name, or else by the `spelling` of their names.
fn pairs<'a, T>(
    old: &'a [T],
    new: &'a [T],
    spelling: fn(&str) -> String,
    name: fn(&T) -> &String,
) -> Vec<(&'a str, Option<&'a T>, Option<&'a T>)> {
    let mut left: indexmap::IndexMap<&str, Option<&T>> =
        new.iter().map(|item| (name(item).as_str(), Some(item))).collect();
    let mut pairs: Vec<_> = old
        .iter()
        .map(|item| (name(item).as_str(), Some(item), left.get_mut(name(item).as_str()).and_then(Option::take)))
        .collect();
    let mut left: indexmap::IndexMap<String, Option<&T>> =
        left.into_values().flatten().map(|item| (spelling(name(item)), Some(item))).collect();
    for (own, _, other) in pairs.iter_mut().filter(|(.., other)| other.is_none()) {
        *other = left.get_mut(&spelling(own)).and_then(Option::take);
    }
    pairs.extend(left.into_values().flatten().map(|item| (name(item).as_str(), None, Some(item))));
    pairs
}

fn needs_value(member: &Member) -> bool {
    let is_required = member.checks.iter().any(|check| matches!(check, Check::Required { .. }));
    (is_required || !(member.is_nullable || member.is_list)) && !member.is_filled_by_server()
}

/// Whether every value that passes the first rule passes the second.
fn implies(strict: &Check, loose: &Check) -> bool {
    match (strict, loose) {
        (Check::Required { .. }, Check::Required { allows_empty }) => *allows_empty,
        (Check::MinLength(strict), Check::MinLength(loose)) => strict >= loose,
        (Check::Range(min, max), Check::Range(low, high)) => {
            low.is_none_or(|low| min.is_some_and(|min| min >= low))
                && high.is_none_or(|high| max.is_some_and(|max| max <= high))
        }
        _ => false,
    }
}

fn type_of(member: &Member) -> String {
    let single = match &member.kind {
        Kind::Scalar(DataType::OffsetTimestamp) => "a date and time with an offset".into(),
        Kind::Scalar(DataType::Json) | Kind::Unknown(_) => "JSON".into(),
        Kind::Scalar(data_type) => data_type.to_string(),
        Kind::Enum(_) => "an enum".into(),
        Kind::Complex(name) => short(name),
    };
    if member.is_list { format!("a list, each {single},") } else { single }
}

fn short(dotted: &str) -> String {
    quoted(dotted.rsplit('.').next().unwrap_or(dotted))
}

fn quoted(name: &str) -> String {
    format!("`{name}`")
}
