//! The SQL functions that give SQLite the cache's own code for comparing and computing. `numbers.rs` has those
//! for arithmetic and totals.
//!
//! They appear in queries only. In an index or a default they would stop other programs from writing to the file.

use std::borrow::Cow;
use std::cmp::Ordering;

use breeze_core::__internal::{Collation, DataTypeExt as _, Function, Unaccent, ValueExt as _, fold};
use breeze_core::{DataType, Decimal, Time, Value, ValueRef};
use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value as Stored, ValueRef as StoredRef};

use super::values::{decode, to_stored};
use crate::mapping::next_version;
use crate::sql::DOES_NOT_FIT;

/// The collation that orders texts by the numbers that they spell.
pub(super) const DECIMAL_COLLATION: &str = "breeze_decimal";

/// The names by which a function is told the type of its argument.
const TYPE_NAMES: [(&str, DataType); 10] = [
    ("text", DataType::Text),
    ("integer", DataType::I64),
    ("decimal", DataType::Decimal),
    ("instant", DataType::Timestamp),
    ("date", DataType::Date),
    ("time", DataType::Time),
    ("duration", DataType::Duration),
    ("single", DataType::F32),
    ("double", DataType::F64),
    ("bytes", DataType::Bytes),
];

/// The SQL literal that names a type to these functions.
pub(super) fn type_literal(data_type: DataType) -> String {
    let widest = match data_type {
        DataType::OffsetTimestamp => DataType::Timestamp,
        integer if integer.is_integer() => DataType::I64,
        other => other,
    };
    let named = TYPE_NAMES.iter().find(|(_, named_type)| *named_type == widest);
    format!("'{}'", named.map_or("text", |(name, _)| name))
}

pub(super) fn register(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_DIRECTONLY;
    connection.create_scalar_function("breeze_fold", 1, flags, |call| {
        Ok(argument(call, 0, DataType::Text)?.as_str().map(|text| fold(text).into_owned()))
    })?;
    connection.create_scalar_function("breeze_key", 2, flags, |call| Ok(sort_key(&typed_argument(call)?)))?;
    connection.create_scalar_function("breeze_real", 2, flags, |call| Ok(typed_argument(call)?.as_f64()))?;
    connection.create_scalar_function("breeze_parse", 2, flags, |call| {
        let data_type = named_type(call)?;
        let text = argument(call, 1, DataType::Text)?;
        Ok(to_stored(&text.as_str().and_then(|text| data_type.parse(text)).unwrap_or_default()))
    })?;
    connection.create_scalar_function("breeze_rescale", 2, flags, |call| rescale(call))?;
    super::forms::register(connection, flags)?;
    connection.create_collation(DECIMAL_COLLATION, compare_decimals)?;
    super::numbers::register(connection, flags)?;
    connection.create_scalar_function("breeze_unaccent", 1, flags, |call| {
        Ok(argument(call, 0, DataType::Text)?.as_str().map(|text| Unaccent::RULE.apply(text).into_owned()))
    })?;
    let changing = flags.difference(FunctionFlags::SQLITE_DETERMINISTIC);
    connection.create_scalar_function("breeze_next_time", 1, changing, |call| {
        Ok(to_stored(&next_version(DataType::Timestamp, &argument(call, 0, DataType::Timestamp)?)))
    })?;
    connection.create_scalar_function("breeze_assert", 1, changing, |call| {
        if call.get::<Option<bool>>(0)? == Some(true) { Ok(true) } else { Err(failure(DOES_NOT_FIT.into())) }
    })?;
    for (function, name) in Function::ALL {
        let name = format!("breeze_{name}");
        connection.create_scalar_function(name.as_str(), -1, flags, move |call| apply(function, call))?;
    }
    Ok(())
}

/// The rules for text. A function is told of one by its position here.
pub(super) const TEXT_RULES: [Collation; 3] =
    [Collation::Folded, Collation::Plain, Collation::Unaccented(Unaccent::RULE)];

/// Takes the type of the first argument, the rule for text, and then the arguments.
fn apply(function: Function, call: &Context<'_>) -> rusqlite::Result<Stored> {
    if call.len() < 3 {
        return Err(failure(format!("too few arguments for `{function}`")));
    }
    let subject = named_type(call)?;
    let type_at = |position| match position {
        0 => subject,
        _ if function.takes_text(position) => DataType::Text,
        _ => DataType::I64,
    };
    let mut arguments: [ValueRef<'_>; 3] = Default::default();
    let count = arguments.len().min(call.len() - 2);
    for (position, slot) in arguments[..count].iter_mut().enumerate() {
        *slot = argument(call, position + 2, type_at(position))?;
    }
    let rule =
        TEXT_RULES.get(usize::from(call.get::<u8>(1)?)).ok_or_else(|| failure("expected a rule for text".into()))?;
    Ok(to_stored(&function.apply(&arguments[..count], *rule)))
}

/// Something that SQLite orders as a query must order the value.
fn sort_key(value: &ValueRef<'_>) -> Stored {
    let bytes = |number: i128| (number ^ i128::MIN).to_be_bytes();
    let nanoseconds = match value {
        ValueRef::Decimal(number) => {
            let unit = 10i128.pow(number.scale());
            let fraction = number.mantissa() % unit * 10i128.pow(Decimal::MAX_SCALE - number.scale());
            return Stored::Blob([bytes(number.mantissa() / unit), bytes(fraction)].concat());
        }
        ValueRef::Date(date) => {
            return Stored::Integer(
                i64::from(date.year()) * 512 + i64::from(date.month()) * 32 + i64::from(date.day()),
            );
        }
        ValueRef::Timestamp(instant) => instant.as_nanosecond(),
        ValueRef::Time(time) => time.duration_since(Time::midnight()).as_nanos(),
        ValueRef::Duration(duration) => duration.as_nanos(),
        other => return to_stored(other),
    };
    Stored::Blob(bytes(nanoseconds).to_vec())
}

/// Texts that are no numbers come after those that are.
fn compare_decimals(first: &str, second: &str) -> Ordering {
    let number = |text| DataType::Decimal.parse(text).or_else(|| DataType::F64.parse(text));
    match (number(first), number(second)) {
        (Some(first), Some(second)) => first.compare(&second),
        (Some(_), None) => Ordering::Less,
        (None, Some(_)) => Ordering::Greater,
        (None, None) => first.cmp(second),
    }
}

/// Takes a computed decimal and the scale of its formula, and gives the decimal at that scale, without the error that
/// floats have left in it. One that has real digits beyond the scale comes from another formula, and stays as it is.
fn rescale(call: &Context<'_>) -> rusqlite::Result<Stored> {
    // The error alone, where the figure is zero, is too fine for a decimal to hold exactly.
    let nearest = || call.get_raw(0).as_str().ok()?.parse().ok().and_then(Decimal::from_f64_retain);
    let stored = argument(call, 0, DataType::Decimal).or_else(|error| nearest().map(Value::Decimal).ok_or(error))?;
    let scale = call.get::<Option<u32>>(1)?;
    if let (&ValueRef::Decimal(number), Some(scale)) = (&stored, scale)
        && let Ok(tolerance) = Decimal::try_new(1, scale.saturating_add(2))
    {
        let mut figure = number;
        figure.rescale(scale);
        let has_digits_of_a_float = number.mantissa().abs() >= 1_000_000_000;
        if figure == number || (has_digits_of_a_float && (figure - number).abs() < tolerance) {
            figure.set_sign_negative(figure < Decimal::ZERO);
            return Ok(Stored::Text(figure.to_string()));
        }
    }
    Ok(to_stored(&stored))
}

pub(super) fn named_type(call: &Context<'_>) -> rusqlite::Result<DataType> {
    let name = call.get_raw(0).as_bytes().unwrap_or_default();
    let found = TYPE_NAMES.iter().find(|(type_name, _)| type_name.as_bytes() == name);
    found.map(|(_, data_type)| *data_type).ok_or_else(|| failure("expected the name of a type".into()))
}

/// The second argument, whose type the first names.
fn typed_argument<'a>(call: &'a Context<'_>) -> rusqlite::Result<ValueRef<'a>> {
    argument(call, 1, named_type(call)?)
}

pub(super) fn argument<'a>(
    call: &'a Context<'_>,
    position: usize,
    data_type: DataType,
) -> rusqlite::Result<ValueRef<'a>> {
    let stored = call.get_raw(position);
    if let (StoredRef::Text(bytes), DataType::Text) = (stored, data_type)
        && let Ok(text) = std::str::from_utf8(bytes)
    {
        return Ok(ValueRef::Text(Cow::Borrowed(text)));
    }
    decode(stored, data_type).map_err(failure)
}

pub(super) fn failure(message: String) -> rusqlite::Error {
    rusqlite::Error::UserFunctionError(message.into())
}
