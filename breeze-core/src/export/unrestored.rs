//! Unsaved work in an export that the model can no longer take.

use std::fmt;

use crate::metadata::EntityKey;

/// A pending entity that could not be read, or an edit of a property that the model no longer has.
///
/// It is shown as its cause and its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unrestored {
    pub(crate) type_name: String,
    pub(crate) cause: String,
    pub(crate) text: String,
    /// Known only while the records are added up.
    pub(crate) key: Option<EntityKey>,
    /// Whether it is an entity with a temporary key, of which nothing was restored.
    pub(crate) abandons_key: bool,
}

impl Unrestored {
    /// The name of the entity's type, as it was stored.
    pub fn type_name(&self) -> &str {
        &self.type_name
    }

    /// What does not fit, and whether the rest of the entity was restored.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// An export of the entity alone, with all that was stored of it. With an upgrade function it can be imported.
    pub fn text(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for Unrestored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.cause, self.text)
    }
}
