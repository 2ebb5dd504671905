//! What generated code calls at run time, so that it stays short.

use std::any::Any;
use std::sync::Arc;

use super::assertions::FieldShape;
use super::{Complex, Entity, EntityRef, Fetched, FieldType, Queryable, Record};
use crate::error::{Error, Result};
use crate::metadata::{EntityType, Shape, TypeSpec};
use crate::query::Item;
use crate::validation::{Rule, Violation, Violations};
use crate::value::{EnumType, Property, Value};

/// What the closures of a query on `T` are given.
pub type PathOf<T> = <T as Queryable>::Path<T>;

/// A field's value, or why its type refused it.
pub type Loaded<T> = Result<T, String>;

/// A struct, or the position of the field that refused its value and why.
pub type Built<T> = Result<T, (usize, String)>;

/// The metadata of a struct.
pub const fn entity_type(spec: TypeSpec) -> EntityType {
    EntityType::new(spec)
}

/// The metadata of an enum. `default` is the position of its default variant.
pub const fn enum_type(
    name: &'static str,
    labels: &'static [&'static str],
    numbers: &'static [i64],
    default: usize,
) -> EnumType {
    EnumType::new(name, labels, numbers, default)
}

/// Takes one field's value out of those given to a type's `build`.
#[inline]
pub fn take(values: &mut [Option<Value>], position: usize) -> Value {
    values[position].take().unwrap_or_default()
}

#[inline]
pub fn at<T>(position: usize, loaded: Loaded<T>) -> Built<T> {
    loaded.map_err(|message| (position, message))
}

#[inline]
pub fn shared<T: Record>(built: Built<T>) -> Built<Arc<dyn Record>> {
    Ok(Arc::new(built?))
}

#[inline]
pub fn store<T>(field: &mut T, loaded: Loaded<T>) -> Loaded<()> {
    *field = loaded?;
    Ok(())
}

#[cold]
pub fn no_field() -> ! {
    unreachable!("positions come from the struct's own metadata")
}

pub fn load_complex<T: Complex>(value: Value, build: fn(&mut [Option<Value>]) -> Built<T>) -> Loaded<T> {
    let fields = T::describe().fields();
    match value {
        Value::Record(members) if members.len() == fields.len() => {
            let mut values: Vec<_> = members.into_iter().map(|(_, member)| Some(member)).collect();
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

pub fn initialise<E: Any>(record: &mut dyn Record, initialiser: fn(&mut E)) {
    if let Some(entity) = (record as &mut dyn Any).downcast_mut() {
        initialiser(entity);
    }
}

/// The derive has compiled the expression already, with the same library.
pub fn pattern(expression: &str) -> Rule {
    Rule::pattern(expression).expect("the derive has checked the pattern")
}

pub fn rules<const N: usize>(rules: [Rule; N]) -> Vec<Rule> {
    rules.into()
}

/// A bound of a `range`, or a `default`, that is a number. It is given as its spelling, so that a decimal keeps every
/// digit.
pub fn number((shape, _): FieldShape, digits: &str) -> Value {
    let own = if let Shape::Scalar(data_type) = shape { data_type.parse(digits) } else { None };
    own.expect("the derive has checked that the field can hold the number")
}

/// The error of an enum that is given a label which it does not have.
pub fn unknown_label<T: Property>(label: &str) -> Loaded<T> {
    Err(T::DATA_TYPE.mismatch(&label.into()))
}

/// What the function of a `validate` returns.
#[diagnostic::on_unimplemented(
    message = "a rule cannot return `{Self}`",
    label = "expected a `Result`",
    note = "return `Result<(), String>`, `Result<(), Violation>` or `Result<(), Vec<Violation>>`"
)]
pub trait Verdict {
    fn findings(self) -> Result<(), Vec<Violation>>;
}

#[diagnostic::do_not_recommend]
impl<V: Violations> Verdict for Result<(), V> {
    fn findings(self) -> Result<(), Vec<Violation>> {
        self.map_err(V::into_violations)
    }
}

/// The type of a `skip` field that has no `default`.
#[diagnostic::on_unimplemented(
    message = "a skipped field needs a first value, and `{Self}` has no `Default`",
    label = "an entity from a query or an import has no value for this",
    note = "implement `Default`, make the field an `Option`, or write `#[entity(skip, default = value)]`"
)]
pub trait Untracked {
    fn initial() -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Default> Untracked for T {
    fn initial() -> Self {
        Self::default()
    }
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
