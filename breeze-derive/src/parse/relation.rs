//! Reads `belongs_to`, `has_one` and `has_many`.

use syn::parse::ParseStream;
use syn::spanned::Spanned;
use syn::{Ident, Token, Type, Visibility};

use super::args::{Arg, Args};
use super::places::{self, Place};
use crate::model::{Link, Navigation, Relation};
use crate::names::{Case, generated_at};

pub fn on_field(arg: &Arg<'_>, field: &Ident, vis: &Visibility, case: Case) -> Option<Navigation> {
    navigation(arg, &places::FIELD_RELATION, vis, case, |options| belongs_to(vec![field.clone()], options))
}

pub fn on_struct(arg: &Arg<'_>, vis: &Visibility, case: Case) -> Option<Navigation> {
    match arg.word.to_string().as_str() {
        "has_one" => navigation(arg, &places::HAS_ONE, vis, case, |options| Link::HasOne { via: options.ident("via") }),
        "has_many" => navigation(arg, &places::HAS_MANY, vis, case, |options| has_many(arg, options)),
        _ => navigation(arg, &places::STRUCT_RELATION, vis, case, |options| {
            belongs_to(foreign_key(arg, options), options)
        }),
    }
}

fn navigation(
    arg: &Arg<'_>,
    place: &'static Place,
    vis: &Visibility,
    case: Case,
    link: impl FnOnce(&mut Args<'_>) -> Link,
) -> Option<Navigation> {
    let ((ident, target), mut options) = arg.head_and_options(name_and_target, place)?;
    Some(Navigation {
        vis: vis.clone(),
        wire: options.wire_names(&ident, case),
        target: without_wrapper(target, arg),
        link: link(&mut options),
        ident,
    })
}

fn name_and_target(input: ParseStream<'_>) -> syn::Result<(Ident, Type)> {
    let name = input.parse()?;
    input.parse::<Token![:]>()?;
    Ok((name, input.parse()?))
}

/// Refuses `Vec<Order>` and `Option<Order>`, and goes on with `Order`.
fn without_wrapper(target: Type, arg: &Arg<'_>) -> Type {
    if let Type::Path(path) = &target
        && let Some(last) = path.path.segments.last().filter(|last| last.ident == "Vec" || last.ident == "Option")
        && let syn::PathArguments::AngleBracketed(arguments) = &last.arguments
        && let Some(syn::GenericArgument::Type(entity)) = arguments.args.first()
    {
        arg.errors.report(
            &last.ident,
            format!("`{}` takes the entity itself", arg.word),
            format!("remove `{}`", last.ident),
        );
        return entity.clone();
    }
    target
}

/// The fields that a struct's `belongs_to` names.
fn foreign_key(arg: &Arg<'_>, options: &mut Args<'_>) -> Vec<Ident> {
    if let Some(fields) = options.idents("foreign_key") {
        return fields;
    }
    let help = "put it on the field that holds the parent's key, or add `foreign_key(first, second)`";
    arg.errors.report(&arg.word, "this `belongs_to` has no foreign key", help);
    Vec::new()
}

fn belongs_to(foreign_key: Vec<Ident>, options: &mut Args<'_>) -> Link {
    let on_delete = options.take("on_delete").and_then(|arg| {
        let value = arg.value()?;
        let variant = value.word_among(&[("cascade", "Cascade"), ("set_null", "SetNull"), ("restrict", "Restrict")])?;
        Some(Ident::new(variant, generated_at(value.expr.span())))
    });
    Link::BelongsTo(Relation { foreign_key, on_delete })
}

fn has_many(arg: &Arg<'_>, options: &mut Args<'_>) -> Link {
    let via = options.ident("via");
    let to = options.ident("to");
    let through = options.take("through");
    if let (Some(to), None) = (&to, &through) {
        let help = "add `through = JoinEntity`, or choose the child's `belongs_to` with `via`";
        arg.errors.report(to, "`to` names a `belongs_to` of a join entity, and there is none", help);
    }
    match through.and_then(|arg| arg.value()?.path()) {
        Some(join) => Link::Through { join, via, to },
        None => Link::HasMany { via },
    }
}
