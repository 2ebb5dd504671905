//! Refuses names that clash, or that the protocol or a database could not carry.

use std::collections::HashMap;

use quote::ToTokens;
use syn::Ident;

use crate::errors::Errors;
use crate::model::{EarlierName, Field, Kind, Model, Name, Property, PropertyForm, WireNames};
use crate::names::plain;

pub fn model(model: &Model, errors: &Errors) {
    check_wire_name(&model.name, &[], errors);
    if let Some(resource) = &model.resource {
        check_wire_name(resource, &[], errors);
    }
    if let Some(namespace) = &model.namespace {
        check_wire_name(namespace, &['.'], errors);
    }
    let columns = model.fields.iter().filter_map(|field| field.column.as_ref());
    let hierarchy = &model.hierarchy;
    for name in columns
        .chain([&model.table, &model.schema, &hierarchy.type_column, &hierarchy.type_label].into_iter().flatten())
    {
        check_printable(name, errors);
    }
    for earlier in &model.was {
        check_wire_name(earlier, &[], errors);
        if earlier.text == plain(&model.ident) {
            errors.report(&earlier.source, format!("`{}` is still its name", earlier.text), "remove this `was`");
        }
    }
    check_distinct_members(model, errors);
    check_distinct_columns(model, errors);
}

pub fn property(property: &Property, errors: &Errors) {
    let PropertyForm::Enum { name, variants, .. } = &property.form else { return };
    check_wire_name(name, &[], errors);
    let mut labels = Owners::default();
    for variant in variants {
        let label = &variant.label.written;
        check_printable(label, errors);
        // A label that follows from `was` is judged with the other earlier names.
        if variant.label.was.is_empty()
            && let Some(first) = labels.claim(&label.text, &variant.ident)
        {
            let problem = format!("`{first}` and `{}` are both stored as `{}`", variant.ident, label.text);
            errors.report(&label.source, problem, "give one another label with `rename = \"...\"`");
        }
    }
    let named: Vec<_> = variants.iter().map(|variant| (&variant.ident, &variant.label)).collect();
    check_earlier_names(&named, errors);
}

/// Nothing else may have a name that something has had, or what was stored under it would be read as the other's.
fn check_earlier_names(named: &[(&Ident, &WireNames)], errors: &Errors) {
    for (position, (ident, wire)) in named.iter().enumerate() {
        for (age, EarlierName { rust, wire: earlier }) in wire.was.iter().enumerate() {
            let claimed = [&rust.text, earlier, &wire.written.text, &wire.derived];
            let claimed = if age == 0 { &claimed[..] } else { &claimed[..2] };
            let is_claimed = |name: &str| claimed.iter().any(|claimed| claimed.eq_ignore_ascii_case(name));
            let clashes = |&(place, (other, names)): &(usize, &(&Ident, &WireNames))| {
                // Of two that have had one name, the later is reported.
                let is_alias = place < position && names.aliases().into_iter().any(is_claimed);
                let is_written = (place < position || names.was.is_empty()) && is_claimed(&names.written.text);
                place != position && (is_claimed(&plain(other)) || is_written || is_alias)
            };
            if rust.text == plain(ident) {
                errors.report(&rust.source, format!("`{ident}` is still its name"), "remove this `was`");
            } else if let Some((_, (other, _))) = named.iter().enumerate().find(clashes) {
                let problem = format!("`{ident}` was called `{}`, so `{other}` cannot share a name with it", rust.text);
                errors.report(&rust.source, problem, "an earlier name stays taken; give the other a new one");
            }
        }
    }
}

/// The names that a field or a navigation takes up.
struct Member<'a> {
    ident: &'a Ident,
    accessor: &'a Ident,
    wire: &'a WireNames,
    has_setter: bool,
    /// What to do if its methods clash with another's.
    help: &'static str,
}

/// Each field and navigation needs accessors and a wire name of its own. One clash is reported for each.
fn check_distinct_members(model: &Model, errors: &Errors) {
    let fields = model.fields.iter().map(|field| Member {
        ident: &field.ident,
        accessor: &field.accessor,
        wire: &field.wire,
        has_setter: model.kind == Kind::Entity,
        help: "rename the field's accessors with `#[entity(accessor = other_name)]`",
    });
    let navigations = model.navigations.iter().map(|navigation| Member {
        ident: &navigation.ident,
        accessor: &navigation.ident,
        wire: &navigation.wire,
        has_setter: !navigation.is_collection(),
        help: "give the navigation another name",
    });

    let mut methods = Owners::default();
    // A look-up takes either kind of name, so Rust names and wire names must not meet either.
    let mut names = Owners::default();
    let members: Vec<Member<'_>> = fields.chain(navigations).collect();
    check_earlier_names(&Vec::from_iter(members.iter().map(|member| (member.ident, member.wire))), errors);
    for Member { ident, accessor, wire, has_setter, help } in members {
        let has_earlier_name = !wire.was.is_empty();
        let wire = &wire.written;
        check_wire_name(wire, &[], errors);
        let rust_name = plain(ident);
        let getter = plain(accessor);
        let setter = format!("set_{getter}");
        let mut clash = None;
        if has_setter && let Some(first) = methods.claim(&setter, ident) {
            clash = Some((first, setter));
        }
        if let Some(first) = methods.claim(&getter, ident) {
            clash = Some((first, getter));
        }
        let shared_name = names.claim(&rust_name, ident);
        let shared_wire_name =
            if wire.text == rust_name || has_earlier_name { None } else { names.claim(&wire.text, ident) };
        if shared_name.is_some() {
            errors.report(
                ident,
                format!("another field or navigation is already called `{rust_name}`"),
                "rename one of them",
            );
        } else if let Some((first, method)) = clash {
            errors.report(accessor, format!("`{first}` and `{rust_name}` would both have a method `{method}`"), help);
        } else if let Some(first) = shared_wire_name {
            let help = "give one another wire name with `rename = \"...\"`";
            errors.report(&wire.source, format!("`{first}` and `{rust_name}` are both called `{}`", wire.text), help);
        } else if wire.text == "entityAspect" {
            let help = "give it another wire name with `rename = \"...\"`";
            errors.report(&wire.source, "a save uses the name `entityAspect` for the entity's state", help);
        }
    }
}

fn check_distinct_columns(model: &Model, errors: &Errors) {
    let mut columns = Owners::default();
    if let Some(type_column) = model.type_column()
        && let Some(field) = model.mapped().find(|field| field.column_name().eq_ignore_ascii_case(type_column))
    {
        let problem = format!("`{}` has the column `{type_column}`, which tells the subtypes apart", field.name);
        errors.report(&field.ident, problem, "remove the field, or name another column with `type_column = \"...\"`");
    }
    for field in model.mapped() {
        // SQLite ignores the case of ASCII letters, even in a quoted name.
        if let Some(first) = columns.claim(&field.column_name().to_ascii_lowercase(), &field.ident) {
            let source =
                field.column.as_ref().map_or_else(|| field.ident.to_token_stream(), |column| column.source.clone());
            let problem = format!("`{first}` and `{}` both have the column `{}`", field.name, field.column_name());
            errors.report(source, problem, "give one another with `column = \"...\"`");
        }
    }
    for field in &model.fields {
        for EarlierName { rust, .. } in &field.wire.was {
            let has_column = |other: &&Field| {
                other.name != field.name
                    && other.name != rust.text
                    && other.column.as_ref().is_some_and(|column| column.text.eq_ignore_ascii_case(&rust.text))
            };
            if let Some(other) = model.fields.iter().find(has_column) {
                let problem = format!("`{}` had the column `{}`, which `{}` has", field.name, rust.text, other.name);
                errors.report(&rust.source, problem, "an earlier name stays taken; give the other a new one");
            }
        }
    }
}

/// Queries and type names give a meaning to most punctuation.
fn check_wire_name(name: &Name, also_allowed: &[char], errors: &Errors) {
    let is_reserved = |c: &char| (c.is_ascii_punctuation() && !matches!(c, '_' | '-')) || c.is_whitespace();
    if let Some(reserved) = name.text.chars().filter(is_reserved).find(|c| !also_allowed.contains(c)) {
        let help = "use letters, digits, `_` and `-`; a name to show to people is a `display_name`";
        errors.report(&name.source, format!("a name on the wire cannot contain {reserved:?}"), help);
    } else {
        check_printable(name, errors);
    }
}

fn check_printable(name: &Name, errors: &Errors) {
    if name.text.is_empty() || name.text.contains(char::is_control) {
        errors.report(
            &name.source,
            format!("{:?} cannot be a name", name.text),
            "use one or more printable characters",
        );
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
