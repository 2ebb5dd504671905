//! The comparison operators: their names and their meaning. `filter.rs` says how to add one.

use std::cmp::Ordering;

use super::Collation;
use crate::value::ValueRef;

/// How two values are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// Equal.
    Eq,
    /// Not equal.
    Ne,
    /// Less than.
    Lt,
    /// Less than or equal.
    Le,
    /// Greater than.
    Gt,
    /// Greater than or equal.
    Ge,
}

impl Operator {
    /// Each operator with its name, and then the aliases that Breeze knows. The rows are in the order of the variants.
    const NAMES: [(Self, &'static [&'static str]); 6] = [
        (Self::Eq, &["eq", "==", "equals", "equal"]),
        (Self::Ne, &["ne", "!=", "~=", "notequals", "notequal"]),
        (Self::Lt, &["lt", "<", "lessthan"]),
        (Self::Le, &["le", "<=", "lessthanorequal"]),
        (Self::Gt, &["gt", ">", "greaterthan"]),
        (Self::Ge, &["ge", ">=", "greaterthanorequal"]),
    ];

    /// The operator with this name or alias, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        for (operator, names) in Self::NAMES {
            if names.iter().any(|known| known.eq_ignore_ascii_case(name)) {
                return Some(operator);
            }
        }
        None
    }

    /// The name that is written in a query, such as `eq`.
    pub fn name(self) -> &'static str {
        let (_, names) = Self::NAMES[self as usize];
        names[0]
    }

    /// Null equals null and nothing else, and is neither less nor greater than anything.
    #[inline]
    pub(super) fn test(self, left: &ValueRef<'_>, right: &ValueRef<'_>, collation: Collation) -> bool {
        if (left.is_null() || right.is_null()) && !matches!(self, Self::Eq | Self::Ne) {
            return false;
        }
        let order = collation.compare(left, right);
        match self {
            Self::Eq => order == Ordering::Equal,
            Self::Ne => order != Ordering::Equal,
            Self::Lt => order == Ordering::Less,
            Self::Le => order != Ordering::Greater,
            Self::Gt => order == Ordering::Greater,
            Self::Ge => order != Ordering::Less,
        }
    }

    /// The operator that says the same when the two sides are swapped.
    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            symmetric => symmetric,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Collation, Operator};
    use crate::value::Value;

    #[test]
    fn each_operator_is_found_by_its_name_and_aliases() {
        for (operator, _) in Operator::NAMES {
            assert_eq!(Operator::named(operator.name()), Some(operator));
        }
        assert_eq!(Operator::named("GreaterThan"), Some(Operator::Gt));
        assert_eq!(Operator::named("="), None);
    }

    #[test]
    fn null_equals_null_and_has_no_order() {
        let cases = [
            (Operator::Eq, Value::Null, true),
            (Operator::Le, Value::Null, false),
            (Operator::Eq, Value::Int(1), false),
            (Operator::Ne, Value::Int(1), true),
            (Operator::Lt, Value::Int(1), false),
        ];
        for (operator, right, expected) in cases {
            assert_eq!(operator.test(&Value::Null, &right, Collation::Plain), expected, "null {operator:?} {right}");
        }
    }
}
