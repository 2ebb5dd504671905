//! Reads an enum or a newtype with `#[derive(Property)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DataEnum, Fields, Ident};

use super::args::Args;
use super::{item, krate, places, rename_all};
use crate::errors::Errors;
use crate::model::{Property, PropertyForm, Variant};

pub fn property(input: TokenStream, errors: &Errors) -> Option<Property> {
    let input = item(input, errors)?;
    let place = match &input.data {
        Data::Enum(data) if has_data(data) => &places::DOCUMENT,
        Data::Enum(_) => &places::ENUM,
        _ => &places::NEWTYPE,
    };
    let mut args = Args::of(&input.attrs, place, errors);
    let form = match &input.data {
        Data::Enum(data) if has_data(data) => {
            for variant in &data.variants {
                Args::of(&variant.attrs, &places::DOCUMENT_VARIANT, errors);
            }
            Some(PropertyForm::Document)
        }
        Data::Enum(data) => enumeration(&input.ident, data, &mut args, errors),
        Data::Struct(data) if data.fields.len() == 1 => newtype(&data.fields, errors),
        _ => {
            let help = "a group of fields takes `#[derive(Complex)]`; or implement `Property` by hand";
            errors.report(&input.ident, "`#[derive(Property)]` needs an enum, or a struct with one field", help);
            None
        }
    };
    Some(Property { krate: krate(&mut args), ident: input.ident, form: form.unwrap_or(PropertyForm::Refused) })
}

/// An enum with an `other` is one of labels, whatever its other variants have.
fn has_data(data: &DataEnum) -> bool {
    let is_other =
        |variant: &syn::Variant| Args::of(&variant.attrs, &places::VARIANT, &Errors::default()).flag("other").is_some();
    data.variants.iter().any(|variant| !matches!(variant.fields, Fields::Unit)) && !data.variants.iter().any(is_other)
}

fn newtype(fields: &Fields, errors: &Errors) -> Option<PropertyForm> {
    let (field, member) = fields.iter().zip(fields.members()).next()?;
    Args::of(&field.attrs, &places::INNER, errors);
    Some(PropertyForm::Newtype { member, inner: Box::new(field.ty.clone()) })
}

fn enumeration(ident: &Ident, data: &DataEnum, args: &mut Args<'_>, errors: &Errors) -> Option<PropertyForm> {
    let name = args.wire_names(ident, str::to_owned).written;
    let case = rename_all(args).unwrap_or(str::to_owned);
    let mut variants = Vec::new();
    let mut other = None;
    let mut is_refused = false;
    let mut start = quote!(0);
    let mut offset = 0_i64;
    for variant in &data.variants {
        if let Some((_, given)) = &variant.discriminant {
            start = quote!((#given) as ::core::primitive::i64);
            offset = 0;
        }
        let number = quote!(#start + #offset);
        offset += 1;
        let mut args = Args::of(&variant.attrs, &places::VARIANT, errors);
        if let Some(word) = args.flag("other") {
            is_refused |= !is_fit_for_other(variant, &word, other.is_some(), args, errors);
            other = Some(variant.ident.clone());
        } else if matches!(variant.fields, Fields::Unit) {
            variants.push(Variant {
                ident: variant.ident.clone(),
                label: args.wire_names(&variant.ident, case),
                number,
                is_default: variant.attrs.iter().any(|attribute| attribute.path().is_ident("default")),
            });
        } else {
            let problem = format!("`{}` has fields, so it cannot be stored as a label", variant.ident);
            errors.report(&variant.fields, problem, "remove them, or remove `other` to store the enum as JSON");
            is_refused = true;
        }
    }
    if is_refused {
        return None;
    }
    if variants.is_empty() {
        errors.report(ident, format!("`{ident}` has no variants, so no field could hold one"), "add a variant");
        return None;
    }
    Some(PropertyForm::Enum { name, variants, other })
}

/// Checks the variant that is to hold every unknown label. `rest` has its other words.
fn is_fit_for_other(variant: &syn::Variant, word: &Ident, is_second: bool, rest: Args<'_>, errors: &Errors) -> bool {
    let name = &variant.ident;
    if is_second {
        errors.report(word, "only one variant can be `other`", "remove one");
    } else if !matches!(&variant.fields, Fields::Unnamed(fields) if fields.unnamed.len() == 1) {
        errors.report(name, format!("`{name}` is `other`, so it holds the label"), format!("write `{name}(String)`"));
    } else if let Some(extra) = rest.rest().next() {
        errors.report(&extra, format!("`{name}` is `other`, so it has no label of its own"), "remove one");
    } else {
        return true;
    }
    false
}
