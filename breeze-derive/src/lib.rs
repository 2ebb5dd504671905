//! The derives of Breeze for Rust. Use them through `breeze-core`, which re-exports them.
//!
//! Each works in stages: `parse` reads attributes into a `model`, `check` refuses what cannot work, and `expand`
//! writes the code. A mistake never stops a stage. It is noted, and what remains of the model is still expanded, so
//! that every mistake is reported at once and code that uses the type adds no errors of its own.

// Lowest first. Each of these uses only those before it.
mod errors;

mod names;

mod model;

mod parse;

mod check;

mod expand;

use proc_macro::TokenStream;

use self::errors::Errors;
use self::model::Kind;

/// Makes a struct an entity: something with a key that a manager can track, query and save.
///
/// The struct needs named fields, `Clone`, and `#[entity(key)]` on one or more fields. For `Order`, the derive makes:
///
/// - `OrderRef`, the tracked handle, with a getter and a setter for each field and navigation;
/// - `OrderPath`, which the closures of a query are given;
/// - the metadata, `Order::entity_type()`, and its entry in `MetadataStore::global()`.
///
/// The two types have the struct's visibility. An accessor has the visibility and documentation of its field.
///
#[doc = include_str!("attributes.md")]
#[proc_macro_derive(Entity, attributes(entity))]
pub fn derive_entity(input: TokenStream) -> TokenStream {
    derive_struct(input, Kind::Entity)
}

/// Makes a struct a complex type: a group of values, such as an address, that is part of the entity which holds it.
///
/// An entity's field can be the struct, which gets a column for each member, or a `Vec` of it. It cannot be an
/// `Option`. For `Address`, the derive also makes `AddressPath`, which stands for it in a query.
///
/// The attributes are those of [`Entity`](macro@Entity). The struct takes `validate`, `rename`, `rename_all`,
/// `namespace`, `path_type` and `crate`. A field takes all but `key`, `belongs_to`, `concurrency` and `skip`.
#[proc_macro_derive(Complex, attributes(entity))]
pub fn derive_complex(input: TokenStream) -> TokenStream {
    derive_struct(input, Kind::Complex)
}

/// Lets an enum without fields, or a struct with one field, be the type of a field or a key.
///
/// A newtype, such as `struct OrderId(i32)`, is stored and sent as the type inside it.
///
/// An enum is stored and sent as a label, and ordered by its discriminants. Where no value is given it is the
/// `#[default]` variant, or else the first.
///
/// | In `#[entity(...)]` | On | Meaning |
/// | --- | --- | --- |
/// | `rename = "on hold"` | a variant | Its label. Default: its name |
/// | `rename_all = "snake_case"` | the enum | How names become labels, with the choices of [`Entity`](macro@Entity) |
/// | `rename = "OrderStatus"` | the enum | Its name in metadata |
/// | `crate = path` | the enum or struct | Where `breeze_core` is, if it has been renamed or re-exported |
#[proc_macro_derive(Property, attributes(entity))]
pub fn derive_property(input: TokenStream) -> TokenStream {
    let errors = Errors::default();
    let Some(property) = parse::property(input.into(), &errors) else { return errors.followed_by(None).into() };
    check::property(&property, &errors);
    let code = expand::property(&property);
    errors.followed_by(Some(code)).into()
}

fn derive_struct(input: TokenStream, kind: Kind) -> TokenStream {
    let errors = Errors::default();
    let Some(model) = parse::model(input.into(), kind, &errors) else { return errors.followed_by(None).into() };
    check::model(&model, &errors);
    let code = expand::model(&model, !errors.is_empty());
    errors.followed_by(Some(code)).into()
}
