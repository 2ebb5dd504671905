//! The parts of a query that have a value.

use super::path::{Visitor, visit_beyond};
use super::{Arithmetic, Collation, Function, Path, Total};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, Navigation};
use crate::value::{DataType, Value};

/// How many times longer than a stored text the result of `replace` and `concat` can be.
/// Nested, they grow exponentially.
const MAX_GROWTH: usize = 4096;

/// The length that a stored text is taken to have, to weigh a literal against it.
const USUAL_LENGTH: usize = 512;

/// The most characters of a term that an error message shows.
const EXCERPT_LENGTH: usize = 100;

/// Something that has a value for each row. Make one with the functions here, which check it.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// A single value, at the end of some references.
    Property(Vec<&'static Navigation>, &'static DataProperty),
    /// A constant.
    Literal(Value),
    /// At least one argument is not a literal, and none is a null literal.
    Call(Function, Vec<Term>),
    /// A calculation.
    Arithmetic(Box<Arithmetic>),
    /// A total of a collection or of a group.
    Total(Box<Total>),
    /// Only in a [`Summary`](super::Summary): the key or total at this position, and the term that it stands for.
    Slot(usize, Box<Term>),
}

impl Term {
    /// The value at the end of a path. It is an error if that cannot be compared or sorted.
    pub fn property(path: Path) -> Result<Self> {
        match path.through_references()? {
            Path { links, property: Some(property) } if property.data_type().is_some_and(|ty| ty != DataType::Json) => {
                Ok(Self::Property(links, property))
            }
            path => Err(Error::InvalidQuery(format!(
                "`{}` is not a single value that can be compared or sorted",
                path.wire_name(".")
            ))),
        }
    }

    /// Calls a function. If the answer is the same for every row, the term is that answer.
    pub fn call(function: Function, arguments: Vec<Self>) -> Result<Self> {
        let mut arguments = function.check(arguments)?;
        if function == Function::Coalesce {
            let is_null = |term: &Self| term.as_literal().is_some_and(Value::is_null);
            if is_null(&arguments[0]) {
                return Ok(arguments.swap_remove(1));
            }
            if is_null(&arguments[1]) || arguments[0].as_literal().is_some() {
                return Ok(arguments.swap_remove(0));
            }
        }
        let literals: Vec<Value> = arguments.iter().filter_map(Self::as_literal).cloned().collect();
        let is_constant = literals.len() == arguments.len();
        let call = Self::Call(function, arguments);
        if call.growth() > MAX_GROWTH {
            return Err(Error::LimitExceeded(format!(
                "`{function}` could make a text more than {MAX_GROWTH} times as long"
            )));
        }
        if literals.iter().any(Value::is_null) {
            return Ok(Self::Literal(Value::Null));
        }
        // A literal counts by its length, so folding one call after another cannot pass the limit either.
        Ok(if is_constant { Self::Literal(function.apply(&literals, Collation::Folded)) } else { call })
    }

    /// The value, if it is a constant.
    pub fn as_literal(&self) -> Option<&Value> {
        if let Self::Literal(value) = self { Some(value) } else { None }
    }

    /// None for a literal, which takes the type of what it meets.
    #[inline]
    pub fn data_type(&self) -> Option<DataType> {
        match self {
            Self::Property(_, property) => property.data_type(),
            Self::Literal(_) => None,
            Self::Call(function, arguments) => function.result_type(arguments),
            Self::Arithmetic(arithmetic) => Some(arithmetic.data_type),
            Self::Total(total) => Some(total.data_type()),
            Self::Slot(_, term) => term.data_type(),
        }
    }

    /// The type of a term that is selected, grouped by or totalled, which a literal cannot be.
    pub fn varying_type(&self) -> Result<DataType> {
        self.data_type().ok_or_else(|| {
            Error::InvalidQuery(format!(
                "{} is a constant, so it cannot be selected, grouped by or totalled",
                self.excerpt()
            ))
        })
    }

    /// The terms of the same row that it is computed from.
    #[inline]
    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Call(_, arguments) => arguments,
            Self::Arithmetic(arithmetic) => &arithmetic.operands,
            Self::Property(..) | Self::Literal(_) | Self::Total(_) | Self::Slot(..) => &[],
        }
    }

    /// How the text in it compares: exactly if a key, foreign key or `exact` field is in it.
    #[inline]
    pub fn text_rule(&self, exact_text: bool) -> Collation {
        match self {
            _ if exact_text => Collation::Plain,
            Self::Property(_, property) if property.is_exact() => Collation::Plain,
            Self::Property(_, property) => property.unaccent().map_or(Collation::Folded, Collation::Unaccented),
            Self::Literal(_) | Self::Arithmetic(_) => Collation::Folded,
            Self::Call(_, arguments) => {
                arguments.iter().map(|argument| argument.text_rule(false)).fold(Collation::Folded, Collation::beside)
            }
            Self::Total(total) => total.term.as_ref().map_or(Collation::Folded, |term| term.text_rule(false)),
            Self::Slot(_, term) => term.text_rule(false),
        }
    }

    /// The term for an error message, which must stay short however long the input is.
    pub(crate) fn excerpt(&self) -> String {
        format!("{:.EXCERPT_LENGTH$}", self.to_string())
    }

    /// How deeply its parts are nested.
    pub fn depth(&self) -> usize {
        match self {
            Self::Total(total) => 1 + total.filter.depth().max(total.term.as_ref().map_or(0, Self::depth)),
            _ => self.operands().iter().map(|operand| 1 + operand.depth()).max().unwrap_or(0),
        }
    }

    /// Converts a literal to a type. Anything else stays as it is.
    pub(super) fn convert_if_literal(self, data_type: DataType, beside: &dyn std::fmt::Display) -> Result<Self> {
        match self {
            Self::Literal(value) => convert_literal(value, data_type, beside).map(Self::Literal),
            other => Ok(other),
        }
    }

    /// How many times longer than a stored text its value can be.
    pub fn growth(&self) -> usize {
        let length = |term: &Self| term.as_literal().and_then(Value::as_str).map(str::len);
        match self {
            Self::Call(Function::Replace, arguments) => {
                let (subject, find, with) = (&arguments[0], &arguments[1], &arguments[2]);
                let removed = length(find).unwrap_or(1).max(1);
                let inserted = length(with).unwrap_or_else(|| with.growth().saturating_mul(USUAL_LENGTH));
                subject.growth().saturating_mul(inserted.div_ceil(removed).max(1))
            }
            Self::Call(Function::Concat, arguments) => {
                arguments.iter().map(Self::growth).fold(0, usize::saturating_add)
            }
            Self::Call(Function::Coalesce, arguments) => arguments[0].growth().max(arguments[1].growth()),
            Self::Call(_, arguments) => arguments[0].growth(),
            Self::Total(total) => total.term.as_ref().map_or(1, Self::growth),
            _ => length(self).unwrap_or(0).div_ceil(USUAL_LENGTH).max(1),
        }
    }

    /// Calls `each` with every path in it.
    pub fn visit(&self, each: &mut Visitor<'_>) {
        match self {
            Self::Property(links, property) => each(links, Some(property)),
            Self::Total(total) => visit_beyond(&total.over, each, |inner| {
                total.filter.visit(inner);
                if let Some(term) = &total.term {
                    term.visit(inner);
                }
            }),
            _ => {
                for operand in self.operands() {
                    operand.visit(each);
                }
            }
        }
    }
}

/// Converts a literal to the type of what it is used with.
pub(super) fn convert_literal(value: Value, data_type: DataType, beside: &dyn std::fmt::Display) -> Result<Value> {
    let converted = if data_type.is_float() { convert_to_float(value, data_type) } else { data_type.convert(value) };
    converted.map_err(|message| Error::InvalidQuery(format!("{:.EXCERPT_LENGTH$}: {message}", beside.to_string())))
}

/// A number from JSON or a URL has as many digits as its writer printed, so it means the nearest float. NaN is refused.
fn convert_to_float(value: Value, data_type: DataType) -> Result<Value, String> {
    let is_number = value.as_f64().is_some();
    let nearest = if is_number { data_type.parse(&value.to_string()) } else { None };
    let float = match nearest {
        Some(nearest) => nearest,
        None => data_type.convert(value)?,
    };
    if float.as_f64().is_some_and(f64::is_nan) {
        return Err(data_type.mismatch(&float));
    }
    Ok(float)
}

/// Shows the term as a Breeze JSON query spells it, if Breeze has such a term.
impl std::fmt::Display for Term {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Property(links, property) => {
                for link in links {
                    write!(f, "{}.", link.wire_name())?;
                }
                f.write_str(property.wire_name())
            }
            Self::Literal(Value::Text(text)) => write!(f, "'{}'", text.replace('\'', "''")),
            Self::Literal(value) => value.fmt(f),
            Self::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::to_string).collect();
                write!(f, "{function}({})", arguments.join(","))
            }
            Self::Arithmetic(arithmetic) => {
                let [left, right] = &arithmetic.operands;
                write!(f, "({left} {} {right})", arithmetic.operation)
            }
            Self::Total(total) => total.fmt(f),
            Self::Slot(_, term) => term.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{DataType, Error, Function, Term, Value, convert_literal};
    use crate::query::test_model::property;

    #[test]
    fn a_call_becomes_a_literal_if_no_row_can_change_it() {
        let cases = [
            (property("title"), Value::from("'s"), "concat(Title,'''s')"),
            (property("title"), Value::Null, "null"),
            (Term::Literal("a".into()), Value::Int(1), "'a1'"),
        ];
        for (first, second, expected) in cases {
            assert_eq!(Term::call(Function::Concat, vec![first, Term::Literal(second)]).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn nested_calls_cannot_grow_a_text_without_limit() {
        let grow = |text| {
            Term::call(Function::Replace, vec![text, Term::Literal("a".into()), Term::Literal("a".repeat(65).into())])
        };
        let once = grow(property("title")).unwrap();
        assert!(matches!(grow(once), Err(Error::LimitExceeded(_))));
    }

    #[test]
    fn a_number_beside_a_float_means_the_nearest_float() {
        let cases = [
            (Value::F64(0.100_000_001), Some(Value::F32(0.1))),
            (Value::Null, Some(Value::Null)),
            (Value::F64(f64::NAN), None),
        ];
        for (value, expected) in cases {
            assert_eq!(convert_literal(value, DataType::F32, &"Weight").ok(), expected);
        }
    }
}
