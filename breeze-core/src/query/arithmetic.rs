//! Arithmetic: the type of its result, and its value. It never fails, so no row can make a query fail.

use std::fmt;

use super::{Exact, Function, Term};
use crate::error::{Error, Result};
use crate::value::{DataType, Value};

/// The most operands of one calculation, whose exact result grows with each.
const MAX_OPERANDS: usize = 32;

/// An operator of arithmetic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `add`
    Add,
    /// `sub`
    Subtract,
    /// `mul`
    Multiply,
    /// `div`
    Divide,
    /// `mod`
    Remainder,
}

impl Operation {
    /// Each operation with its name, in the order of the variants.
    pub const ALL: [(Self, &'static str); 5] = [
        (Self::Add, "add"),
        (Self::Subtract, "sub"),
        (Self::Multiply, "mul"),
        (Self::Divide, "div"),
        (Self::Remainder, "mod"),
    ];

    /// A float operand of this size or more gives null. PostgreSQL would fail on a product that overflows.
    pub const FLOAT_LIMIT: f64 = 1e150;
    /// This is added to a float operand and taken off again, so that none is small enough to make a result underflow.
    pub const FLOAT_GRAIN: f64 = 1e-130;

    /// Whether it binds more tightly than adding.
    pub(crate) fn is_multiplicative(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract)
    }

    /// The result for integers or decimals, which `data_type` tells apart. A divisor of zero gives none.
    #[inline]
    pub fn on_exact(self, left: &Exact, right: &Exact, data_type: DataType) -> Option<Exact> {
        match self {
            Self::Add => Some(left.plus(right)),
            Self::Subtract => Some(left.minus(right)),
            Self::Multiply => Some(left.times(right)),
            Self::Divide if data_type == DataType::Decimal => left.divided(right),
            Self::Divide => left.truncated_quotient(right, 0),
            Self::Remainder => left.remainder(right),
        }
    }

    /// The result for floats.
    pub fn on_floats(self, left: f64, right: f64) -> Option<f64> {
        let tame =
            |number: f64| (number.abs() < Self::FLOAT_LIMIT).then_some(number + Self::FLOAT_GRAIN - Self::FLOAT_GRAIN);
        let (left, right) = (tame(left)?, tame(right)?);
        match self {
            Self::Add => Some(left + right),
            Self::Subtract => Some(left - right),
            Self::Multiply => Some(left * right),
            Self::Divide if right != 0.0 => Some(left / right),
            Self::Divide | Self::Remainder => None,
        }
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::ALL[*self as usize].1)
    }
}

/// An operation on two numbers, of which at most one is a literal.
#[derive(Clone, Debug, PartialEq)]
pub struct Arithmetic {
    /// What is done.
    pub operation: Operation,
    /// Where the result is a decimal, neither is a float.
    pub operands: [Term; 2],
    /// That of the result and of a literal operand: `I64`, `Decimal` or `F64`.
    pub data_type: DataType,
}

impl Term {
    /// Calculates with two numbers. If the answer is the same for every row, the term is that answer.
    pub fn arithmetic(left: Self, operation: Operation, right: Self) -> Result<Self> {
        let data_type = result_type(&[&left, &right], operation)?;
        if left.operand_count() + right.operand_count() > MAX_OPERANDS {
            return Err(Error::LimitExceeded(format!("a calculation has more than {MAX_OPERANDS} operands")));
        }
        if left.depth().max(right.depth()) >= super::MAX_DEPTH {
            return Err(super::filter::too_deep());
        }
        if [&left, &right].iter().any(|operand| operand.as_literal().is_some_and(Value::is_null)) {
            return Ok(Self::Literal(Value::Null));
        }
        let literals = [&left, &right].iter().filter(|operand| operand.as_literal().is_some()).count();
        // A literal takes the type of the other side wherever it is read, so that side must have the result's.
        let prepare = |operand: Self| match operand.data_type() {
            Some(own) if data_type == DataType::Decimal && (own.is_float() || literals > 0) => operand.into_decimal(),
            _ => operand.convert_if_literal(data_type, &operation),
        };
        let operands = [prepare(left)?, prepare(right)?];
        let whole = Self::Arithmetic(Box::new(Arithmetic { operation, operands, data_type }));
        Ok(if literals == 2 { Self::Literal(whole.compute(false, &|_| Value::Null).into_owned()) } else { whole })
    }

    /// The same number as a decimal.
    pub fn into_decimal(self) -> Result<Self> {
        if self.data_type() == Some(DataType::Decimal) { Ok(self) } else { Self::call(Function::ToDecimal, vec![self]) }
    }

    fn operand_count(&self) -> usize {
        match self {
            Self::Arithmetic(arithmetic) => arithmetic.operands.iter().map(Self::operand_count).sum(),
            Self::Call(Function::ToDecimal, arguments) => arguments[0].operand_count(),
            _ => 1,
        }
    }
}

/// A decimal never becomes a float, and neither does a fraction that is written beside an integer.
fn result_type(operands: &[&Term; 2], operation: Operation) -> Result<DataType> {
    for operand in operands {
        if let Some(found) = operand.data_type()
            && (!found.is_number() || (found.is_float() && operation == Operation::Remainder))
        {
            return Err(Error::InvalidQuery(format!(
                "`{operation}` cannot take {}, which is {found}",
                operand.excerpt()
            )));
        }
    }
    let has = |test: fn(DataType) -> bool| operands.iter().any(|operand| operand.data_type().is_some_and(test));
    let has_fraction =
        operands.iter().filter_map(|operand| operand.as_literal()).any(|value| !matches!(value, Value::Int(_)));
    Ok(if has(|own| own == DataType::Decimal) {
        DataType::Decimal
    } else if has(DataType::is_float) {
        DataType::F64
    } else if has_fraction {
        DataType::Decimal
    } else {
        DataType::I64
    })
}
