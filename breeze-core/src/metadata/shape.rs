//! What a field holds (one value, a complex value or a list), and the conversion of values to that.

use std::borrow::Cow;

use super::spec::TypeRef;
use super::{DataProperty, EntityType, FieldSpec};
use crate::error::{Error, Result};
use crate::value::{DataType, Value, ValueRef};

/// What a field holds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Shape {
    /// One value.
    Scalar(DataType),
    /// A `#[derive(Complex)]` struct, whose type the function gives.
    Complex(TypeRef),
    /// A `Vec` of single or complex values.
    List(&'static Shape),
}

impl Shape {
    /// The type of a complex value, or of the elements of a list of those.
    pub(crate) fn complex_type(self) -> Option<&'static EntityType> {
        match self {
            Self::Scalar(_) => None,
            Self::Complex(complex) => Some(complex()),
            Self::List(element) => element.complex_type(),
        }
    }

    /// A value of this shape with wire names for the members of complex values, and without their unmapped ones.
    pub(crate) fn to_wire_value(self, value: ValueRef<'_>) -> Value {
        match (self, value) {
            (Self::List(element), ValueRef::List(items)) => {
                Value::List(items.into_iter().map(|item| element.to_wire_value(item)).collect())
            }
            (Self::Complex(complex), value @ ValueRef::Record(_)) => complex().to_wire_value(value),
            (_, value) => value.into_owned(),
        }
    }

    /// Whether there is an `Option` of a document among the members of its complex values, at any depth.
    fn has_optional_document(self, seen: &mut Vec<&'static EntityType>) -> bool {
        let Some(complex) = self.complex_type() else { return false };
        // A complex type can hold a list of itself.
        if seen.contains(&complex) {
            return false;
        }
        seen.push(complex);
        complex.spec.fields.iter().any(|spec| spec.is_optional_document() || spec.shape.has_optional_document(seen))
    }

    /// Converts a value that is not null for a field. In one that can be null, the document `null` is no value.
    pub(crate) fn convert_field(self, value: Value, is_nullable: bool) -> Result<Value, String> {
        let value = self.convert(value)?;
        Ok(if is_nullable && value.is_null_document() { Value::Null } else { value })
    }

    /// Converts a value that is not null. A complex value may name its members in any order, or leave some out.
    pub(crate) fn convert(self, value: Value) -> Result<Value, String> {
        match (self, value) {
            (Self::Scalar(data_type), Value::Null) => Err(data_type.mismatch(&Value::Null)),
            (Self::Scalar(data_type), value) => data_type.convert(value),
            (Self::List(element), Value::List(items)) => {
                items.into_iter().map(|item| element.convert(item)).collect::<Result<_, _>>().map(Value::List)
            }
            (Self::Complex(complex), Value::Record(given)) => {
                convert_members(complex(), given).map_err(|error| error.to_string())
            }
            (Self::List(_), other) => Err(format!("expected a list, found {}", other.excerpt())),
            (Self::Complex(complex), other) => Err(format!("expected a {}, found {}", complex(), other.excerpt())),
        }
    }
}

/// A complex value with the given members converted, and defaults for the others.
fn convert_members(complex: &'static EntityType, given: Vec<(Cow<'static, str>, Value)>) -> Result<Value> {
    let fields = complex.fields();
    let mut members: Vec<_> = fields.iter().map(|field| (field.own_name(), field.default_value())).collect();
    for (name, value) in given {
        let field = DataProperty::find(fields, &name).ok_or_else(|| Error::unknown_property(complex, &name))?;
        members[field.position()].1 = field.convert(value)?;
    }
    Ok(Value::Record(members))
}

impl FieldSpec {
    /// Whether a struct can have `Some` of the document `null` in this field, which reads as null.
    pub(super) fn can_hold_null_document(&self) -> bool {
        self.is_optional_document() || self.shape.has_optional_document(&mut Vec::new())
    }

    fn is_optional_document(&self) -> bool {
        self.nullable && matches!(self.shape, Shape::Scalar(DataType::Json))
    }
}
