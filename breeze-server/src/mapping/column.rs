//! One column: its name, its type, and the form in which it holds a value of its property.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record};
use breeze_core::{DataProperty, DataType, Result, Value};

use super::lists;

#[derive(Clone, Copy)]
pub(crate) enum Column {
    /// The column of a mapped property.
    Property(&'static DataProperty),
    /// The column that tells the types of a hierarchy apart, by its name.
    TypeLabel(&'static str),
    /// A column of a table that the store keeps for itself.
    Internal(&'static InternalColumn),
}

pub(crate) struct InternalColumn {
    pub name: &'static str,
    pub data_type: DataType,
    pub is_nullable: bool,
}

impl Column {
    pub fn of(property: &'static DataProperty) -> Self {
        Self::Property(property)
    }

    pub fn of_each(properties: &[&'static DataProperty]) -> Vec<Self> {
        properties.iter().copied().map(Self::of).collect()
    }

    pub fn names(columns: &[Self]) -> Vec<&'static str> {
        columns.iter().map(|column| column.name()).collect()
    }

    pub fn data_types(columns: &[Self]) -> Vec<DataType> {
        columns.iter().map(|column| column.data_type()).collect()
    }

    pub fn property(self) -> Option<&'static DataProperty> {
        match self {
            Self::Property(property) => Some(property),
            Self::TypeLabel(_) | Self::Internal(_) => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Property(property) => property.column(),
            Self::TypeLabel(name) => name,
            Self::Internal(column) => column.name,
        }
    }

    /// The names that it had in earlier releases.
    pub fn earlier_names(self) -> Vec<&'static str> {
        let names = self.property().map_or(&[][..], |property| property.earlier_columns());
        names.iter().map(String::as_str).filter(|name| *name != self.name()).collect()
    }

    /// The type of what it holds. A list is stored as JSON.
    pub fn data_type(self) -> DataType {
        match self {
            Self::Property(property) => property.data_type().unwrap_or(DataType::Json),
            Self::TypeLabel(_) => DataType::Text,
            Self::Internal(column) => column.data_type,
        }
    }

    /// Whether only the rows of some subtype have a value in it.
    pub fn is_of_subtype(self) -> bool {
        self.property().is_some_and(|property| property.owner().base().is_some())
    }

    pub fn is_nullable(self) -> bool {
        match self {
            Self::Property(property) => property.is_nullable() || self.is_of_subtype(),
            Self::TypeLabel(_) => false,
            Self::Internal(column) => column.is_nullable,
        }
    }

    /// What it holds for a value of its property.
    pub fn stored_value(self, value: Value) -> Value {
        let Self::Property(property) = self else { return value };
        match value {
            Value::List(_) => Value::Json(lists::write(property.shape(), &value).into()),
            // Where decimals are text, 1.5 and 1.50 would be two keys.
            Value::Decimal(number) if property.is_key() || property.is_foreign_key() || property.is_in_unique() => {
                Value::Decimal(number.normalize())
            }
            other => other,
        }
    }

    /// What it holds for a struct.
    pub fn stored_for(self, record: &dyn Record) -> Value {
        let entity_type = record.record_type();
        match self {
            Self::Property(property) if entity_type.is_a(property.owner()) => {
                self.stored_value(property.read(record).into_owned())
            }
            Self::TypeLabel(_) => entity_type.type_labels().first().map_or(Value::Null, |&label| label.into()),
            Self::Property(_) | Self::Internal(_) => Value::Null,
        }
    }

    /// The value of its property for what it holds.
    pub fn property_value(self, stored: Value) -> Result<Value> {
        let Self::Property(property) = self else { return Ok(stored) };
        match stored {
            Value::Json(text) if property.data_type().is_none() => {
                let list = lists::read(property.shape(), &text).map_err(|message| property.invalid(&message))?;
                property.convert(list)
            }
            Value::Null if property.data_type().is_none() && !property.is_nullable() => Ok(Value::List(Vec::new())),
            Value::Json(_) => property.convert(stored),
            other => Ok(other),
        }
    }
}

/// What the columns of these properties hold for a key.
pub(crate) fn stored_key<'a>(
    properties: &'a [&'static DataProperty],
    key: &Key,
) -> impl Iterator<Item = Value> + use<'a> {
    properties.iter().zip(key.values()).map(|(property, value)| Column::of(property).stored_value(value))
}
