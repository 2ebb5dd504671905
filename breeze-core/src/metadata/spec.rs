//! The constants that the derives write. Everything here is reached through `__private`.

use std::sync::Arc;

use super::{EntityType, OnDelete, Shape};
use crate::entity::Record;
use crate::validation::Rule;
use crate::value::Value;

/// Types refer to each other through functions, because constants would form a cycle.
pub type TypeRef = fn() -> &'static EntityType;

/// Makes a struct from one value for each field, or says which field refused its value and why.
pub type Build = fn(&mut [Option<Value>]) -> Result<Arc<dyn Record>, (usize, String)>;

pub struct TypeSpec {
    pub name: &'static str,
    pub namespace: &'static str,
    pub module: &'static str,
    pub resource: &'static str,
    pub table: &'static str,
    pub schema: Option<&'static str>,
    pub is_complex: bool,
    pub key_generation: KeyGeneration,
    pub fields: &'static [FieldSpec],
    pub relations: &'static [RelationSpec],
    pub navigations: &'static [NavigationSpec],
    pub rules: Option<fn() -> Vec<Rule>>,
    pub build: Build,
    pub init: Option<fn(&mut dyn Record)>,
}

/// Who makes the key of a new entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyGeneration {
    Client,
    /// The database or the store: Breeze's `Identity`.
    Store,
    /// The application's code on the server: Breeze's `KeyGenerator`.
    Server,
}

pub struct FieldSpec {
    pub name: &'static str,
    pub wire_name: &'static str,
    pub column: &'static str,
    pub shape: Shape,
    pub nullable: bool,
    pub key: bool,
    pub generated: bool,
    pub computed: bool,
    pub formula: Option<&'static str>,
    pub concurrency: bool,
    pub unmapped: bool,
    pub unique: bool,
    pub index: bool,
    pub exact: bool,
    pub display_name: Option<&'static str>,
    pub format: Option<&'static str>,
    pub default: Option<fn() -> Value>,
    pub rules: Option<fn() -> Vec<Rule>>,
}

impl FieldSpec {
    /// A field with no attributes; the derive sets the members that differ.
    pub const fn new(names: [&'static str; 3], (shape, nullable): (Shape, bool)) -> Self {
        Self {
            name: names[0],
            wire_name: names[1],
            column: names[2],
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
            display_name: None,
            format: None,
            default: None,
            rules: None,
        }
    }
}

/// A `belongs_to`.
pub struct RelationSpec {
    pub name: &'static str,
    pub parent: TypeRef,
    /// Positions in [`TypeSpec::fields`].
    pub foreign_key: &'static [usize],
    pub on_delete: Option<OnDelete>,
}

pub struct NavigationSpec {
    pub name: &'static str,
    pub wire_name: &'static str,
    pub target: TypeRef,
    pub link: Link,
}

/// How a navigation reaches its target. Each number is a position in the child type's [`TypeSpec::relations`].
#[derive(Clone, Copy)]
pub enum Link {
    BelongsTo(usize),
    HasOne(usize),
    HasMany(usize),
    Through { join: TypeRef, to_owner: usize, to_target: usize },
}

/// An entity type that is linked into the program.
pub struct Registration(pub TypeRef);

inventory::collect!(Registration);
