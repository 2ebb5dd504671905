//! Reads and writes the value of a property in any struct, also where it is a member of a complex field.

use smallvec::{SmallVec, smallvec};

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

    /// Looks at that value.
    #[inline(always)]
    pub(crate) fn inspect<T>(&self, record: &dyn Record, look: impl FnOnce(&ValueRef<'_>) -> T) -> T {
        let value = self.read(record);
        let outcome = look(&value);
        value.discard();
        outcome
    }

    fn read_member<'a>(&self, record: &'a dyn Record) -> ValueRef<'a> {
        let mut whole = record.read_field(self.field);
        if self.is_presence() {
            let value = member_at(&mut whole, &self.path[1..self.path.len() - 1]);
            return if value.is_some_and(|value| !value.is_null()) { ValueRef::Bool(true) } else { ValueRef::Null };
        }
        member_at(&mut whole, &self.path[1..]).map(std::mem::take).unwrap_or_default()
    }

    /// Stores a value of the property's type. On failure the record is as it was.
    #[inline]
    pub(crate) fn write(&self, record: &mut dyn Record, mut value: Value) -> Result<()> {
        if self.path.len() > 1 {
            let mut whole = record.read_field(self.field).into_owned();
            if let Some(member) = member_at(&mut whole, &self.path[1..]) {
                *member = value;
            }
            value = whole;
        }
        record.write_field(self.field, value).map_err(|message| self.invalid(&message))
    }

    fn is_presence(&self) -> bool {
        std::ptr::eq(self.spec, &super::property::PRESENCE)
    }

    /// What tells whether `inner` is there: the presence of the innermost `Option` in this field that covers it.
    pub(crate) fn presence_of(&self, inner: &Self) -> Option<&Self> {
        if !self.covers(inner) {
            return None;
        }
        self.inner().iter().find_map(|part| part.presence_of(inner)).or(self.parts.last())
    }

    /// The properties that have its columns: itself, or the mapped single values in it.
    pub(crate) fn stored_parts(&self) -> SmallVec<[&Self; 1]> {
        if self.inner().is_empty() {
            return smallvec![self];
        }
        self.inner().iter().filter(|part| !part.is_unmapped()).flat_map(Self::stored_parts).collect()
    }

    /// Makes its value of those of its [stored parts](Self::stored_parts). A member that the rows are older than has
    /// its default.
    pub(crate) fn join_parts(&self, values: &mut dyn Iterator<Item = Value>) -> Value {
        if self.inner().is_empty() {
            let value = if self.is_unmapped() { None } else { values.next() };
            let is_given = |value: &Value| self.spec.nullable || !value.is_null();
            return value.filter(is_given).unwrap_or_else(|| self.default_value());
        }
        let mut members: Vec<_> = self.inner().iter().map(|part| (part.own_name(), part.join_parts(values))).collect();
        if !self.parts.is_empty() && members.pop().is_none_or(|(_, presence)| presence != Value::Bool(true)) {
            return Value::Null;
        }
        Value::Record(members)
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

/// Finds a member in the value of a whole complex field, by its position at each level.
fn member_at<'v, 'a>(whole: &'v mut ValueRef<'a>, positions: &[usize]) -> Option<&'v mut ValueRef<'a>> {
    let mut value = whole;
    for &position in positions {
        let ValueRef::Record(members) = value else { return None };
        value = &mut members.get_mut(position)?.1;
    }
    Some(value)
}
