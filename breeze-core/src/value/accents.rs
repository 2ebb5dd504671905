//! Text without its accents.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use unicode_normalization::UnicodeNormalization as _;
use unicode_normalization::char::is_combining_mark;

/// The rule of `ignore_accents`: canonical decomposition, without the combining marks.
///
/// It holds a pointer, so that a program in which no field has the rule is linked without Unicode's tables.
#[derive(Clone, Copy, Debug)]
pub struct Unaccent(fn(&str) -> String);

impl Unaccent {
    /// The only value.
    pub const RULE: Self = Self(|text| text.nfd().filter(|character| !is_combining_mark(*character)).collect());

    /// The text without its accents.
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        if text.is_ascii() { Cow::Borrowed(text) } else { Cow::Owned((self.0)(text)) }
    }

    /// The characters that it drops.
    pub fn marks() -> Vec<RangeInclusive<char>> {
        let mut ranges: Vec<RangeInclusive<char>> = Vec::new();
        for mark in ('\0'..=char::MAX).filter(|character| is_combining_mark(*character)) {
            match ranges.last_mut() {
                Some(last) if u32::from(*last.end()) + 1 == u32::from(mark) => *last = *last.start()..=mark,
                _ => ranges.push(mark..=mark),
            }
        }
        ranges
    }
}

impl PartialEq for Unaccent {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
