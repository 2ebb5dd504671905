//! The value of a term, from the values of its leaves: the properties, totals and slots in it.

use smallvec::SmallVec;

use super::{Arithmetic, Exact, Function, Term};
use crate::value::{DataType, Value, ValueRef};

impl Term {
    #[inline]
    pub(super) fn compute<'r>(&'r self, exact_text: bool, leaf: &impl Fn(&'r Self) -> ValueRef<'r>) -> ValueRef<'r> {
        match self {
            Self::Property(..) | Self::Total(_) | Self::Slot(..) => leaf(self),
            Self::Literal(Value::Text(text)) => ValueRef::Text(text.as_ref().into()),
            Self::Literal(value) => value.clone(),
            Self::Arithmetic(arithmetic) if arithmetic.data_type == DataType::F64 => {
                let float = |position: usize| arithmetic.operands[position].compute(exact_text, leaf).as_f64();
                float(0).and_then(|left| arithmetic.operation.on_floats(left, float(1)?)).into()
            }
            Self::Arithmetic(arithmetic) => self.fitted(arithmetic.data_type, exact_text, leaf),
            Self::Call(Function::ToDecimal, _) => self.fitted(DataType::Decimal, exact_text, leaf),
            Self::Call(function, arguments) => {
                let values: SmallVec<[ValueRef<'_>; 3]> =
                    arguments.iter().map(|argument| argument.compute(exact_text, leaf)).collect();
                function.apply(&values, self.text_rule(exact_text))
            }
        }
    }

    fn fitted<'r>(&'r self, data_type: DataType, exact_text: bool, leaf: &impl Fn(&'r Self) -> ValueRef<'r>) -> Value {
        self.compute_exactly(exact_text, leaf).map_or(Value::Null, |number| number.fit(data_type))
    }

    /// A number as an operand: the steps of a calculation are neither rounded nor limited.
    pub(super) fn compute_exactly<'r>(
        &'r self,
        exact_text: bool,
        leaf: &impl Fn(&'r Self) -> ValueRef<'r>,
    ) -> Option<Exact> {
        match self {
            Self::Arithmetic(arithmetic) if arithmetic.data_type != DataType::F64 => {
                let Arithmetic { operation, operands: [left, right], data_type } = &**arithmetic;
                operation.on_exact(
                    &left.compute_exactly(exact_text, leaf)?,
                    &right.compute_exactly(exact_text, leaf)?,
                    *data_type,
                )
            }
            Self::Call(Function::ToDecimal, arguments) => arguments[0].compute_exactly(exact_text, leaf),
            _ => Exact::of(&self.compute(exact_text, leaf)),
        }
    }
}
