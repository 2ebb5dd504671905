//! Which [`StoredAs`] a column has, and what a value is in that form.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, StoredAsExt as _, ValueExt as _};
use breeze_core::{DataProperty, DataType, EntityType, Error, Result, StoredAs, Value};

use super::Column;

/// Of two forms that fit the same rows, the earlier is the likelier.
pub(crate) const ALL_FORMS: [StoredAs; 14] = [
    StoredAs::UuidUpper,
    StoredAs::UuidSimple,
    StoredAs::UuidBytes,
    StoredAs::UnixSeconds,
    StoredAs::UnixMillis,
    StoredAs::SqlText,
    StoredAs::SqlTextPadded,
    StoredAs::SqlTextTrimmed,
    StoredAs::SqlTextMillis,
    StoredAs::IsoMillis,
    StoredAs::IsoOffset,
    StoredAs::IsoMillisOffset,
    StoredAs::BoolLetters,
    StoredAs::BoolWords,
];

/// The most keys that are followed from a foreign key, each being a foreign key too. They can be in a circle.
const LONGEST_CHAIN: usize = 16;

/// A store's form for each kind of value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DefaultForms {
    uuid: Option<StoredAs>,
    time: Option<StoredAs>,
    boolean: Option<StoredAs>,
}

impl DefaultForms {
    pub fn add(&mut self, form: StoredAs) {
        if form.suits(DataType::Uuid) {
            self.uuid = Some(form);
        } else if form.suits(DataType::Bool) {
            self.boolean = Some(form);
        } else {
            self.time = Some(form);
        }
    }

    pub fn of_type(self, data_type: DataType) -> Option<StoredAs> {
        [self.uuid, self.time, self.boolean].into_iter().flatten().find(|form| form.suits(data_type))
    }

    /// A foreign key that states none has the form of its parent's key. A formula gives what it gives.
    pub fn of_column(self, column: Column) -> Option<StoredAs> {
        let property = column.property()?;
        let mut chain = std::iter::successors(Some(property), |part| referenced(part).next()).take(LONGEST_CHAIN);
        let stated = chain.find_map(|part| part.stored_as());
        stated.or_else(|| self.of_type(column.data_type()).filter(|_| property.formula().is_none()))
    }
}

/// The part of each parent's key that a property points at.
fn referenced(property: &'static DataProperty) -> impl Iterator<Item = &'static DataProperty> {
    let relations = if property.is_foreign_key() { property.owner().relations() } else { &[] };
    relations.iter().filter_map(move |relation| {
        let position = relation.foreign_key().iter().position(|part| *part == property)?;
        relation.parent().key().get(position).copied()
    })
}

/// Checks that each foreign key has the form of the key that it points at, without which no row would have a parent.
pub(crate) fn check_forms(types: &[&'static EntityType], defaults: DefaultForms) -> Result<()> {
    let form = |property| defaults.of_column(Column::of(property));
    for part in types.iter().flat_map(|entity_type| entity_type.mapped()) {
        if let Some(key) = referenced(part).find(|key| form(key) != form(part)) {
            return Err(Error::Model(format!("{part} points at {key}, so they need the same `stored_as`")));
        }
    }
    Ok(())
}

/// The type of what is stored for values of a type.
pub(crate) fn stored_type(form: Option<StoredAs>, data_type: DataType) -> DataType {
    match form {
        None => data_type,
        Some(StoredAs::UuidBytes) => DataType::Bytes,
        Some(StoredAs::UnixSeconds | StoredAs::UnixMillis) => DataType::I64,
        Some(_) => DataType::Text,
    }
}

/// Whether what is stored sorts as its values do. With offsets, it does not.
pub(crate) fn keeps_order(form: StoredAs, data_type: DataType) -> bool {
    data_type != DataType::OffsetTimestamp || !keeps_offset(form)
}

fn keeps_offset(form: StoredAs) -> bool {
    matches!(form, StoredAs::SqlTextTrimmed | StoredAs::IsoOffset | StoredAs::IsoMillisOffset)
}

/// What is stored for a value of a type that the form suits. A time loses the digits that the form has no room for.
pub(crate) fn in_form(form: StoredAs, value: &Value) -> Value {
    let since_1970 = |unit: i128| value.as_instant().map(|instant| instant.as_nanosecond().div_euclid(unit) as i64);
    match (form, value) {
        (_, Value::Null) => Value::Null,
        (StoredAs::UuidUpper, Value::Uuid(uuid)) => format!("{uuid:X}").into(),
        (StoredAs::UuidSimple, Value::Uuid(uuid)) => uuid.simple().to_string().into(),
        (StoredAs::UuidBytes, Value::Uuid(uuid)) => uuid.as_bytes().to_vec().into(),
        (StoredAs::BoolLetters, Value::Bool(truth)) => if *truth { "t" } else { "f" }.into(),
        (StoredAs::BoolWords, Value::Bool(truth)) => truth.to_string().into(),
        (StoredAs::UnixSeconds, _) => since_1970(1_000_000_000).into(),
        (StoredAs::UnixMillis, _) => since_1970(1_000_000).into(),
        (_, Value::OffsetTimestamp(instant)) if !keeps_offset(form) => in_form(form, &instant.timestamp().into()),
        _ => time_text(form, value).map_or_else(|| value.clone(), Value::from),
    }
}

fn time_text(form: StoredAs, time: &Value) -> Option<String> {
    let full = format!("{time:.9}");
    let (whole, rest) = full.split_once('.')?;
    let (digits, offset) = rest.split_at_checked(9)?;
    let kept = |most: usize| digits[..most].trim_end_matches('0').len();
    let fraction = &digits[..match form {
        StoredAs::SqlText => kept(6).next_multiple_of(6),
        StoredAs::SqlTextPadded => 6,
        StoredAs::SqlTextTrimmed => kept(7),
        StoredAs::IsoOffset => kept(9).next_multiple_of(3),
        _ => 3,
    }];
    let point = if fraction.is_empty() { "" } else { "." };
    Some(match (form, offset) {
        (StoredAs::IsoOffset | StoredAs::IsoMillisOffset, "Z") => format!("{whole}{point}{fraction}+00:00"),
        (StoredAs::IsoOffset | StoredAs::IsoMillisOffset | StoredAs::IsoMillis, _) => {
            format!("{whole}{point}{fraction}{offset}")
        }
        _ => format!("{}{point}{fraction}{}", whole.replace('T', " "), offset.trim_start_matches('Z')),
    })
}
