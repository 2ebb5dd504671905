//! What the derives know about a model, as data: types, their properties and their relations.
//!
//! A derive writes a constant [`TypeSpec`]. What needs allocation or other types, such as the flat list of an
//! entity's properties, is worked out from it once, on first use.

mod entity_key;
mod entity_type;
mod navigation;
mod property;
mod real_keys;
mod spec;
mod store;
mod validate;
mod view;

pub use self::entity_key::EntityKey;
pub use self::entity_type::EntityType;
pub use self::navigation::{Navigation, OnDelete, Relation, Step};
pub use self::property::{DataProperty, Shape};
pub use self::real_keys::RealKeys;
pub use self::spec::{FieldSpec, KeyGeneration, Link, NavigationSpec, Registration, RelationSpec, TypeSpec};
pub use self::store::MetadataStore;
pub(crate) use self::validate::{Rules, Scope};
pub use self::view::View;

/// Finds the item that has this Rust or wire name; failing that, the one whose name differs only in case.
fn find_named<T>(items: impl Iterator<Item = T> + Clone, name: &str, names: fn(&T) -> [&str; 2]) -> Option<T> {
    let mut again = items.clone();
    let differs_in_case =
        |own: &str| own.chars().flat_map(char::to_lowercase).eq(name.chars().flat_map(char::to_lowercase));
    { items }
        .find(|item| names(item).contains(&name))
        .or_else(|| again.find(|item| names(item).into_iter().any(differs_in_case)))
}
