//! Finds what a stored save has not taken or cannot tell, as happens between two releases of a model.

use std::fmt;

use super::{AnyEntity, SentEntity};
use crate::entity::Record;
use crate::error::Result;
use crate::metadata::DataProperty;
use crate::query::Row;
use crate::value::Value;

/// An edit that a server has passed over while it stored the rest, from
/// [`SaveResult::ignored_edits`](crate::SaveResult::ignored_edits).
#[derive(Clone, Debug)]
pub struct IgnoredEdit {
    entity: AnyEntity,
    property: &'static DataProperty,
    value: Value,
}

impl IgnoredEdit {
    /// The entity that was edited.
    pub fn entity(&self) -> &AnyEntity {
        &self.entity
    }

    /// The property that was edited.
    pub fn property(&self) -> &'static DataProperty {
        self.property
    }

    /// The value that was sent, which the entity no longer has.
    pub fn value(&self) -> &Value {
        &self.value
    }
}

impl fmt::Display for IgnoredEdit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the server did not take {} for `{}` of {}",
            self.value.excerpt(),
            self.property.name(),
            self.entity.key()
        )
    }
}

/// What the application is yet to be told of one or more saves.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mismatches {
    pub ignored_edits: Vec<IgnoredEdit>,
    pub unreadable: Vec<String>,
}

impl Mismatches {
    pub fn append(&mut self, other: Self) {
        self.ignored_edits.extend(other.ignored_edits);
        self.unreadable.extend(other.unreadable);
    }

    /// Notes each value of a row that could not be read, and says whether there is any.
    pub fn note_unreadable(&mut self, row: &Row) -> bool {
        let Some(gaps) = row.gaps.as_deref().filter(|gaps| !gaps.unreadable.is_empty()) else { return false };
        self.unreadable.extend(gaps.unreadable.iter().map(|(_, cause)| format!("{}: {cause}", row.key())));
        true
    }

    /// Compares an entity with the row that it was stored as. A value there that cannot be read stays as it was sent.
    pub fn compare(&mut self, sent: &SentEntity, row: &mut Row) -> Result<()> {
        self.note_unreadable(row);
        for (property, _) in row.gaps.iter().flat_map(|gaps| &gaps.unreadable) {
            property.write(<dyn Record>::make_mut(&mut row.record), property.read(&*sent.record).into_owned())?;
        }
        let lacking = row.lacking().iter().copied().filter(|_| sent.state.is_added());
        for property in lacking.chain(sent.originals.iter().map(|(property, _)| *property)) {
            let (value, stored) = (property.read(&*sent.record), property.read(&*row.record));
            let is_passed_over =
                row.lacking().contains(&property) || sent.original(property) == Some(&stored.clone().into_owned());
            if value != stored && is_passed_over && !property.is_kept_by_server() && !property.is_filled_by_server() {
                self.ignored_edits.push(IgnoredEdit {
                    entity: sent.entity.clone(),
                    property,
                    value: value.into_owned(),
                });
            }
        }
        Ok(())
    }
}
