//! Reads an item and its attributes. What is malformed is reported and left out.

mod args;
mod field;
mod places;
mod property;
mod relation;
mod rule;
mod value;

use heck::ToUpperCamelCase;
use proc_macro2::{Group, TokenStream, TokenTree};
use syn::{Data, DeriveInput, Fields, Ident, Path, parse_quote};

use self::args::{Arg, Args};
pub use self::property::property;
use crate::errors::Errors;
use crate::model::{Hierarchy, Index, Kind, Link, Model, Name};
use crate::names::{CASES, Case, affixed, plain};

pub fn model(input: TokenStream, kind: Kind, errors: &Errors) -> Option<Model> {
    let input = item(input, errors)?;
    let place = if kind == Kind::Entity { &places::ENTITY } else { &places::COMPLEX };
    let mut args = Args::of(&input.attrs, place, errors);
    let case = rename_all(&mut args).unwrap_or(str::to_upper_camel_case);
    let declared = named_fields(&input, kind, errors);
    let renamed = args.name("rename");
    let was = args.earlier_names();
    let wire_name = renamed.as_ref().or(was.first()).map_or_else(|| plain(&input.ident), |name| name.text.clone());
    let mut model = Model {
        kind,
        krate: krate(&mut args),
        has_named_fields: declared.is_some(),
        name: renamed.unwrap_or_else(|| Name::derived(&input.ident, str::to_owned)),
        was,
        wire_name,
        namespace: args.name("namespace"),
        resource: args.name("resource"),
        table: args.name("table"),
        schema: args.name("schema"),
        ref_type: args.ident("ref_type").unwrap_or_else(|| affixed("", &input.ident, "Ref")),
        path_type: args.ident("path_type").unwrap_or_else(|| affixed("", &input.ident, "Path")),
        init: args.take("init").and_then(|arg| arg.value()?.function()),
        read_only: args.flag("read_only"),
        serialize: args.flag("serialize"),
        hierarchy: Hierarchy {
            base: None,
            subtypes: args.take("subtypes").map_or_else(Vec::new, |arg| arg.list()),
            is_abstract: args.flag("abstract"),
            kind_type: args.ident("kind_type"),
            type_column: args.name("type_column"),
            type_label: args.name("type_label"),
        },
        fields: Vec::new(),
        skipped: Vec::new(),
        navigations: Vec::new(),
        indexes: args.take_all(&["unique", "index"]).iter().filter_map(index).collect(),
        rules: rule::rules(&mut args),
        ident: input.ident.clone(),
        vis: input.vis.clone(),
    };
    if let Some(fields) = declared {
        for field in fields {
            field::add(&mut model, field, case, errors);
        }
    }
    let navigations = args.take_all(&["belongs_to", "has_one", "has_many"]);
    model.navigations.extend(navigations.iter().filter_map(|arg| relation::on_struct(arg, &input.vis, case)));
    model.navigations.sort_by_key(|navigation| !matches!(navigation.link, Link::BelongsTo(_)));
    Some(model)
}

fn index(arg: &Arg<'_>) -> Option<Index> {
    if arg.is_alone() {
        let help = format!("name the fields, as in `{}(shelf, title)`, or put it on one field", arg.word);
        arg.errors.report(&arg.word, format!("`{}` on a struct needs fields", arg.word), help);
        return None;
    }
    Some(Index { word: arg.word.clone(), fields: arg.list() })
}

/// The item, unless it is generic. `Self` is spelt out, because most generated code is not in an impl of the item.
fn item(tokens: TokenStream, errors: &Errors) -> Option<DeriveInput> {
    let input = parse_or_report(tokens.clone(), errors)?;
    if !input.generics.params.is_empty() {
        errors.report(
            &input.generics.params,
            format!("`{}` cannot be generic", input.ident),
            "a type has one description, shared by client and server; use concrete types that own their data",
        );
        return None;
    }
    if mentions_self(tokens.clone()) {
        parse_or_report(spell_out_self(tokens, &input.ident), errors)
    } else {
        Some(input)
    }
}

fn parse_or_report(tokens: TokenStream, errors: &Errors) -> Option<DeriveInput> {
    match syn::parse2(tokens) {
        Ok(input) => Some(input),
        Err(error) => {
            errors.push(error);
            None
        }
    }
}

fn mentions_self(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => ident == "Self",
        TokenTree::Group(group) => mentions_self(group.stream()),
        _ => false,
    })
}

fn spell_out_self(tokens: TokenStream, name: &Ident) -> TokenStream {
    let replace = |token: TokenTree| {
        let mut replacement = match &token {
            TokenTree::Ident(ident) if ident == "Self" => TokenTree::from(name.clone()),
            TokenTree::Group(group) => Group::new(group.delimiter(), spell_out_self(group.stream(), name)).into(),
            _ => return token,
        };
        replacement.set_span(token.span());
        replacement
    };
    tokens.into_iter().map(replace).collect()
}

fn named_fields<'a>(input: &'a DeriveInput, kind: Kind, errors: &Errors) -> Option<&'a Fields> {
    let help = match &input.data {
        Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => return Some(&data.fields),
        Data::Struct(_) => "name the fields; a newtype takes `#[derive(Property)]`",
        Data::Enum(_) => "an enum takes `#[derive(Property)]`",
        Data::Union(_) => "make it a struct",
    };
    let derive = if kind == Kind::Entity { "Entity" } else { "Complex" };
    errors.report(&input.ident, format!("`#[derive({derive})]` needs a struct with named fields"), help);
    None
}

fn krate(args: &mut Args<'_>) -> Path {
    args.take("crate").and_then(|arg| arg.value()?.path()).unwrap_or_else(|| parse_quote!(::breeze_core))
}

fn rename_all(args: &mut Args<'_>) -> Option<Case> {
    args.take("rename_all")?.value()?.text_among(CASES)
}
