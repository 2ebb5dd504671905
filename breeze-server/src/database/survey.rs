//! What the rows of a column say about the form of its values.

use breeze_core::StoredAs;

use crate::mapping::ALL_FORMS;

/// How many of a column's values are in each set of forms. A set has a bit for each form.
#[derive(Clone, Debug, Default)]
pub struct Survey(pub(crate) Vec<(u32, u64)>);

/// The most rows that a survey looks at.
pub(super) const MOST_ROWS: usize = 100_000;

/// In a set, says that the value is what one would expect of its type: a UUID of a known version, or a number of
/// seconds since 1970 that means a year from 1973 to 2103.
pub(super) const TYPICAL: u32 = 1 << 31;

/// None is the store's own form.
pub(super) fn bit(form: Option<StoredAs>) -> u32 {
    1 << ALL_FORMS.iter().position(|known| Some(*known) == form).map_or(0, |position| position + 1)
}

impl Survey {
    /// The store's own form and then each other, the likelier first.
    pub fn forms() -> impl DoubleEndedIterator<Item = Option<StoredAs>> {
        std::iter::once(None).chain(ALL_FORMS.map(Some))
    }

    /// How many values it has seen.
    pub fn count(&self) -> u64 {
        self.0.iter().map(|(_, count)| count).sum()
    }

    /// How many of them are in a form.
    pub fn count_in(&self, form: Option<StoredAs>) -> u64 {
        self.0.iter().filter(|(forms, _)| forms & bit(form) != 0).map(|(_, count)| count).sum()
    }

    /// Whether each value is in some form.
    pub fn is_known(&self) -> bool {
        self.0.iter().all(|(forms, _)| *forms != 0)
    }

    /// Whether each value looks like one of the type, and does not merely fit.
    pub fn is_typical(&self) -> bool {
        self.0.iter().all(|(forms, _)| forms & TYPICAL != 0)
    }

    /// Whether some value does.
    pub(crate) fn has_typical(&self) -> bool {
        self.0.iter().any(|(forms, _)| forms & TYPICAL != 0)
    }

    /// The values that are not in a form.
    pub(crate) fn outside(&self, form: Option<StoredAs>) -> Self {
        Self(self.0.iter().copied().filter(|(forms, _)| forms & bit(form) == 0).collect())
    }

    /// The form that most values are in, if any is in one.
    pub(crate) fn commonest(&self) -> Option<Option<StoredAs>> {
        Self::forms().rev().max_by_key(|form| self.count_in(*form)).filter(|form| self.count_in(*form) > 0)
    }
}
