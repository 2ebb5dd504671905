//! The description of one field. `access.rs` reads and writes its value.

use std::borrow::Cow;
use std::fmt;

use super::{EntityType, FieldSpec, MemberId, Shape, StoredAs, find_named, identified_by_id};
use crate::validation::Rule;
use crate::value::{DataType, Unaccent, Value};

/// The metadata of a field, or of a member of a complex field.
pub struct DataProperty {
    id: MemberId,
    owner: &'static EntityType,
    pub(super) spec: &'static FieldSpec,
    /// The first of `path`, which nearly every read needs alone.
    pub(super) field: usize,
    /// The position of the field in the struct, and then of each member in its complex value.
    pub(super) path: Vec<usize>,
    /// The position in [`EntityType::properties`]; for a complex field, that of its first value.
    index: usize,
    name: String,
    wire_name: String,
    json_lead: String,
    column: String,
    earlier_columns: Vec<String>,
    unmapped: bool,
    exact: bool,
    foreign_key: bool,
    /// Whether a rule may look at it: one of its own, of a complex value around or in it, or one that depends on it.
    checked: bool,
    members: Vec<DataProperty>,
    /// For an `Option` of a complex value, which is tracked as a whole: its members, and then whether it is there.
    /// Only queries and columns know these.
    pub(super) parts: Vec<DataProperty>,
    /// Whether it is among the parts of such a field, at any depth.
    is_part: bool,
    rules: Vec<Rule>,
}

/// The last of the [parts](DataProperty::parts). It is true or null.
pub(super) static PRESENCE: FieldSpec =
    FieldSpec::new("is_present", "IsPresent", "is_present", (Shape::Scalar(DataType::Bool), true));

impl DataProperty {
    pub(super) fn fields_of(owner: &'static EntityType, type_rules: &[Rule]) -> Vec<Self> {
        let mut fields: Vec<Self> =
            owner.base().map_or(&[][..], EntityType::fields).iter().map(Self::inherited).collect();
        let mut next_index = owner.base().map_or(0, |base| base.properties().len());
        fields.extend(Self::describe(owner, owner.spec.fields, None, fields.len(), &mut next_index));
        let rules = fields.iter().flat_map(|field| &field.rules).chain(type_rules);
        let dependencies: Vec<String> = rules.flat_map(Rule::dependencies).cloned().collect();
        for field in &mut fields {
            // A subtype's rules can depend on it too.
            field.checked |= !field.rules.is_empty() || dependencies.contains(&field.name) || owner.has_subtypes();
        }
        fields
    }

    /// The copy for a subtype, which equals this one.
    fn inherited(&self) -> Self {
        Self {
            path: self.path.clone(),
            name: self.name.clone(),
            wire_name: self.wire_name.clone(),
            json_lead: self.json_lead.clone(),
            column: self.column.clone(),
            earlier_columns: self.earlier_columns.clone(),
            members: self.members.iter().map(Self::inherited).collect(),
            parts: self.parts.iter().map(Self::inherited).collect(),
            rules: self.rules.clone(),
            ..*self
        }
    }

    /// Describes the fields of a struct, or the members of the complex field `outer`.
    /// Each single value takes the next index.
    fn describe(
        owner: &'static EntityType,
        specs: &'static [FieldSpec],
        outer: Option<&Self>,
        first_position: usize,
        next_index: &mut usize,
    ) -> Vec<Self> {
        let mut properties = Vec::with_capacity(specs.len());
        for (spec, position) in specs.iter().zip(first_position..) {
            let mut property = Self::new(owner, spec, position, outer, *next_index);
            match spec.shape {
                Shape::Complex(complex) if spec.nullable => {
                    let specs = complex().spec.fields;
                    let whole = Self { is_part: true, ..property.inherited() };
                    property.parts = Self::describe(owner, specs, Some(&whole), 0, &mut next_index.clone());
                    property.parts.push(Self::new(owner, &PRESENCE, specs.len(), Some(&whole), *next_index));
                    *next_index += 1;
                }
                Shape::Complex(complex) => {
                    property.members = Self::describe(owner, complex().spec.fields, Some(&property), 0, next_index);
                }
                Shape::Scalar(_) | Shape::List(_) => *next_index += 1,
            }
            properties.push(property);
        }
        properties
    }

    /// Describes one field, without its members.
    fn new(
        owner: &'static EntityType,
        spec: &'static FieldSpec,
        position: usize,
        outer: Option<&Self>,
        index: usize,
    ) -> Self {
        let foreign_key =
            outer.is_none() && owner.spec.relations.iter().any(|relation| relation.foreign_key.contains(&position));
        let field = Self {
            id: MemberId::new(),
            owner,
            spec,
            field: position,
            path: vec![position],
            index,
            name: spec.name.to_owned(),
            wire_name: spec.wire_name.to_owned(),
            json_lead: format!("{}:", serde_json::Value::from(spec.wire_name)),
            column: spec.column.to_owned(),
            earlier_columns: spec.earlier_columns.iter().map(|&column| column.to_owned()).collect(),
            unmapped: spec.unmapped,
            exact: spec.exact || spec.key || foreign_key,
            foreign_key,
            checked: !matches!(spec.shape, Shape::Scalar(_)),
            members: Vec::new(),
            parts: Vec::new(),
            is_part: false,
            rules: rules_of(spec),
        };
        let Some(outer) = outer else { return field };
        let mut columns = Vec::new();
        for prefix in outer.earlier_columns.iter().chain([&outer.column]) {
            columns.extend(field.earlier_columns.iter().chain([&field.column]).map(|name| format!("{prefix}_{name}")));
        }
        Self {
            field: outer.field,
            path: outer.path.iter().copied().chain([position]).collect(),
            name: format!("{}.{}", outer.name, spec.name),
            wire_name: format!("{}.{}", outer.wire_name, spec.wire_name),
            column: columns.pop().unwrap_or_default(),
            earlier_columns: columns,
            unmapped: spec.unmapped || outer.unmapped,
            checked: true,
            is_part: outer.is_part,
            ..field
        }
    }

    /// The Rust name; for a member of a complex field, its path, such as `location.city`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name that a server uses, such as `CompanyName` or `Location.City`. With `was`, that is the oldest.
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

    /// The members of a complex field. Any other has none, and nor has an `Option` of one, which is tracked as a whole.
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
                Value::Record(self.members.iter().map(|member| (member.own_name(), member.default_value())).collect())
            }
        }
    }

    /// Whether the field is an `Option`.
    pub fn is_nullable(&self) -> bool {
        self.spec.nullable || self.is_part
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

    /// The rule by which queries ignore its accents, if they do.
    #[inline]
    pub(crate) fn unaccent(&self) -> Option<Unaccent> {
        self.spec.unaccent.filter(|_| !self.exact)
    }

    /// The property with this Rust or wire name, in any letter case.
    pub(crate) fn find<'a>(among: &'a [Self], name: &str) -> Option<&'a Self> {
        find_named(among.iter(), name, |property| {
            ([property.spec.name, property.spec.wire_name], property.spec.aliases)
        })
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

    /// The field's wire name, without the path to it.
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

    /// Whether `other` is this property or one of its members.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        other.path.starts_with(&self.path)
    }

    /// The type that declares it, which is a base of those that inherit it.
    pub(crate) fn owner(&self) -> &'static EntityType {
        self.owner
    }

    /// The position in [`EntityType::properties`].
    #[inline]
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    /// The names that its column had in earlier releases, oldest first.
    pub(crate) fn earlier_columns(&self) -> &[String] {
        &self.earlier_columns
    }

    /// Whether it is `unique`, alone or together with others.
    pub(crate) fn is_in_unique(&self) -> bool {
        self.spec.unique
            || self.owner.spec.indexes.iter().any(|index| index.is_unique && index.fields.contains(&self.field))
    }

    /// Whether it is a foreign key that the service knows only as a navigation, and so says only where that is expanded.
    #[inline]
    pub(crate) fn is_link(&self) -> bool {
        self.spec.link
    }

    pub(crate) fn stored_as(&self) -> Option<StoredAs> {
        self.spec.stored_as
    }

    pub(crate) fn is_indexed(&self) -> bool {
        self.spec.index
    }

    /// The SQL expression that a computed column is created with.
    pub(crate) fn formula(&self) -> Option<&'static str> {
        self.spec.formula
    }

    pub(crate) fn is_required(&self) -> bool {
        self.rules.iter().any(|rule| rule.name() == "required")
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

    /// What a query's path can go on to.
    pub(crate) fn inner(&self) -> &[Self] {
        if self.parts.is_empty() { &self.members } else { &self.parts }
    }

    /// Whether it is inside an `Option` of a complex value, and so cannot be written by itself.
    pub(crate) fn is_part(&self) -> bool {
        self.is_part
    }

    /// The property itself or, for a complex one, the single values in it.
    pub(crate) fn leaves(&self) -> Vec<&Self> {
        if self.members.is_empty() { vec![self] } else { self.members.iter().flat_map(Self::leaves).collect() }
    }
}

/// The rules that a field declares, with those that follow from its type and from being a key.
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

identified_by_id!(DataProperty);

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
