//! The constants that the derives write. Everything here is reached through `__private`.

use std::sync::Arc;

use super::{EntityType, OnDelete, Shape, StoredAs};
use crate::entity::Record;
use crate::validation::Rule;
use crate::value::{Unaccent, Value};

/// Types refer to each other through functions, because constants would form a cycle.
pub type TypeRef = fn() -> &'static EntityType;

/// Makes a struct from one value for each field, or says which field refused its value and why.
pub type Build = fn(&mut [Option<Value>]) -> Result<Arc<dyn Record>, (usize, String)>;

/// What a struct and its attributes say. Its lists leave out what it inherits, but positions count that too.
pub struct TypeSpec {
    /// The short name.
    pub name: &'static str,
    /// The short name that is written: the oldest, if it has had several.
    pub wire_name: &'static str,
    /// Every name that the struct has had, if it has had several.
    pub aliases: &'static [&'static str],
    /// The namespace, which is `Model` unless the struct gives one.
    pub namespace: &'static str,
    /// The Rust module, for messages.
    pub module: &'static str,
    /// The name under which a server offers the whole set.
    pub resource: &'static str,
    /// The resource that follows from each alias.
    pub resource_aliases: &'static [&'static str],
    /// The table's name.
    pub table: &'static str,
    /// The table that follows from each earlier name, oldest first.
    pub earlier_tables: &'static [&'static str],
    /// The database schema that holds the table.
    pub schema: Option<&'static str>,
    /// Whether the derive is `Complex` rather than `Entity`.
    pub is_complex: bool,
    /// Whether its rows cannot be written, as those of a view.
    pub is_read_only: bool,
    /// Who makes the key of a new entity.
    pub key_generation: KeyGeneration,
    /// The tracked fields, in order.
    pub fields: &'static [FieldSpec],
    /// Each `belongs_to`.
    pub relations: &'static [RelationSpec],
    /// Every navigation. Those of `relations` come first, in the same order.
    pub navigations: &'static [NavigationSpec],
    /// Each `unique(a, b)` and `index(a, b)`.
    pub indexes: &'static [IndexSpec],
    /// Makes the rules for the struct as a whole.
    pub rules: Option<fn() -> Vec<Rule>>,
    /// Makes the struct.
    pub build: Build,
    /// Runs the function of `init`.
    pub init: Option<fn(&mut dyn Record)>,
    /// Its place in a hierarchy, if it is in one.
    pub hierarchy: Option<&'static HierarchySpec>,
}

/// What a base or a subtype says about inheritance.
pub struct HierarchySpec {
    /// The type that it inherits from.
    pub base: Option<TypeRef>,
    /// The types that inherit from it directly.
    pub subtypes: &'static [TypeRef],
    /// For the type at the top, the column that tells the types apart.
    pub type_column: &'static str,
    /// What its rows can have in that column. The first is written. An abstract type has none.
    pub labels: &'static [&'static str],
}

/// An index that a struct declares.
pub struct IndexSpec {
    /// Positions in [`EntityType::fields`].
    pub fields: &'static [usize],
    /// Whether no two rows may agree in all of them.
    pub is_unique: bool,
}

/// Who makes the key of a new entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyGeneration {
    /// The application, before it adds the entity.
    Client,
    /// The database or the store: Breeze's `Identity`.
    Store,
    /// The application's code on the server: Breeze's `KeyGenerator`.
    Server,
}

/// What a field and its attributes say.
pub struct FieldSpec {
    /// The Rust name.
    pub name: &'static str,
    /// The name that a server uses.
    pub wire_name: &'static str,
    /// The further names by which it is read, if it has had several.
    pub aliases: &'static [&'static str],
    /// The column's name or, for a complex field, the prefix of its columns.
    pub column: &'static str,
    /// The column that follows from each earlier name, oldest first.
    pub earlier_columns: &'static [&'static str],
    /// What the field holds.
    pub shape: Shape,
    /// Whether it is an `Option`.
    pub nullable: bool,
    /// Whether it is the key or a part of it.
    pub key: bool,
    /// Whether the server fills it in on insert.
    pub generated: bool,
    /// Whether the database fills it in on every write.
    pub computed: bool,
    /// The SQL of `computed = "..."`.
    pub formula: Option<&'static str>,
    /// Whether a save checks that it still has the value that was read.
    pub concurrency: bool,
    /// Whether it lives on the client alone.
    pub unmapped: bool,
    /// Whether no two rows may have the same value.
    pub unique: bool,
    /// Whether its column has an index.
    pub index: bool,
    /// Whether queries compare its text exactly.
    pub exact: bool,
    /// The rule of `ignore_accents`, if it has that.
    pub unaccent: Option<Unaccent>,
    /// Whether it stands for a navigation of a service that has no foreign key.
    pub link: bool,
    /// The form in which its column holds it on SQLite.
    pub stored_as: Option<StoredAs>,
    /// The name to show to a user.
    pub display_name: Option<&'static str>,
    /// A hint for forms, such as `currency`.
    pub format: Option<&'static str>,
    /// Makes the value of `default`.
    pub default: Option<fn() -> Value>,
    /// Makes the rules that it declares.
    pub rules: Option<fn() -> Vec<Rule>>,
}

impl FieldSpec {
    /// A field with no attributes; the derive sets the members that differ.
    pub const fn new(
        name: &'static str,
        wire_name: &'static str,
        column: &'static str,
        (shape, nullable): (Shape, bool),
    ) -> Self {
        Self {
            name,
            wire_name,
            aliases: &[],
            column,
            earlier_columns: &[],
            shape,
            nullable,
            key: false,
            generated: false,
            computed: false,
            formula: None,
            concurrency: false,
            unmapped: false,
            unique: false,
            index: false,
            exact: false,
            unaccent: None,
            link: false,
            stored_as: None,
            display_name: None,
            format: None,
            default: None,
            rules: None,
        }
    }
}

/// A `belongs_to`.
pub struct RelationSpec {
    /// The name of the child's navigation.
    pub name: &'static str,
    /// The type that it points to.
    pub parent: TypeRef,
    /// Positions in [`EntityType::fields`].
    pub foreign_key: &'static [usize],
    /// The `on_delete`, if one is given.
    pub on_delete: Option<OnDelete>,
}

/// A `belongs_to`, `has_one` or `has_many`.
pub struct NavigationSpec {
    /// The Rust name.
    pub name: &'static str,
    /// The name that a server uses.
    pub wire_name: &'static str,
    /// The further names by which it is read, if it has had several.
    pub aliases: &'static [&'static str],
    /// The type that it leads to.
    pub target: TypeRef,
    /// The relations that it follows.
    pub link: Link,
}

/// How a navigation reaches its target. Each number is a position among the child type's relations.
#[derive(Clone, Copy)]
pub enum Link {
    /// Up one of the owner's relations.
    BelongsTo(usize),
    /// Down one of the target's relations, to at most one child.
    HasOne(usize),
    /// Down one of the target's relations.
    HasMany(usize),
    /// Down to a join entity, and up from that.
    Through {
        /// The join entity.
        join: TypeRef,
        /// Its relation to the navigation's owner.
        to_owner: usize,
        /// Its relation to the navigation's target.
        to_target: usize,
    },
}

/// An entity type that is linked into the program.
pub struct Registration(pub TypeRef);

inventory::collect!(Registration);
