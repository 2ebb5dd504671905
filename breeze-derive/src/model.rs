//! What the attributes say. Each part keeps the user's tokens, so that a late error still lands on them.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Attribute, Expr, ExprPath, Ident, LitStr, Path, Type, Visibility};

use crate::names::{self, plain};

/// A struct with `#[derive(Entity)]` or `#[derive(Complex)]`.
pub struct Model {
    pub kind: Kind,
    pub ident: Ident,
    pub vis: Visibility,
    pub krate: Path,
    /// False for a tuple struct, an enum or a union, which has been refused and is expanded as a stub.
    pub has_named_fields: bool,
    pub name: Name,
    /// Its earlier Rust names, oldest first.
    pub was: Vec<Name>,
    /// What it is called on the wire: its `rename`, or else its oldest name.
    pub wire_name: String,
    pub namespace: Option<Name>,
    pub resource: Option<Name>,
    pub table: Option<Name>,
    pub schema: Option<Name>,
    pub ref_type: Ident,
    pub path_type: Ident,
    pub init: Option<ExprPath>,
    pub read_only: Option<Ident>,
    pub serialize: Option<Ident>,
    pub hierarchy: Hierarchy,
    pub fields: Vec<Field>,
    pub skipped: Vec<Skipped>,
    /// Every `belongs_to` comes first, so that it has one position as a relation and as a navigation.
    pub navigations: Vec<Navigation>,
    pub indexes: Vec<Index>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Entity,
    Complex,
}

/// A struct's place among the types that inherit from each other.
#[derive(Default)]
pub struct Hierarchy {
    pub base: Option<Base>,
    pub subtypes: Vec<Path>,
    pub is_abstract: Option<Ident>,
    pub kind_type: Option<Ident>,
    pub type_column: Option<Name>,
    pub type_label: Option<Name>,
}

/// The field with `base`.
pub struct Base {
    pub word: Ident,
    pub ident: Ident,
    pub ty: Type,
}

impl Model {
    pub fn base(&self) -> Option<&Base> {
        self.hierarchy.base.as_ref()
    }

    /// The column that tells the types of a hierarchy apart, if this is the one at the top.
    pub fn type_column(&self) -> Option<&str> {
        let Hierarchy { base, subtypes, type_column, .. } = &self.hierarchy;
        let column = type_column.as_ref().map_or("discriminator", |column| &column.text);
        (base.is_none() && !subtypes.is_empty()).then_some(column)
    }

    /// The fields that have a column.
    pub fn mapped(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.unmapped.is_none())
    }

    /// The name of the enum of its subtypes.
    pub fn kind_type(&self) -> Ident {
        self.hierarchy.kind_type.as_ref().map_or_else(|| names::affixed("", &self.ident, "Kind"), names::generated)
    }

    pub fn key(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.key.is_some())
    }

    /// The position of the tracked field with this name.
    pub fn position(&self, name: &Ident) -> Option<usize> {
        let name = plain(name);
        self.fields.iter().position(|field| field.name == name)
    }

    pub fn field(&self, name: &Ident) -> Option<&Field> {
        self.position(name).map(|position| &self.fields[position])
    }

    /// Each `belongs_to`.
    pub fn relations(&self) -> impl Iterator<Item = (&Navigation, &Relation)> {
        self.navigations.iter().filter_map(|navigation| match &navigation.link {
            Link::BelongsTo(relation) => Some((navigation, relation)),
            _ => None,
        })
    }

    pub fn is_foreign_key(&self, field: &Field) -> bool {
        self.relations().flat_map(|(_, relation)| &relation.foreign_key).any(|part| plain(part) == field.name)
    }
}

/// A name outside Rust, with the token that it came from: a literal, or the identifier that it follows from.
pub struct Name {
    pub text: String,
    pub source: TokenStream,
}

impl Name {
    pub fn given(literal: LitStr) -> Self {
        Self { text: literal.value(), source: literal.into_token_stream() }
    }

    pub fn derived(ident: &Ident, case: names::Case) -> Self {
        Self { text: case(&plain(ident)), source: ident.to_token_stream() }
    }
}

/// An earlier Rust name, and what that made it on the wire.
pub struct EarlierName {
    pub rust: Name,
    pub wire: String,
}

/// What a field, a navigation or a variant is called outside Rust.
pub struct WireNames {
    /// The one that is written: its `rename`, or else that of its oldest name.
    pub written: Name,
    /// The one that follows from its Rust name now.
    pub derived: String,
    /// Oldest first.
    pub was: Vec<EarlierName>,
}

impl WireNames {
    /// The further names by which it is read, since it has had others.
    pub fn aliases(&self) -> Vec<&str> {
        let mut aliases = Vec::new();
        for earlier in &self.was {
            for name in [&earlier.rust.text, &earlier.wire, &self.derived] {
                if *name != self.written.text && !aliases.contains(&name.as_str()) {
                    aliases.push(name.as_str());
                }
            }
        }
        aliases
    }
}

/// `unique(a, b)` or `index(a, b)` on a struct.
pub struct Index {
    pub word: Ident,
    pub fields: Vec<Ident>,
}

/// A tracked field. A flag is the word that set it.
pub struct Field {
    pub ident: Ident,
    pub name: String,
    pub vis: Visibility,
    pub ty: Type,
    pub docs: Vec<Attribute>,
    pub accessor: Ident,
    pub wire: WireNames,
    pub column: Option<Name>,
    pub key: Option<Ident>,
    pub generated: Option<Ident>,
    /// The `server` of `generated = server`.
    pub by_server: Option<Ident>,
    pub computed: Option<Ident>,
    /// The SQL of `computed = "..."`.
    pub formula: Option<LitStr>,
    pub concurrency: Option<Ident>,
    pub unmapped: Option<Ident>,
    pub unique: Option<Ident>,
    pub index: Option<Ident>,
    pub exact: Option<Ident>,
    pub ignore_accents: Option<Ident>,
    pub link: Option<Ident>,
    pub stored_as: Option<StoredAs>,
    pub display_name: Option<LitStr>,
    pub format: Option<LitStr>,
    pub default: Option<Constant>,
    pub with: Option<With>,
    pub rules: Vec<Rule>,
}

impl Field {
    pub fn column_name(&self) -> &str {
        self.column.as_ref().map_or(&self.name, |column| &column.text)
    }
}

/// `stored_as = word`.
pub struct StoredAs {
    pub word: Ident,
    /// The variant of the core's enum.
    pub variant: Ident,
    /// What can be stored so.
    pub needs: &'static str,
}

/// `with = module`.
pub struct With {
    pub module: Path,
    /// Whether the field is an `Option` of the type that the module converts.
    pub is_optional: bool,
}

/// A field with `skip`.
pub struct Skipped {
    pub ident: Ident,
    pub ty: Type,
    pub default: Option<Expr>,
}

/// A `default`, or a bound of a `range`.
pub struct Constant {
    pub expr: Expr,
    /// Set if it is a number literal, which then suits any type of number that can hold it.
    pub number: Option<Number>,
}

pub struct Number {
    pub digits: String,
    /// Set if it is written without a fraction.
    pub whole: Option<i128>,
    pub approximately: f64,
    /// Whether a `Decimal` holds it exactly.
    pub is_decimal: bool,
}

pub struct Navigation {
    pub ident: Ident,
    pub vis: Visibility,
    pub wire: WireNames,
    pub target: Type,
    pub link: Link,
}

pub enum Link {
    BelongsTo(Relation),
    HasOne { via: Option<Ident> },
    HasMany { via: Option<Ident> },
    Through { join: Path, via: Option<Ident>, to: Option<Ident> },
}

impl Navigation {
    pub fn is_collection(&self) -> bool {
        matches!(self.link, Link::HasMany { .. } | Link::Through { .. })
    }
}

pub struct Relation {
    pub foreign_key: Vec<Ident>,
    /// The variant of `OnDelete`, at the span of the word that chose it.
    pub on_delete: Option<Ident>,
}

pub struct Rule {
    pub word: Ident,
    pub test: Test,
    pub message: Option<LitStr>,
    pub name: Option<LitStr>,
    pub depends_on: Vec<Ident>,
}

pub enum Test {
    Required {
        allow_empty: bool,
    },
    MaxLength(Expr),
    Length(Bounds),
    Range(Bounds),
    Pattern(LitStr),
    /// `email`, `phone`, `url` or `credit_card`, whose word is also the name of its constructor.
    Format,
    Compare(Ident),
    Function(ExprPath),
}

pub struct Bounds {
    pub min: Option<Box<Constant>>,
    pub max: Option<Box<Constant>>,
}

impl Bounds {
    pub fn given(&self) -> impl Iterator<Item = &Constant> {
        self.min.as_deref().into_iter().chain(self.max.as_deref())
    }
}

impl Rule {
    /// What tells this rule's errors from those of the others on the same field.
    pub fn identity(&self) -> String {
        match (&self.name, &self.test) {
            (Some(name), _) => name.value(),
            (None, Test::Function(function)) => names::last_name(&function.path),
            _ => self.word.to_string(),
        }
    }
}

/// A type with `#[derive(Property)]`.
pub struct Property {
    pub ident: Ident,
    pub krate: Path,
    pub form: PropertyForm,
}

pub enum PropertyForm {
    Enum {
        name: Name,
        variants: Vec<Variant>,
        /// The variant with `other`, which is not among `variants`.
        other: Option<Ident>,
    },
    /// An enum with data.
    Document,
    Newtype {
        member: syn::Member,
        inner: Box<Type>,
    },
    /// Anything else, which is expanded as a stub.
    Refused,
}

pub struct Variant {
    pub ident: Ident,
    pub label: WireNames,
    /// An expression for its discriminant, which a cast cannot give where a variant has a field.
    pub number: TokenStream,
    pub is_default: bool,
}
