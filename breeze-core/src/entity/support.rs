//! What generated code calls at run time, so that it stays short.

use std::any::Any;
use std::sync::Arc;

use super::assertions::FieldShape;
use super::{AnyEntity, Complex, Entity, EntityRef, Fetched, FieldType, Queryable, Record};
use crate::error::{Error, Result};
use crate::metadata::{EntityType, Shape, TypeSpec};
use crate::query::Item;
use crate::validation::{Rule, Violation, Violations};
use crate::value::{EnumType, Property, Value};

/// What the closures of a query on `T` are given.
pub type PathOf<T> = <T as Queryable>::Path<T>;

/// A field's value, or why its type refused it.
pub type LoadResult<T> = Result<T, String>;

/// A struct, or the position of the field that refused its value and why.
pub type BuildResult<T> = Result<T, (usize, String)>;

/// Makes a struct from one value for each field.
pub type BuildStruct<T> = fn(&mut [Option<Value>]) -> BuildResult<T>;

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
    aliases: &'static [(&'static str, &'static str)],
    is_open: bool,
) -> EnumType {
    EnumType::new(name, labels, numbers, default).reading(aliases, is_open)
}

/// Takes one field's value out of those given to a type's `build`.
#[inline]
pub fn take_field_value(values: &mut [Option<Value>], position: usize) -> Value {
    values[position].take().unwrap_or_default()
}

/// Adds the field's position to the error, if the field refused its value.
#[inline]
pub fn with_field_position<T>(position: usize, loaded: LoadResult<T>) -> BuildResult<T> {
    loaded.map_err(|message| (position, message))
}

/// Puts a struct that has been built behind the pointer by which the cache holds it.
#[inline]
pub fn into_shared_record<T: Record>(built: BuildResult<T>) -> BuildResult<Arc<dyn Record>> {
    Ok(Arc::new(built?))
}

/// Writes a value to its field. If the field's type refused the value, the field stays as it was.
#[inline]
pub fn assign_field<T>(field: &mut T, loaded: LoadResult<T>) -> LoadResult<()> {
    *field = loaded?;
    Ok(())
}

/// The name of a field that is written as `r#type`.
pub fn without_raw_prefix(name: &'static str) -> &'static str {
    name.strip_prefix("r#").unwrap_or(name)
}

/// The last arm of a `match` on a field's position.
#[cold]
pub fn no_such_field() -> ! {
    unreachable!("positions come from the struct's own metadata")
}

/// Stands for a value in a struct for which the derive has reported errors.
pub fn never_built<T>() -> T {
    unreachable!("a program with such a struct does not compile")
}

/// The end of the search for the subtype of an entity of an abstract type. No manager takes in one that has none.
#[cold]
#[track_caller]
pub fn no_subtype(entity: &AnyEntity) -> ! {
    panic!("{} is abstract, so one that was made by itself has no `kind`", entity.entity_type())
}

/// Makes a complex value from a record that has one member for each field, in order.
pub fn load_complex<T: Complex>(value: Value, build: BuildStruct<T>) -> LoadResult<T> {
    let fields = T::describe().fields();
    match value {
        Value::Record(members) if members.len() == fields.len() => {
            let mut values: Vec<_> = members.into_iter().map(|(_, member)| Some(member)).collect();
            build(&mut values).map_err(|(position, message)| format!("{}: {message}", fields[position]))
        }
        other => Err(format!("expected a {}, found {}", T::describe(), other.excerpt())),
    }
}

/// Reads one result of a query as a handle to an `E`.
pub fn entity_row<E: Entity>(item: Fetched) -> Result<E::Ref> {
    match item {
        Item::Entity(entity) if entity.entity_type().is_a(E::entity_type()) => Ok(E::Ref::wrap(entity)),
        other => Err(other.mismatch(E::entity_type().name())),
    }
}

/// Reads one result of a query as a plain `T`.
pub fn value_row<T: FieldType>(item: Fetched) -> Result<T> {
    match item {
        Item::Value(value) => value.to(),
        other => Err(other.mismatch("a value")),
    }
}

/// Runs the function of an `init` on a record, if that is an `E`.
pub fn run_initialiser<E: Any>(record: &mut dyn Record, initialiser: fn(&mut E)) {
    if let Some(entity) = record.downcast_mut() {
        initialiser(entity);
    }
}

/// The rule of a `pattern`. The derive has compiled the expression already, with the same library.
pub fn pattern_rule(expression: &str) -> Rule {
    Rule::pattern(expression).expect("the derive has checked the pattern")
}

/// Stands in for `vec!`, which the user's module could redefine.
pub fn rule_list<const N: usize>(rules: [Rule; N]) -> Vec<Rule> {
    rules.into()
}

/// A bound of a `range`, or a `default`, that is a number. It is given as its spelling, so that a decimal keeps every
/// digit.
pub fn parse_number_literal((shape, _): FieldShape, digits: &str) -> Value {
    let number = match shape {
        Shape::Scalar(data_type) => data_type.parse(digits),
        _ => None,
    };
    number.expect("the derive has checked that the field can hold the number")
}

/// The error of an enum that is given a label which it does not have.
pub fn unknown_label<T: Property>(label: &str) -> LoadResult<T> {
    Err(T::DATA_TYPE.mismatch(&label.into()))
}

/// What the function of a `validate` returns.
#[diagnostic::on_unimplemented(
    message = "a rule cannot return `{Self}`",
    label = "expected a `Result`",
    note = "return `Result<(), String>`, `Result<(), Violation>` or `Result<(), Vec<Violation>>`"
)]
pub trait RuleResult {
    /// The same result, with its error as a list of violations.
    fn into_rule_result(self) -> Result<(), Vec<Violation>>;
}

#[diagnostic::do_not_recommend]
impl<V: Violations> RuleResult for Result<(), V> {
    fn into_rule_result(self) -> Result<(), Vec<Violation>> {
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
    /// The value of the field in an entity that comes from a query or an import.
    fn initial() -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Default> Untracked for T {
    fn initial() -> Self {
        Self::default()
    }
}

impl Fetched {
    /// The error for a result that is not what the query's type expects.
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
