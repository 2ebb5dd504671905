//! What the derives know about a model, as data: types, their properties and their relations.
//!
//! A derive writes a constant [`TypeSpec`]. What needs allocation or other types, such as the flat list of an
//! entity's properties, is worked out from it once, on first use.

mod access;
mod entity_key;
mod entity_type;
mod hierarchy;
mod navigation;
mod property;
mod real_keys;
mod relation;
mod rule_run;
mod shape;
mod spec;
mod store;
mod stored_as;
mod validate;
mod view;

use std::sync::atomic::{AtomicUsize, Ordering};

pub use self::entity_key::EntityKey;
pub use self::entity_type::EntityType;
pub use self::navigation::Navigation;
pub use self::property::DataProperty;
pub use self::real_keys::RealKeys;
pub use self::relation::{OnDelete, Relation, Step};
pub use self::shape::Shape;
pub use self::spec::{
    FieldSpec, HierarchySpec, IndexSpec, KeyGeneration, Link, NavigationSpec, Registration, RelationSpec, TypeSpec,
};
pub use self::store::MetadataStore;
pub use self::stored_as::StoredAs;
pub(crate) use self::validate::{Rules, Scope};
pub use self::view::View;
pub(crate) use self::view::Without;

/// Tells a property, a navigation or a relation from all others. The copy that a subtype inherits keeps it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct MemberId(usize);

impl MemberId {
    fn new() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// Implements `Eq` and `Hash` by the field `id`.
macro_rules! identified_by_id {
    ($item:ident) => {
        impl PartialEq for $item {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                self.id == other.id
            }
        }

        impl Eq for $item {}

        impl std::hash::Hash for $item {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.id.hash(state);
            }
        }
    };
}
use identified_by_id;

/// The Rust and wire names of something, and its aliases.
type Names = ([&'static str; 2], &'static [&'static str]);

/// Finds the item that has this among its names; failing that, the one whose name differs only in case.
fn find_named<T>(mut items: impl Iterator<Item = T> + Clone, name: &str, names: fn(&T) -> Names) -> Option<T> {
    let names_of = |item: &T| {
        let (present, aliases) = names(item);
        present.into_iter().chain(aliases.iter().copied())
    };
    if let Some(exact) = items.clone().find(|item| names_of(item).any(|candidate| candidate == name)) {
        return Some(exact);
    }
    items.find(|item| names_of(item).any(|candidate| equals_ignoring_case(candidate, name)))
}

fn equals_ignoring_case(left: &str, right: &str) -> bool {
    left.chars().flat_map(char::to_lowercase).eq(right.chars().flat_map(char::to_lowercase))
}

#[cfg(test)]
mod tests {
    use super::find_named;

    #[test]
    fn an_exact_name_wins_over_one_in_another_case() {
        let items = [["år", "Year"], ["year", "Other"]];
        for (name, expected) in [("year", Some("year")), ("Year", Some("år")), ("ÅR", Some("år")), ("day", None)] {
            let found = find_named(items.into_iter(), name, |names| (*names, &[]));
            assert_eq!(found.map(|names| names[0]), expected, "{name}");
        }
    }
}
