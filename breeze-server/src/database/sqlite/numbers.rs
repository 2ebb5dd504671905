//! The SQL functions for arithmetic and totals, which run the cache's own code.
//!
//! An exact number goes from one to the next as a blob. An integer, or what a column holds for a decimal, is one too.

use std::cmp::Ordering;

use breeze_core::__internal::{Addend, DataTypeExt as _, Exact, Operation, Sum, ValueExt as _};
use breeze_core::DataType;
use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::{Value as Stored, ValueRef as StoredRef};

use super::functions::{argument, failure, named_type};
use super::values::to_stored;

/// Each function takes the name of a type first, but for `breeze_min` and `breeze_max`.
pub(super) fn register(connection: &Connection, flags: FunctionFlags) -> rusqlite::Result<()> {
    connection.create_scalar_function("breeze_exact", 2, flags, |call| {
        Ok(Exact::of(&argument(call, 1, named_type(call)?)?).as_ref().map(Exact::to_bytes))
    })?;
    connection.create_scalar_function("breeze_fit", 2, flags, |call| {
        let data_type = named_type(call)?;
        if data_type.is_float() {
            return Ok(to_stored(&argument(call, 1, data_type)?));
        }
        Ok(exact(call, 1)?.map_or(Stored::Null, |number| to_stored(&number.fit(data_type))))
    })?;
    for (operation, name) in Operation::ALL {
        connection.create_scalar_function(format!("breeze_{name}").as_str(), 3, flags, move |call| {
            calculate(operation, call)
        })?;
    }
    connection.create_aggregate_function("breeze_sum", 2, flags, Total)?;
    connection.create_aggregate_function("breeze_min", 2, flags, Extreme(Ordering::Less))?;
    connection.create_aggregate_function("breeze_max", 2, flags, Extreme(Ordering::Greater))
}

fn calculate(operation: Operation, call: &Context<'_>) -> rusqlite::Result<Stored> {
    let data_type = named_type(call)?;
    if data_type.is_float() {
        let operands = argument(call, 1, data_type)?.as_f64().zip(argument(call, 2, data_type)?.as_f64());
        return Ok(operands.and_then(|(left, right)| operation.on_floats(left, right)).into());
    }
    let operands = exact(call, 1)?.zip(exact(call, 2)?);
    Ok(operands
        .and_then(|(left, right)| operation.on_exact(&left, &right, data_type))
        .as_ref()
        .map(Exact::to_bytes)
        .into())
}

fn exact(call: &Context<'_>, position: usize) -> rusqlite::Result<Option<Exact>> {
    match call.get_raw(position) {
        StoredRef::Blob(bytes) => Exact::from_bytes(bytes).map(Some).ok_or_else(|| failure("expected a number".into())),
        StoredRef::Integer(number) => Ok(Exact::of(&number.into())),
        _ => Ok(Exact::of(&argument(call, position, DataType::Decimal)?)),
    }
}

struct Total;

impl Aggregate<(Sum, DataType), Stored> for Total {
    fn init(&self, call: &mut Context<'_>) -> rusqlite::Result<(Sum, DataType)> {
        Ok((Sum::default(), named_type(call)?))
    }

    fn step(&self, call: &mut Context<'_>, (sum, data_type): &mut (Sum, DataType)) -> rusqlite::Result<()> {
        let number = if data_type.is_float() {
            Addend::of(&argument(call, 1, *data_type)?)
        } else {
            exact(call, 1)?.map(Addend::Finite)
        };
        if let Some(number) = number {
            sum.add(&number);
        }
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, sum: Option<(Sum, DataType)>) -> rusqlite::Result<Stored> {
        Ok(match sum {
            Some((sum, data_type)) if data_type.is_float() => to_stored(&sum.total(data_type)),
            Some((sum, _)) => Stored::Blob(sum.exact().to_bytes()),
            None => Stored::Integer(0),
        })
    }
}

/// Takes a key and a value, and keeps the value of the pair that compares with every other in this way.
struct Extreme(Ordering);

impl Aggregate<Option<[Stored; 2]>, Stored> for Extreme {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Option<[Stored; 2]>> {
        Ok(None)
    }

    fn step(&self, call: &mut Context<'_>, best: &mut Option<[Stored; 2]>) -> rusqlite::Result<()> {
        let beats = |[key, value]: &[Stored; 2]| {
            compare(call.get_raw(0), key.into()).then(compare(call.get_raw(1), value.into())) == self.0
        };
        if call.get_raw(1) != StoredRef::Null && best.as_ref().is_none_or(beats) {
            *best = Some([call.get(0)?, call.get(1)?]);
        }
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, best: Option<Option<[Stored; 2]>>) -> rusqlite::Result<Stored> {
        Ok(best.flatten().map_or(Stored::Null, |[_, value]| value))
    }
}

/// The keys of one column are all of one kind.
fn compare(first: StoredRef<'_>, second: StoredRef<'_>) -> Ordering {
    match (first, second) {
        (StoredRef::Integer(first), StoredRef::Integer(second)) => first.cmp(&second),
        (StoredRef::Text(first), StoredRef::Text(second)) | (StoredRef::Blob(first), StoredRef::Blob(second)) => {
            first.cmp(second)
        }
        _ => Ordering::Equal,
    }
}
