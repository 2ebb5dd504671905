//! All that generated code calls, which can change in any release, and the public macros that call some of it.

// Registering a type.
pub use inventory;
// `serialize`.
pub use serde;

// Checks of a model that run while it is compiled.
pub use crate::entity::assertions::{
    FieldShape, PointsAt, RelatedEntity, Requirement, SameAs, SpannedType, UnknownKey, meets_requirement, require,
};
pub use crate::entity::outline::Outline;
// Building a struct from values, and giving it rules and defaults.
pub use crate::entity::support::{
    BuildResult, BuildStruct, LoadResult, RuleResult, Untracked, assign_field, entity_row, entity_type, enum_type,
    into_shared_record, load_complex, never_built, no_subtype, no_such_field, parse_number_literal, pattern_rule,
    rule_list, run_initialiser, take_field_value, unknown_label, value_row, with_field_position, without_raw_prefix,
};
// The traits that it implements or calls.
pub use crate::entity::{AsReference, Below, FieldType, IntoField, Optional, Queryable, Record, Trackable};
// The description of a type.
pub use crate::metadata::{
    FieldSpec, HierarchySpec, IndexSpec, KeyGeneration, Link, NavigationSpec, Registration, RelationSpec, TypeSpec,
};
// What a path type holds, and what `project!` makes.
pub use crate::query::{PathBuilder, named_field, projection};
// The accessors of a handle.
pub use crate::tracking::{get_collection, get_field, get_reference, set_field, set_reference, try_set_field};
// The value of an enum, and a rule for text.
pub use crate::value::{Document, JsonText, Label, Unaccent};

/// Selects into a struct of your own, which needs no derive. Each field gets what a tuple's member would.
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] struct Line { #[entity(key)] id: i32, price: Decimal, quantity: i16 }
/// struct Charge {
///     line: i32,
///     amount: Option<Decimal>,
/// }
///
/// let manager = EntityManager::offline();
/// manager.attach(Line { id: 1, price: 18.into(), quantity: 2 })?;
/// let charges = Line::query().select(|l| breeze_core::project!(Charge { line: l.id(), amount: l.price() * l.quantity() }));
/// assert_eq!(manager.execute_query_locally(&charges)?[0].amount, Some(36.into()));
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[macro_export]
macro_rules! project {
    ($($name:ident)::+ { $($field:ident: $value:expr),+ $(,)? }) => {
        $crate::__private::projection(
            $crate::project!(@pairs $($crate::__private::named_field(::core::stringify!($field), $value)),+),
            |$crate::project!(@pattern $($field),+)| $($name)::+ { $($field),+ },
        )
    };
    (@pairs $last:expr) => { $last };
    (@pairs $first:expr, $($rest:expr),+) => { ($first, $crate::project!(@pairs $($rest),+)) };
    (@pattern $last:ident) => { $last };
    (@pattern $first:ident, $($rest:ident),+) => { ($first, $crate::project!(@pattern $($rest),+)) };
}

/// The name of a field, for a call that takes one as text. A misspelt one does not compile.
///
/// ```
/// # use breeze_core::{ValidationError, field, prelude::*};
/// # #[derive(Entity, Clone)] struct Booking { #[entity(key)] id: i32, last_night: u16 }
/// let error = ValidationError::new("closed", "We are closed then").on(field!(Booking.last_night));
/// assert_eq!(error.property_name(), Some("last_night"));
/// ```
#[macro_export]
macro_rules! field {
    ($($owner:ident)::+ . $field:ident $(. $member:ident)*) => {{
        let _ = |owner: &$($owner)::+| { let _ = &owner.$field$(.$member)*; };
        $crate::__private::without_raw_prefix(::core::concat!(::core::stringify!($field) $(, ".", ::core::stringify!($member))*))
    }};
}
