//! Arithmetic that gives what the cache's does. An exact number is a `numeric`.
//!
//! No expression here can fail, and each has its operands in it once.

use breeze_core::__internal::{DataTypeExt as _, Exact, Operation};
use breeze_core::{DataType, Decimal};

/// The text of a float is its shortest spelling, where a cast would keep only some digits.
pub(super) fn exact(number: &str, data_type: DataType) -> String {
    if data_type.is_float() {
        return format!("nullif(nullif(nullif({number}, 'NaN'), 'Infinity'), '-Infinity')::text::numeric");
    }
    format!("{number}::numeric")
}

pub(super) fn sum(number: &str, data_type: DataType) -> String {
    if data_type.is_float() {
        format!("coalesce(sum({number}::float8::text::numeric), 0)")
    } else {
        format!("coalesce(sum({number}), 0)")
    }
}

pub(super) fn arithmetic(left: &str, operation: Operation, right: &str, data_type: DataType) -> String {
    let (left, right) =
        if data_type.is_float() { (tame(left), tame(right)) } else { (left.to_owned(), right.to_owned()) };
    let divisor = format!("nullif({right}, 0)");
    match operation {
        Operation::Add => format!("({left} + {right})"),
        Operation::Subtract => format!("({left} - {right})"),
        Operation::Multiply => format!("({left} * {right})"),
        Operation::Divide if data_type.is_float() => format!("({left} / {divisor})"),
        // `/` would round to a number of places that depends on the operands.
        Operation::Divide if data_type == DataType::Decimal => {
            let (places, more) = (Exact::QUOTIENT_PLACES, Exact::QUOTIENT_PLACES + 1);
            format!("trim_scale(round(div({left} * 1e{more}, {divisor}) * 1e-{more}, {places}))")
        }
        Operation::Divide => format!("div({left}, {divisor})"),
        Operation::Remainder => format!("mod({left}, {divisor})"),
    }
}

/// A float as an operand. NaN is larger than any other, so it becomes null too.
fn tame(float: &str) -> String {
    let constant = |number: f64| format!("'{number:e}'::float8");
    let (least, most, grain) =
        (constant(-Operation::FLOAT_LIMIT), constant(Operation::FLOAT_LIMIT), constant(Operation::FLOAT_GRAIN));
    format!(
        "(nullif(nullif(float8smaller(float8larger({float}, {least}), {most}), {least}), {most}) + {grain} - {grain})"
    )
}

pub(super) fn fit(number: &str, data_type: DataType) -> String {
    let fitted = match data_type {
        DataType::F32 => "CASE WHEN abs(x) < 1e-45 THEN 0 ELSE x END::real".to_owned(),
        DataType::F64 => {
            format!(
                "CASE WHEN abs(x) <= {:e} OR abs(x) = 'Infinity' THEN round(x, {})::float8 END",
                f64::MAX,
                Exact::FLOAT_PLACES
            )
        }
        DataType::Decimal => {
            let room = format!("greatest(0, {} - length(ltrim(trunc(abs(x))::text, '0')))", Exact::DECIMAL_DIGITS);
            format!(
                "CASE WHEN scale(x) <= 14 AND abs(x) < 1e14 THEN x WHEN abs(x) < {}.5 THEN round(x, least(scale(x), {room})) END",
                Decimal::MAX
            )
        }
        _ => format!("CASE WHEN x BETWEEN {} AND {} THEN x::bigint END", i64::MIN, i64::MAX),
    };
    format!("(SELECT {fitted} FROM (SELECT {number} AS x OFFSET 0) AS number)")
}
