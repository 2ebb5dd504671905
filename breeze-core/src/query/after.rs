//! Keyset paging: the filter for the rows that sort after a given one.

use std::sync::Arc;

use super::{Evaluator, Filter, Operator, Path, Plan, RowSource, Sort, Term};
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, Navigation};
use crate::value::{DataType, Value};

/// The entity that a page starts after, as it was when the query was made.
#[derive(Clone)]
pub struct LastRow {
    /// Its values in the cache.
    pub(crate) current: Arc<dyn Record>,
    /// Its values without pending changes, by which a server has sorted it.
    pub(crate) stored: Arc<dyn Record>,
}

impl Plan {
    /// Keeps the rows that sort after `last`, whose related rows are in `source`. `is_known` says of a path that leads
    /// to no row there whether it really leads to none.
    pub(crate) fn start_after<S: RowSource>(
        &mut self,
        last: &dyn Record,
        source: &S,
        is_known: impl Fn(&[&'static Navigation]) -> bool,
    ) -> Result<()> {
        if self.output.grouping().is_some() {
            return Err(Error::InvalidQuery("`after` pages entities, and not distinct values".into()));
        }
        if self.order.is_empty() && !self.root()?.has_resource(self.resource()) {
            return Err(Error::InvalidQuery(
                "`after` cannot know the order of a named query; sort it with `order_by`".into(),
            ));
        }
        let evaluator = Evaluator::new(source, self.exact_text);
        let mut later = Filter::FALSE;
        for part in self.root()?.key().iter().rev() {
            let (term, value) = (Term::Property(Vec::new(), part), part.read(last).into_owned());
            later = or_if_tied(key_after(part, &value)?, &term, &value, later)?;
        }
        for (position, sort) in self.order.iter().enumerate().rev() {
            check_known(&sort.term, last, source, &is_known)?;
            let (term, value) = (&sort.term, evaluator.value(&sort.term, last).into_owned());
            later = or_if_tied(beyond(sort, &value, false)?, term, &value, later)?;
            // This says nothing more, but an index can start from it.
            if position == 0 && !value.is_null() {
                later = Filter::And(vec![beyond(sort, &value, true)?, later]);
            }
        }
        if later.depth() > super::MAX_DEPTH {
            return Err(super::filter::too_deep());
        }
        self.restrict(later);
        Ok(())
    }

    /// Whether no two rows can tie in its order.
    pub fn has_total_order(&self) -> bool {
        let is_sorted =
            |part: &&'static DataProperty| self.order.iter().any(|sort| sort.term == Term::Property(Vec::new(), part));
        self.root().is_ok_and(|root| root.key().iter().all(is_sorted))
    }

    /// For a page that starts after a row, the plans for its stretches in order: the rows that tie with that one in the
    /// first sort term, those beyond it, and any nulls at the end. An index finds the start of each, and not of all at once.
    pub fn stretches(&self) -> Option<Vec<Self>> {
        let is_key = |term: &Term| matches!((term, self.root().map(|root| root.key())), (Term::Property(_, part), Ok([only])) if part == only);
        let first = self.order.first().filter(|sort| self.page.skip == 0 && !is_key(&sort.term))?;
        self.filter.conjuncts().iter().enumerate().find_map(|(position, conjunct)| {
            let Filter::Or(sides) = conjunct else { return None };
            let (tied, later) = sides.split_last()?;
            let Filter::Compare(term, Operator::Eq, Term::Literal(value)) = tied.conjuncts().first()? else {
                return None;
            };
            if *term != first.term
                || later.iter().cloned().fold(Filter::FALSE, Filter::or) != beyond(first, value, false).ok()?
            {
                return None;
            }
            let implied = beyond(first, value, true).ok()?;
            let others = self
                .filter
                .conjuncts()
                .iter()
                .enumerate()
                .filter(|(place, other)| *place != position && (value.is_null() || **other != implied));
            let others = Filter::And(others.map(|(_, other)| other.clone()).collect());
            let stretch = |side: &Filter| Self { filter: others.clone().and(side.clone()), ..self.clone() };
            Some([tied].into_iter().chain(later).map(stretch).collect())
        })
    }
}

/// The rows that sort after a value, or also those that equal it if that is not null.
fn beyond(Sort { term, descending }: &Sort, value: &Value, or_equal: bool) -> Result<Filter> {
    let operator = if or_equal { Operator::Ge } else { Operator::Gt };
    match (descending, value.is_null()) {
        (false, true) => compare(term, Operator::Ne, value),
        (false, false) => compare(term, operator, value),
        (true, true) => Ok(Filter::FALSE),
        (true, false) if can_be_null(term) => Ok(compare(term, operator.mirrored(), value)?.or(is_null(term))),
        (true, false) => compare(term, operator.mirrored(), value),
    }
}

fn or_if_tied(beyond: Filter, term: &Term, value: &Value, later: Filter) -> Result<Filter> {
    if later == Filter::FALSE { Ok(beyond) } else { Ok(beyond.or(compare(term, Operator::Eq, value)?.and(later))) }
}

/// A key that is an enum settles ties by its label, where a comparison would go by its discriminant.
fn key_after(part: &'static DataProperty, value: &Value) -> Result<Filter> {
    let term = Term::Property(Vec::new(), part);
    let Some(DataType::Enum(enumeration)) = part.data_type() else { return compare(&term, Operator::Gt, value) };
    let labels = enumeration.variants().map(|(label, _)| Value::from(label));
    Filter::among(term, labels.filter(|label| label.compare(value).is_gt()))
}

fn compare(term: &Term, operator: Operator, value: &Value) -> Result<Filter> {
    Filter::compare(term.clone(), operator, Term::Literal(value.clone()))
}

fn is_null(term: &Term) -> Filter {
    Filter::Compare(term.clone(), Operator::Eq, Term::Literal(Value::Null))
}

fn can_be_null(term: &Term) -> bool {
    !matches!(term, Term::Property(links, property) if links.is_empty() && !property.is_nullable())
}

/// Checks that `source` has all that the term reads of a row, since null in its place would give another page.
fn check_known<S: RowSource>(
    term: &Term,
    last: &dyn Record,
    source: &S,
    is_known: &impl Fn(&[&'static Navigation]) -> bool,
) -> Result<()> {
    let mut unknown = None;
    term.visit(&mut |links, _| {
        let mut reached: Option<Arc<dyn Record>> = None;
        for (position, link) in links.iter().enumerate() {
            let Some(key) = link.first_step().key_in(reached.as_deref().unwrap_or(last)) else { return };
            reached = source.first_from(&key, link).filter(|_| !link.is_collection()).map(|id| source.record(&id));
            if reached.is_none() {
                // Of a collection, and of all beyond it, the source may hold any part.
                let path = if link.is_collection() { links } else { &links[..=position] };
                if !is_known(path) {
                    unknown = Some(Path { links: path.to_vec(), property: None });
                }
                return;
            }
        }
    });
    match unknown {
        Some(path) => Err(Error::InvalidQuery(format!(
            "`after` needs `{}` of the last entity to know its place; expand that in a tracked query and, if it is a \
             collection, have no pending changes",
            path.name(".")
        ))),
        None => Ok(()),
    }
}
