//! Rewrites a filter so that a service gives the same rows for it as the cache does, where values are null.
//!
//! Many services take a comparison with null for unknown, as SQL does, and so lose rows to `ne` and `not`.

use crate::query::{Filter, Function, Operator, Term};
use crate::value::Value;

/// The filter with tests that say outright what null gives, wherever unknown would not do for false.
pub(super) fn with_null_tests(filter: &Filter) -> Filter {
    rewrite(filter, false)
}

fn rewrite(filter: &Filter, is_negated: bool) -> Filter {
    let rewrite_parts = |parts: &[Filter]| parts.iter().map(|part| rewrite(part, is_negated)).collect();
    match filter {
        Filter::And(parts) => Filter::And(rewrite_parts(parts)),
        Filter::Or(parts) => Filter::Or(rewrite_parts(parts)),
        Filter::Not(inner) => match inner.as_failure() {
            // Inside `all`, unknown may count as passing.
            Some((links, body)) => Filter::Any(links.to_vec(), Box::new(rewrite(body, true).negated())).negated(),
            None => rewrite(inner, !is_negated).negated(),
        },
        Filter::Any(links, body) => Filter::Any(links.clone(), Box::new(rewrite(body, false))),
        Filter::Compare(_, _, Term::Literal(Value::Null)) => filter.clone(),
        Filter::Compare(left, Operator::Ne, Term::Literal(_)) => true_if_null(filter, left),
        Filter::Compare(left, operator, right)
            if is_negated && (right.as_literal().is_some() || !matches!(operator, Operator::Eq | Operator::Ne)) =>
        {
            false_if_null(filter, &[left, right])
        }
        Filter::In(term, set) if is_negated && !set.values.iter().any(Value::is_null) => false_if_null(filter, &[term]),
        _ => filter.clone(),
    }
}

/// `filter or a eq null or b eq null`
fn true_if_null(filter: &Filter, term: &Term) -> Filter {
    let mut whole = filter.clone();
    for part in nullable_parts(&[term]) {
        whole = whole.or(Filter::Compare(part, Operator::Eq, Term::Literal(Value::Null)));
    }
    whole
}

/// `a ne null and b ne null and filter`
fn false_if_null(filter: &Filter, terms: &[&Term]) -> Filter {
    let mut whole = Filter::TRUE;
    for part in nullable_parts(terms) {
        whole = whole.and(Filter::Compare(part, Operator::Ne, Term::Literal(Value::Null)));
    }
    whole.and(filter.clone())
}

/// The parts of some terms that can be null: a property, as any can that is reached through a navigation, and any
/// other value that is not a plain function of its arguments.
fn nullable_parts(terms: &[&Term]) -> Vec<Term> {
    let mut parts = Vec::new();
    for &term in terms {
        match term {
            Term::Literal(_) => {}
            Term::Property(links, property) if links.is_empty() && !property.is_nullable() => {}
            Term::Total(total) if total.term.is_none() => {}
            Term::Call(function, arguments) if *function != Function::Coalesce => {
                parts.extend(nullable_parts(&arguments.iter().collect::<Vec<_>>()));
            }
            _ => parts.push(term.clone()),
        }
    }
    parts
}
