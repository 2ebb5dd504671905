//! Recognises the filters that an index could serve.

use breeze_core::__internal::{Filter, Function, Operator, Term};
use breeze_core::{Navigation, Value};

use crate::database::{Search, Sought};

/// What a filter looks for, if that is constants in one column, and the references that lead to the column.
pub(super) fn of(filter: &Filter, exact: bool) -> Option<(&[&'static Navigation], Search<'_>)> {
    let (term, sought) = match filter {
        Filter::In(term, set) => (term, Sought::Among(&set.values)),
        Filter::Compare(
            Term::Call(Function::StartsWith, arguments),
            Operator::Eq,
            Term::Literal(Value::Bool(true)),
        ) => (arguments.first()?, Sought::Prefix(arguments.get(1)?.as_literal()?.as_str()?)),
        Filter::Compare(term, operator, Term::Literal(value)) => match operator {
            Operator::Eq => (term, Sought::Among(std::slice::from_ref(value))),
            Operator::Gt | Operator::Ge => (term, Sought::AtLeast(value)),
            Operator::Lt | Operator::Le => (term, Sought::AtMost(value)),
            Operator::Ne => return None,
        },
        _ => return None,
    };
    let Term::Property(links, property) = term else { return None };
    let is_usable = match sought {
        Sought::Among(values) => !values.is_empty() && !values.iter().any(Value::is_null),
        Sought::AtLeast(value) | Sought::AtMost(value) => !value.is_null(),
        Sought::Prefix(_) => true,
    };
    is_usable.then(|| (&links[..], Search { property, sought, exact: exact || property.is_exact() }))
}
