//! Adds numbers up without losing digits, so that their order does not matter. The cache and SQLite both use it.

use super::{Exact, Operation};
use crate::error::Error;
use crate::value::{DataType, Value, ValueRef};

/// A running total.
#[derive(Default)]
pub struct Sum {
    finite: Exact,
    /// How many numbers are in it.
    count: i64,
    /// How many of those are infinite or NaN, among which NaN counts on both sides.
    above_all: i64,
    below_all: i64,
}

/// One number of a sum.
#[derive(Clone, Debug)]
pub enum Addend {
    /// Any integer or decimal, or a finite float.
    Finite(Exact),
    /// An infinity or NaN.
    Unbounded(f64),
}

impl Addend {
    /// None for null. An `f32` is first made an `f64`.
    pub fn of(value: &ValueRef<'_>) -> Option<Self> {
        let (ValueRef::F32(_) | ValueRef::F64(_)) = value else { return Exact::of(value).map(Self::Finite) };
        let float = value.as_f64()?;
        Some(Exact::of(&Value::F64(float)).map_or(Self::Unbounded(float), Self::Finite))
    }
}

impl Sum {
    /// Adds a number.
    #[inline]
    pub fn add(&mut self, number: &Addend) {
        self.change(number, 1);
    }

    /// Adds a number if `step` is 1, and takes one back if it is -1.
    #[inline]
    pub(super) fn change(&mut self, number: &Addend, step: i64) {
        self.count += step;
        match number {
            Addend::Finite(number) if step > 0 => self.finite = self.finite.plus(number),
            Addend::Finite(number) => self.finite = self.finite.minus(number),
            Addend::Unbounded(float) => {
                self.above_all += if *float < 0.0 { 0 } else { step };
                self.below_all += if *float > 0.0 { 0 } else { step };
            }
        }
    }

    /// The type of a total of values of this type.
    pub fn type_for(data_type: DataType) -> DataType {
        match data_type {
            DataType::Decimal => DataType::Decimal,
            DataType::F32 | DataType::F64 => DataType::F64,
            _ => DataType::I64,
        }
    }

    /// The total of integers or decimals, with all its digits.
    pub fn exact(&self) -> &Exact {
        &self.finite
    }

    /// The total of the values, which were of this type. It is null if it does not fit.
    pub fn total(&self, data_type: DataType) -> Value {
        match (self.above_all > 0, self.below_all > 0) {
            (false, false) => self.finite.fit(Self::type_for(data_type)),
            (true, false) => Value::F64(f64::INFINITY),
            (false, true) => Value::F64(f64::NEG_INFINITY),
            (true, true) => Value::Null,
        }
    }

    /// Their average, or null if there are none.
    pub(super) fn average(&self, data_type: DataType) -> Value {
        if data_type.is_float() {
            let total = self.total(data_type).as_f64();
            return total.and_then(|total| Operation::Divide.on_floats(total, self.count as f64)).into();
        }
        let average = Exact::of(&Value::Int(self.count)).and_then(|count| self.finite.divided(&count));
        average.map_or(Value::Null, |average| average.fit(DataType::Decimal))
    }

    /// A total that is the whole answer to a query. It is an error if that is null.
    pub fn checked(total: Value, data_type: DataType) -> Result<Value, Error> {
        if total.is_null() {
            return Err(Error::InvalidQuery(format!("the sum is too large for {}", Self::type_for(data_type))));
        }
        Ok(total)
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::Decimal;

    use super::{Addend, DataType, Sum, Value};

    #[test]
    fn a_total_has_the_widest_type_of_its_kind_or_is_an_error() {
        let cases = [
            (DataType::I8, vec![], Some(Value::Int(0))),
            (DataType::I8, vec![Value::Int(100), Value::Null, Value::Int(100)], Some(Value::Int(200))),
            (DataType::I64, vec![Value::Int(i64::MAX), Value::Int(1), Value::Int(-1)], Some(Value::Int(i64::MAX))),
            (DataType::I64, vec![Value::Int(i64::MAX), Value::Int(1)], None),
            (DataType::F32, vec![Value::F32(0.5), Value::F32(0.25)], Some(Value::F64(0.75))),
            (DataType::Decimal, vec![Value::Decimal(Decimal::MAX), Value::Decimal(Decimal::ONE)], None),
        ];
        for (data_type, values, expected) in cases {
            let mut sum = Sum::default();
            for number in values.iter().filter_map(Addend::of) {
                sum.add(&number);
            }
            assert_eq!(Sum::checked(sum.total(data_type), data_type).ok(), expected, "{values:?}");
        }
    }
}
