//! A whole query, without the Rust type of its results.

use super::path::Visitor;
use super::{Expand, Filter, Output, Selected, Summary, Term};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType};
use crate::value::Value;

/// A query. Its rows come from the source, pass the filter, are counted, sorted and paged, and become the output.
///
/// Where the output is of groups, it is those that are counted, sorted and paged.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// Where the rows come from.
    pub source: Source,
    /// Which of them count.
    pub filter: Filter,
    /// What they are sorted by. The key settles ties.
    pub order: Vec<Sort>,
    /// Which of the sorted rows are given.
    pub page: Page,
    /// What is given for them.
    pub output: Output,
    /// Whether the rows that pass the filter are counted too.
    pub inline_count: bool,
    /// Whether all text is compared and ordered exactly.
    pub exact_text: bool,
}

/// Where a query's rows come from.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    /// The name of a named query. Without one, the source is all entities of its type.
    pub name: Option<String>,
    /// Only a named query can be without a type, and its plan then has no clause that names a property.
    pub entity_type: Option<&'static EntityType>,
    /// What a named query is given.
    pub parameters: Vec<(String, Value)>,
}

/// One key of an order.
#[derive(Clone, Debug, PartialEq)]
pub struct Sort {
    /// What is compared.
    pub term: Term,
    /// Whether the largest comes first.
    pub descending: bool,
}

/// A stretch of sorted rows. By default it is all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Page {
    /// How many rows are left out at the start.
    pub skip: u64,
    /// The most rows that are given.
    pub take: Option<u64>,
}

impl Plan {
    /// The plan for all entities of a type.
    pub fn new(entity_type: Option<&'static EntityType>) -> Self {
        Self::from_source(Source { name: None, entity_type, parameters: Vec::new() })
    }

    /// The plan for all rows of a source.
    pub fn from_source(source: Source) -> Self {
        Self {
            source,
            filter: Filter::TRUE,
            order: Vec::new(),
            page: Page::default(),
            output: Output::default(),
            inline_count: false,
            exact_text: false,
        }
    }

    /// The name under which a server offers the source.
    pub fn resource(&self) -> &str {
        self.source.name.as_deref().or(self.source.entity_type.map(EntityType::resource)).unwrap_or_default()
    }

    /// The type of the rows. It is an error if that is not known.
    pub fn root(&self) -> Result<&'static EntityType> {
        let unknown = || Error::InvalidQuery(format!("the type of the rows of `{}` is not known", self.resource()));
        self.source.entity_type.ok_or_else(unknown)
    }

    /// Adds a condition that the rows must also pass.
    pub fn restrict(&mut self, filter: Filter) {
        self.filter = std::mem::replace(&mut self.filter, Filter::TRUE).and(filter);
    }

    /// Adds a key to the order, to settle the ties of those before it.
    pub fn sort(&mut self, term: Term, descending: bool) {
        // A constant decides nothing, and in SQL it would mean a column's number.
        if term.as_literal().is_none() {
            self.order.push(Sort { term, descending });
        }
    }

    /// Calls `each` with every path that the plan uses.
    pub fn visit(&self, each: &mut Visitor<'_>) {
        self.visit_clauses(each);
        self.output.expand().visit(each);
    }

    /// The same, but for its expand.
    pub fn visit_clauses(&self, each: &mut Visitor<'_>) {
        self.filter.visit(each);
        for sort in &self.order {
            sort.term.visit(each);
        }
        self.output.visit(each);
    }

    /// Whether its clauses look at no row but the one that they are about.
    pub(crate) fn is_shallow(&self) -> bool {
        let mut is_shallow = true;
        self.visit_clauses(&mut |links, _| is_shallow &= links.is_empty());
        is_shallow
    }

    /// All that is needed beside the rows that have passed the filter, to do the rest in memory.
    pub(crate) fn needed_after_filter(&self) -> Expand {
        let mut needed = Expand::default();
        Self { filter: Filter::TRUE, ..self.clone() }.visit(&mut |links, _| _ = needed.insert(links));
        needed
    }

    /// Checks that its clauses fit together. Each was checked by itself as it was built.
    pub fn check(&self) -> Result<()> {
        self.filter.check_of_row()?;
        self.output.check_names()?;
        if Summary::of(self)?.is_some() {
            return self.root().map(drop);
        }
        let selected = self.output.selected().iter().filter_map(Selected::term);
        for term in self.order.iter().map(|sort| &sort.term).chain(selected).chain(self.output.sum()) {
            term.check_of_row()?;
        }
        for path in self.output.paths() {
            self.output.expand().check_whole(&path.links)?;
        }
        Ok(())
    }

    /// Checks that a server could answer it: a server knows nothing of unmapped properties.
    pub fn check_mapped(&self) -> Result<()> {
        let mut unmapped = None;
        self.visit(&mut |_, property| {
            if unmapped.is_none() && property.is_some_and(DataProperty::is_unmapped) {
                unmapped = property;
            }
        });
        match unmapped {
            Some(property) => {
                Err(Error::InvalidQuery(format!("{property} is unmapped, so only a local query can use it")))
            }
            None => Ok(()),
        }
    }
}

impl Page {
    /// The positions at which the page starts and ends.
    pub fn bounds(self) -> (usize, usize) {
        let position = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        (position(self.skip), self.take.map_or(usize::MAX, |take| position(self.skip.saturating_add(take))))
    }

    /// Whether it leaves out no row.
    pub fn is_all(self) -> bool {
        self == Self::default()
    }

    /// Cuts it down to its first row.
    pub fn keep_first(&mut self) {
        self.take = Some(self.take.map_or(1, |take| take.min(1)));
    }
}

/// Splits `Freight desc` into what to sort by and whether to sort from the largest.
pub(crate) fn split_direction(key: &str) -> (&str, bool) {
    match key.trim().rsplit_once(' ') {
        Some((term, direction)) if direction.eq_ignore_ascii_case("desc") => (term.trim_end(), true),
        Some((term, direction)) if direction.eq_ignore_ascii_case("asc") => (term.trim_end(), false),
        _ => (key.trim(), false),
    }
}

#[cfg(test)]
mod tests {
    use super::{Page, split_direction};

    #[test]
    fn the_bounds_of_a_page_do_not_overflow() {
        let cases = [
            (0, None, (0, usize::MAX)),
            (10, Some(5), (10, 15)),
            (3, Some(0), (3, 3)),
            (1, Some(u64::MAX), (1, usize::MAX)),
        ];
        for (skip, take, expected) in cases {
            assert_eq!(Page { skip, take }.bounds(), expected);
        }
    }

    #[test]
    fn keeping_the_first_row_leaves_an_empty_page_empty() {
        for (take, expected) in [(None, 1), (Some(9), 1), (Some(0), 0)] {
            let mut page = Page { skip: 4, take };
            page.keep_first();
            assert_eq!(page, Page { skip: 4, take: Some(expected) });
        }
    }

    #[test]
    fn a_direction_is_the_last_word() {
        let cases =
            [(" Freight  DESC ", ("Freight", true)), ("Freight asc", ("Freight", false)), ("desc", ("desc", false))];
        for (key, expected) in cases {
            assert_eq!(split_direction(key), expected);
        }
    }
}
