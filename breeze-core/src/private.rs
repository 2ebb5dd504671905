//! All that the derives' generated code calls. It can change in any release.

// Registering a type.
pub use inventory;

// Checks of a model that run while it is compiled.
pub use crate::entity::assertions::{
    FieldShape, PointsAt, RelatedEntity, Requirement, SameAs, SpannedType, UnknownKey, meets_requirement, require,
};
pub use crate::entity::outline::Outline;
// Building a struct from values, and giving it rules and defaults.
pub use crate::entity::support::{
    BuildResult, BuildStruct, LoadResult, RuleResult, Untracked, assign_field, entity_row, entity_type, enum_type,
    into_shared_record, load_complex, never_built, no_subtype, no_such_field, parse_number_literal, pattern_rule,
    rule_list, run_initialiser, take_field_value, unknown_label, value_row, with_field_position,
};
// The traits that it implements or calls.
pub use crate::entity::{AsReference, Below, FieldType, IntoField, Queryable, Record, Trackable};
// The description of a type.
pub use crate::metadata::{
    FieldSpec, HierarchySpec, IndexSpec, KeyGeneration, Link, NavigationSpec, Registration, RelationSpec, TypeSpec,
};
// What a path type holds.
pub use crate::query::PathBuilder;
// The accessors of a handle.
pub use crate::tracking::{get_collection, get_field, get_reference, set_field, set_reference, try_set_field};
// The value of an enum.
pub use crate::value::Label;
