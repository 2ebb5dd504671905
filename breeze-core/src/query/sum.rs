//! Adds numbers up without losing digits. The cache and SQLite both use it.

use rust_decimal::Decimal;

use crate::error::{Error, Result};
use crate::value::{DataType, Value, ValueRef};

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

    pub fn total(&self, data_type: DataType) -> Result<Value> {
        let total = match Self::type_for(data_type) {
            DataType::Decimal => (!self.overflowed).then_some(Value::Decimal(self.decimal)),
            DataType::F64 => Some(Value::F64(self.float)),
            _ => i64::try_from(self.integer).ok().map(Value::Int),
        };
        total.ok_or_else(|| Error::InvalidQuery(format!("the sum is too large for {}", Self::type_for(data_type))))
    }
}
