//! The derives of Breeze for Rust. Use them through `breeze-core`, which re-exports them.
//!
//! Each works in stages: `parse` reads attributes into a `model`, `check` refuses what cannot work, and `expand`
//! writes the code. A mistake never stops a stage. It is noted, and what remains of the model is still expanded, so
//! that every mistake is reported at once and code that uses the type adds no errors of its own.

mod check;
mod errors;
mod expand;
mod model;
mod names;
mod parse;

use proc_macro::TokenStream;

use self::errors::Errors;
use self::model::Kind;

/// Makes a struct an entity.
#[proc_macro_derive(Entity, attributes(entity))]
pub fn derive_entity(input: TokenStream) -> TokenStream {
    derive_struct(input, Kind::Entity)
}

/// Makes a struct a complex type.
#[proc_macro_derive(Complex, attributes(entity))]
pub fn derive_complex(input: TokenStream) -> TokenStream {
    derive_struct(input, Kind::Complex)
}

/// Lets an enum or a newtype be the type of a field.
#[proc_macro_derive(Property, attributes(entity))]
pub fn derive_property(input: TokenStream) -> TokenStream {
    let errors = Errors::default();
    let code = parse::property(input.into(), &errors).map(|property| {
        check::property(&property, &errors);
        expand::property(&property)
    });
    errors.beside(code).into()
}

fn derive_struct(input: TokenStream, kind: Kind) -> TokenStream {
    let errors = Errors::default();
    let code = parse::model(input.into(), kind, &errors).map(|model| {
        check::model(&model, &errors);
        expand::model(&model, errors.any())
    });
    errors.beside(code).into()
}
