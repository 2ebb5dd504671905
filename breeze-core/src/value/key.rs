//! The values of a key or foreign key, in a form that is cheap to hash and to hold.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use smallvec::SmallVec;
use uuid::Uuid;

use super::compare::compare_lists;
use super::{Property, Value, ValueRef};

/// The parts of a key. The common shapes need no allocation; [`Key::new`] gives each key one form only.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Key {
    /// One integer.
    Int(i64),
    /// Two integers.
    Pair(i64, i64),
    /// One UUID.
    Uuid(Uuid),
    /// Anything else.
    Parts(Box<[Value]>),
}

impl Key {
    /// The key with these parts.
    #[inline]
    pub fn new<'a>(parts: impl IntoIterator<Item = ValueRef<'a>>) -> Self {
        let mut parts = parts.into_iter();
        match (parts.next(), parts.next(), parts.next()) {
            (Some(ValueRef::Int(only)), None, _) => Self::Int(only),
            (Some(ValueRef::Uuid(only)), None, _) => Self::Uuid(only),
            (Some(ValueRef::Int(first)), Some(ValueRef::Int(second)), None) => Self::Pair(first, second),
            (first, second, third) => Self::Parts(
                [first, second, third].into_iter().flatten().chain(parts).map(ValueRef::into_owned).collect(),
            ),
        }
    }

    /// The key with one part.
    #[inline]
    pub fn single(part: ValueRef<'_>) -> Self {
        let key = match part {
            ValueRef::Int(only) => Self::Int(only),
            ValueRef::Uuid(only) => Self::Uuid(only),
            other => return Self::Parts([other.into_owned()].into()),
        };
        part.discard();
        key
    }

    /// The key with two parts.
    #[inline]
    pub fn pair<'a>(first: ValueRef<'a>, second: ValueRef<'a>) -> Self {
        let (&ValueRef::Int(a), &ValueRef::Int(b)) = (&first, &second) else { return Self::new([first, second]) };
        first.discard();
        second.discard();
        Self::Pair(a, b)
    }

    /// The parts, in the order of the model.
    pub fn values(&self) -> SmallVec<[Value; 2]> {
        match self {
            Self::Int(only) => smallvec::smallvec![Value::Int(*only)],
            Self::Pair(first, second) => smallvec::smallvec![Value::Int(*first), Value::Int(*second)],
            Self::Uuid(only) => smallvec::smallvec![Value::Uuid(*only)],
            Self::Parts(parts) => parts.iter().cloned().collect(),
        }
    }

    /// Whether a part is null. A foreign key with such a part points at nothing.
    pub fn has_null(&self) -> bool {
        matches!(self, Self::Parts(parts) if parts.iter().any(Value::is_null))
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Int(only) => only.hash(state),
            Self::Pair(first, second) => (first, second).hash(state),
            Self::Uuid(only) => only.as_u128().hash(state),
            Self::Parts(parts) => parts.hash(state),
        }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Pair(a, b), Self::Pair(c, d)) => (a, b).cmp(&(c, d)),
            (Self::Parts(a), Self::Parts(b)) => compare_lists(a.iter(), b.iter()),
            _ => compare_lists(self.values().iter(), other.values().iter()),
        }
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<String> = self.values().iter().map(Value::excerpt).collect();
        if let [only] = parts.as_slice() { f.write_str(only) } else { write!(f, "({})", parts.join(", ")) }
    }
}

/// What can be given where a key of type `K` is wanted: a `K` or a reference to one, with `&str` for any `String`
/// in it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not this entity's key, which is `{K}`",
    label = "expected `{K}`",
    note = "a composite key is a tuple of its fields, in the order that the struct declares them"
)]
pub trait IntoKey<K> {
    #[doc(hidden)]
    fn into_key(self) -> Key;
}

#[diagnostic::do_not_recommend]
impl<K: Property> IntoKey<K> for K {
    #[inline]
    fn into_key(self) -> Key {
        Key::new([self.__view()])
    }
}

#[diagnostic::do_not_recommend]
impl<K: Property> IntoKey<K> for &K {
    fn into_key(self) -> Key {
        Key::new([self.__view()])
    }
}

#[diagnostic::do_not_recommend]
impl IntoKey<String> for &str {
    fn into_key(self) -> Key {
        Key::new([self.into()])
    }
}

macro_rules! composite_keys {
    ($(($($given:ident $wanted:ident $index:tt),+))+) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($wanted, $given: IntoKey<$wanted>),+> IntoKey<($($wanted,)+)> for ($($given,)+) {
            fn into_key(self) -> Key {
                Key::new([$(self.$index.into_key().values()),+].into_iter().flatten())
            }
        }
    )+};
}

composite_keys! {
    (A KA 0, B KB 1)
    (A KA 0, B KB 1, C KC 2)
    (A KA 0, B KB 1, C KC 2, D KD 3)
    (A KA 0, B KB 1, C KC 2, D KD 3, E KE 4)
    (A KA 0, B KB 1, C KC 2, D KD 3, E KE 4, F KF 5)
}

#[cfg(test)]
mod tests {
    use super::{Key, Value};

    #[test]
    fn each_key_has_one_form() {
        assert_eq!(Key::new([Value::Int(1)]), Key::Int(1));
        assert_eq!(Key::new([Value::Int(1), Value::Int(2)]), Key::Pair(1, 2));
        assert_eq!(Key::new([Value::from("a")]), Key::single("a".into()));
        assert_eq!(Key::new((1..=4).map(Value::Int)).to_string(), "(1, 2, 3, 4)");
    }

    #[test]
    fn keys_sort_part_by_part() {
        let with_null = Key::new([Value::Int(2), Value::Null]);
        assert!(with_null.has_null());
        let mut keys = [Key::Pair(2, 1), with_null, Key::Pair(1, 10), Key::Pair(1, 9)];
        keys.sort();
        assert_eq!(keys.map(|key| key.to_string()), ["(1, 9)", "(1, 10)", "(2, null)", "(2, 1)"]);
    }
}
