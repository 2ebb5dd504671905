//! The description of one struct.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::relation::Place;
use super::{DataProperty, IndexSpec, KeyGeneration, Navigation, Relation, TypeSpec, find_named};
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::validation::Rule;
use crate::value::{Key, Value, ValueRef};

/// The metadata of an entity type, or of a complex type, which has fields and rules only.
///
/// ```
/// # use breeze_core::prelude::*;
/// #[derive(Entity, Clone)]
/// struct Shipper {
///     #[entity(key, generated)]
///     id: i32,
///     #[entity(required, max_length = 40)]
///     company_name: String,
/// }
///
/// let name = Shipper::entity_type().property("CompanyName")?;
/// assert_eq!(name.name(), "company_name");
/// assert_eq!(name.rules().iter().map(|rule| rule.name()).collect::<Vec<_>>(), ["required", "maxLength"]);
/// # Ok::<(), breeze_core::Error>(())
/// ```
pub struct EntityType {
    pub(super) spec: TypeSpec,
    layout: OnceLock<Layout>,
}

/// What is worked out from the spec. It looks at no other entity type's layout but its base's, so cycles do no harm.
struct Layout {
    /// Counts the types that the process has used, from 0, so that a cache can keep its groups in a `Vec`.
    number: usize,
    root_number: usize,
    qualified_name: String,
    dotted_name: String,
    names: Vec<String>,
    fields: &'static [DataProperty],
    properties: Vec<&'static DataProperty>,
    key: Vec<&'static DataProperty>,
    /// The fields that are, or have in them, an `Option` of a document.
    optional_documents: Vec<&'static DataProperty>,
    relations: Vec<Relation>,
    navigations: Vec<Navigation>,
    rules: Vec<Rule>,
    /// For a subtype, what leads a query from an entity of its hierarchy to the same entity as this type.
    cast: Option<Navigation>,
}

impl Layout {
    fn of(entity_type: &'static EntityType) -> Self {
        static TYPES: AtomicUsize = AtomicUsize::new(0);
        let number = TYPES.fetch_add(1, Ordering::Relaxed);
        let spec = &entity_type.spec;
        let base = entity_type.base().map(EntityType::layout);

        let mut rules = base.map_or_else(Vec::new, |base| base.rules.clone());
        rules.extend(spec.rules.map_or_else(Vec::new, |rules| rules()));
        let fields: &'static [DataProperty] = DataProperty::fields_of(entity_type, &rules).leak();
        let properties: Vec<_> = fields.iter().flat_map(DataProperty::leaves).collect();
        let key: Vec<_> = properties.iter().copied().filter(|property| property.is_key()).collect();

        let mut relations = base.map_or_else(Vec::new, |base| base.relations.clone());
        let mut navigations: Vec<Navigation> =
            base.iter().flat_map(|base| &base.navigations).map(Navigation::inherited).collect();
        for (own, relation) in spec.relations.iter().enumerate() {
            let place = Place { index: relations.len(), navigation: navigations.len() + own, child_number: number };
            relations.push(Relation::new(entity_type, relation, fields, place));
        }
        for navigation in spec.navigations {
            navigations.push(Navigation::new(entity_type, navigation, navigations.len()));
        }

        let mut names = Vec::new();
        for name in spec.aliases.iter().chain([&spec.name]) {
            if !names.iter().any(|known| known == name) {
                let namespace = spec.namespace;
                names.extend([format!("{namespace}.{name}"), format!("{name}:#{namespace}"), (*name).to_owned()]);
            }
        }
        let dotted_name = format!("{}.{}", spec.namespace, spec.wire_name);
        Self {
            names,
            number,
            root_number: base.map_or(number, |base| base.root_number),
            qualified_name: format!("{}:#{}", spec.wire_name, spec.namespace),
            cast: base.map(|_| Navigation::cast(entity_type, dotted_name.clone().leak(), key.clone())),
            dotted_name,
            optional_documents: fields.iter().filter(|field| field.spec.can_hold_null_document()).collect(),
            key,
            relations,
            navigations,
            rules,
            fields,
            properties,
        }
    }
}

impl EntityType {
    pub(crate) const fn new(spec: TypeSpec) -> Self {
        Self { spec, layout: OnceLock::new() }
    }

    #[inline]
    fn layout(&'static self) -> &'static Layout {
        self.layout.get_or_init(|| Layout::of(self))
    }

    /// Puts `None` in the place of each `Some` of the document `null`, in a struct that the application has made.
    #[inline]
    pub(crate) fn clear_null_documents(&'static self, record: &mut Arc<dyn Record>) {
        for field in &self.layout().optional_documents {
            let value = field.read(&**record).into_owned();
            if matches!(value, Value::Json(_)) {
                continue;
            }
            // A type that cannot read back what it stores keeps the value that it has.
            _ = field.write(<dyn Record>::make_mut(record), value);
        }
    }

    /// The short name, which is the struct's unless it was renamed.
    pub fn name(&self) -> &'static str {
        self.spec.name
    }

    /// The namespace, which is `Model` unless the struct gives one.
    pub fn namespace(&self) -> &'static str {
        self.spec.namespace
    }

    /// The name that Breeze uses, such as `Order:#Model`. With `was`, that is the oldest.
    pub fn qualified_name(&'static self) -> &'static str {
        &self.layout().qualified_name
    }

    /// The qualified name with the Rust module, for a message that must tell two types of one name apart.
    pub(crate) fn located(&self) -> String {
        format!("{self:?} (in `{}`)", self.spec.module)
    }

    /// The name under which a server offers the whole set, such as `Orders`.
    pub fn resource(&self) -> &'static str {
        self.spec.resource
    }

    /// The table's name. The types of a hierarchy share one.
    pub fn table(&self) -> &'static str {
        self.base().map_or(self.spec.table, Self::table)
    }

    /// The database schema that holds the table, if the struct names one.
    pub fn schema(&self) -> Option<&'static str> {
        self.base().map_or(self.spec.schema, Self::schema)
    }

    /// Whether this describes a `#[derive(Complex)]` struct.
    pub fn is_complex(&self) -> bool {
        self.spec.is_complex
    }

    /// The struct's tracked fields, in order, after those that it inherits. A complex field is one item, which has
    /// [`members`](DataProperty::members).
    #[inline]
    pub fn fields(&'static self) -> &'static [DataProperty] {
        self.layout().fields
    }

    /// The tracked values, in order, with the members of a complex field in that field's place.
    #[inline]
    pub fn properties(&'static self) -> &'static [&'static DataProperty] {
        &self.layout().properties
    }

    /// The properties that make up the key.
    #[inline]
    pub fn key(&'static self) -> &'static [&'static DataProperty] {
        &self.layout().key
    }

    /// The properties that lead to other entities.
    #[inline]
    pub fn navigations(&'static self) -> &'static [Navigation] {
        &self.layout().navigations
    }

    /// The rules that the struct declares for itself as a whole, after those that it inherits.
    pub fn rules(&'static self) -> &'static [Rule] {
        &self.layout().rules
    }

    /// The field, or member of a complex field (`location.city`), with this Rust or wire name.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if there is none.
    pub fn property(&'static self, path: &str) -> Result<&'static DataProperty> {
        self.find_property(path).ok_or_else(|| Error::unknown_property(self, path))
    }

    fn find_property(&'static self, path: &str) -> Option<&'static DataProperty> {
        let mut names = path.split('.');
        let mut property = DataProperty::find(self.fields(), names.next()?)?;
        for name in names {
            property = DataProperty::find(property.members(), name)?;
        }
        Some(property)
    }

    /// The navigation with this Rust or wire name.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if there is none.
    pub fn navigation(&'static self, name: &str) -> Result<&'static Navigation> {
        self.find_navigation(name).ok_or_else(|| Error::unknown(format!("{} has no navigation", self.name()), name))
    }

    pub(crate) fn find_navigation(&'static self, name: &str) -> Option<&'static Navigation> {
        find_named(self.navigations().iter(), name, |navigation| navigation.names())
    }

    /// The short name that is written: the oldest, if it has had several.
    pub(crate) fn wire_name(&self) -> &'static str {
        self.spec.wire_name
    }

    /// Each short name that it has or has had, in its short, qualified and dotted forms.
    pub(crate) fn names(&'static self) -> &'static [String] {
        &self.layout().names
    }

    pub(crate) fn is_named(&'static self, name: &str) -> bool {
        self.names().iter().any(|known| known == name)
    }

    /// The resources that follow from its names, if it has had several.
    pub(crate) fn resource_aliases(&self) -> &'static [&'static str] {
        self.spec.resource_aliases
    }

    /// Whether this is its resource, or was, in any letter case.
    pub(crate) fn has_resource(&self, name: &str) -> bool {
        self.resource_aliases().iter().chain([&self.resource()]).any(|known| known.eq_ignore_ascii_case(name))
    }

    /// The names that its table had in earlier releases, oldest first.
    pub(crate) fn earlier_tables(&self) -> &'static [&'static str] {
        self.base().map_or(self.spec.earlier_tables, Self::earlier_tables)
    }

    /// The mapped properties of each `unique(a, b)` that the struct declares or, if not `is_unique`, each `index(a, b)`.
    pub(crate) fn indexes(&'static self, is_unique: bool) -> Vec<Vec<&'static DataProperty>> {
        let properties = |index: &IndexSpec| {
            let leaves = index.fields.iter().flat_map(|&position| self.fields()[position].leaves());
            leaves.filter(|leaf| !leaf.is_unmapped()).collect()
        };
        let declared = self.lineage().flat_map(|entity_type| entity_type.spec.indexes);
        declared.filter(|index| index.is_unique == is_unique).map(properties).collect()
    }

    /// The name that OData uses, such as `Model.Order`.
    pub(crate) fn dotted_name(&'static self) -> &'static str {
        &self.layout().dotted_name
    }

    /// A small number that no other type in this process has.
    #[inline]
    pub(crate) fn number(&'static self) -> usize {
        self.layout().number
    }

    /// The [`number`](Self::number) of its [`root`](Self::root).
    #[inline]
    pub(crate) fn root_number(&'static self) -> usize {
        self.layout().root_number
    }

    /// For a subtype, what leads a query from an entity of its hierarchy to the same entity, if that is of this type.
    pub(crate) fn cast(&'static self) -> Option<&'static Navigation> {
        self.layout().cast.as_ref()
    }

    /// See [`Shape::to_wire_value`](super::Shape::to_wire_value).
    pub(crate) fn to_wire_value(&'static self, value: ValueRef<'_>) -> Value {
        let ValueRef::Record(members) = value else { return value.into_owned() };
        let mapped = self.fields().iter().zip(members).filter(|(field, _)| !field.is_unmapped());
        Value::Record(
            mapped
                .map(|(field, (_, value))| (field.own_wire_name().into(), field.shape().to_wire_value(value)))
                .collect(),
        )
    }

    #[inline]
    pub(crate) fn has_initialiser(&'static self) -> bool {
        self.lineage().any(|entity_type| entity_type.spec.init.is_some())
    }

    /// Runs the initialisers of its bases, and then its own.
    pub(crate) fn initialise(&self, record: &mut dyn Record) {
        if let Some(base) = self.base() {
            base.initialise(record);
        }
        if let Some(initialise) = self.spec.init {
            initialise(record);
        }
    }

    /// The types that this one's navigations lead to or through, its base, and its subtypes.
    pub(crate) fn neighbours(&'static self) -> impl Iterator<Item = &'static Self> {
        let related = self.navigations().iter().flat_map(Navigation::steps).map(|step| step.target());
        related.chain(self.base()).chain(self.subtypes())
    }

    /// The foreign keys that the type has or inherits.
    #[inline]
    pub(crate) fn relations(&'static self) -> &'static [Relation] {
        &self.layout().relations
    }

    pub(crate) fn is_read_only(&self) -> bool {
        self.spec.is_read_only || self.base().is_some_and(Self::is_read_only)
    }

    pub(crate) fn key_generation(&self) -> KeyGeneration {
        self.base().map_or(self.spec.key_generation, Self::key_generation)
    }

    /// The key property, if a new entity gets its value from the server.
    pub(crate) fn generated_key(&'static self) -> Option<&'static DataProperty> {
        match self.key_generation() {
            KeyGeneration::Client => None,
            KeyGeneration::Store | KeyGeneration::Server => self.key().first().copied(),
        }
    }

    /// The properties that have a column.
    pub(crate) fn mapped(&'static self) -> impl Iterator<Item = &'static DataProperty> + Clone {
        self.properties().iter().copied().filter(|property| !property.is_unmapped())
    }

    #[inline]
    pub(crate) fn key_of(&'static self, record: &dyn Record) -> Key {
        match self.key() {
            [only] => Key::single(only.read(record)),
            [first, second] => Key::pair(first.read(record), second.read(record)),
            parts => Key::new(parts.iter().map(|part| part.read(record))),
        }
    }

    /// Converts the parts of a key that came from outside.
    pub(crate) fn key_from(&'static self, parts: Vec<Value>) -> Result<Key> {
        if parts.len() != self.key().len() {
            let (name, wanted, given) = (self.name(), self.key().len(), parts.len());
            return Err(Error::InvalidValue(format!("the key of {name} has {wanted} part(s), not {given}")));
        }
        let parts: Result<Vec<_>> = self.key().iter().zip(parts).map(|(part, value)| part.convert(value)).collect();
        Ok(Key::new(parts?))
    }

    /// The properties whose changes change the value of one that a query reads.
    pub(crate) fn tracked_for(&'static self, read: &'static DataProperty) -> Vec<&'static DataProperty> {
        if !read.is_part() {
            return read.leaves();
        }
        self.properties().iter().copied().filter(|whole| whole.covers(read)).collect()
    }

    /// Makes a struct from one value for each of [`properties`](Self::properties), which it takes out of the slice.
    /// A missing value is the property's default.
    pub(crate) fn build(&'static self, values: &mut [Option<Value>]) -> Result<Arc<dyn Record>> {
        self.try_build(values).map_err(|(field, message)| field.invalid(&message))
    }

    /// [`build`](Self::build), whose error is the field that refused its value, and why.
    #[inline]
    pub(crate) fn try_build(
        &'static self,
        values: &mut [Option<Value>],
    ) -> Result<Arc<dyn Record>, (&'static DataProperty, String)> {
        let fields = self.fields();
        let refusal = |(position, message): (usize, String)| (&fields[position], message);
        if fields.iter().any(|field| !field.members().is_empty()) {
            let mut values: Vec<_> = fields.iter().map(|field| Some(field.take(values))).collect();
            return (self.spec.build)(&mut values).map_err(refusal);
        }
        for (field, value) in fields.iter().zip(&mut *values) {
            if value.is_none() {
                *value = Some(field.default_value());
            }
        }
        (self.spec.build)(values).map_err(refusal)
    }

    /// Makes a struct from one value for each of [`fields`](Self::fields), which it takes out of the slice.
    pub(crate) fn build_from_fields(&'static self, fields: &mut [Option<Value>]) -> Result<Arc<dyn Record>> {
        (self.spec.build)(fields).map_err(|(field, message)| self.fields()[field].invalid(&message))
    }
}

/// A type is made once and never freed, so its address tells it from others.
impl PartialEq for EntityType {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for EntityType {}

impl std::hash::Hash for EntityType {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

impl fmt::Debug for EntityType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:#{}", self.name(), self.namespace())
    }
}

impl fmt::Display for EntityType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
