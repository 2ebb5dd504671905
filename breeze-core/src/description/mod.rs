//! A model as plain data, whatever it was read from: native metadata, CSDL as JSON, `$metadata`, or compiled structs.
//!
//! All names are the server's. A type is known by its dotted name, and also lists what it inherits.

mod annotations;
mod compare;
mod complete;
mod csdl;
mod document;
mod drift;
mod element;
mod native;
mod tables;
#[cfg(feature = "xml")]
mod xml;

use std::fmt;

use indexmap::IndexMap;
use rust_decimal::Decimal;

#[cfg(any(feature = "http", feature = "fetch"))]
pub(crate) use self::document::decode_text;
pub use self::drift::{Difference, Drift};
#[cfg(feature = "odata")]
pub(crate) use self::element::Element;
use crate::metadata::{KeyGeneration, MetadataStore, OnDelete, StoredAs};
use crate::value::{DataType, Value};

/// No real model has more levels of inheritance.
const MAX_BASES: usize = 32;

/// The types and enums of one model.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    /// What it was read from.
    pub source: SourceKind,
    /// Entity types and complex types, by dotted name.
    pub types: IndexMap<String, TypeDescription>,
    /// Enums, by dotted name.
    pub enums: IndexMap<String, EnumDescription>,
    /// The functions that an OData service offers beside its sets.
    pub functions: Vec<String>,
    /// What the source has that was not understood.
    pub warnings: Vec<String>,
}

/// What a description is of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SourceKind {
    /// A Breeze server, or compiled structs.
    #[default]
    Breeze,
    /// An OData service, with the version of the protocol: 2, 3 or 4.
    OData(u8),
    /// The tables of a database.
    Database,
}

/// An entity type or a complex type.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TypeDescription {
    /// The name, without the namespace.
    pub name: String,
    /// The namespace, which may be empty.
    pub namespace: String,
    /// Whether its values are held inside entities, and have no key.
    pub is_complex: bool,
    /// The dotted name of the type that it inherits from.
    pub base: Option<String>,
    /// Whether every entity of it is of a type that inherits from it.
    pub is_abstract: bool,
    /// The name of the set that has all its entities, which may be its base's.
    pub resource: Option<String>,
    /// Its table, if the source is a database.
    pub table: Option<String>,
    /// The table's schema, if that is not on the search path.
    pub schema: Option<String>,
    /// The names of the key's properties, in order.
    pub key: Vec<String>,
    /// None where the client makes the key, or the source does not say.
    pub key_generation: Option<KeyGeneration>,
    /// Whether an OData service says that it gives these entities ETags.
    pub has_etag: bool,
    /// Whether its rows cannot be written.
    pub is_read_only: bool,
    /// Its data properties.
    pub properties: Vec<PropertyDescription>,
    /// Its navigations.
    pub navigations: Vec<NavigationDescription>,
}

/// A data property.
#[derive(Clone, Debug, PartialEq)]
pub struct PropertyDescription {
    /// Its name on the wire.
    pub name: String,
    /// Its column, if the source is a database.
    pub column: Option<String>,
    /// The type of its value, or of each item if it is a list.
    pub property_type: PropertyType,
    /// Whether it holds several values.
    pub is_list: bool,
    /// Whether it can be null.
    pub is_nullable: bool,
    /// Filled in on insert. A generated key is [`TypeDescription::key_generation`] instead.
    pub is_generated: bool,
    /// Filled in on every insert and update.
    pub is_computed: bool,
    /// Whether a save compares it with the stored row.
    pub is_concurrency: bool,
    /// Whether no two rows can have the same value.
    pub is_unique: bool,
    /// Whether an insert may leave it out.
    pub has_default: bool,
    /// The constant that it then gets, if that is known.
    pub default: Option<Value>,
    /// The form of its column on SQLite.
    pub stored_as: Option<StoredAs>,
    /// Whether it is a foreign key that the service knows only as a navigation.
    pub is_link: bool,
    /// What a user is to see in place of its name.
    pub display_name: Option<String>,
    /// The greatest length of its text.
    pub max_length: Option<u32>,
    /// Its other rules.
    pub rules: Vec<RuleDescription>,
}

/// The type of a data property.
#[derive(Clone, Debug, PartialEq)]
pub enum PropertyType {
    /// A single plain value.
    Scalar(DataType),
    /// An enum, by its key in [`Description::enums`].
    Enum(String),
    /// A complex type, by its dotted name.
    Complex(String),
    /// A type that has no counterpart here, by the name that the source gives it.
    Unknown(String),
}

/// A rule, other than the type, the greatest length and whether null is allowed.
#[derive(Clone, Debug, PartialEq)]
pub enum RuleDescription {
    /// There must be a value.
    Required {
        /// Whether empty text counts as one.
        allows_empty: bool,
    },
    /// The least length of text.
    MinLength(u32),
    /// A regular expression that text must match.
    Pattern(String),
    /// A known format of text, by the name of its attribute, such as `email`.
    Format(&'static str),
    /// The least and the greatest number.
    Range(Option<Decimal>, Option<Decimal>),
}

/// A navigation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NavigationDescription {
    /// Its name on the wire.
    pub name: String,
    /// The dotted name of the type that it leads to.
    pub target: String,
    /// Whether it leads to many entities.
    pub is_collection: bool,
    /// Whether its own type has the foreign key, and not the target.
    pub is_to_parent: bool,
    /// The child's properties, in the order of the parent's key. Empty if no foreign key points at that key.
    pub foreign_key: Vec<String>,
    /// The parent's properties that the source pairs with the foreign key. Empty means its key.
    pub referenced_properties: Vec<String>,
    /// What becomes of the children of a deleted parent, if the source says.
    pub on_delete: Option<OnDelete>,
    /// A name that it shares with its other end, if the source pairs them so.
    pub association: Option<String>,
    /// The name of its other end, if the source pairs them so.
    pub partner: Option<String>,
    /// Whether its targets are in no set, and are addressed through it.
    pub is_containment: bool,
    /// For a many-to-many, the dotted name of the join entity, and its navigations to the owner and to the target.
    pub through: Option<(String, String, String)>,
}

/// An enum.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct EnumDescription {
    /// The name, without the namespace.
    pub name: String,
    /// Each label, with its number.
    pub variants: Vec<(String, i64)>,
    /// Whether a value can be several of the variants at once.
    pub is_flags: bool,
}

impl Description {
    /// The description that a server of this whole model would give.
    pub fn of(model: &MetadataStore) -> crate::error::Result<Self> {
        Self::read(crate::protocol::write_metadata(&model.entity_types(), model, model).as_bytes())
    }

    /// The type that one inherits from.
    pub fn base_of(&self, described: &TypeDescription) -> Option<&TypeDescription> {
        self.types.get(described.base.as_ref()?)
    }

    /// A type, and then each base above it. It ends even if they are in a circle.
    pub fn lineage<'a>(&'a self, described: &'a TypeDescription) -> impl Iterator<Item = &'a TypeDescription> {
        let bases = std::iter::successors(self.base_of(described), |base| self.base_of(base)).take(MAX_BASES);
        std::iter::once(described).chain(bases.take_while(move |base| !std::ptr::eq(*base, described)))
    }

    /// The set of a type, unless it only shares that of its base.
    pub fn own_resource<'a>(&self, described: &'a TypeDescription) -> Option<&'a str> {
        let is_shared = self.base_of(described).is_some_and(|base| base.resource == described.resource);
        described.resource.as_deref().filter(|_| !is_shared)
    }

    /// The version of the protocol, if the source is an OData service.
    pub fn odata_version(&self) -> Option<u8> {
        if let SourceKind::OData(version) = self.source { Some(version) } else { None }
    }
}

impl TypeDescription {
    /// The name with its namespace, such as `Shop.Order`.
    pub fn dotted_name(&self) -> String {
        dotted(&self.namespace, &self.name)
    }

    /// The data property with exactly this name.
    pub fn property(&self, name: &str) -> Option<&PropertyDescription> {
        self.properties.iter().find(|property| property.name == name)
    }

    /// The navigation with exactly this name.
    pub fn navigation(&self, name: &str) -> Option<&NavigationDescription> {
        self.navigations.iter().find(|navigation| navigation.name == name)
    }
}

impl PropertyDescription {
    /// One nullable value, with no rules.
    pub fn new(name: impl Into<String>, property_type: PropertyType) -> Self {
        Self {
            name: name.into(),
            column: None,
            property_type,
            is_list: false,
            is_nullable: true,
            is_generated: false,
            is_computed: false,
            is_concurrency: false,
            is_unique: false,
            has_default: false,
            default: None,
            stored_as: None,
            is_link: false,
            display_name: None,
            max_length: None,
            rules: Vec::new(),
        }
    }

    /// Whether it is one piece of text.
    pub fn is_text(&self) -> bool {
        self.property_type == PropertyType::Scalar(DataType::Text) && !self.is_list
    }

    /// Whether it is generated or computed.
    pub fn is_filled_by_server(&self) -> bool {
        self.is_generated || self.is_computed
    }
}

/// Shows the rule as the derive's attribute.
impl fmt::Display for RuleDescription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Required { allows_empty: true } => f.write_str("required(allow_empty)"),
            Self::Required { .. } => f.write_str("required"),
            Self::MinLength(min) => write!(f, "length(min = {min})"),
            Self::Pattern(pattern) => write!(f, "pattern = {pattern:?}"),
            Self::Format(name) => f.write_str(name),
            Self::Range(min, max) => {
                let mut bounds = Vec::new();
                if let Some(min) = min {
                    bounds.push(format!("min = {}", min.normalize()));
                }
                if let Some(max) = max {
                    bounds.push(format!("max = {}", max.normalize()));
                }
                write!(f, "range({})", bounds.join(", "))
            }
        }
    }
}

fn dotted(namespace: &str, name: &str) -> String {
    if namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}

/// A greatest length. Servers write `-1`, `0` or `Max` where there is none.
fn length_limit(text: &str) -> Option<u32> {
    let length: u32 = DataType::I32.parse(text.trim())?.to().ok()?;
    (1..i32::MAX.unsigned_abs()).contains(&length).then_some(length)
}

/// The type that Breeze or OData means by a name, without `Edm.`.
fn data_type_named(name: &str) -> Option<DataType> {
    Some(match name {
        "String" => DataType::Text,
        "Boolean" => DataType::Bool,
        "Byte" => DataType::U8,
        "SByte" => DataType::I8,
        "Int16" => DataType::I16,
        "Int32" => DataType::I32,
        "Int64" => DataType::I64,
        "Single" | "Float" => DataType::F32,
        "Double" => DataType::F64,
        "Decimal" => DataType::Decimal,
        "Guid" => DataType::Uuid,
        "Binary" => DataType::Bytes,
        "DateTime" => DataType::Timestamp,
        "DateTimeOffset" => DataType::OffsetTimestamp,
        "Date" | "DateOnly" => DataType::Date,
        "TimeOfDay" | "TimeOnly" => DataType::Time,
        "Time" | "TimeSpan" | "Duration" => DataType::Duration,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::{RuleDescription, length_limit};

    #[test]
    fn only_a_real_length_is_a_limit() {
        for (text, expected) in [(" 40 ", Some(40)), ("0", None), ("-1", None), ("Max", None), ("2147483647", None)] {
            assert_eq!(length_limit(text), expected, "{text}");
        }
    }

    #[test]
    fn a_rule_shows_as_its_attribute() {
        let cases = [
            (RuleDescription::Required { allows_empty: true }, "required(allow_empty)"),
            (RuleDescription::Pattern(r"\d".into()), r#"pattern = "\\d""#),
            (RuleDescription::Range(None, "2.50".parse().ok()), "range(max = 2.5)"),
            (RuleDescription::Range(Some(0.into()), Some(9.into())), "range(min = 0, max = 9)"),
        ];
        for (rule, expected) in cases {
            assert_eq!(rule.to_string(), expected);
        }
    }
}
