//! The parts of a query that are true or false. Logic is two-valued: no filter is ever "unknown".

use std::cmp::Ordering;
use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use indexmap::IndexSet;

use super::{Collation, Function, Path, Term};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, Navigation, Relation};
use crate::value::{DataType, Key, Value, ValueRef};

/// How deep any tree can be, whatever a server allows, so that walking one cannot overflow the stack.
pub const MAX_DEPTH: usize = 200;

pub(super) fn too_deep() -> Error {
    Error::LimitExceeded(format!("the query is nested more than {MAX_DEPTH} levels deep"))
}

#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// True when empty.
    And(Vec<Filter>),
    /// False when empty.
    Or(Vec<Filter>),
    Not(Box<Filter>),
    /// The left side is not a literal.
    Compare(Term, Operator, Term),
    In(Term, Arc<ValueSet>),
    /// The properties, taken together, are exactly one of the keys.
    Keys(&'static [&'static DataProperty], Arc<IndexSet<Key>>),
    /// Some entity in the collection at the end of the links passes. `all` is "not any that fails".
    Any(Vec<&'static Navigation>, Box<Filter>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Operator {
    /// Each operator with its name, and then the aliases that Breeze knows.
    const NAMES: [(Self, &'static [&'static str]); 6] = [
        (Self::Eq, &["eq", "==", "equals", "equal"]),
        (Self::Ne, &["ne", "!=", "~=", "notequals", "notequal"]),
        (Self::Lt, &["lt", "<", "lessthan"]),
        (Self::Le, &["le", "<=", "lessthanorequal"]),
        (Self::Gt, &["gt", ">", "greaterthan"]),
        (Self::Ge, &["ge", ">=", "greaterthanorequal"]),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(_, names)| names.iter().any(|own| own.eq_ignore_ascii_case(name))).map(|(op, _)| *op)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1[0]
    }

    /// Null equals null and nothing else, and is neither less nor greater than anything.
    #[inline]
    pub(super) fn test(self, left: &ValueRef<'_>, right: &ValueRef<'_>, collation: Collation) -> bool {
        if (left.is_null() || right.is_null()) && !matches!(self, Self::Eq | Self::Ne) {
            return false;
        }
        let order = collation.compare(left, right);
        match self {
            Self::Eq => order == Ordering::Equal,
            Self::Ne => order != Ordering::Equal,
            Self::Lt => order == Ordering::Less,
            Self::Le => order != Ordering::Greater,
            Self::Gt => order == Ordering::Greater,
            Self::Ge => order != Ordering::Less,
        }
    }

    fn mirrored(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            symmetric => symmetric,
        }
    }
}

impl Filter {
    pub const TRUE: Self = Self::And(Vec::new());
    pub const FALSE: Self = Self::Or(Vec::new());

    pub fn constant(answer: bool) -> Self {
        if answer { Self::TRUE } else { Self::FALSE }
    }

    pub fn compare(left: Term, operator: Operator, right: Term) -> Result<Self> {
        match (left.data_type(), right.data_type()) {
            (None, None) => {
                let [left, right] = [&left, &right].map(|side| side.as_literal().cloned().unwrap_or_default());
                let is_alike = std::mem::discriminant(&left) == std::mem::discriminant(&right);
                if !(is_alike || left.is_null() || right.is_null() || left.as_f64().and(right.as_f64()).is_some()) {
                    return Err(Error::InvalidQuery(format!(
                        "cannot compare {} with {}",
                        left.excerpt(),
                        right.excerpt()
                    )));
                }
                Ok(Self::constant(operator.test(&left, &right, Collation::Folded)))
            }
            (None, Some(_)) => Self::compare(right, operator.mirrored(), left),
            (Some(data_type), None) => {
                let right = right.typed(data_type, &left)?;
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

    pub fn among(term: Term, values: impl IntoIterator<Item = Value>) -> Result<Self> {
        let Some(data_type) = term.data_type() else {
            let mut is_listed = false;
            for value in values {
                is_listed |= Self::compare(term.clone(), Operator::Eq, Term::Literal(value))? == Self::TRUE;
            }
            return Ok(Self::constant(is_listed));
        };
        let values =
            values.into_iter().map(|value| super::term::literal(value, data_type, &term)).collect::<Result<_>>()?;
        Ok(Self::In(term, Arc::new(ValueSet { values, keys: Default::default() })))
    }

    pub fn keys(properties: &'static [&'static DataProperty], keys: impl IntoIterator<Item = Key>) -> Self {
        Self::Keys(properties, Arc::new(keys.into_iter().collect()))
    }

    pub fn any(collection: Path, body: Self) -> Result<Self> {
        match collection.through_references()? {
            Path { links, property: None } if links.last().is_some_and(|last| last.is_collection()) => {
                Ok(Self::Any(links, Box::new(body)))
            }
            path => Err(Error::InvalidQuery(format!(
                "`any` and `all` need a collection, which `{}` is not",
                path.wire_name(".")
            ))),
        }
    }

    pub fn all(collection: Path, body: Self) -> Result<Self> {
        Ok(Self::any(collection, body.negated())?.negated())
    }

    #[must_use]
    pub fn negated(self) -> Self {
        if let Self::Not(inner) = self { *inner } else { Self::Not(Box::new(self)) }
    }

    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let mut all = if let Self::And(all) = self { all } else { vec![self] };
        if let Self::And(more) = other {
            all.extend(more)
        } else {
            all.push(other)
        }
        if all.len() == 1 { all.swap_remove(0) } else { Self::And(all) }
    }

    #[must_use]
    pub fn or(self, other: Self) -> Self {
        let mut any = if let Self::Or(any) = self { any } else { vec![self] };
        if let Self::Or(more) = other {
            any.extend(more)
        } else {
            any.push(other)
        }
        if any.len() == 1 { any.swap_remove(0) } else { Self::Or(any) }
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::And(all) if all.is_empty())
    }

    /// The collection and the condition, if this says that some entity fails it: the opposite of an `all`.
    pub(crate) fn as_failure(&self) -> Option<(&[&'static Navigation], &Self)> {
        let Self::Any(links, body) = self else { return None };
        if let Self::Not(condition) = &**body { Some((links, condition)) } else { None }
    }

    /// Comparisons that a row's parent must exist and pass for the row to pass, each as a filter on that parent.
    pub(crate) fn parent_conditions(&self) -> impl Iterator<Item = (&'static Relation, Self)> {
        let parts = if let Self::And(parts) = self { parts } else { std::slice::from_ref(self) };
        parts.iter().filter_map(|part| {
            let Self::Compare(Term::Property(links, property), operator, right @ Term::Literal(value)) = part else {
                return None;
            };
            let step = if let [only] = links.as_slice() { only.first_step() } else { return None };
            let needs_parent = step.is_up && !operator.test(&Value::Null, value, Collation::Plain);
            let condition = || Self::Compare(Term::Property(Vec::new(), property), *operator, right.clone());
            needs_parent.then(|| (step.relation, condition()))
        })
    }

    /// Whether it looks at no row but the one that it tests.
    pub(super) fn is_shallow(&self) -> bool {
        let mut is_shallow = true;
        self.visit(&mut |links, _| is_shallow &= links.is_empty());
        is_shallow
    }

    /// Calls `each` with every path in it. Inside `any`, paths start at the collection's entities.
    pub fn visit(&self, each: &mut dyn FnMut(&[&'static Navigation], Option<&'static DataProperty>)) {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().for_each(|part| part.visit(each)),
            Self::Not(inner) => inner.visit(each),
            Self::Compare(left, _, right) => [left, right].into_iter().for_each(|side| side.visit(each)),
            Self::In(term, _) => term.visit(each),
            Self::Keys(properties, _) => properties.iter().for_each(|property| each(&[], Some(property))),
            Self::Any(links, body) => {
                each(links, None);
                body.visit(each);
            }
        }
    }
}

/// The list of an `in`.
#[derive(Debug)]
pub struct ValueSet {
    pub values: Vec<Value>,
    /// The values as each collation has them, made when first needed: for folded text, and for the rest.
    keys: [OnceLock<HashSet<Value>>; 2],
}

impl ValueSet {
    pub(super) fn contains(&self, value: ValueRef<'_>, collation: Collation) -> bool {
        let keys = &self.keys[usize::from(collation == Collation::Folded)];
        let keys: &HashSet<ValueRef<'_>> =
            keys.get_or_init(|| self.values.iter().map(|own| collation.key(own.clone())).collect());
        keys.contains(&collation.key(value))
    }
}

impl PartialEq for ValueSet {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values
    }
}
