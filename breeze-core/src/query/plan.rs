//! A whole query, without the Rust type of its results.

#![allow(missing_docs, reason = "reached through `__private` alone")]

use super::{Expand, Filter, Path, Term};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::value::Value;

/// The steps run in this order: filter, count, order, skip, take, and then select and expand.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The name of a named query. Without one, the plan is about all entities of its type.
    pub resource: Option<String>,
    /// Only a named query can be without a type, and it then has no clause that names a property.
    pub root: Option<&'static EntityType>,
    pub parameters: Vec<(String, Value)>,
    pub filter: Filter,
    pub order: Vec<Sort>,
    pub skip: u64,
    pub take: Option<u64>,
    pub inline_count: bool,
    pub select: Vec<Path>,
    pub expand: Expand,
    /// Asks for the total of this term over all rows that pass the filter, in place of the rows.
    pub sum: Option<Term>,
    /// Compares and orders all text exactly.
    pub exact: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sort {
    pub term: Term,
    pub descending: bool,
}

impl Plan {
    pub fn new(root: Option<&'static EntityType>) -> Self {
        Self {
            resource: None,
            root,
            parameters: Vec::new(),
            filter: Filter::TRUE,
            order: Vec::new(),
            skip: 0,
            take: None,
            inline_count: false,
            select: Vec::new(),
            expand: Expand::default(),
            sum: None,
            exact: false,
        }
    }

    pub fn resource(&self) -> &str {
        self.resource.as_deref().or(self.root.map(EntityType::resource)).unwrap_or_default()
    }

    pub fn root(&self) -> Result<&'static EntityType> {
        self.root
            .ok_or_else(|| Error::InvalidQuery(format!("the type of the rows of `{}` is not known", self.resource())))
    }

    pub fn restrict(&mut self, filter: Filter) {
        self.filter = std::mem::replace(&mut self.filter, Filter::TRUE).and(filter);
    }

    pub fn sort(&mut self, term: Term, descending: bool) {
        // A constant decides nothing, and in SQL it would mean a column's number.
        if term.as_literal().is_none() {
            self.order.push(Sort { term, descending });
        }
    }

    pub fn set_sum(&mut self, term: Term) -> Result<()> {
        if !term.data_type().is_some_and(|data_type| data_type.is_number()) {
            return Err(Error::InvalidQuery(format!("{} is not a number, so it has no sum", term.excerpt())));
        }
        self.sum = Some(term);
        Ok(())
    }

    /// Everything that must be loaded besides the rows themselves, to expand them and to select from them.
    pub fn related(&self) -> Expand {
        let mut related = self.expand.clone();
        self.select.iter().for_each(|path| related.insert(&path.links));
        related
    }

    /// Calls `each` with every path that the plan uses.
    pub fn visit(&self, each: &mut dyn FnMut(&[&'static Navigation], Option<&'static DataProperty>)) {
        self.filter.visit(each);
        self.order.iter().map(|sort| &sort.term).chain(&self.sum).for_each(|term| term.visit(each));
        self.select.iter().chain(&self.expand.paths()).for_each(|path| each(&path.links, path.property));
    }

    /// Checks that a server could answer it: a server knows nothing of unmapped properties.
    pub fn check_mapped(&self) -> Result<()> {
        let mut unmapped = None;
        self.visit(&mut |_, property| unmapped = unmapped.or(property.filter(|property| property.is_unmapped())));
        unmapped.map_or(Ok(()), |property| {
            Err(Error::InvalidQuery(format!("{property} is unmapped, so only a local query can use it")))
        })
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
