//! What generated code calls while it is compiled: the checks of a model that need its types.

use crate::metadata::{EntityType, Shape};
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
pub enum Needs {
    Text,
    Single,
    Ordered,
    Nullable,
    KeyPart,
    GeneratedKey,
    Concurrency,
    /// A type that can hold a number literal.
    Holding {
        whole: Option<i128>,
        size: f64,
        is_decimal: bool,
    },
}

/// Whether a field meets what an attribute needs.
pub const fn meets((shape, nullable): FieldShape, needs: Needs) -> bool {
    use DataType as T;
    let Shape::Scalar(data_type) = shape else { return false };
    match needs {
        Needs::Text => matches!(data_type, T::Text),
        Needs::Single => true,
        Needs::Ordered => {
            data_type.is_number() || data_type.is_instant() || matches!(data_type, T::Date | T::Time | T::Duration)
        }
        Needs::Nullable => nullable,
        Needs::KeyPart => !nullable && !data_type.is_float() && !matches!(data_type, T::Json | T::OffsetTimestamp),
        Needs::GeneratedKey => data_type.is_integer() || matches!(data_type, T::Uuid | T::Text),
        Needs::Concurrency => {
            data_type.is_integer() || data_type.is_instant() || matches!(data_type, T::Uuid | T::Bytes | T::Decimal)
        }
        Needs::Holding { whole, size, is_decimal } => match (data_type, data_type.integer_range(), whole) {
            (_, Some((min, max)), Some(whole)) => min as i128 <= whole && whole <= max as i128,
            (T::Decimal, ..) => is_decimal,
            (T::F32, ..) => (size as f32).is_finite(),
            _ => matches!(data_type, T::F64),
        },
    }
}

/// What one entity's generated code needs to know of another. It has no supertrait, so that a type without it gets one
/// error however often it is asked.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity",
    label = "expected an entity",
    note = "put `#[derive(Entity)]` on `{Self}`"
)]
pub trait Related {
    type Key;

    const TYPE: fn() -> &'static EntityType;

    /// Tells this type from others while the program is compiled, when its metadata has no address yet.
    const IDENTITY: &'static str;

    const PARENTS: Parents;
}

/// The name of each `belongs_to` of a type, with the identity of its parent. They are unknown if the derive has
/// reported errors, and then satisfy every search, so that other types add no errors of their own.
pub type Parents = Option<&'static [(&'static str, &'static str)]>;

/// How many `belongs_to` a search found, and the position of the first.
pub struct Found {
    pub count: usize,
    pub first: usize,
}

/// Searches for the `belongs_to` that point at `parent`, under this name if one is given.
pub const fn relations_to(parents: Parents, parent: &str, name: Option<&str>) -> Found {
    let Some(parents) = parents else { return Found { count: 1, first: 0 } };
    let (mut found, mut position) = (Found { count: 0, first: 0 }, parents.len());
    while position > 0 {
        position -= 1;
        let has_name = match name {
            Some(name) => is_same(parents[position].0, name),
            None => true,
        };
        if has_name && is_same(parents[position].1, parent) {
            found = Found { count: found.count + 1, first: position };
        }
    }
    found
}

const fn is_same(left: &str, right: &str) -> bool {
    let (left, right) = (left.as_bytes(), right.as_bytes());
    let mut at = 0;
    while at < left.len() && at < right.len() && left[at] == right[at] {
        at += 1;
    }
    at == left.len() && at == right.len()
}

/// A type under a spelling whose ends the derive can place, so that an error about it shows where the derive wants.
pub type Itself<T> = T;

/// The key of a type for which the derive has reported errors. Anything can stand for it, so that no more follow.
pub enum UnknownKey {}

#[diagnostic::do_not_recommend]
impl<T> IntoKey<UnknownKey> for T {
    fn into_key(self) -> Key {
        unreachable!("a program with such a key does not compile")
    }
}

#[diagnostic::on_unimplemented(
    message = "this foreign key is `{Self}`, but the key of `{Parent}` is `{Key}`",
    label = "expected `{Key}`",
    note = "a foreign key has the type of the key that it points to, or is an `Option` of that",
    note = "for a composite key, put `belongs_to(name: {Parent}, foreign_key(first, second))` on the struct"
)]
pub trait PointsAt<Parent, Key> {
    const HOLDS: () = ();
}

// Every real key is `Clone`, which keeps this apart from the next.
#[diagnostic::do_not_recommend]
impl<Parent, Key: Clone> PointsAt<Parent, Key> for Key {}

#[diagnostic::do_not_recommend]
impl<Parent, T> PointsAt<Parent, UnknownKey> for T {}

#[diagnostic::on_unimplemented(
    message = "`compare` needs two fields of one type, and these are `{Self}` and `{Other}`",
    label = "a different type",
    note = "give them the same type, or use `validate = function` on the struct"
)]
pub trait SameAs<Other> {
    const HOLDS: () = ();
}

#[diagnostic::do_not_recommend]
impl<T> SameAs<T> for T {}
