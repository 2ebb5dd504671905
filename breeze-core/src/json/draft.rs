//! Gathers the members of one JSON object into a struct.

use std::sync::Arc;

use serde_json::value::RawValue;
use smallvec::SmallVec;

use super::cursor::Cursor;
use super::parse::{RawObject, is_null};
use super::values::read_property;
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Shape};
use crate::query::Row;
use crate::value::Value;

/// The values of a struct that have been read so far.
pub(crate) struct RecordDraft {
    pub entity_type: &'static EntityType,
    /// One for each of the type's properties.
    pub values: SmallVec<[Option<Value>; 16]>,
    /// The properties that were null although they are no `Option`.
    pub nulls: Vec<&'static DataProperty>,
    /// The position of the field that is likely to come next, as most writers keep the model's order.
    next_field: usize,
}

impl RecordDraft {
    #[inline]
    pub fn new(entity_type: &'static EntityType) -> Self {
        let mut draft = Self { entity_type, values: SmallVec::new(), nulls: Vec::new(), next_field: 0 };
        draft.values.resize_with(entity_type.properties().len(), || None);
        draft
    }

    /// The field that is likely to come next, if the cursor is at its name, which it then passes.
    #[inline]
    pub fn expected_field(&mut self, cursor: &mut Cursor<'_>) -> Option<&'static DataProperty> {
        let field = self.entity_type.fields().get(self.next_field).filter(|field| cursor.take(field.json_lead()))?;
        self.next_field += 1;
        Some(field)
    }

    /// The field with exactly this wire name.
    #[inline]
    pub fn exact_field(&mut self, name: &str) -> Option<&'static DataProperty> {
        let fields = self.entity_type.fields();
        let is_named = |field: &&DataProperty| field.own_wire_name() == name;
        let field = fields.get(self.next_field).filter(is_named).or_else(|| fields.iter().find(is_named))?;
        self.next_field = field.position() + 1;
        Some(field)
    }

    /// The field with this name, in any spelling.
    pub fn any_field(&mut self, name: &str) -> Option<&'static DataProperty> {
        self.exact_field(name).or_else(|| DataProperty::find(self.entity_type.fields(), name))
    }

    /// Reads a field's value from its JSON, and keeps it.
    pub fn set(&mut self, field: &'static DataProperty, raw: &RawValue) -> Result<()> {
        read_leaves(field, raw, &|_| true, &mut |leaf, value| self.put(leaf, value))
    }

    /// Keeps a value. A null that the property cannot hold goes to `nulls` instead.
    #[inline(always)]
    pub fn put(&mut self, leaf: &'static DataProperty, value: Value) {
        if !value.is_null() || leaf.is_nullable() {
            self.values[leaf.index()] = Some(value);
        } else if matches!(leaf.shape(), Shape::Scalar(_)) && !leaf.is_unmapped() {
            self.nulls.push(leaf);
        }
    }

    /// The mapped properties that have been given no value, not even null.
    #[inline]
    pub fn lacking(&self) -> Vec<&'static DataProperty> {
        if self.values.iter().all(Option::is_some) {
            return Vec::new();
        }
        let is_lacking =
            |property: &&DataProperty| self.values[property.index()].is_none() && !self.nulls.contains(property);
        self.entity_type.mapped().filter(is_lacking).collect()
    }

    /// The struct, with defaults for what was missing or wrongly null.
    pub fn build(&mut self) -> Result<Arc<dyn Record>> {
        self.entity_type.build(&mut self.values)
    }

    /// The entity as a server has it: with its key, and no null that the struct cannot hold.
    #[inline]
    pub fn take_row(&mut self) -> Result<Row> {
        if let Some(property) = self.nulls.first() {
            return Err(property.invalid("found null; if the column allows that, make the field an `Option`"));
        }
        if let Some(part) = self.entity_type.key().iter().find(|part| self.values[part.index()].is_none()) {
            return Err(Error::Malformed(format!("an entity of type {} has no `{}`", part.owner(), part.wire_name())));
        }
        let is_mentioned = |property: &&DataProperty| property.is_unmapped() && self.values[property.index()].is_some();
        let mentioned = self.entity_type.properties().iter().copied().filter(is_mentioned).collect();
        Ok(Row { record: self.build()?, mentioned, gaps: None })
    }
}

/// Reads the value of a field or, for a complex one, those of the members that are there and are wanted.
#[inline]
pub(crate) fn read_leaves(
    field: &'static DataProperty,
    raw: &RawValue,
    is_wanted: &dyn Fn(&'static DataProperty) -> bool,
    each: &mut dyn FnMut(&'static DataProperty, Value),
) -> Result<()> {
    if !is_wanted(field) {
        return Ok(());
    }
    if field.members().is_empty() {
        each(field, read_property(raw, field)?);
        return Ok(());
    }
    if !is_null(raw) {
        for (name, raw) in RawObject::of(raw).map_err(|error| field.invalid(&error.to_string()))?.0 {
            if let Some(member) = DataProperty::find(field.members(), &name) {
                read_leaves(member, raw, is_wanted, each)?;
            }
        }
    }
    Ok(())
}
