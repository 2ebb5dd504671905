//! Adds numbers up without losing digits. The cache and SQLite both use it.

use rust_decimal::Decimal;

use crate::error::{Error, Result};
use crate::value::{DataType, Value, ValueRef};

/// A running total. Each kind of number is added up apart from the others.
#[derive(Default)]
pub struct Sum {
    integer: i128,
    decimal: Decimal,
    float: f64,
    overflowed: bool,
}

impl Sum {
    /// Null adds nothing.
    pub fn add(&mut self, value: &ValueRef<'_>) {
        match value {
            ValueRef::Int(number) => self.integer += i128::from(*number),
            ValueRef::Decimal(number) => match self.decimal.checked_add(*number) {
                Some(total) => self.decimal = total,
                None => self.overflowed = true,
            },
            other => self.float += other.as_f64().unwrap_or_default(),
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

    /// The total of the values, which were of this type. It is an error if it does not fit.
    pub fn total(&self, data_type: DataType) -> Result<Value> {
        let total = match Self::type_for(data_type) {
            DataType::Decimal if self.overflowed => None,
            DataType::Decimal => Some(Value::Decimal(self.decimal)),
            DataType::F64 => Some(Value::F64(self.float)),
            _ => i64::try_from(self.integer).ok().map(Value::Int),
        };
        total.ok_or_else(|| Error::InvalidQuery(format!("the sum is too large for {}", Self::type_for(data_type))))
    }
}

#[cfg(test)]
mod tests {
    use super::{DataType, Decimal, Sum, Value};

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
            for value in &values {
                sum.add(value);
            }
            assert_eq!(sum.total(data_type).ok(), expected, "{values:?}");
        }
    }
}
