//! The SQL functions for columns that have a [`StoredAs`], which convert between that form and the store's own.

use breeze_core::__internal::{StoredAsExt as _, ValueExt as _};
use breeze_core::{DataType, StoredAs, Value};
use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value as Stored, ValueRef as StoredRef};

use super::values::{decode, decode_in, to_stored};
use crate::database::survey::{TYPICAL, bit};
use crate::mapping::{ALL_FORMS, in_form};
use crate::sql::is_never;

const TYPES: [(&str, DataType); 5] = [
    ("uuid", DataType::Uuid),
    ("bool", DataType::Bool),
    ("time", DataType::Time),
    ("instant", DataType::Timestamp),
    ("offset", DataType::OffsetTimestamp),
];

/// An expression for a column's value in the store's own form.
pub(super) fn load(form: StoredAs, data_type: DataType, column: &str) -> String {
    format!("breeze_load('{}', {column}, '{form}')", type_name(data_type).unwrap_or_default())
}

/// The reverse.
pub(super) fn store(form: StoredAs, data_type: DataType, value: &str) -> String {
    format!("breeze_store('{}', {value}, '{form}')", type_name(data_type).unwrap_or_default())
}

/// An expression for the set of forms in which a column's value is one of a type, if that type has any.
pub(super) fn forms_of(data_type: DataType, column: &str) -> Option<String> {
    Some(format!("breeze_forms('{}', {column})", type_name(data_type)?))
}

/// The condition that a column's value is in a form.
pub(super) fn is_in(form: StoredAs, data_type: DataType, column: &str) -> Option<String> {
    Some(format!("({} & {}) <> 0", forms_of(data_type, column)?, bit(Some(form))))
}

fn type_name(data_type: DataType) -> Option<&'static str> {
    TYPES.iter().find(|(_, named)| *named == data_type).map(|(name, _)| *name)
}

pub(super) fn register(connection: &Connection, flags: FunctionFlags) -> rusqlite::Result<()> {
    // What cannot be read stays as it is, so that the error comes where the row is known.
    connection.create_scalar_function("breeze_load", 3, flags, |call| {
        match decode_in(call.get_raw(1), named_type(call)?, Some(named_form(call)?)) {
            Ok(value) => Ok(to_stored(&value)),
            Err(_) => call.get::<Stored>(1),
        }
    })?;
    connection.create_scalar_function("breeze_store", 3, flags, |call| {
        let value = decode(call.get_raw(1), named_type(call)?).map_err(|message| failure(&message))?;
        Ok(to_stored(&in_form(named_form(call)?, &value)))
    })?;
    connection.create_scalar_function("breeze_forms", 2, flags, |call| Ok(fitting(call.get_raw(1), named_type(call)?)))
}

/// The forms that would hold just this for the value that they read it as.
fn fitting(stored: StoredRef<'_>, data_type: DataType) -> u32 {
    let mut forms = 0;
    for form in ALL_FORMS.into_iter().filter(|form| form.suits(data_type)).map(Some).chain([None]) {
        let Ok(value) = decode_in(stored, data_type, form) else { continue };
        let written = to_stored(&form.map_or_else(|| value.clone(), |form| in_form(form, &value)));
        let written = StoredRef::from(&written);
        if written == stored || (is_never(&value) && written.data_type() == stored.data_type()) {
            forms |= bit(form);
        }
        let is_typical = match (&value, stored) {
            (Value::Uuid(uuid), _) => {
                uuid.get_version_num() > 0 && uuid.get_version_num() < 9 && uuid.as_bytes()[8] >> 6 == 2
            }
            (_, StoredRef::Integer(seconds)) => {
                value.as_instant().is_some() && (100_000_000..4_200_000_000).contains(&seconds)
            }
            _ => false,
        };
        if is_typical && forms != 0 {
            forms |= TYPICAL;
        }
    }
    // Few mean a year after 3000, and more mean the seventies in milliseconds.
    if matches!(stored, StoredRef::Integer(_)) && decode(stored, data_type).is_err() {
        forms &= !bit(Some(StoredAs::UnixSeconds));
    }
    forms
}

fn named_type(call: &Context<'_>) -> rusqlite::Result<DataType> {
    let name = call.get_raw(0).as_str().unwrap_or_default();
    let found = TYPES.iter().find(|(known, _)| *known == name);
    found.map(|(_, data_type)| *data_type).ok_or_else(|| failure("expected the name of a type"))
}

fn named_form(call: &Context<'_>) -> rusqlite::Result<StoredAs> {
    let word = call.get_raw(2).as_str().unwrap_or_default();
    ALL_FORMS.into_iter().find(|form| form.word() == word).ok_or_else(|| failure("expected the name of a form"))
}

fn failure(message: &str) -> rusqlite::Error {
    rusqlite::Error::UserFunctionError(message.into())
}
