//! A plan for groups in two stages: what is gathered from the rows, and what is then done with each group.

use super::{Arithmetic, Filter, Plan, Sort, Term, Total};
use crate::error::{Error, Result};

/// Each group has a slot for each key and then for each total. The other members read nothing but those slots.
#[derive(Clone, Debug)]
pub struct Summary {
    /// Terms of a row.
    pub keys: Vec<Term>,
    /// Each is here once.
    pub totals: Vec<Total>,
    /// Which groups count.
    pub having: Filter,
    /// What they are sorted by. The keys settle ties.
    pub order: Vec<Sort>,
    /// The name and the value of each member of a result.
    pub selected: Vec<(String, Term)>,
}

impl Summary {
    /// None for a plan that has no groups. It is an error if a property is neither grouped by nor totalled.
    pub fn of(plan: &Plan) -> Result<Option<Self>> {
        let Some(grouping) = plan.output.grouping() else { return Ok(None) };
        for key in &grouping.keys {
            key.varying_type()?;
            key.check_of_row()?;
        }
        if grouping.selected.is_empty() {
            return Err(Error::InvalidQuery("a query for groups must select something of them".into()));
        }
        let keys = grouping.keys.clone();
        let mut summary =
            Self { keys, totals: Vec::new(), having: Filter::TRUE, order: Vec::new(), selected: Vec::new() };
        for member in &grouping.selected {
            let term = summary.bind(&member.to_term()?)?;
            summary.selected.push((member.wire_name(), term));
        }
        summary.having = summary.bind_filter(&grouping.having)?;
        for sort in &plan.order {
            let term = summary.bind(&sort.term)?;
            summary.order.push(Sort { term, descending: sort.descending });
        }
        Ok(Some(summary))
    }

    /// The slots of the keys.
    pub fn key_slots(&self) -> impl Iterator<Item = Term> {
        self.keys.iter().enumerate().map(|(position, key)| Term::Slot(position, Box::new(key.clone())))
    }

    /// The term with a slot in place of each key and total.
    fn bind(&mut self, term: &Term) -> Result<Term> {
        if let Some(position) = self.keys.iter().position(|key| key == term) {
            return Ok(Term::Slot(position, Box::new(term.clone())));
        }
        Ok(match term {
            Term::Literal(_) => term.clone(),
            Term::Call(function, arguments) => {
                Term::Call(*function, arguments.iter().map(|argument| self.bind(argument)).collect::<Result<_>>()?)
            }
            Term::Arithmetic(arithmetic) => {
                let [left, right] = &arithmetic.operands;
                Term::Arithmetic(Box::new(Arithmetic {
                    operands: [self.bind(left)?, self.bind(right)?],
                    ..**arithmetic
                }))
            }
            Term::Total(total) if total.over.is_empty() => {
                let position = self.totals.iter().position(|known| known == &**total).unwrap_or_else(|| {
                    self.totals.push((**total).clone());
                    self.totals.len() - 1
                });
                Term::Slot(self.keys.len() + position, Box::new(term.clone()))
            }
            Term::Property(..) | Term::Total(_) | Term::Slot(..) => return Err(ungrouped(&term.excerpt())),
        })
    }

    fn bind_filter(&mut self, filter: &Filter) -> Result<Filter> {
        Ok(match filter {
            Filter::And(parts) => Filter::And(parts.iter().map(|part| self.bind_filter(part)).collect::<Result<_>>()?),
            Filter::Or(parts) => Filter::Or(parts.iter().map(|part| self.bind_filter(part)).collect::<Result<_>>()?),
            Filter::Not(inner) => Filter::Not(Box::new(self.bind_filter(inner)?)),
            Filter::Compare(left, operator, right) => Filter::Compare(self.bind(left)?, *operator, self.bind(right)?),
            Filter::In(term, set) => Filter::In(self.bind(term)?, set.clone()),
            Filter::Keys(parts, keys) => self.bind_filter(&Filter::spelt_out(parts, keys.iter()))?,
            Filter::Any(..) => return Err(ungrouped("a collection")),
        })
    }
}

fn ungrouped(what: &str) -> Error {
    Error::InvalidQuery(format!("{what} is neither grouped by, nor among the distinct values, nor inside a total"))
}
