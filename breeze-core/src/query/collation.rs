//! How a query compares and orders values, text above all.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::Term;
use crate::value::{DataType, EnumType, Unaccent, ValueRef};

/// Lower-cases character by character. `str::to_lowercase` looks at the context of a sigma, which databases do not.
pub fn lower(text: &str) -> Cow<'_, str> {
    if !text.is_ascii() {
        return text.chars().flat_map(char::to_lowercase).collect();
    }
    if text.bytes().any(|byte| byte.is_ascii_uppercase()) { text.to_ascii_lowercase().into() } else { text.into() }
}

/// The form in which text is compared and ordered: lower case, without trailing spaces.
pub fn fold(text: &str) -> Cow<'_, str> {
    lower(text.trim_end_matches(' '))
}

/// Compares the [`fold`]s of two texts, without making them.
#[inline]
fn compare_folded(left: &str, right: &str) -> Ordering {
    let (left, right) = (left.trim_end_matches(' '), right.trim_end_matches(' '));
    for (a, b) in left.bytes().zip(right.bytes()) {
        if !(a | b).is_ascii() {
            return left.chars().flat_map(char::to_lowercase).cmp(right.chars().flat_map(char::to_lowercase));
        }
        let order = a.to_ascii_lowercase().cmp(&b.to_ascii_lowercase());
        if order.is_ne() {
            return order;
        }
    }
    left.len().cmp(&right.len())
}

/// The rule by which two values are compared in a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Collation {
    /// Values compare as they are.
    Plain,
    /// Text compares by its [`fold`].
    Folded,
    /// Text compares by the [`fold`] of what is left without its accents.
    Unaccented(Unaccent),
    /// Labels compare by their variants' discriminants. Unknown ones come last, by their text.
    Ranked(&'static EnumType),
}

impl Collation {
    /// The collation for comparing `term` with `other`, or with itself in other rows.
    #[inline]
    pub fn of(term: &Term, other: Option<&Term>, exact: bool) -> Self {
        match term.data_type() {
            Some(DataType::Text) => {
                term.text_rule(exact).beside(other.map_or(Self::Folded, |other| other.text_rule(exact)))
            }
            Some(DataType::Enum(variants)) => Self::Ranked(variants),
            _ => Self::Plain,
        }
    }

    /// The rule for texts of two rules together. Exactness comes first, and then ignoring accents.
    #[inline]
    pub(super) fn beside(self, other: Self) -> Self {
        match (self, other) {
            (Self::Plain, _) | (_, Self::Folded) => self,
            _ => other,
        }
    }

    /// The form of a text in which a search looks.
    #[inline]
    pub(super) fn searchable(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::Folded => lower(text),
            Self::Unaccented(unaccent) => lower(&unaccent.apply(text)).into_owned().into(),
            Self::Plain | Self::Ranked(_) => Cow::Borrowed(text),
        }
    }

    /// The value that stands for this one in a comparison.
    #[inline]
    pub fn key(self, value: ValueRef<'_>) -> ValueRef<'_> {
        match (self, value) {
            (Self::Folded, ValueRef::Text(Cow::Borrowed(text))) => ValueRef::Text(fold(text)),
            (Self::Folded, ValueRef::Text(text)) => ValueRef::Text(fold(&text).into_owned().into()),
            (Self::Unaccented(unaccent), ValueRef::Text(text)) => {
                ValueRef::Text(fold(&unaccent.apply(&text)).into_owned().into())
            }
            (Self::Ranked(variants), ValueRef::Text(label)) => {
                variants.number(&label).map_or(ValueRef::Text(label), ValueRef::Int)
            }
            (_, value) => value,
        }
    }

    /// Compares two values as their [`key`](Self::key)s would, without making those.
    #[inline]
    pub(super) fn compare(self, left: &ValueRef<'_>, right: &ValueRef<'_>) -> Ordering {
        match (self, left, right) {
            (Self::Folded, ValueRef::Text(left), ValueRef::Text(right)) => compare_folded(left, right),
            (Self::Unaccented(unaccent), ValueRef::Text(left), ValueRef::Text(right)) => {
                fold(&unaccent.apply(left)).cmp(&fold(&unaccent.apply(right)))
            }
            (Self::Ranked(variants), ValueRef::Text(left), ValueRef::Text(right)) => {
                match (variants.number(left), variants.number(right)) {
                    (Some(left), Some(right)) => left.cmp(&right),
                    (None, None) => left.cmp(right),
                    (left, right) => right.cmp(&left),
                }
            }
            _ => left.compare(right),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering::{Equal, Greater, Less};

    use super::{Collation, EnumType, fold};
    use crate::value::Value;

    static SIZE: EnumType = EnumType::new("Size", &["Small", "Large"], &[1, 5], 0);

    #[test]
    fn folding_drops_case_and_trailing_spaces() {
        for (text, expected) in [(" Oslo  ", " oslo"), ("a\t", "a\t"), ("ΟΔΟΣ", "οδοσ")] {
            assert_eq!(fold(text), expected);
        }
    }

    #[test]
    fn values_compare_as_their_keys_do() {
        let cases = [
            (Collation::Plain, "Z", "a", Less),
            (Collation::Folded, "Z", "a", Greater),
            (Collation::Folded, "Åse ", "åSE", Equal),
            (Collation::Ranked(&SIZE), "Small", "Large", Less),
        ];
        for (collation, left, right, expected) in cases {
            let (left, right) = (Value::from(left), Value::from(right));
            assert_eq!(collation.compare(&left, &right), expected);
            assert_eq!(collation.key(left).compare(&collation.key(right)), expected);
        }
    }
}
