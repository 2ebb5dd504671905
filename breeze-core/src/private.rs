//! All that the derives' generated code calls. It can change in any release.

// Registering a type.
pub use inventory;

// Checks of a model that run while it is compiled.
pub use crate::entity::assertions::{
    FieldShape, Itself, Needs, Parents, PointsAt, Related, SameAs, UnknownKey, meets, relations_to, require,
};
// Building a struct from values, and giving it rules and defaults.
pub use crate::entity::support::{
    Built, Loaded, Untracked, Verdict, at, entity_row, entity_type, enum_type, initialise, load_complex, no_field,
    number, pattern, rules, shared, store, take, unknown_label, value_row,
};
// The traits that it implements or calls.
pub use crate::entity::{AsReference, FieldType, IntoField, Queryable, Record, Trackable};
// The description of a type.
pub use crate::metadata::{FieldSpec, KeyGeneration, Link, NavigationSpec, Registration, RelationSpec, TypeSpec};
// What a path type holds.
pub use crate::query::PathBuilder;
// The accessors of a handle.
pub use crate::tracking::{get_collection, get_field, get_reference, set_field, set_reference, try_set_field};
// The value of an enum.
pub use crate::value::Label;
