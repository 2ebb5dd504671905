//! Where the values that another release or program has of an entity are not those that this model has.

use crate::metadata::DataProperty;

#[derive(Clone, Debug, Default)]
pub struct Gaps {
    /// The properties that came with no value. The struct has their defaults, which say nothing of the row.
    pub(crate) lacking: Vec<&'static DataProperty>,
    /// Those among them whose value was there and could not be read, with the reason.
    pub(crate) unreadable: Vec<(&'static DataProperty, String)>,
    /// The members that the model has nothing for, each with its JSON. A save sends them back.
    pub(crate) unknown: Vec<(Box<str>, Box<str>)>,
}

impl Gaps {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.lacking.is_empty() && self.unknown.is_empty()
    }

    /// Itself, unless it is empty, as nearly all are.
    #[inline]
    pub(crate) fn boxed(self) -> Option<Box<Self>> {
        if self.is_empty() { None } else { Some(Box::new(self)) }
    }
}
