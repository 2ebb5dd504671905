//! Reads and writes single values as JSON, and writes the punctuation of the objects and lists around them.

use std::io::Write as _;

use jiff::Timestamp;
use jiff::fmt::temporal::DateTimePrinter;
use jiff::tz::Offset;
use rust_decimal::Decimal;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::parse::{RawObject, elements, excerpt, is_null, parse, unquoted};
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey, EntityType, Shape, View};
use crate::value::{DataType, OffsetTimestamp, Value, ValueRef};

// Writing to a `Vec` cannot fail, so the results of the writers below are dropped.

#[inline]
pub(crate) fn write_text(out: &mut Vec<u8>, text: &str) {
    // With no early exit, many bytes are tested at a time.
    let needs_escapes =
        text.bytes().fold(false, |found, byte| found | (byte < b' ') | (byte == b'"') | (byte == b'\\'));
    if needs_escapes {
        _ = serde_json::to_writer(out, text);
    } else {
        write_quoted(out, |out| out.extend_from_slice(text.as_bytes()));
    }
}

/// Writes text that has no character which JSON must escape.
#[inline]
fn write_quoted<T>(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> T) {
    out.push(b'"');
    write(out);
    out.push(b'"');
}

/// Writes what `Display` would, without its division for each digit.
fn write_decimal(out: &mut Vec<u8>, number: Decimal) {
    if number.is_sign_negative() {
        out.push(b'-');
    }
    let start = out.len();
    let scale = number.scale() as usize;
    let digits = number.mantissa().unsigned_abs();
    _ = match u64::try_from(digits) {
        Ok(few) => serde_json::to_writer(&mut *out, &few),
        Err(_) => serde_json::to_writer(&mut *out, &digits),
    };
    if scale > 0 {
        while out.len() - start <= scale {
            out.insert(start, b'0');
        }
        out.insert(out.len() - scale, b'.');
    }
}

/// Opens an entity, or a reference to one, with its number in the reply as the member `name`.
pub(crate) fn open_numbered(out: &mut Vec<u8>, name: &str, number: usize) {
    out.push(b'{');
    write_name(out, name);
    write_quoted(out, |out| serde_json::to_writer(out, &number));
}

/// Writes a value. The members of a record keep the names that they have.
pub(crate) fn write_value(out: &mut Vec<u8>, value: &ValueRef<'_>) {
    match value {
        ValueRef::Null => out.extend(b"null"),
        ValueRef::Text(text) => write_text(out, text),
        ValueRef::Int(number) => _ = serde_json::to_writer(out, number),
        ValueRef::F32(number) if number.is_finite() => _ = serde_json::to_writer(out, number),
        ValueRef::F64(number) if number.is_finite() => _ = serde_json::to_writer(out, number),
        ValueRef::F32(_) | ValueRef::F64(_) => write_text(out, &value.to_string().replace("inf", "Infinity")),
        ValueRef::Bool(truth) => _ = serde_json::to_writer(out, truth),
        ValueRef::Uuid(id) => {
            write_quoted(out, |out| out.extend(id.hyphenated().encode_lower(&mut Uuid::encode_buffer()).as_bytes()));
        }
        ValueRef::Timestamp(instant) => write_quoted(out, |out| DateTimePrinter::new().print_timestamp(instant, out)),
        ValueRef::Decimal(number) => write_decimal(out, *number),
        ValueRef::Json(json) => out.extend(json.as_bytes()),
        ValueRef::List(items) => write_list(out, items, write_value),
        ValueRef::Record(members) => write_object(out, members, |out, (name, member)| {
            write_name(out, name);
            write_value(out, member);
        }),
        _ => write_quoted(out, |out| write!(out, "{value}")),
    }
}

/// Starts a member of an object, with a comma unless it is the first.
#[inline]
pub(crate) fn write_name(out: &mut Vec<u8>, name: &str) {
    start_member(out);
    write_text(out, name);
    out.push(b':');
}

#[inline]
fn start_member(out: &mut Vec<u8>) {
    if out.last() != Some(&b'{') {
        out.push(b',');
    }
}

#[inline]
pub(crate) fn write_text_member(out: &mut Vec<u8>, name: &str, text: &str) {
    write_name(out, name);
    write_text(out, text);
}

/// Writes a member whose value is JSON already.
pub(crate) fn write_json_member(out: &mut Vec<u8>, name: &str, json: &str) {
    write_name(out, name);
    out.extend(json.as_bytes());
}

pub(crate) fn write_list<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut Vec<u8>, T),
) {
    out.push(b'[');
    for (position, item) in items.into_iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        write(out, item);
    }
    out.push(b']');
}

/// `write` starts each member with [`write_name`], and may write none.
pub(crate) fn write_object<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut Vec<u8>, T),
) {
    out.push(b'{');
    for item in items {
        write(out, item);
    }
    out.push(b'}');
}

/// Writes a field's value as a member, with wire names inside it, and without what the view hides of a complex value.
#[inline(always)]
pub(crate) fn write_field(out: &mut Vec<u8>, field: &'static DataProperty, value: ValueRef<'_>, view: &dyn View) {
    start_member(out);
    out.extend(field.json_lead().as_bytes());
    if field.data_type().is_some() {
        write_value(out, &value);
        value.discard();
    } else {
        write_compound(out, field, value, view);
    }
}

fn write_compound(out: &mut Vec<u8>, field: &'static DataProperty, value: ValueRef<'_>, view: &dyn View) {
    match (field.shape(), value) {
        (Shape::Complex(_), ValueRef::Record(values)) if !field.is_nullable() => {
            write_object(out, field.members().iter().zip(values), |out, (member, (_, value))| {
                if !member.is_unmapped() && view.shows_property(member) {
                    write_field(out, member, value, view);
                }
            });
        }
        (shape, value) => write_value(out, &shape.to_wire_value(value)),
    }
}

/// Writes the mapped fields that the view shows, as members.
pub(crate) fn write_fields(out: &mut Vec<u8>, record: &dyn Record, view: &dyn View) {
    for field in record.record_type().fields() {
        if !field.is_unmapped() && view.shows_property(field) {
            write_field(out, field, record.read_field(field.position()), view);
        }
    }
}

/// Writes the members by which a reply names an entity: its type, and its key under `member`.
pub(crate) fn write_key(out: &mut Vec<u8>, key: &EntityKey, member: &str) {
    write_text_member(out, "EntityTypeName", key.entity_type.dotted_name());
    write_name(out, member);
    write_list(out, &key.key.values(), write_value);
}

/// Reads what [`write_key`] writes, in either of the servers' spellings.
pub(crate) fn read_key(object: &RawObject<'_>, view: &dyn View) -> Result<EntityKey> {
    let entity_type = read_type_name(object, view)?;
    let parts = match object.get("KeyValue") {
        Some(parts) => parts,
        None => object.require("KeyValues")?,
    };
    read_key_parts(parts, entity_type)
}

/// Reads a key that is a list of its parts.
pub(crate) fn read_key_parts(raw: &RawValue, entity_type: &'static EntityType) -> Result<EntityKey> {
    let mut parts = Vec::new();
    for part in elements(raw)? {
        parts.push(Value::from(unquoted(part)?.as_ref()));
    }
    Ok(EntityKey::from_parts(entity_type, entity_type.key_from(parts)?))
}

/// The type that an object names in `EntityTypeName`.
pub(crate) fn read_type_name(object: &RawObject<'_>, view: &dyn View) -> Result<&'static EntityType> {
    view.entity_type(without_assembly(&unquoted(object.require("EntityTypeName")?)?))
}

/// `Foo.Order` from .NET's `Foo.Order, Model`.
pub(crate) fn without_assembly(type_name: &str) -> &str {
    type_name.split(',').next().unwrap_or(type_name)
}

/// Reads a value of a property's type, or null.
#[inline]
pub(crate) fn read_property(raw: &RawValue, property: &DataProperty) -> Result<Value> {
    let value = match property.data_type() {
        // Here `null` is the document.
        Some(DataType::Json) if !property.is_nullable() => read_scalar(raw, DataType::Json),
        _ if is_null(raw) => Ok(Value::Null),
        _ => read_shape(raw, property.shape()),
    };
    value.map_err(|error| property.invalid(&error.to_string()))
}

#[inline]
fn read_shape(raw: &RawValue, shape: Shape) -> Result<Value> {
    match shape {
        Shape::Scalar(data_type) => read_scalar(raw, data_type),
        Shape::Complex(complex) => read_complex(raw, complex()),
        Shape::List(element) => {
            let items = elements(raw)?.into_iter().map(|raw| read_shape(raw, *element));
            Ok(Value::List(items.collect::<Result<_>>()?))
        }
    }
}

/// Reads a whole complex value. A member that is missing has its default, and one that is unknown is dropped.
pub(crate) fn read_complex(raw: &RawValue, complex: &'static EntityType) -> Result<Value> {
    let fields = complex.fields();
    let mut members: Vec<_> = fields.iter().map(|field| (field.own_name(), field.default_value())).collect();
    for (name, raw) in RawObject::of(raw)?.0 {
        if let Some(field) = DataProperty::find(fields, &name) {
            members[field.position()].1 = field.convert(read_property(raw, field)?)?;
        }
    }
    Ok(Value::Record(members))
}

/// Reads a value that is neither a list nor a complex value.
#[inline]
pub(crate) fn read_scalar(raw: &RawValue, data_type: DataType) -> Result<Value> {
    let value = match (data_type, raw.get().as_bytes().first()) {
        (DataType::Json, _) => data_type.parse(raw.get()),
        // The server for Node and an older one for .NET wrap binary data.
        (DataType::Bytes, Some(b'{')) => {
            let wrapper = RawObject::of(raw)?;
            match wrapper.get("data") {
                Some(numbers) => serde_json::from_str::<Vec<u8>>(numbers.get()).ok().map(Value::from),
                None => wrapper.text("$value").and_then(|text| data_type.parse(&text)),
            }
        }
        (_, Some(b'{' | b'[' | b'n')) => None,
        _ => read_spelling(&unquoted(raw)?, data_type),
    };
    value.ok_or_else(|| Error::InvalidValue(format!("expected {data_type}, found {}", excerpt(raw))))
}

/// Reads the content of a string, or a number or a boolean as it is written.
#[inline]
pub(crate) fn read_spelling(text: &str, data_type: DataType) -> Option<Value> {
    match data_type {
        DataType::Text => Some(text.into()),
        _ => data_type.parse(text).or_else(|| data_type.convert(epoch_date(text)?).ok()),
    }
}

/// Reads OData's `/Date(milliseconds)/`, or `/Date(milliseconds+minutes)/`, where the milliseconds are clock time.
fn epoch_date(text: &str) -> Option<Value> {
    let inner = text.strip_prefix("/Date(")?.strip_suffix(")/")?;
    let (clock, minutes) = match inner.rfind(['+', '-']) {
        Some(sign) if sign > 0 => inner.split_at(sign),
        _ => (inner, "0"),
    };
    let offset = Offset::from_seconds(minutes.parse::<i32>().ok()?.checked_mul(60)?).ok()?;
    let clock = Offset::UTC.to_datetime(Timestamp::from_millisecond(clock.parse().ok()?).ok()?);
    Some(Value::OffsetTimestamp(OffsetTimestamp::new(offset.to_timestamp(clock).ok()?, offset)))
}

/// Reads a single value whose type is not known. A number keeps every digit that a decimal can hold.
pub(crate) fn read_untyped(raw: &RawValue) -> Result<Value> {
    match raw.get().as_bytes().first() {
        Some(b'"') => read_scalar(raw, DataType::Text),
        Some(b'n') => Ok(Value::Null),
        Some(b't' | b'f') => parse(raw.get()).map(Value::Bool),
        _ => match raw.get().parse() {
            Ok(number) => Ok(Value::Int(number)),
            Err(_) => read_scalar(raw, DataType::Decimal).or_else(|_| read_scalar(raw, DataType::F64)),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::{read_scalar, read_untyped, write_value};
    use crate::json::parse::{into_text, parse};
    use crate::value::{DataType, Value};

    fn written(value: &Value) -> String {
        let mut out = Vec::new();
        write_value(&mut out, value);
        into_text(out)
    }

    #[test]
    fn each_type_is_written_in_one_form_however_it_was_spelt() {
        let cases = [
            (DataType::Text, r#""a\u0022\n""#, r#""a\"\n""#),
            (DataType::Text, "12", r#""12""#),
            (DataType::I64, r#""9007199254740993""#, "9007199254740993"),
            (DataType::Decimal, "-0.005", "-0.005"),
            (DataType::Decimal, r#""12.5""#, "12.5"),
            (DataType::Bool, "true", "true"),
            (DataType::Bytes, r#"{"$value":"AQI="}"#, r#""AQI=""#),
            (DataType::Timestamp, r#""/Date(-1000)/""#, r#""1969-12-31T23:59:59Z""#),
            (DataType::Timestamp, r#""/Date(3600000+60)/""#, r#""1970-01-01T00:00:00Z""#),
        ];
        for (data_type, json, expected) in cases {
            assert_eq!(written(&read_scalar(parse(json).unwrap(), data_type).unwrap()), expected, "{json}");
        }
    }

    #[test]
    fn a_float_that_json_lacks_is_text() {
        for (number, expected) in [(1.5, "1.5"), (f64::NEG_INFINITY, r#""-Infinity""#), (f64::NAN, r#""NaN""#)] {
            assert_eq!(written(&Value::F64(number)), expected);
        }
    }

    #[test]
    fn a_number_of_no_known_type_keeps_its_digits() {
        let cases = [("7", Value::Int(7)), ("0.1", Value::Decimal("0.1".parse().unwrap())), ("1e40", Value::F64(1e40))];
        for (json, expected) in cases {
            assert_eq!(read_untyped(parse(json).unwrap()).unwrap(), expected);
        }
    }
}
