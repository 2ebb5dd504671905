//! Refuses names that clash, or that the protocol or a database could not carry.

use std::collections::HashMap;

use quote::ToTokens;
use syn::Ident;

use crate::errors::Errors;
use crate::model::{Kind, Model, Name, Property, PropertyForm};
use crate::names::plain;

pub fn model(model: &Model, errors: &Errors) {
    for name in [Some(&model.name), model.resource.as_ref()].into_iter().flatten() {
        wire_name(name, &[], errors);
    }
    if let Some(namespace) = &model.namespace {
        wire_name(namespace, &['.'], errors);
    }
    let columns = model.fields.iter().filter_map(|field| field.column.as_ref());
    for name in columns.chain(&model.table).chain(&model.schema) {
        printable(name, errors);
    }
    distinct_members(model, errors);
    distinct_columns(model, errors);
}

pub fn property(property: &Property, errors: &Errors) {
    let PropertyForm::Enum { name, variants } = &property.form else { return };
    wire_name(name, &[], errors);
    let mut labels = Owners::default();
    for variant in variants {
        printable(&variant.label, errors);
        if let Some(first) = labels.claim(&variant.label.text, &variant.ident) {
            let problem = format!("`{first}` and `{}` are both stored as `{}`", variant.ident, variant.label.text);
            errors.at(&variant.label.source, problem, "give one another label with `rename = \"...\"`");
        }
    }
}

/// Each field and navigation needs accessors and a wire name of its own. One clash is reported for each.
fn distinct_members(model: &Model, errors: &Errors) {
    const FOR_FIELD: &str = "rename the field's accessors with `#[entity(accessor = other_name)]`";
    const FOR_NAVIGATION: &str = "give the navigation another name";
    let has_setters = model.kind == Kind::Entity;
    let fields = model.fields.iter().map(|f| (&f.ident, &f.accessor, &f.wire_name, has_setters, FOR_FIELD));
    let navigations =
        model.navigations.iter().map(|n| (&n.ident, &n.ident, &n.wire_name, !n.is_collection(), FOR_NAVIGATION));

    // A look-up takes either kind of name, so Rust names and wire names must not meet either.
    let (mut methods, mut names) = (Owners::default(), Owners::default());
    for (ident, accessor, wire, has_setter, help) in fields.chain(navigations) {
        wire_name(wire, &[], errors);
        let (own, getter) = (plain(ident), plain(accessor));
        let accessors = [has_setter.then(|| format!("set_{getter}")), Some(getter)];
        let clash =
            accessors.iter().flatten().filter_map(|method| Some((methods.claim(method, ident)?, method))).last();
        let shared_name = names.claim(&own, ident);
        let shared_wire_name = if wire.text == own { None } else { names.claim(&wire.text, ident) };
        if shared_name.is_some() {
            errors.at(ident, format!("another field or navigation is already called `{own}`"), "rename one of them");
        } else if let Some((first, method)) = clash {
            errors.at(accessor, format!("`{first}` and `{own}` would both have a method `{method}`"), help);
        } else if let Some(first) = shared_wire_name {
            let help = "give one another wire name with `rename = \"...\"`";
            errors.at(&wire.source, format!("`{first}` and `{own}` are both called `{}`", wire.text), help);
        } else if wire.text == "entityAspect" {
            let help = "give it another wire name with `rename = \"...\"`";
            errors.at(&wire.source, "a save uses the name `entityAspect` for the entity's state", help);
        }
    }
}

fn distinct_columns(model: &Model, errors: &Errors) {
    let mut columns = Owners::default();
    for field in model.fields.iter().filter(|field| field.unmapped.is_none()) {
        // SQLite ignores the case of ASCII letters, even in a quoted name.
        if let Some(first) = columns.claim(&field.column_name().to_ascii_lowercase(), &field.ident) {
            let source = field.column.as_ref().map_or_else(|| field.ident.to_token_stream(), |c| c.source.clone());
            let problem = format!("`{first}` and `{}` both have the column `{}`", field.name, field.column_name());
            errors.at(source, problem, "give one another with `column = \"...\"`");
        }
    }
}

/// Queries and type names give a meaning to most punctuation.
fn wire_name(name: &Name, also_allowed: &[char], errors: &Errors) {
    let is_reserved = |c: &char| (c.is_ascii_punctuation() && !matches!(c, '_' | '-')) || c.is_whitespace();
    if let Some(reserved) = name.text.chars().filter(is_reserved).find(|c| !also_allowed.contains(c)) {
        let help = "use letters, digits, `_` and `-`; a name to show to people is a `display_name`";
        errors.at(&name.source, format!("a name on the wire cannot contain {reserved:?}"), help);
    } else {
        printable(name, errors);
    }
}

fn printable(name: &Name, errors: &Errors) {
    if name.text.is_empty() || name.text.contains(char::is_control) {
        errors.at(&name.source, format!("{:?} cannot be a name", name.text), "use one or more printable characters");
    }
}

/// Who first claimed each name.
#[derive(Default)]
struct Owners(HashMap<String, String>);

impl Owners {
    /// Gives the earlier owner, if there is one.
    fn claim(&mut self, name: &str, owner: &Ident) -> Option<String> {
        let earlier = self.0.get(name).cloned();
        self.0.entry(name.to_owned()).or_insert_with(|| plain(owner));
        earlier
    }
}
