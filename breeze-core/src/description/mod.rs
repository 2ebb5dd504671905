//! A model as plain data, whatever it was read from: native metadata, CSDL as JSON, `$metadata`, or compiled structs.
//!
//! All names are the server's. A type is known by its dotted name, and lists what it inherits along with its own.

mod annotations;
mod complete;
mod csdl;
mod document;
mod drift;
mod element;
mod native;
#[cfg(feature = "xml")]
mod xml;

use std::fmt;

use indexmap::IndexMap;
use rust_decimal::Decimal;

pub use self::document::decode_text;
pub use self::drift::{Difference, Drift};
#[cfg(feature = "odata")]
pub(crate) use self::element::Element;
use crate::metadata::{KeyGeneration, MetadataStore, OnDelete};
use crate::value::DataType;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    pub source: Source,
    /// Entity types and complex types.
    pub types: IndexMap<String, Structure>,
    pub enums: IndexMap<String, Enumeration>,
    /// The functions that an OData service offers beside its sets.
    pub functions: Vec<String>,
}

/// What a description is of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    #[default]
    Breeze,
    /// With the version of the protocol: 2, 3 or 4.
    OData(u8),
    Database,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Structure {
    pub name: String,
    pub namespace: String,
    pub is_complex: bool,
    pub base: Option<String>,
    pub resource: Option<String>,
    pub table: Option<String>,
    pub schema: Option<String>,
    pub key: Vec<String>,
    /// None where the client makes the key, or the source does not say.
    pub key_generation: Option<KeyGeneration>,
    /// Whether an OData service says that it gives these entities ETags.
    pub has_etag: bool,
    pub members: Vec<Member>,
    pub links: Vec<Link>,
}

/// A data property.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub name: String,
    pub column: Option<String>,
    pub kind: Kind,
    pub is_list: bool,
    pub is_nullable: bool,
    /// Filled in on insert. A generated key is [`Structure::key_generation`] instead.
    pub is_generated: bool,
    pub is_computed: bool,
    pub is_concurrency: bool,
    pub is_unique: bool,
    /// Whether an insert may leave it out.
    pub has_default: bool,
    pub display_name: Option<String>,
    pub max_length: Option<u32>,
    pub checks: Vec<Check>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Scalar(DataType),
    Enum(String),
    Complex(String),
    /// A type that has no counterpart here, by the name that the source gives it.
    Unknown(String),
}

/// A rule, other than the type, the greatest length and whether null is allowed.
#[derive(Clone, Debug, PartialEq)]
pub enum Check {
    Required {
        allows_empty: bool,
    },
    MinLength(u32),
    Pattern(String),
    /// By the name of its attribute, such as `email`.
    Format(&'static str),
    Range(Option<Decimal>, Option<Decimal>),
}

/// A navigation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Link {
    pub name: String,
    pub target: String,
    pub is_collection: bool,
    /// Whether its own type has the foreign key, and not the target.
    pub is_up: bool,
    /// The child's properties, in the order of the parent's key. Empty if no foreign key points at that key.
    pub foreign_key: Vec<String>,
    /// The parent's properties that the source pairs with the foreign key. Empty means its key.
    pub points_at: Vec<String>,
    pub on_delete: Option<OnDelete>,
    /// What the source gives to find the other end: a name that both share, or the other's own.
    pub association: Option<String>,
    pub partner: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Enumeration {
    pub name: String,
    pub variants: Vec<(String, i64)>,
    /// Whether a value can be several of the variants at once.
    pub is_flags: bool,
}

impl Description {
    /// The description that a server of this whole model would give.
    pub fn of(model: &MetadataStore) -> crate::error::Result<Self> {
        Self::read(crate::protocol::write_metadata(&model.entity_types(), model, model).as_bytes())
    }

    pub fn odata_version(&self) -> Option<u8> {
        if let Source::OData(version) = self.source { Some(version) } else { None }
    }
}

impl Structure {
    pub fn dotted_name(&self) -> String {
        dotted(&self.namespace, &self.name)
    }

    pub fn member(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name == name)
    }

    pub fn link(&self, name: &str) -> Option<&Link> {
        self.links.iter().find(|link| link.name == name)
    }
}

impl Member {
    /// One nullable value, with no rules.
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self {
            name: name.into(),
            column: None,
            kind,
            is_list: false,
            is_nullable: true,
            is_generated: false,
            is_computed: false,
            is_concurrency: false,
            is_unique: false,
            has_default: false,
            display_name: None,
            max_length: None,
            checks: Vec::new(),
        }
    }

    pub fn is_text(&self) -> bool {
        self.kind == Kind::Scalar(DataType::Text) && !self.is_list
    }

    pub fn is_filled_by_server(&self) -> bool {
        self.is_generated || self.is_computed
    }
}

/// Shows the rule as the derive's attribute.
impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Required { allows_empty: true } => f.write_str("required(allow_empty)"),
            Self::Required { .. } => f.write_str("required"),
            Self::MinLength(min) => write!(f, "length(min = {min})"),
            Self::Pattern(pattern) => write!(f, "pattern = {pattern:?}"),
            Self::Format(name) => f.write_str(name),
            Self::Range(min, max) => {
                let bound =
                    |(word, bound): (&str, &Option<Decimal>)| Some(format!("{word} = {}", (*bound)?.normalize()));
                write!(
                    f,
                    "range({})",
                    [("min", min), ("max", max)].into_iter().filter_map(bound).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }
}

fn dotted(namespace: &str, name: &str) -> String {
    if namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}

/// A greatest length. Servers write `-1`, `0` or `Max` where there is none.
fn length_limit(text: &str) -> Option<u32> {
    DataType::I32.parse(text.trim())?.to().ok().filter(|length| (1..i32::MAX.unsigned_abs()).contains(length))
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
