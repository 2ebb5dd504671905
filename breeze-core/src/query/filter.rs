//! The parts of a query that are true or false. Logic is two-valued: no filter is ever "unknown".
//!
//! # Adding an operator
//!
//! - One that can be said with the nodes here, such as "between", needs only a method in `typed/expr.rs` and, to be
//!   found by name, an arm in [`Filter::named`].
//! - A test of text, such as "contains", is a function that gives a bool: see `function.rs`.
//! - A comparison is a variant of [`Operator`] in `operator.rs`, with a row in its `NAMES`, and a line of
//!   `comparisons!` in `typed/expr.rs`. The compiler then asks for its meaning in `Operator::test`, and for its SQL
//!   in `breeze-server`.
//! - Anything else is a variant of [`Filter`]. The compiler then asks for it in `eval.rs`, in the writers of the
//!   `protocol` module and in the server's SQL. It does not ask for the readers in `protocol`.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use indexmap::IndexSet;

use super::path::{Visitor, visit_beyond};
use super::{Collation, Function, Operator, Path, Term};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Navigation, Relation};
use crate::value::{DataType, Key, Value, ValueRef};

/// How deep any tree can be, whatever a server allows, so that walking one cannot overflow the stack.
pub const MAX_DEPTH: usize = 200;

pub(super) fn too_deep() -> Error {
    Error::LimitExceeded(format!("the query is nested more than {MAX_DEPTH} levels deep"))
}

/// A condition on a row. Make one with the functions here, which check it.
#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// True when empty.
    And(Vec<Filter>),
    /// False when empty.
    Or(Vec<Filter>),
    /// True when the inner filter is false.
    Not(Box<Filter>),
    /// The left side is not a literal.
    Compare(Term, Operator, Term),
    /// The term equals one of the values.
    In(Term, Arc<ValueSet>),
    /// The properties, taken together, are exactly one of the keys.
    Keys(&'static [&'static DataProperty], Arc<IndexSet<Key>>),
    /// Some entity in the collection at the end of the links passes. `all` is "not any that fails".
    Any(Vec<&'static Navigation>, Box<Filter>),
}

impl Filter {
    /// Passes every row.
    pub const TRUE: Self = Self::And(Vec::new());
    /// Passes no row.
    pub const FALSE: Self = Self::Or(Vec::new());

    /// Passes every row or none.
    pub fn constant(answer: bool) -> Self {
        if answer { Self::TRUE } else { Self::FALSE }
    }

    /// Compares two terms. A literal is converted to the type of the other side, and two literals give a constant.
    pub fn compare(left: Term, operator: Operator, right: Term) -> Result<Self> {
        match (left.data_type(), right.data_type()) {
            (None, None) => Self::compare_literals(&left, operator, &right),
            (None, Some(_)) => Self::compare(right, operator.mirrored(), left),
            (Some(data_type), None) => {
                let right = right.convert_if_literal(data_type, &left)?;
                Ok(Self::Compare(left, operator, right))
            }
            (Some(a), Some(b)) if a == b || (a.is_number() && b.is_number()) || (a.is_instant() && b.is_instant()) => {
                Ok(Self::Compare(left, operator, right))
            }
            (Some(a), Some(b)) => {
                let (left, right) = (left.excerpt(), right.excerpt());
                Err(Error::InvalidQuery(format!("cannot compare {left}, which is {a}, with {right}, which is {b}")))
            }
        }
    }

    fn compare_literals(left: &Term, operator: Operator, right: &Term) -> Result<Self> {
        let left = left.as_literal().unwrap_or(&Value::Null);
        let right = right.as_literal().unwrap_or(&Value::Null);
        let are_of_one_kind = std::mem::discriminant(left) == std::mem::discriminant(right);
        let are_comparable = are_of_one_kind
            || left.is_null()
            || right.is_null()
            || (left.as_f64().is_some() && right.as_f64().is_some());
        if !are_comparable {
            return Err(Error::InvalidQuery(format!("cannot compare {} with {}", left.excerpt(), right.excerpt())));
        }
        Ok(Self::constant(operator.test(left, right, Collation::Folded)))
    }

    /// A comparison or a text search, by any name that Breeze has for it.
    pub fn named(left: Term, operator: &str, right: Term) -> Result<Self> {
        let search = match operator.to_ascii_lowercase().as_str() {
            "startswith" => Term::call(Function::StartsWith, vec![left, right]),
            "endswith" => Term::call(Function::EndsWith, vec![left, right]),
            "contains" | "substringof" => Term::call(Function::SubstringOf, vec![right, left]),
            _ => {
                let known =
                    Operator::named(operator).ok_or_else(|| Error::unknown("there is no operator".into(), operator))?;
                return Self::compare(left, known, right);
            }
        };
        Self::holds(search?)
    }

    /// The filter that a term is true.
    pub fn holds(term: Term) -> Result<Self> {
        match term.data_type() {
            None | Some(DataType::Bool) => Self::compare(term, Operator::Eq, Term::Literal(true.into())),
            Some(other) => {
                Err(Error::InvalidQuery(format!("expected a condition, found {}, which is {other}", term.excerpt())))
            }
        }
    }

    /// The filter that a term equals one of the values, which are converted to its type.
    pub fn among(term: Term, values: impl IntoIterator<Item = Value>) -> Result<Self> {
        let Some(data_type) = term.data_type() else {
            let mut is_listed = false;
            for value in values {
                is_listed |= Self::compare(term.clone(), Operator::Eq, Term::Literal(value))? == Self::TRUE;
            }
            return Ok(Self::constant(is_listed));
        };
        let values = values
            .into_iter()
            .map(|value| super::term::convert_literal(value, data_type, &term))
            .collect::<Result<_>>()?;
        Ok(Self::In(term, Arc::new(ValueSet { values, folded_keys: OnceLock::new(), other_keys: OnceLock::new() })))
    }

    /// The filter that the properties, taken together, are one of the keys.
    pub fn keys(properties: &'static [&'static DataProperty], keys: impl IntoIterator<Item = Key>) -> Self {
        Self::Keys(properties, Arc::new(keys.into_iter().collect()))
    }

    /// The same with comparisons alone, which both dialects can spell.
    pub(crate) fn spelt_out<'a>(properties: &[&'static DataProperty], keys: impl Iterator<Item = &'a Key>) -> Self {
        let mut any_key = Self::FALSE;
        for key in keys {
            let mut is_key = Self::TRUE;
            for (part, value) in properties.iter().zip(key.values()) {
                is_key =
                    is_key.and(Self::Compare(Term::Property(Vec::new(), part), Operator::Eq, Term::Literal(value)));
            }
            any_key = any_key.or(is_key);
        }
        any_key
    }

    /// The filter that some entity of a collection passes `body`.
    pub fn any(collection: Path, body: Self) -> Result<Self> {
        match collection.through_references()? {
            path if path.is_collection() => Ok(Self::Any(path.links, Box::new(body))),
            path => Err(Error::InvalidQuery(format!(
                "`any` and `all` need a collection, which `{}` is not",
                path.wire_name(".")
            ))),
        }
    }

    /// The filter that every entity of a collection passes `body`.
    pub fn all(collection: Path, body: Self) -> Result<Self> {
        Ok(Self::any(collection, body.negated())?.negated())
    }

    /// The opposite filter.
    #[must_use]
    pub fn negated(self) -> Self {
        if let Self::Not(inner) = self { *inner } else { Self::Not(Box::new(self)) }
    }

    /// Passes what both pass. A side that is an `And` is merged, so that a long chain stays flat.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let mut parts = match self {
            Self::And(parts) => parts,
            single => vec![single],
        };
        match other {
            Self::And(more) => parts.extend(more),
            single => parts.push(single),
        }
        if parts.len() == 1 { parts.swap_remove(0) } else { Self::And(parts) }
    }

    /// Passes what either passes. A side that is an `Or` is merged, so that a long chain stays flat.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        let mut parts = match self {
            Self::Or(parts) => parts,
            single => vec![single],
        };
        match other {
            Self::Or(more) => parts.extend(more),
            single => parts.push(single),
        }
        if parts.len() == 1 { parts.swap_remove(0) } else { Self::Or(parts) }
    }

    /// Whether it is [`TRUE`](Self::TRUE) itself.
    pub fn is_true(&self) -> bool {
        matches!(self, Self::And(parts) if parts.is_empty())
    }

    /// The collection and the condition, if this says that some entity fails it: the opposite of an `all`.
    pub(crate) fn as_failure(&self) -> Option<(&[&'static Navigation], &Self)> {
        let Self::Any(links, body) = self else { return None };
        if let Self::Not(condition) = &**body { Some((links, condition)) } else { None }
    }

    /// The references that lead to an entity, a subtype, and whether this says that the entity is or is not of that.
    pub fn as_type_test(&self) -> Option<(&[&'static Navigation], &'static EntityType, bool)> {
        let Self::Compare(Term::Property(links, property), operator, Term::Literal(Value::Null)) = self else {
            return None;
        };
        let (cast, references) = links.split_last()?;
        let is_test = cast.is_cast() && property.is_key() && matches!(operator, Operator::Eq | Operator::Ne);
        is_test.then_some((references, cast.target(), *operator == Operator::Ne))
    }

    /// Each property of the row itself that must have one of some values for the row to pass. With each comes the
    /// collation whose keys those values are.
    pub(crate) fn equalities(&self, exact_text: bool) -> impl Iterator<Item = Equality> {
        self.conjuncts().iter().filter_map(move |condition| {
            let (term, values) = match condition {
                Self::Compare(term, Operator::Eq, Term::Literal(value)) => (term, std::slice::from_ref(value)),
                Self::In(term, set) => (term, &set.values[..]),
                _ => return None,
            };
            let Term::Property(links, property) = term else { return None };
            let collation = Collation::of(term, None, exact_text);
            let values = values.iter().map(|value| collation.key(value.clone()));
            (links.is_empty() && !property.is_part()).then(|| Equality {
                property,
                collation,
                values: values.collect(),
            })
        })
    }

    /// If this is a comparison that a row's parent must exist and pass, that as a filter on the parent.
    pub(crate) fn as_parent_condition(&self) -> Option<(&'static Relation, Self)> {
        let Self::Compare(Term::Property(links, property), operator, right @ Term::Literal(value)) = self else {
            return None;
        };
        let [link] = links.as_slice() else { return None };
        let step = link.first_step();
        let passes_without_parent = operator.test(&Value::Null, value, Collation::Plain);
        if !step.is_up || step.is_cast() || step.is_narrowed() || passes_without_parent {
            return None;
        }
        Some((step.relation, Self::Compare(Term::Property(Vec::new(), property), *operator, right.clone())))
    }

    /// Whether it looks at no row but the one that it tests.
    pub(crate) fn is_shallow(&self) -> bool {
        let mut is_shallow = true;
        self.visit(&mut |links, _| is_shallow &= links.is_empty());
        is_shallow
    }

    /// The conditions that must all hold.
    pub fn conjuncts(&self) -> &[Self] {
        if let Self::And(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    /// Calls `each` with every term that it tests, also inside `any`.
    pub(crate) fn each_term(&self, each: &mut dyn FnMut(&Term)) {
        match self {
            Self::And(parts) | Self::Or(parts) => {
                for part in parts {
                    part.each_term(each);
                }
            }
            Self::Not(inner) | Self::Any(_, inner) => inner.each_term(each),
            Self::Compare(left, _, right) => {
                each(left);
                each(right);
            }
            Self::In(term, _) => each(term),
            Self::Keys(..) => {}
        }
    }

    /// Checks that it is about a single row, and not about a group.
    pub(crate) fn check_of_row(&self) -> Result<()> {
        let mut outcome = Ok(());
        self.each_term(&mut |term| {
            if outcome.is_ok() {
                outcome = term.check_of_row();
            }
        });
        outcome
    }

    /// How deeply its parts are nested.
    pub(super) fn depth(&self) -> usize {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().map(|part| 1 + part.depth()).max().unwrap_or(0),
            Self::Not(inner) | Self::Any(_, inner) => 1 + inner.depth(),
            Self::Compare(left, _, right) => left.depth().max(right.depth()),
            Self::In(term, _) => term.depth(),
            Self::Keys(..) => 0,
        }
    }

    /// Calls `each` with every path in it.
    pub fn visit(&self, each: &mut Visitor<'_>) {
        match self {
            Self::And(parts) | Self::Or(parts) => {
                for part in parts {
                    part.visit(each);
                }
            }
            Self::Not(inner) => inner.visit(each),
            Self::Compare(left, _, right) => {
                left.visit(each);
                right.visit(each);
            }
            Self::In(term, _) => term.visit(each),
            Self::Keys(properties, _) => {
                for property in *properties {
                    each(&[], Some(property));
                }
            }
            Self::Any(links, body) => visit_beyond(links, each, |inner| body.visit(inner)),
        }
    }
}

/// A property, and the values of which it must have one.
pub(crate) struct Equality {
    pub property: &'static DataProperty,
    pub collation: Collation,
    /// As keys of that collation.
    pub values: IndexSet<Value>,
}

/// The list of an `in`.
#[derive(Debug)]
pub struct ValueSet {
    /// The values, converted to the type of the term.
    pub values: Vec<Value>,
    /// The values as folded text, with or without accents, made when first needed.
    folded_keys: OnceLock<HashSet<Value>>,
    /// The same for the one other collation that the term's type can have.
    other_keys: OnceLock<HashSet<Value>>,
}

impl ValueSet {
    pub(super) fn contains(&self, value: ValueRef<'_>, collation: Collation) -> bool {
        let keys = if matches!(collation, Collation::Folded | Collation::Unaccented(_)) {
            &self.folded_keys
        } else {
            &self.other_keys
        };
        let keys: &HashSet<ValueRef<'_>> =
            keys.get_or_init(|| self.values.iter().map(|listed| collation.key(listed.clone())).collect());
        keys.contains(&collation.key(value))
    }
}

impl PartialEq for ValueSet {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values
    }
}

#[cfg(test)]
mod tests {
    use super::{Filter, Operator, Term, Value};
    use crate::query::test_model::property;

    fn literal(value: impl Into<Value>) -> Term {
        Term::Literal(value.into())
    }

    #[test]
    fn a_literal_moves_to_the_right_and_takes_the_type_of_the_property() {
        let filter = Filter::compare(literal("5"), Operator::Lt, property("id")).unwrap();
        assert_eq!(filter, Filter::Compare(property("id"), Operator::Gt, literal(5)));
        assert!(Filter::compare(property("id"), Operator::Eq, property("title")).is_err());
    }

    #[test]
    fn two_literals_give_a_constant() {
        let cases = [
            (literal(1), literal(1.0), Some(Filter::TRUE)),
            (literal("A "), literal("a"), Some(Filter::TRUE)),
            (literal(1), literal(Value::Null), Some(Filter::FALSE)),
            (literal(1), literal("1"), None),
        ];
        for (left, right, expected) in cases {
            assert_eq!(Filter::compare(left, Operator::Eq, right).ok(), expected);
        }
    }

    #[test]
    fn chains_stay_flat() {
        let id_is = |id: i32| Filter::Compare(property("id"), Operator::Eq, literal(id));
        assert_eq!(Filter::TRUE.and(id_is(1)), id_is(1));
        assert_eq!(id_is(1).or(id_is(2).or(id_is(3))), Filter::Or(vec![id_is(1), id_is(2), id_is(3)]));
        assert_eq!(id_is(1).negated().negated(), id_is(1));
    }

    #[test]
    fn a_parent_condition_is_one_that_a_missing_parent_fails() {
        for (operator, expected) in [("eq", 1), ("gt", 1), ("ne", 0)] {
            let filter = Filter::named(property("author.pen_name"), operator, literal("Eliot")).unwrap();
            assert_eq!(filter.as_parent_condition().iter().count(), expected, "{operator}");
        }
    }
}
