//! What generated code calls while it is compiled: the checks of a model that need its types.

use super::outline::Outline;
use super::support::BuildStruct;
use crate::metadata::{EntityType, Shape, StoredAs};
use crate::value::{DataType, IntoKey, Key};

/// A field's shape, and whether it is nullable.
pub type FieldShape = (Shape, bool);

/// Stops the compiler with a message, which it shows at the caller.
#[track_caller]
pub const fn require(condition: bool, message: &str) {
    assert!(condition, "{}", message);
}

/// The kinds of field that an attribute can ask for.
#[derive(Clone, Copy)]
pub enum Requirement {
    /// Text.
    Text,
    /// One value, rather than a list or a complex value.
    Single,
    /// A number, a date, a time or a duration.
    Ordered,
    /// An `Option`.
    Nullable,
    /// A value that is always there and compares exactly.
    KeyPart,
    /// A key that a server can make.
    GeneratedKey,
    /// A value that a save can advance.
    Concurrency,
    /// A value that can be stored in this form.
    Stored(StoredAs),
    /// A type that can hold a number literal.
    Holding {
        /// The number, if it is written without a fraction.
        whole: Option<i128>,
        /// The nearest `f64`.
        size: f64,
        /// Whether a `Decimal` holds it exactly.
        is_decimal: bool,
    },
}

/// Whether a field meets what an attribute needs.
pub const fn meets_requirement((shape, nullable): FieldShape, requirement: Requirement) -> bool {
    use DataType as T;
    let Shape::Scalar(data_type) = shape else { return false };
    match requirement {
        Requirement::Text => matches!(data_type, T::Text),
        Requirement::Single => true,
        Requirement::Ordered => {
            data_type.is_number() || data_type.is_instant() || matches!(data_type, T::Date | T::Time | T::Duration)
        }
        Requirement::Nullable => nullable,
        Requirement::Stored(form) => form.suits(data_type),
        Requirement::KeyPart => {
            !nullable && !data_type.is_float() && !matches!(data_type, T::Json | T::OffsetTimestamp)
        }
        Requirement::GeneratedKey => data_type.is_integer() || matches!(data_type, T::Uuid | T::Text),
        Requirement::Concurrency => {
            data_type.is_integer() || data_type.is_instant() || matches!(data_type, T::Uuid | T::Bytes | T::Decimal)
        }
        Requirement::Holding { whole, size, is_decimal } => match (data_type, data_type.integer_range(), whole) {
            (_, Some((min, max)), Some(whole)) => min as i128 <= whole && whole <= max as i128,
            (T::Decimal, ..) => is_decimal,
            (T::F32, ..) => (size as f32).is_finite(),
            _ => matches!(data_type, T::F64),
        },
    }
}

/// What one entity's generated code needs to know of another. It has no supertrait of ours, so that a type without it gets one
/// error however often it is asked.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity",
    label = "expected an entity",
    note = "put `#[derive(Entity)]` on `{Self}`"
)]
pub trait RelatedEntity: Sized {
    /// The type of the key's field, or a tuple of those of its fields.
    type Key;

    /// Gives the type's metadata.
    const TYPE: fn() -> &'static EntityType;

    /// Tells this type from others while the program is compiled, when its metadata has no address yet.
    const IDENTITY: &'static str;

    /// What can be known of it while the program is compiled.
    const OUTLINE: &'static Outline;
    /// Makes the struct, which a subtype's struct holds.
    const BUILD: BuildStruct<Self>;
}

/// A type under a spelling whose ends the derive can place, so that an error about it shows where the derive wants.
pub type SpannedType<T> = T;

/// The key of a type for which the derive has reported errors. Anything can stand for it, so that no more follow.
pub enum UnknownKey {}

#[diagnostic::do_not_recommend]
impl<T> IntoKey<UnknownKey> for T {
    fn into_key(self) -> Key {
        unreachable!("a program with such a key does not compile")
    }
}

/// Holds for the type of a foreign key that can point at `Parent`, whose key is a `Key`.
#[diagnostic::on_unimplemented(
    message = "this foreign key is `{Self}`, but the key of `{Parent}` is `{Key}`",
    label = "expected `{Key}`",
    note = "a foreign key has the type of the key that it points to, or is an `Option` of that",
    note = "for a composite key, put `belongs_to(name: {Parent}, foreign_key(first, second))` on the struct"
)]
pub trait PointsAt<Parent, Key> {
    /// Generated code names this to make the compiler check the trait.
    const HOLDS: () = ();
}

// Every real key is `Clone`, which keeps this apart from the next.
#[diagnostic::do_not_recommend]
impl<Parent, Key: Clone> PointsAt<Parent, Key> for Key {}

#[diagnostic::do_not_recommend]
impl<Parent, T> PointsAt<Parent, UnknownKey> for T {}

/// Holds if the two fields of a `compare` have one type.
#[diagnostic::on_unimplemented(
    message = "`compare` needs two fields of one type, and these are `{Self}` and `{Other}`",
    label = "a different type",
    note = "give them the same type, or use `validate = function` on the struct"
)]
pub trait SameAs<Other> {
    /// Generated code names this to make the compiler check the trait.
    const HOLDS: () = ();
}

#[diagnostic::do_not_recommend]
impl<T> SameAs<T> for T {}
