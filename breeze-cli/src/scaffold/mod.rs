//! Turns a description into a Rust module: leave out what the derive would refuse, name the rest, and write it.
//!
//! Text from a source reaches the code in two ways alone: as an identifier from `names`, or as an escaped literal.

mod hierarchy;
mod identifiers;
mod layout;
mod links;
mod literals;
mod properties;
mod relations;
mod types;
mod write;

use breeze_core::__internal::description::Description;

/// The module, unless no entity is left for it, and a warning for each thing that it lacks.
pub fn module(mut description: Description) -> (Option<String>, Vec<String>) {
    let mut warnings = std::mem::take(&mut description.warnings);
    hierarchy::separate(&mut description, &mut warnings);
    types::keep_expressible(&mut description, &mut warnings);
    properties::keep_expressible(&mut description, &mut warnings);
    types::keep_keyed(&mut description, &mut warnings);
    hierarchy::keep_based(&mut description, &mut warnings);
    links::add(&mut description);
    relations::keep_expressible(&mut description, &mut warnings);
    types::keep_used(&mut description);
    let module = if description.types.is_empty() { None } else { Some(write::module(&description)) };
    (module, warnings)
}
