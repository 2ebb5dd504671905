//! The parts of a query that have a value.

use super::{Function, Path};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, Navigation};
use crate::value::{DataType, Value};

/// How many times longer than a stored text the result of `replace` and `concat` can be. Nested, they grow exponentially.
const MAX_GROWTH: usize = 4096;

/// The length that a stored text is taken to have, to weigh a literal against it.
const USUAL_LENGTH: usize = 512;

/// The most characters of a term that an error message shows.
const EXCERPT: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// A single value, at the end of some references.
    Property(Vec<&'static Navigation>, &'static DataProperty),
    Literal(Value),
    /// At least one argument is not a literal, and none is a null literal.
    Call(Function, Vec<Term>),
}

impl Term {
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

    pub fn call(function: Function, arguments: Vec<Self>) -> Result<Self> {
        let arguments = function.check(arguments)?;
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
        Ok(if is_constant { Self::Literal(function.apply(&literals, false)) } else { call })
    }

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
        }
    }

    /// Whether a key, foreign key or `exact` field is in it.
    #[inline]
    pub fn is_exact(&self) -> bool {
        match self {
            Self::Property(_, property) => property.is_exact(),
            Self::Literal(_) => false,
            Self::Call(_, arguments) => arguments.iter().any(Self::is_exact),
        }
    }

    /// The term for an error message, which must stay short however long the input is.
    pub(crate) fn excerpt(&self) -> String {
        format!("{:.EXCERPT$}", self.to_string())
    }

    pub fn depth(&self) -> usize {
        if let Self::Call(_, arguments) = self { 1 + arguments.iter().map(Self::depth).max().unwrap_or(0) } else { 0 }
    }

    /// Converts a literal to a type. Anything else stays as it is.
    pub(super) fn typed(self, data_type: DataType, beside: &dyn std::fmt::Display) -> Result<Self> {
        match self {
            Self::Literal(value) => literal(value, data_type, beside).map(Self::Literal),
            other => Ok(other),
        }
    }

    fn growth(&self) -> usize {
        let length = |term: &Self| term.as_literal().and_then(Value::as_str).map(str::len);
        match self {
            Self::Call(Function::Replace, arguments) => {
                let with = length(&arguments[2]).unwrap_or_else(|| arguments[2].growth().saturating_mul(USUAL_LENGTH));
                let factor = with.div_ceil(length(&arguments[1]).unwrap_or(1).max(1));
                arguments[0].growth().saturating_mul(factor.max(1))
            }
            Self::Call(Function::Concat, arguments) => {
                arguments.iter().map(Self::growth).fold(0, usize::saturating_add)
            }
            Self::Call(_, arguments) => arguments[0].growth(),
            _ => length(self).unwrap_or(0).div_ceil(USUAL_LENGTH).max(1),
        }
    }

    /// Calls `each` with every path in it.
    pub fn visit(&self, each: &mut dyn FnMut(&[&'static Navigation], Option<&'static DataProperty>)) {
        match self {
            Self::Property(links, property) => each(links, Some(property)),
            Self::Literal(_) => {}
            Self::Call(_, arguments) => arguments.iter().for_each(|argument| argument.visit(each)),
        }
    }
}

/// Converts a literal to the type of what it is used with.
pub(super) fn literal(value: Value, data_type: DataType, beside: &dyn std::fmt::Display) -> Result<Value> {
    // A number from JSON or a URL has as many digits as its writer printed, so it means the nearest float.
    let nearest =
        (data_type.is_float() && value.as_f64().is_some()).then(|| data_type.parse(&value.to_string())).flatten();
    match nearest.map_or_else(|| data_type.convert(value), Ok) {
        Ok(value) if data_type.is_float() && value.as_f64().is_some_and(f64::is_nan) => Err(data_type.mismatch(&value)),
        converted => converted,
    }
    .map_err(|message| Error::InvalidQuery(format!("{:.EXCERPT$}: {message}", beside.to_string())))
}

/// Shows the term as a Breeze JSON query spells it.
impl std::fmt::Display for Term {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Property(links, property) => {
                links.iter().try_for_each(|link| write!(f, "{}.", link.wire_name()))?;
                f.write_str(property.wire_name())
            }
            Self::Literal(Value::Text(text)) => write!(f, "'{}'", text.replace('\'', "''")),
            Self::Literal(value) => value.fmt(f),
            Self::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::to_string).collect();
                write!(f, "{function}({})", arguments.join(","))
            }
        }
    }
}
