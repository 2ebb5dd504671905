//! Reads an enum or a newtype with `#[derive(Property)]`.

use proc_macro2::TokenStream;
use syn::{Data, DataEnum, Fields, Ident};

use super::args::Args;
use super::{item, krate, places, rename_all};
use crate::errors::Errors;
use crate::model::{Name, Property, PropertyForm, Variant};

pub fn property(input: TokenStream, errors: &Errors) -> Option<Property> {
    let input = item(input, errors)?;
    let place = if matches!(input.data, Data::Enum(_)) { &places::ENUM } else { &places::NEWTYPE };
    let mut args = Args::of(&input.attrs, place, errors);
    let form = match &input.data {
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

fn newtype(fields: &Fields, errors: &Errors) -> Option<PropertyForm> {
    let (field, member) = fields.iter().zip(fields.members()).next()?;
    Args::of(&field.attrs, &places::INNER, errors);
    Some(PropertyForm::Newtype { member, inner: Box::new(field.ty.clone()) })
}

fn enumeration(ident: &Ident, data: &DataEnum, args: &mut Args<'_>, errors: &Errors) -> Option<PropertyForm> {
    let name = args.name("rename").unwrap_or_else(|| Name::derived(ident, str::to_owned));
    let case = rename_all(args).unwrap_or(str::to_owned);
    let variant = |variant: &syn::Variant| {
        let label = Args::of(&variant.attrs, &places::VARIANT, errors).name("rename");
        if !matches!(variant.fields, Fields::Unit) {
            let problem = format!("`{}` has fields, so it cannot be stored as a label", variant.ident);
            errors.report(&variant.fields, problem, "remove them, or keep the enum in a `Json<T>` field");
            return None;
        }
        Some(Variant {
            ident: variant.ident.clone(),
            label: label.unwrap_or_else(|| Name::derived(&variant.ident, case)),
            is_default: variant.attrs.iter().any(|attribute| attribute.path().is_ident("default")),
        })
    };
    let variants: Vec<_> = data.variants.iter().map(variant).collect();
    if variants.is_empty() {
        errors.report(ident, format!("`{ident}` has no variants, so no field could hold one"), "add a variant");
        return None;
    }
    Some(PropertyForm::Enum { name, variants: variants.into_iter().collect::<Option<_>>()? })
}
