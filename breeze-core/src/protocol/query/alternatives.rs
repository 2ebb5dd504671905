//! Reads `a = 1 or a = 2 or ...` back as the list of values or keys that it stands for.
//!
//! Neither dialect has a list of composite keys, and OData 2 has no lists at all. As a list, thousands of such
//! alternatives are one node of the query and one look-up in SQL.

use super::reader::{QueryReader, Scope};
use crate::error::Result;
use crate::metadata::{DataProperty, EntityType, Relation};
use crate::query::{Filter, Operator, Term};
use crate::value::{Key, Value};

/// The properties of a key or of a foreign key.
type KeyParts = &'static [&'static DataProperty];

/// The sides of an `or`, as far as they have been read.
pub(super) struct Alternatives {
    rows: Option<&'static EntityType>,
    groups: Vec<Group>,
}

/// One alternative, or several like ones in a row.
enum Group {
    /// A term, and the values that it is compared with.
    Values(Term, Vec<Value>),
    /// Composite keys, and the filter that the first of them was written as.
    Keys(KeyParts, Vec<Key>, Filter),
    Other(Filter),
}

impl Alternatives {
    pub fn new(scope: &Scope<'_>) -> Self {
        Self { rows: scope.rows, groups: Vec::new() }
    }

    /// Adds an alternative, before which the reader had counted `nodes`. One that only lengthens a list is free.
    pub fn push(&mut self, filter: Filter, reader: &mut QueryReader<'_>, nodes: usize) -> Result<()> {
        let group = match filter {
            Filter::Compare(term, Operator::Eq, Term::Literal(value)) => Group::Values(term, vec![value]),
            filter => match self.rows.and_then(|rows| composite_key(rows, &filter)) {
                Some((parts, key)) => Group::Keys(parts, vec![key], filter),
                None => Group::Other(filter),
            },
        };
        match (self.groups.last_mut(), group) {
            (Some(Group::Values(last_term, values)), Group::Values(term, more)) if *last_term == term => {
                values.extend(more);
                reader.check_alternatives(values.len())?;
            }
            (Some(Group::Keys(last_parts, keys, _)), Group::Keys(parts, more, _)) if *last_parts == parts => {
                keys.extend(more)
            }
            (_, group) => {
                self.groups.push(group);
                return Ok(());
            }
        }
        reader.nodes = nodes;
        Ok(())
    }

    pub fn finish(self) -> Result<Filter> {
        let mut whole = Filter::FALSE;
        for group in self.groups {
            let alternative = match group {
                Group::Values(term, mut values) if values.len() == 1 => {
                    Filter::Compare(term, Operator::Eq, Term::Literal(values.remove(0)))
                }
                Group::Values(term, values) => Filter::among(term, values)?,
                Group::Keys(parts, keys, _) if keys.len() > 1 => Filter::keys(parts, keys),
                Group::Keys(.., filter) | Group::Other(filter) => filter,
            };
            whole = whole.or(alternative);
        }
        Ok(whole)
    }
}

/// The key or foreign key for whose every part the filter gives a value, if it does nothing else.
fn composite_key(rows: &'static EntityType, filter: &Filter) -> Option<(KeyParts, Key)> {
    let Filter::And(tests) = filter else { return None };
    let foreign_keys = rows.relations().iter().map(Relation::foreign_key);
    for parts in std::iter::once(rows.key()).chain(foreign_keys) {
        if parts.len() < 2 || parts.len() != tests.len() {
            continue;
        }
        let values: Option<Vec<Value>> = parts.iter().map(|part| required_value(tests, part)).collect();
        if let Some(values) = values {
            return Some((parts, Key::new(values)));
        }
    }
    None
}

/// The value, other than null, that one of the tests says a property of the row itself must equal.
fn required_value(tests: &[Filter], property: &DataProperty) -> Option<Value> {
    for test in tests {
        if let Filter::Compare(Term::Property(navigations, tested), Operator::Eq, Term::Literal(value)) = test
            && navigations.is_empty()
            && *tested == property
            && !value.is_null()
        {
            return Some(value.clone());
        }
    }
    None
}
