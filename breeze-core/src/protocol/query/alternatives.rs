//! Reads `a = 1 or a = 2 or ...` back as the list of values or keys that it stands for.
//!
//! Neither dialect has a list of composite keys, and OData 2 has no lists at all. As a list, thousands of such
//! alternatives are one node of the query and one look-up in SQL.

use super::reader::{Reader, Scope};
use crate::error::Result;
use crate::metadata::{DataProperty, EntityType, Relation};
use crate::query::{Filter, Operator, Term};
use crate::value::{Key, Value};

type Parts = &'static [&'static DataProperty];

/// The sides of an `or`, as far as they have been read.
pub(super) struct Alternatives {
    rows: Option<&'static EntityType>,
    runs: Vec<Run>,
}

/// One alternative, or several like ones in a row.
enum Run {
    Values(Term, Vec<Value>),
    /// With the first key as it was written.
    Keys(Parts, Vec<Key>, Filter),
    Other(Filter),
}

impl Alternatives {
    pub fn new(scope: &Scope<'_>) -> Self {
        Self { rows: scope.rows, runs: Vec::new() }
    }

    /// Adds an alternative, before which the reader had counted `nodes`. One that only lengthens a list is free.
    pub fn push(&mut self, filter: Filter, reader: &mut Reader<'_>, nodes: usize) -> Result<()> {
        let run = match filter {
            Filter::Compare(term, Operator::Eq, Term::Literal(value)) => Run::Values(term, vec![value]),
            filter => match self.rows.and_then(|rows| composite_key(rows, &filter)) {
                Some((parts, key)) => Run::Keys(parts, vec![key], filter),
                None => Run::Other(filter),
            },
        };
        match (self.runs.last_mut(), run) {
            (Some(Run::Values(own, values)), Run::Values(term, more)) if *own == term => {
                values.extend(more);
                reader.check_alternatives(values.len())?;
            }
            (Some(Run::Keys(own, keys, _)), Run::Keys(parts, more, _)) if *own == parts => keys.extend(more),
            (_, run) => {
                self.runs.push(run);
                return Ok(());
            }
        }
        reader.nodes = nodes;
        Ok(())
    }

    pub fn finish(self) -> Result<Filter> {
        self.runs.into_iter().try_fold(Filter::FALSE, |any, run| {
            Ok(any.or(match run {
                Run::Values(term, mut values) if values.len() == 1 => {
                    Filter::Compare(term, Operator::Eq, Term::Literal(values.remove(0)))
                }
                Run::Values(term, values) => Filter::among(term, values)?,
                Run::Keys(parts, keys, _) if keys.len() > 1 => Filter::keys(parts, keys),
                Run::Keys(.., filter) | Run::Other(filter) => filter,
            }))
        })
    }
}

/// The key or foreign key for whose every part the filter gives a value, if it does nothing else.
fn composite_key(rows: &'static EntityType, filter: &Filter) -> Option<(Parts, Key)> {
    let Filter::And(tests) = filter else { return None };
    let value_of = |part: &&DataProperty| {
        tests.iter().find_map(|test| match test {
            Filter::Compare(Term::Property(links, own), Operator::Eq, Term::Literal(value)) => {
                (links.is_empty() && own == part && !value.is_null()).then(|| value.clone())
            }
            _ => None,
        })
    };
    let candidates = [rows.key()].into_iter().chain(rows.relations().iter().map(Relation::foreign_key));
    candidates
        .filter(|parts| parts.len() > 1 && parts.len() == tests.len())
        .find_map(|parts| Some((parts, Key::new(parts.iter().map(value_of).collect::<Option<Vec<_>>>()?))))
}

/// The reverse: keys as a filter that both dialects can spell.
pub(super) fn spell_out<'a>(parts: Parts, keys: impl Iterator<Item = &'a Key>) -> Filter {
    let equals = |(part, value): (&&'static DataProperty, Value)| {
        Filter::Compare(Term::Property(Vec::new(), part), Operator::Eq, Term::Literal(value))
    };
    let is_key = |key: &Key| parts.iter().zip(key.values()).map(equals).fold(Filter::TRUE, Filter::and);
    keys.map(is_key).fold(Filter::FALSE, Filter::or)
}
