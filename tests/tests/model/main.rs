//! What the derives make of a correct model. The binary `ui` has the mistakes.

// Generated code must add no warning to a crate that asks for many.
#![forbid(unsafe_code)]
#![deny(warnings, unused, unused_qualifications, unused_results, nonstandard_style, rust_2018_idioms)]
#![deny(clippy::pedantic, clippy::nursery)]

mod field_types;
mod fields;
mod hygiene;
mod names;
mod northwind;
mod relations;
mod rules;
mod shop;

use breeze_core::EntityRef;

/// The keys of an entity's errors after a validation, such as `required:name`.
fn broken_rules(entity: &impl EntityRef) -> Vec<String> {
    let _ = entity.aspect().validate();
    entity.aspect().errors().iter().map(breeze_core::ValidationError::key).collect()
}
