//! The order, equality and hash of values.
//!
//! There are two notions of "the same". `==` is what a set and a key use: one kind, one value.
//! [`ValueRef::compare`] is what queries and rules use: it also orders numbers of different kinds.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use rust_decimal::Decimal;

use super::ValueRef;

impl ValueRef<'_> {
    /// Orders two values: null first, numbers by value, instants by time and text by its code points.
    pub(crate) fn compare(&self, other: &ValueRef<'_>) -> Ordering {
        use ValueRef as V;
        match (self, other) {
            (V::Int(a), V::Int(b)) => a.cmp(b),
            (V::Text(a), V::Text(b)) | (V::Json(a), V::Json(b)) => a.cmp(b),
            (V::Decimal(a), V::Decimal(b)) => a.cmp(b),
            (V::Decimal(a), V::Int(b)) => a.cmp(&Decimal::from(*b)),
            (V::Int(a), V::Decimal(b)) => Decimal::from(*a).cmp(b),
            // The rank of an enum's known label, beside an unknown one.
            (V::Int(_), V::Text(_)) => Ordering::Less,
            (V::Text(_), V::Int(_)) => Ordering::Greater,
            (V::Bool(a), V::Bool(b)) => a.cmp(b),
            (V::Uuid(a), V::Uuid(b)) => a.cmp(b),
            (V::Bytes(a), V::Bytes(b)) => a.cmp(b),
            (V::Date(a), V::Date(b)) => a.cmp(b),
            (V::Time(a), V::Time(b)) => a.cmp(b),
            (V::Duration(a), V::Duration(b)) => a.cmp(b),
            (V::List(a), V::List(b)) => compare_lists(a.iter(), b.iter()),
            (V::Record(a), V::Record(b)) => {
                compare_lists(a.iter().map(|(_, member)| member), b.iter().map(|(_, member)| member))
            }
            _ => self.compare_across_kinds(other),
        }
    }

    /// The rest of [`compare`](Self::compare): instants, floats beside any number with NaN last, and null.
    #[inline]
    fn compare_across_kinds(&self, other: &ValueRef<'_>) -> Ordering {
        if let (Some(left), Some(right)) = (self.as_instant(), other.as_instant()) {
            return left.cmp(&right);
        }
        if let (Some(left), Some(right)) = (self.as_f64(), other.as_f64()) {
            return left.partial_cmp(&right).unwrap_or_else(|| left.is_nan().cmp(&right.is_nan()));
        }
        other.is_null().cmp(&self.is_null())
    }

    /// Like `==`, but `1.5` is not `1.50`, and an instant is not the same instant at another offset.
    #[inline]
    pub(crate) fn is_identical(&self, other: &ValueRef<'_>) -> bool {
        use ValueRef as V;
        match (self, other) {
            (V::Decimal(a), V::Decimal(b)) => a.scale() == b.scale() && a.mantissa() == b.mantissa(),
            (V::OffsetTimestamp(a), V::OffsetTimestamp(b)) => a == b,
            _ => self == other,
        }
    }
}

/// Orders two lists by their first difference, or else by their lengths.
pub(super) fn compare_lists<'a, 'b: 'a, 'c: 'a>(
    left: impl ExactSizeIterator<Item = &'a ValueRef<'b>>,
    right: impl ExactSizeIterator<Item = &'a ValueRef<'c>>,
) -> Ordering {
    let by_length = left.len().cmp(&right.len());
    for (left, right) in left.zip(right) {
        let order = left.compare(right);
        if order.is_ne() {
            return order;
        }
    }
    by_length
}

impl<'b> PartialEq<ValueRef<'b>> for ValueRef<'_> {
    #[inline]
    fn eq(&self, other: &ValueRef<'b>) -> bool {
        use ValueRef as V;
        match (self, other) {
            (V::Null, V::Null) => true,
            (V::Int(a), V::Int(b)) => a == b,
            (V::Text(a), V::Text(b)) => a == b,
            (V::Decimal(a), V::Decimal(b)) => a == b,
            (V::Uuid(a), V::Uuid(b)) => a == b,
            (V::Timestamp(a), V::Timestamp(b)) => a == b,
            (V::List(a), V::List(b)) => a == b,
            (V::Record(a), V::Record(b)) => a == b,
            _ => {
                let (a, b): (&ValueRef<'_>, &ValueRef<'_>) = (self, other);
                std::mem::discriminant(a) == std::mem::discriminant(b) && a.compare(b).is_eq()
            }
        }
    }
}

impl Eq for ValueRef<'_> {}

impl Hash for ValueRef<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => {}
            Self::Bool(value) => value.hash(state),
            Self::Int(value) => value.hash(state),
            // Zero has two spellings and NaN has many; all of them are left out of the hash.
            Self::F32(_) | Self::F64(_) => self.as_f64().filter(|n| n.abs() > 0.0).map(f64::to_bits).hash(state),
            Self::Decimal(value) => value.hash(state),
            Self::Text(value) | Self::Json(value) => value.hash(state),
            Self::Uuid(value) => value.hash(state),
            Self::Bytes(value) => value.hash(state),
            Self::Timestamp(_) | Self::OffsetTimestamp(_) => self.as_instant().hash(state),
            Self::Date(value) => value.hash(state),
            Self::Time(value) => value.hash(state),
            Self::Duration(value) => value.hash(state),
            Self::List(items) => items.hash(state),
            Self::Record(members) => members.hash(state),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering::{Equal, Greater, Less};

    use crate::value::Value;

    fn decimal(text: &str) -> Value {
        Value::Decimal(text.parse().unwrap())
    }

    #[test]
    fn values_are_ordered_across_kinds() {
        let cases = [
            (Value::Null, Value::Int(i64::MIN), Less),
            (Value::Null, Value::Null, Equal),
            (Value::Int(2), decimal("2.00"), Equal),
            (decimal("0.1"), Value::F64(0.1), Equal),
            (Value::F32(2.5), Value::Int(2), Greater),
            (Value::F64(f64::NAN), Value::F64(f64::INFINITY), Greater),
            (Value::from("Z"), Value::from("a"), Less),
            (Value::from(vec![1, 2]), Value::from(vec![1]), Greater),
            (Value::from(vec![1, 2]), Value::from(vec![3]), Less),
        ];
        for (left, right, expected) in cases {
            assert_eq!(left.compare(&right), expected, "{left} and {right}");
            assert_eq!(right.compare(&left), expected.reverse(), "{right} and {left}");
        }
    }

    #[test]
    fn equal_values_are_of_one_kind_and_identical_ones_of_one_spelling() {
        assert_ne!(Value::Int(2), decimal("2"));
        assert_eq!(Value::F64(f64::NAN), Value::F64(f64::NAN));
        assert_eq!(decimal("1.5"), decimal("1.50"));
        assert!(!decimal("1.5").is_identical(&decimal("1.50")));
    }
}
