//! Refuses attributes that are each well formed but cannot work together.
//!
//! A macro sees spellings and not types. Whatever depends on a type is checked by `expand::assertions`.

mod hierarchy;
mod naming;

use std::collections::HashSet;

use syn::Ident;

pub use self::naming::property;
use crate::errors::{Errors, suggestion};
use crate::model::{Bounds, Field, Kind, Model, Rule, Test};
use crate::names::plain;

/// The longest tuple that can be given as a key.
const MAX_KEY_PARTS: usize = 6;

pub fn model(model: &Model, errors: &Errors) {
    check_key(model, errors);
    check_has_members(model, errors);
    for field in &model.fields {
        check_flags(field, errors);
        check_generation(model, field, errors);
        check_rules(model, &field.rules, Some(field), errors);
    }
    check_rules(model, &model.rules, None, errors);
    check_foreign_keys(model, errors);
    check_indexes(model, errors);
    hierarchy::model(model, errors);
    naming::model(model, errors);
}

fn check_key(model: &Model, errors: &Errors) {
    if model.kind == Kind::Entity && model.has_named_fields && model.key().next().is_none() && model.base().is_none() {
        let help = "put `#[entity(key)]` on the field or fields that identify it";
        errors.report(&model.ident, format!("`{}` has no key", model.ident), help);
    }
    if let Some(extra) = model.key().nth(MAX_KEY_PARTS) {
        let help = "give the entity a generated key instead";
        errors.report(&extra.key, format!("a key can have at most {MAX_KEY_PARTS} parts"), help);
    }
}

fn check_has_members(model: &Model, errors: &Errors) {
    if model.kind == Kind::Complex && model.has_named_fields && model.fields.is_empty() {
        errors.report(&model.ident, format!("`{}` has no fields", model.ident), "a complex type needs at least one");
    }
}

fn check_flags(field: &Field, errors: &Errors) {
    let exclude = |first: &Option<Ident>, others: &[&Option<Ident>], reason: &str| {
        let Some(first) = first else { return };
        for other in others.iter().copied().flatten() {
            let problem = format!("`{}` cannot be both `{first}` and `{other}`", field.name);
            errors.report(other, problem, format!("{reason}; remove one"));
        }
    };
    let Field { key, generated, computed, concurrency, unmapped, unique, index, .. } = field;
    exclude(key, &[unmapped], "the server finds a row by its key");
    exclude(key, &[computed, concurrency], "a stored key never changes");
    exclude(key, &[&field.ignore_accents], "keys compare exactly");
    exclude(&field.exact, &[&field.ignore_accents], "exact text keeps its accents");
    exclude(generated, &[computed], "the database fills the first on insert only, and the second on every write");
    exclude(unmapped, &[generated, computed, concurrency, unique, index], "an unmapped field has no column");
    if let (Some(_), Some(column)) = (unmapped, &field.column) {
        errors.report(&column.source, format!("`{}` is `unmapped`, so it has no column", field.name), "remove one");
    }
}

fn check_generation(model: &Model, field: &Field, errors: &Errors) {
    if field.key.is_none() {
        if let Some(server) = &field.by_server {
            let help = "write `generated` alone for a column that the database fills on insert";
            errors.report(
                server,
                format!("`{}` is not the key, so it cannot be `generated = server`", field.name),
                help,
            );
        }
    } else if let Some(generated) = &field.generated {
        if model.key().count() > 1 {
            let help = "make this field the whole key, or remove `generated`";
            errors.report(generated, "a part of a composite key cannot be `generated`", help);
        } else if model.is_foreign_key(field) {
            let help = "it gets its value from the parent; remove `generated`";
            errors.report(generated, "a key that is also a foreign key cannot be `generated`", help);
        }
    }
}

fn check_foreign_keys(model: &Model, errors: &Errors) {
    for field in model.fields.iter().filter(|field| !model.is_foreign_key(field)) {
        if let Some(link) = &field.link {
            let help = "say what it leads to, as in `#[entity(link, belongs_to(airline: Airline))]`";
            errors.report(link, format!("`{}` is a `link`, but no foreign key", field.name), help);
        }
    }
    for (_, relation) in model.relations() {
        let mut seen = HashSet::new();
        for part in &relation.foreign_key {
            let Some(field) = require_tracked(model, part, errors) else { continue };
            if !seen.insert(&field.name) {
                errors.report(part, format!("`{part}` is in this foreign key twice"), "name a field for each part");
            }
            if let Some(word) = field.ignore_accents.as_ref().filter(|_| field.key.is_none()) {
                errors.report(
                    word,
                    format!("`{part}` is a foreign key, so it compares exactly"),
                    "remove `ignore_accents`",
                );
            }
            for word in [&field.unmapped, &field.computed].into_iter().flatten() {
                let help = format!("a relation is changed by saving its foreign key; remove `{word}`");
                errors.report(word, format!("`{part}` is a foreign key, so it cannot be `{word}`"), help);
            }
        }
    }
}

fn check_indexes(model: &Model, errors: &Errors) {
    for index in &model.indexes {
        let mut seen = HashSet::new();
        for part in index.fields.iter().filter(|part| !may_be_inherited(model, part)) {
            let Some(field) = require_tracked(model, part, errors) else { continue };
            if !seen.insert(&field.name) {
                errors.report(part, format!("`{part}` is in this `{}` twice", index.word), "remove one");
            } else if field.unmapped.is_some() {
                errors.report(part, format!("`{part}` is `unmapped`, so it has no column"), "leave it out");
            }
        }
    }
}

fn check_rules(model: &Model, rules: &[Rule], field: Option<&Field>, errors: &Errors) {
    let mut seen = HashSet::new();
    for rule in rules {
        if !seen.insert(rule.identity()) {
            let can_be_named = matches!(rule.test, Test::Pattern(_) | Test::Function(_));
            let help = if can_be_named { "tell their errors apart with `name = \"...\"`" } else { "remove one" };
            errors.report(&rule.word, format!("`{}` is given twice", rule.identity()), help);
        }
        for dependency in rule.depends_on.iter().filter(|name| !may_be_inherited(model, name)) {
            require_tracked(model, dependency, errors);
        }
        match &rule.test {
            Test::Length(bounds) | Test::Range(bounds) => check_bounds(bounds, errors),
            Test::Pattern(pattern) => {
                if let Err(error) = regex_lite::Regex::new(&pattern.value()) {
                    let help = "for what a pattern cannot say, use `validate = function`";
                    errors.report(pattern, format!("invalid pattern: {error}"), help);
                }
            }
            Test::Compare(other) if field.is_some_and(|field| field.name == plain(other)) => {
                errors.report(other, format!("`{other}` is compared with itself"), "name the field that it must equal");
            }
            Test::Compare(other) => {
                require_tracked(model, other, errors);
            }
            _ => {}
        }
    }
}

fn check_bounds(bounds: &Bounds, errors: &Errors) {
    let (Some(min), Some(max)) = (&bounds.min, &bounds.max) else { return };
    let (Some(low), Some(high)) = (&min.number, &max.number) else { return };
    let is_reversed = match (low.whole, high.whole) {
        (Some(low), Some(high)) => low > high,
        _ => low.approximately > high.approximately,
    };
    if is_reversed {
        errors.report(&max.expr, "`max` is less than `min`, so no value could pass", "swap them");
    }
}

/// A macro does not see the base, so generated code checks such a name.
fn may_be_inherited(model: &Model, name: &Ident) -> bool {
    model.base().is_some() && model.field(name).is_none()
}

/// The tracked field that an attribute names.
fn require_tracked<'a>(model: &'a Model, name: &Ident, errors: &Errors) -> Option<&'a Field> {
    let field = model.field(name);
    if may_be_inherited(model, name) {
        let help = "name a field that this struct declares; an inherited one can be used so only on its own struct";
        errors.report(name, format!("`{}` has no field `{name}` of its own", model.ident), help);
    } else if field.is_none() && model.has_named_fields {
        let fields: Vec<_> = model.fields.iter().map(|field| field.name.as_str()).collect();
        errors.report(
            name,
            format!("`{}` has no tracked field `{name}`", model.ident),
            suggestion(&plain(name), &fields),
        );
    }
    field
}
