//! The description of one field, and access to its value in any struct.

use std::borrow::Cow;
use std::fmt;

use super::spec::TypeRef;
use super::{EntityType, FieldSpec, find_named};
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::validation::Rule;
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
            (Self::Complex(complex), value) => complex().to_wire_value(value),
            (_, value) => value.into_owned(),
        }
    }

    /// Whether there is an `Option` of a document among the members of its complex values, at any depth.
    fn has_optional_document(self, seen: &mut Vec<&'static EntityType>) -> bool {
        // A complex type can hold a list of itself.
        let Some(complex) = self.complex_type().filter(|complex| !seen.contains(complex)) else { return false };
        seen.push(complex);
        complex.spec.fields.iter().any(|spec| is_optional_document(spec) || spec.shape.has_optional_document(seen))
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
                let fields = complex().fields();
                let mut members: Vec<_> =
                    fields.iter().map(|field| (field.own_name(), field.default_value())).collect();
                for (name, value) in given {
                    let field =
                        DataProperty::find(fields, &name).ok_or_else(|| Error::unknown_property(complex(), &name));
                    let converted = field.and_then(|field| Ok((field.position(), field.convert(value)?)));
                    let (position, value) = converted.map_err(|error| error.to_string())?;
                    members[position].1 = value;
                }
                Ok(Value::Record(members))
            }
            (Self::List(_), other) => Err(format!("expected a list, found {}", other.excerpt())),
            (Self::Complex(complex), other) => Err(format!("expected a {}, found {}", complex(), other.excerpt())),
        }
    }
}

/// The metadata of a field, or of a member of a complex field.
pub struct DataProperty {
    owner: &'static EntityType,
    spec: &'static FieldSpec,
    /// The first of `path`, which nearly every read needs alone.
    field: usize,
    /// The position of the field in the struct, and then of each member in its complex value.
    path: Vec<usize>,
    /// The position in [`EntityType::properties`]; for a complex field, that of its first value.
    index: usize,
    name: String,
    wire_name: String,
    json_lead: String,
    column: String,
    unmapped: bool,
    exact: bool,
    foreign_key: bool,
    /// Whether a rule may look at it: one of its own, of a complex value around or in it, or one that depends on it.
    checked: bool,
    members: Vec<DataProperty>,
    rules: Vec<Rule>,
}

impl DataProperty {
    pub(super) fn fields_of(owner: &'static EntityType, type_rules: &[Rule]) -> Vec<Self> {
        let mut fields = Self::describe(owner, owner.spec.fields, None, &mut 0);
        let rules = fields.iter().flat_map(|field| &field.rules).chain(type_rules);
        let dependencies: Vec<String> = rules.flat_map(Rule::dependencies).cloned().collect();
        for field in &mut fields {
            field.checked |= !field.rules.is_empty() || dependencies.contains(&field.name);
        }
        fields
    }

    fn describe(
        owner: &'static EntityType,
        specs: &'static [FieldSpec],
        outer: Option<&Self>,
        next: &mut usize,
    ) -> Vec<Self> {
        let join = |prefix: Option<&String>, glue: &str, own: &str| {
            prefix.map_or_else(|| own.to_owned(), |prefix| format!("{prefix}{glue}{own}"))
        };
        let describe = |(position, spec): (usize, &'static FieldSpec)| {
            let foreign_key = outer.is_none() && owner.spec.relations.iter().any(|r| r.foreign_key.contains(&position));
            let mut property = Self {
                owner,
                spec,
                path: outer.iter().flat_map(|outer| outer.path.iter().copied()).chain([position]).collect(),
                field: outer.map_or(position, |outer| outer.field),
                index: *next,
                name: join(outer.map(|outer| &outer.name), ".", spec.name),
                wire_name: join(outer.map(|outer| &outer.wire_name), ".", spec.wire_name),
                json_lead: format!("{}:", serde_json::Value::from(spec.wire_name)),
                column: join(outer.map(|outer| &outer.column), "_", spec.column),
                unmapped: spec.unmapped || outer.is_some_and(|outer| outer.unmapped),
                exact: spec.exact || spec.key || foreign_key,
                foreign_key,
                checked: outer.is_some() || !matches!(spec.shape, Shape::Scalar(_)),
                members: Vec::new(),
                rules: rules_of(spec),
            };
            match spec.shape {
                Shape::Complex(inner) => {
                    property.members = Self::describe(owner, inner().spec.fields, Some(&property), next)
                }
                _ => *next += 1,
            }
            property
        };
        specs.iter().enumerate().map(describe).collect()
    }

    /// The Rust name; for a member of a complex field, its path, such as `location.city`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name that a server uses, such as `CompanyName` or `Location.City`.
    pub fn wire_name(&self) -> &str {
        &self.wire_name
    }

    /// The column's name, such as `company_name` or `location_city`.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// The name to show to a user: the `display_name` if there is one, and otherwise the Rust name.
    pub fn display_name(&self) -> &str {
        self.spec.display_name.unwrap_or(&self.name)
    }

    /// The `format` hint for forms, such as `currency`.
    pub fn format(&self) -> Option<&'static str> {
        self.spec.format
    }

    /// Whether the property holds one value, a complex value or a list.
    pub fn shape(&self) -> Shape {
        self.spec.shape
    }

    /// The type of the value, unless it is a complex value or a list.
    #[inline]
    pub fn data_type(&self) -> Option<DataType> {
        if let Shape::Scalar(data_type) = self.spec.shape { Some(data_type) } else { None }
    }

    /// The members of a complex field. Any other has none.
    pub fn members(&self) -> &[Self] {
        &self.members
    }

    /// The rules that the field declares, and those that follow from its type and from being a key.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The value that the property has when it is given none: its `default`, or null, or its type's default.
    pub fn default_value(&self) -> Value {
        match (self.spec.default, self.spec.shape) {
            (Some(default), _) => default(),
            _ if self.spec.nullable => Value::Null,
            (_, Shape::Scalar(data_type)) => data_type.zero(),
            (_, Shape::List(_)) => Value::List(Vec::new()),
            (_, Shape::Complex(_)) => {
                Value::Record(self.members.iter().map(|m| (m.own_name(), m.default_value())).collect())
            }
        }
    }

    /// Whether the field is an `Option`.
    pub fn is_nullable(&self) -> bool {
        self.spec.nullable
    }

    /// Whether it is the key or a part of it.
    pub fn is_key(&self) -> bool {
        self.spec.key
    }

    /// Whether it is a foreign key or a part of one.
    pub fn is_foreign_key(&self) -> bool {
        self.foreign_key
    }

    /// Whether the server fills it in when a row is inserted.
    pub fn is_generated(&self) -> bool {
        self.spec.generated
    }

    /// Whether the database fills it in on every write.
    pub fn is_computed(&self) -> bool {
        self.spec.computed
    }

    /// Whether a save checks that it still has the value that was read.
    pub fn is_concurrency(&self) -> bool {
        self.spec.concurrency
    }

    /// Whether it lives on the client alone.
    pub fn is_unmapped(&self) -> bool {
        self.unmapped
    }

    /// Whether no two rows may have the same value.
    pub fn is_unique(&self) -> bool {
        self.spec.unique
    }

    /// Whether queries compare its text exactly, as they do that of keys and foreign keys.
    pub fn is_exact(&self) -> bool {
        self.exact
    }

    pub(crate) fn find<'a>(among: &'a [Self], name: &str) -> Option<&'a Self> {
        find_named(among.iter(), name, |property| [property.spec.name, property.spec.wire_name])
    }

    /// The field's Rust name, without the path to it.
    pub(crate) fn own_name(&self) -> Cow<'static, str> {
        Cow::Borrowed(self.spec.name)
    }

    /// Whether it is in the key or in a foreign key, so that the indexes depend on it.
    #[inline]
    pub(crate) fn is_in_key(&self) -> bool {
        self.spec.key || self.foreign_key
    }

    #[inline]
    pub(super) fn is_checked(&self) -> bool {
        self.checked
    }

    pub(crate) fn own_wire_name(&self) -> &'static str {
        self.spec.wire_name
    }

    /// How its member starts in JSON: `"Name":`.
    pub(crate) fn json_lead(&self) -> &str {
        &self.json_lead
    }

    pub(crate) fn given_display_name(&self) -> Option<&'static str> {
        self.spec.display_name
    }

    /// The position among the fields of the struct that declares it.
    pub(crate) fn position(&self) -> usize {
        self.path[self.path.len() - 1]
    }

    /// Whether a struct can have `Some` of the document `null` here, which reads as null.
    pub(super) fn can_hold_null_document(&self) -> bool {
        is_optional_document(self.spec) || self.spec.shape.has_optional_document(&mut Vec::new())
    }

    /// Whether `other` is this property or one of its members.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        other.path.starts_with(&self.path)
    }

    /// Calls `each` for every single value in a value of this property.
    pub(crate) fn split<'a>(&'a self, value: Value, each: &mut impl FnMut(&'a Self, Value)) {
        match value {
            Value::Record(values) if !self.members.is_empty() => {
                self.members.iter().zip(values).for_each(|(member, (_, value))| member.split(value, each));
            }
            value => each(self, value),
        }
    }

    /// The reverse of [`split`](Self::split): takes this property's values out of a row of them.
    #[inline]
    pub(super) fn take(&self, values: &mut [Option<Value>]) -> Value {
        if self.members.is_empty() {
            return values[self.index].take().unwrap_or_else(|| self.default_value());
        }
        if self.spec.default.is_some() {
            self.split(self.default_value(), &mut |leaf, value| _ = values[leaf.index].get_or_insert(value));
        }
        Value::Record(self.members.iter().map(|member| (member.own_name(), member.take(values))).collect())
    }
}

impl DataProperty {
    pub(crate) fn owner(&self) -> &'static EntityType {
        self.owner
    }

    /// The position in [`EntityType::properties`].
    #[inline]
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    pub(crate) fn is_indexed(&self) -> bool {
        self.spec.index
    }

    /// The SQL expression that a computed column is created with.
    pub(crate) fn formula(&self) -> Option<&'static str> {
        self.spec.formula
    }

    pub(crate) fn has_default(&self) -> bool {
        self.spec.default.is_some()
    }

    /// Whether its value comes from the server, so that the client's is neither validated nor written.
    pub(crate) fn is_filled_by_server(&self) -> bool {
        self.spec.generated || self.spec.computed
    }

    /// Whether the server changes it on an update, whatever the client sends.
    pub(crate) fn is_kept_by_server(&self) -> bool {
        self.spec.concurrency || self.spec.computed
    }

    /// The property itself or, for a complex one, the single values in it.
    pub(crate) fn leaves(&self) -> Vec<&Self> {
        if self.members.is_empty() { vec![self] } else { self.members.iter().flat_map(Self::leaves).collect() }
    }

    #[inline]
    pub(crate) fn read<'a>(&self, record: &'a dyn Record) -> ValueRef<'a> {
        if self.path.len() == 1 { record.read_field(self.field) } else { self.read_member(record) }
    }

    fn read_member<'a>(&self, record: &'a dyn Record) -> ValueRef<'a> {
        let mut value = record.read_field(self.field);
        for &position in &self.path[1..] {
            value = member(&mut value, position).map(std::mem::take).unwrap_or_default();
        }
        value
    }

    /// Stores a value of the property's type. On failure the record is as it was.
    #[inline]
    pub(crate) fn write(&self, record: &mut dyn Record, mut value: Value) -> Result<()> {
        if self.path.len() > 1 {
            let mut whole = record.read_field(self.field).into_owned();
            if let Some(slot) = self.path[1..].iter().try_fold(&mut whole, |outer, &position| member(outer, position)) {
                *slot = value;
            }
            value = whole;
        }
        record.write_field(self.field, value).map_err(|message| self.invalid(&message))
    }

    /// Converts a value to the property's type, if nothing is lost.
    pub(crate) fn convert(&self, value: Value) -> Result<Value> {
        match value {
            Value::Null if self.spec.nullable => Ok(value),
            value => self.spec.shape.convert_field(value, self.spec.nullable).map_err(|message| self.invalid(&message)),
        }
    }

    pub(crate) fn invalid(&self, message: &str) -> Error {
        Error::InvalidValue(format!("{self}: {message}"))
    }
}

fn member<'v, 'a>(value: &'v mut ValueRef<'a>, position: usize) -> Option<&'v mut ValueRef<'a>> {
    if let ValueRef::Record(members) = value { members.get_mut(position).map(|(_, member)| member) } else { None }
}

fn is_optional_document(spec: &FieldSpec) -> bool {
    spec.nullable && matches!(spec.shape, Shape::Scalar(DataType::Json))
}

fn rules_of(spec: &FieldSpec) -> Vec<Rule> {
    let mut rules = spec.rules.map_or_else(Vec::new, |rules| rules());
    let is_text = matches!(spec.shape, Shape::Scalar(DataType::Text));
    // A key of any other type always has a value.
    if spec.key && is_text && rules.iter().all(|rule| rule.name() != "required") {
        rules.insert(0, Rule::required());
    }
    if matches!(spec.shape, Shape::Scalar(data_type) if data_type.is_float()) {
        rules.push(Rule::number());
    }
    rules
}

impl PartialEq for DataProperty {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for DataProperty {}

impl std::hash::Hash for DataProperty {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

impl fmt::Display for DataProperty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.owner, self.name)
    }
}

impl fmt::Debug for DataProperty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
