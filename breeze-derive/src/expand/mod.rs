//! Writes the code for a model. It is thin: constants, and methods that each make one call into `breeze-core`.
//!
//! It must compile whatever the user's module defines. So it names the library as `__breeze` and `__private`, the
//! standard library by absolute paths, and its own variables and parameters with two leading underscores.
//!
//! It asks about a user's type only as `<Type as Trait>::item`, and only in expressions. If the type does not have the
//! trait, the compiler then words every such error alike, and shows it once. A signature uses [`assuming`].

mod accessors;
mod assertions;
mod field;
mod handle;
mod hierarchy;
mod metadata;
mod path;
mod property;
mod record;
mod rules;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::Path;

pub use self::property::property;
use crate::model::{Kind, Model};

/// `is_faulty` says that errors were reported, so that parts of what the user meant may be missing.
pub fn model(model: &Model, is_faulty: bool) -> TokenStream {
    let mut types = path::definition(model);
    let mut impls = metadata::entity_type(model);
    impls.extend(record::record(model));
    impls.extend(path::impls(model));
    match model.kind {
        Kind::Entity => {
            types.extend(handle::definition(model));
            impls.extend(record::entity(model, is_faulty));
            impls.extend(handle::impls(model));
            types.extend(hierarchy::kind_definition(model));
            impls.extend(hierarchy::impls(model));
        }
        Kind::Complex => impls.extend(record::complex(model)),
    }
    impls.extend(assertions::all(model));
    let impls = scope(&model.krate, &impls);
    quote!(#types #impls)
}

/// Keeps imports and helper items out of the user's module.
fn scope(krate: &Path, items: &TokenStream) -> TokenStream {
    quote! {
        #[allow(private_bounds, private_interfaces)]
        const _: () = {
            use #krate::{self as __breeze, __private};
            #items
        };
    }
}

/// A `where` clause that is checked where an item is used, and not where it is defined. A type that lacks the trait is
/// reported once, elsewhere, and the items that have this clause add nothing.
fn assuming(ty: &dyn ToTokens, bound: &TokenStream) -> TokenStream {
    quote!(where for<'__any> #ty: #bound)
}

fn if_clone(model: &Model) -> TokenStream {
    assuming(&model.ident, &quote!(::core::clone::Clone))
}

/// The code for an `Option` with this value.
fn option(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}
