//! Reads one field of an entity or a complex type.

use heck::ToUpperCamelCase;
use syn::{Ident, Type};

use super::args::{Arg, Args};
use super::{places, relation, rule};
use crate::errors::Errors;
use crate::model::{Base, Field, Kind, Model, Skipped, StoredAs, With};
use crate::names::{Case, plain};

/// Adds a field, and the relations that it declares, to the model.
pub fn add(model: &mut Model, declared: &syn::Field, case: Case, errors: &Errors) {
    let Some(ident) = declared.ident.clone() else { return };
    let place = if model.kind == Kind::Entity { &places::FIELD } else { &places::MEMBER };
    let mut args = Args::of(&declared.attrs, place, errors);
    if let Some(word) = args.flag("base") {
        for other in args.rest() {
            let help = "remove it; the base's own struct says how its fields are stored";
            errors.report(&other, format!("`{ident}` is the base, so `{other}` would do nothing"), help);
        }
        set_base(model, Base { word, ident, ty: declared.ty.clone() }, errors);
        return;
    }
    let default = args.take("default").and_then(|arg| arg.value());
    let key = args.flag("key");

    if args.flag("skip").is_some() {
        for word in key.iter().cloned().chain(args.rest()) {
            let problem = format!("`{ident}` is skipped, so `{word}` would do nothing");
            errors.report(&word, problem, "remove one; a field that is tracked but never saved is `unmapped`");
        }
        if key.is_some() {
            // It is still the key that was meant, so the struct is not also told that it has none.
            model.fields.push(tracked_field(ident, declared, key, &mut Args::of(&[], place, errors), case));
        } else {
            model.skipped.push(Skipped { ident, ty: declared.ty.clone(), default: default.map(|value| value.expr) });
        }
        return;
    }

    let relations = args.take_all(&["belongs_to"]);
    model.navigations.extend(relations.iter().filter_map(|arg| relation::on_field(arg, &ident, &declared.vis, case)));
    let default = default.and_then(|value| value.constant());
    model.fields.push(Field { default, ..tracked_field(ident, declared, key, &mut args, case) });
}

fn set_base(model: &mut Model, base: Base, errors: &Errors) {
    if model.base().is_none() {
        model.hierarchy.base = Some(base);
        return;
    }
    let help = "keep one; fields that several types share can be a `#[derive(Complex)]` struct";
    errors.report(&base.word, format!("`{}` has two bases", model.ident), help);
    let ty = &base.ty;
    let default = Some(syn::parse_quote!(__private::never_built::<#ty>()));
    model.skipped.push(Skipped { ident: base.ident, ty: base.ty, default });
}

fn tracked_field(ident: Ident, declared: &syn::Field, key: Option<Ident>, args: &mut Args<'_>, case: Case) -> Field {
    let generated = args.take("generated");
    let by_server = match &generated {
        Some(arg) if !arg.is_alone() => server_word(arg),
        _ => None,
    };
    let computed = args.take("computed");
    let formula = match &computed {
        Some(arg) if !arg.is_alone() => arg.value().and_then(|value| value.text()),
        _ => None,
    };
    let with = args.take("with").and_then(|arg| arg.value()?.path());
    Field {
        name: plain(&ident),
        vis: declared.vis.clone(),
        ty: declared.ty.clone(),
        docs: declared.attrs.iter().filter(|attribute| attribute.path().is_ident("doc")).cloned().collect(),
        accessor: args.ident("accessor").unwrap_or_else(|| ident.clone()),
        wire: args.wire_names(&ident, case),
        column: args.name("column"),
        key,
        generated: generated.map(|arg| arg.word),
        by_server,
        computed: computed.map(|arg| arg.word),
        formula,
        concurrency: args.flag("concurrency"),
        unmapped: args.flag("unmapped"),
        unique: args.flag("unique"),
        index: args.flag("index"),
        exact: args.flag("exact"),
        ignore_accents: args.flag("ignore_accents"),
        link: args.flag("link"),
        stored_as: args.take("stored_as").and_then(|arg| stored_as(&arg)),
        display_name: args.text("display_name"),
        format: args.text("format"),
        default: None,
        with: with.map(|module| With { module, is_optional: is_option(&declared.ty) }),
        rules: rule::rules(args),
        ident,
    }
}

fn stored_as(arg: &Arg<'_>) -> Option<StoredAs> {
    const UUID: &str = "a `Uuid`";
    const INSTANT: &str = "a `Timestamp` or an `OffsetTimestamp`";
    const TIME: &str = "a `Timestamp`, an `OffsetTimestamp` or a `Time`";
    const BOOL: &str = "a `bool`";
    let value = arg.value()?;
    let needs = value.word_among(&[
        ("uuid_upper", UUID),
        ("uuid_simple", UUID),
        ("uuid_bytes", UUID),
        ("unix_seconds", INSTANT),
        ("unix_millis", INSTANT),
        ("sql_text", TIME),
        ("sql_text_padded", TIME),
        ("sql_text_trimmed", TIME),
        ("sql_text_millis", TIME),
        ("iso_millis", INSTANT),
        ("iso_offset", INSTANT),
        ("iso_millis_offset", INSTANT),
        ("bool_letters", BOOL),
        ("bool_words", BOOL),
    ])?;
    let word = value.ident()?;
    Some(StoredAs { variant: Ident::new(&word.to_string().to_upper_camel_case(), word.span()), word, needs })
}

/// The `server` of `generated = server`. Any other value is reported.
fn server_word(generated: &Arg<'_>) -> Option<Ident> {
    let value = generated.value()?;
    value.word_among(&[("server", ())])?;
    value.ident()
}

/// Goes by the spelling, as only `with` has to: every other field is asked through its type.
fn is_option(ty: &Type) -> bool {
    match ty {
        Type::Group(group) => is_option(&group.elem),
        Type::Path(path) => path.path.segments.last().is_some_and(|last| last.ident == "Option"),
        _ => false,
    }
}
