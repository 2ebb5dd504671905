//! What generated code calls, so that it stays short: conversions, and the checks that need types.

#![allow(missing_docs, reason = "reached through `__private` alone")]

use std::any::Any;

use super::{Complex, Entity, EntityRef, Fetched, FieldType, Queryable, Record};
use crate::error::{Error, Result};
use crate::metadata::Shape;
use crate::query::Item;
use crate::validation::Rule;
use crate::value::{DataType, Value};

/// What the closures of a query on `T` are given.
pub type PathOf<T> = <T as Queryable>::Path<T>;

/// Takes one field's value out of those given to a type's `build`.
#[inline]
pub fn take<T: FieldType>(values: &mut [Value], position: usize) -> Result<T, (usize, String)> {
    T::load(std::mem::take(&mut values[position])).map_err(|message| (position, message))
}

pub fn load_complex<T: Complex>(
    value: Value,
    build: fn(&mut [Value]) -> Result<T, (usize, String)>,
) -> Result<T, String> {
    let fields = T::describe().fields();
    match value {
        Value::Record(members) if members.len() == fields.len() => {
            let mut values: Vec<Value> = members.into_iter().map(|(_, member)| member).collect();
            build(&mut values).map_err(|(position, message)| format!("{}: {message}", fields[position]))
        }
        other => Err(format!("expected a {}, found {}", T::describe(), other.excerpt())),
    }
}

pub fn entity_row<E: Entity>(item: Fetched) -> Result<E::Ref> {
    match item {
        Item::Entity(entity) if entity.entity_type() == E::entity_type() => Ok(E::Ref::wrap(entity)),
        other => Err(other.mismatch(E::entity_type().name())),
    }
}

pub fn value_row<T: FieldType>(item: Fetched) -> Result<T> {
    match item {
        Item::Value(value) => value.to(),
        other => Err(other.mismatch("a value")),
    }
}

pub fn initialise<E: Entity>(record: &mut dyn Record, initialiser: fn(&mut E)) {
    if let Some(entity) = (record as &mut dyn Any).downcast_mut() {
        initialiser(entity);
    }
}

/// The derive has compiled the expression already, with the same library.
pub fn pattern(expression: &str) -> Rule {
    Rule::pattern(expression).expect("the derive has checked the pattern")
}

/// A bound of a `range`, or a `default` that is a number. Numbers are given as their spelling, so that a decimal keeps every digit.
pub fn literal<T: FieldType>(text: &str) -> Value {
    let own = if let Shape::Scalar(data_type) = T::SHAPE.0 { data_type.parse(text) } else { None };
    // A bound that fits nothing stays text, with which no value can be compared, so the rule shows it by failing.
    own.or_else(|| DataType::Decimal.parse(text)).or_else(|| DataType::F64.parse(text)).unwrap_or_else(|| text.into())
}

/// The kinds of field that an attribute can ask for.
#[derive(Clone, Copy)]
pub enum Needs {
    Text,
    Single,
    Ordered,
    Number,
    Fraction,
    Temporal,
    Nullable,
    NotNullable,
    KeyPart,
    GeneratedKey,
    Concurrency,
    /// A number type that can hold this integer.
    Holding(i128),
}

/// Whether a field meets what an attribute needs.
pub const fn meets((shape, nullable): (Shape, bool), needs: Needs) -> bool {
    use DataType as T;
    let Shape::Scalar(data_type) = shape else { return matches!(needs, Needs::NotNullable) };
    let is_temporal = data_type.is_instant() || matches!(data_type, T::Date | T::Time | T::Duration);
    match needs {
        Needs::Text => matches!(data_type, T::Text),
        Needs::Single => true,
        Needs::Ordered => data_type.is_number() || is_temporal,
        Needs::Number => data_type.is_number(),
        Needs::Fraction => data_type.is_number() && !data_type.is_integer(),
        Needs::Temporal => is_temporal,
        Needs::Nullable => nullable,
        Needs::NotNullable => !nullable,
        Needs::KeyPart => !data_type.is_float() && !matches!(data_type, T::Json | T::OffsetTimestamp),
        Needs::GeneratedKey => data_type.is_integer() || matches!(data_type, T::Uuid | T::Text),
        Needs::Concurrency => {
            data_type.is_integer() || data_type.is_instant() || matches!(data_type, T::Uuid | T::Bytes | T::Decimal)
        }
        Needs::Holding(number) => match data_type.integer_range() {
            Some((min, max)) => min as i128 <= number && number <= max as i128,
            None => data_type.is_number(),
        },
    }
}

/// How many of a child's `belongs_to` point at `parent`, under this name if one is given, and the first one's position.
pub const fn relations_to(parents: &[(&str, &str)], parent: &str, name: Option<&str>) -> (usize, usize) {
    let (mut count, mut first, mut position) = (0, 0, parents.len());
    while position > 0 {
        position -= 1;
        let has_name = match name {
            Some(name) => is_same(parents[position].0, name),
            None => true,
        };
        if has_name && is_same(parents[position].1, parent) {
            (count, first) = (count + 1, position);
        }
    }
    (count, first)
}

const fn is_same(left: &str, right: &str) -> bool {
    let (left, right) = (left.as_bytes(), right.as_bytes());
    let mut at = 0;
    while at < left.len() && at < right.len() && left[at] == right[at] {
        at += 1;
    }
    at == left.len() && at == right.len()
}

#[diagnostic::on_unimplemented(
    message = "this foreign key is `{Self}`, but the key of `{Parent}` is `{Key}`",
    label = "expected `{Key}`, or an `Option` of it",
    note = "for a composite key, put `belongs_to(name: {Parent}, foreign_key(first, second))` on the struct"
)]
pub trait PointsAt<Parent, Key> {}

#[diagnostic::do_not_recommend]
impl<Parent, Key> PointsAt<Parent, Key> for Key {}

pub const fn points_at<ForeignKey: PointsAt<Parent, Parent::Key>, Parent: Entity>() {}

#[diagnostic::on_unimplemented(
    message = "`compare` needs two fields of one type, and these are `{Self}` and `{Other}`",
    label = "a different type"
)]
pub trait SameAs<Other> {}

#[diagnostic::do_not_recommend]
impl<T> SameAs<T> for T {}

pub const fn comparable<T: SameAs<Other>, Other>() {}

/// The error of an enum that is given a label which it does not have.
pub fn unknown_label(data_type: DataType, label: &str) -> String {
    data_type.mismatch(&label.into())
}

impl Fetched {
    pub(crate) fn mismatch(&self, expected: &str) -> Error {
        let found = match self {
            Item::Value(value) => value.excerpt(),
            Item::Entity(entity) => entity.key().to_string(),
            Item::List(_) => "a list".to_owned(),
            Item::Record(_) => "an object that is no entity".to_owned(),
        };
        Error::Malformed(format!("expected {expected} in the query's results, found {found}"))
    }
}
