//! Reads and writes the value of a property in any struct, also where it is a member of a complex field.

use super::DataProperty;
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::value::{Value, ValueRef};

impl DataProperty {
    /// The property's value in a struct of its owner's type.
    #[inline]
    pub(crate) fn read<'a>(&self, record: &'a dyn Record) -> ValueRef<'a> {
        if self.path.len() == 1 { record.read_field(self.field) } else { self.read_member(record) }
    }

    fn read_member<'a>(&self, record: &'a dyn Record) -> ValueRef<'a> {
        let mut whole = record.read_field(self.field);
        match self.member_in(&mut whole) {
            Some(member) => std::mem::take(member),
            None => ValueRef::Null,
        }
    }

    /// Stores a value of the property's type. On failure the record is as it was.
    #[inline]
    pub(crate) fn write(&self, record: &mut dyn Record, mut value: Value) -> Result<()> {
        if self.path.len() > 1 {
            let mut whole = record.read_field(self.field).into_owned();
            if let Some(member) = self.member_in(&mut whole) {
                *member = value;
            }
            value = whole;
        }
        record.write_field(self.field, value).map_err(|message| self.invalid(&message))
    }

    /// Finds this member in the value of the whole complex field.
    fn member_in<'v, 'a>(&self, whole: &'v mut ValueRef<'a>) -> Option<&'v mut ValueRef<'a>> {
        let mut value = whole;
        for &position in &self.path[1..] {
            let ValueRef::Record(members) = value else { return None };
            value = &mut members.get_mut(position)?.1;
        }
        Some(value)
    }

    /// Calls `each` for every single value in a value of this property.
    pub(crate) fn split<'a>(&'a self, value: Value, each: &mut impl FnMut(&'a Self, Value)) {
        match value {
            Value::Record(values) if !self.members().is_empty() => {
                for (member, (_, value)) in self.members().iter().zip(values) {
                    member.split(value, each);
                }
            }
            value => each(self, value),
        }
    }

    /// The reverse of [`split`](Self::split): takes this property's values out of a row of them.
    #[inline]
    pub(super) fn take(&self, values: &mut [Option<Value>]) -> Value {
        if self.members().is_empty() {
            return values[self.index()].take().unwrap_or_else(|| self.default_value());
        }
        // The `default` of a complex field comes before those of its members.
        if self.has_default() {
            self.split(self.default_value(), &mut |leaf, default| {
                values[leaf.index()].get_or_insert(default);
            });
        }
        Value::Record(self.members().iter().map(|member| (member.own_name(), member.take(values))).collect())
    }

    /// Converts a value to the property's type, if nothing is lost.
    pub(crate) fn convert(&self, value: Value) -> Result<Value> {
        if value.is_null() && self.is_nullable() {
            return Ok(value);
        }
        self.shape().convert_field(value, self.is_nullable()).map_err(|message| self.invalid(&message))
    }

    /// The error for a value that the property refuses.
    pub(crate) fn invalid(&self, message: &str) -> Error {
        Error::InvalidValue(format!("{self}: {message}"))
    }
}
