//! Totals: one value for the members of a collection, or for the rows of a group.

use std::fmt;

use super::{Filter, Path, Sum, Term};
use crate::error::{Error, Result};
use crate::metadata::Navigation;
use crate::value::DataType;

/// The most totals inside each other. A database may plan an inner one several times for each level around it.
const MAX_NESTING: usize = 4;

/// The kind of a total. All but a count pass over null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    /// The number of rows. It has no term.
    Count,
    /// The number of values that differ.
    CountDistinct,
    /// Zero for no rows.
    Sum,
    /// The first value in a query's order. Of texts that tie, it is the first by code points.
    Min,
    /// The last, likewise.
    Max,
    /// The sum, divided by the number of values.
    Average,
}

impl Aggregate {
    /// Each kind with its name, in the order of the variants.
    pub const ALL: [(Self, &'static str); 6] = [
        (Self::Count, "count"),
        (Self::CountDistinct, "countdistinct"),
        (Self::Sum, "sum"),
        (Self::Min, "min"),
        (Self::Max, "max"),
        (Self::Average, "average"),
    ];

    /// The kind with this name, in any letter case.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, known)| known.eq_ignore_ascii_case(name)).map(|(aggregate, _)| *aggregate)
    }
}

impl fmt::Display for Aggregate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::ALL[*self as usize].1)
    }
}

/// A total. Paths in its filter and its term start at the rows that it is over.
#[derive(Clone, Debug, PartialEq)]
pub struct Total {
    /// Some references and then a collection. With none, it is over the rows of a group.
    pub over: Vec<&'static Navigation>,
    /// Which members of the collection count. All the rows of a group do.
    pub filter: Filter,
    /// What is worked out.
    pub aggregate: Aggregate,
    /// What that is worked out of.
    pub term: Option<Term>,
}

impl Term {
    /// A total over the rows of a group.
    pub fn group_total(aggregate: Aggregate, term: Option<Self>) -> Result<Self> {
        Total { over: Vec::new(), filter: Filter::TRUE, aggregate, term }.checked()
    }

    /// A total over those members of a collection that pass a filter.
    pub fn collection_total(
        collection: Path,
        filter: Filter,
        aggregate: Aggregate,
        term: Option<Self>,
    ) -> Result<Self> {
        let collection = collection.through_references()?;
        if !collection.is_collection() {
            let path = collection.wire_name(".");
            return Err(Error::InvalidQuery(format!("`{aggregate}` needs a collection, which `{path}` is not")));
        }
        Total { over: collection.links, filter, aggregate, term }.checked()
    }

    /// Calls `each` with the totals in it, but not with those inside them.
    pub fn each_total(&self, each: &mut dyn FnMut(&Total)) {
        match self {
            Self::Total(total) => each(total),
            _ => {
                for operand in self.operands() {
                    operand.each_total(each);
                }
            }
        }
    }

    /// Checks that it has a value for a single row.
    pub(crate) fn check_of_row(&self) -> Result<()> {
        let mut is_of_group = false;
        self.each_total(&mut |total| is_of_group |= total.over.is_empty());
        if is_of_group {
            return Err(Error::InvalidQuery(format!(
                "{} is a total of a group, and here is a single row",
                self.excerpt()
            )));
        }
        Ok(())
    }
}

impl Total {
    fn checked(self) -> Result<Term> {
        let aggregate = self.aggregate;
        match (&self.term, aggregate) {
            (None, Aggregate::Count) => {}
            (None, _) => return Err(Error::InvalidQuery(format!("`{aggregate}` needs a value"))),
            (Some(_), Aggregate::Count) => return Err(Error::InvalidQuery("`count` takes no value".into())),
            (Some(term), Aggregate::Sum | Aggregate::Average) if !term.varying_type()?.is_number() => {
                return Err(Error::InvalidQuery(format!(
                    "{} is not a number, so it has no {aggregate}",
                    term.excerpt()
                )));
            }
            (Some(term), _) => _ = term.varying_type()?,
        }
        self.filter.check_of_row()?;
        self.term.as_ref().map(Term::check_of_row).transpose()?;
        if self.nesting() > MAX_NESTING {
            return Err(Error::LimitExceeded(format!("totals are nested more than {MAX_NESTING} levels deep")));
        }
        let total = Term::Total(Box::new(self));
        if total.depth() > super::MAX_DEPTH { Err(super::filter::too_deep()) } else { Ok(total) }
    }

    /// The type of the values that it is worked out of.
    pub fn input_type(&self) -> DataType {
        self.term.as_ref().and_then(Term::data_type).unwrap_or(DataType::I64)
    }

    /// The type of its value.
    pub fn data_type(&self) -> DataType {
        match self.aggregate {
            Aggregate::Count | Aggregate::CountDistinct => DataType::I64,
            Aggregate::Sum => Sum::type_for(self.input_type()),
            Aggregate::Min | Aggregate::Max => self.input_type(),
            Aggregate::Average if self.input_type().is_float() => DataType::F64,
            Aggregate::Average => DataType::Decimal,
        }
    }

    /// Calls `each` with the totals that are one level inside it.
    pub fn each_inner(&self, each: &mut dyn FnMut(&Self)) {
        self.filter.each_term(&mut |term| term.each_total(each));
        if let Some(term) = &self.term {
            term.each_total(each);
        }
    }

    fn nesting(&self) -> usize {
        let mut deepest = 0;
        self.each_inner(&mut |inner| deepest = deepest.max(inner.nesting()));
        1 + deepest
    }
}

/// For a message. It leaves the filter out.
impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for link in &self.over {
            write!(f, "{}.", link.wire_name())?;
        }
        write!(f, "{}({})", self.aggregate, self.term.as_ref().map(Term::to_string).unwrap_or_default())
    }
}
