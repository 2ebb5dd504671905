//! The traits that the derives implement. They join a user's types to every layer, so they stand outside the layers.

pub(crate) mod assertions;
mod field;
mod handle;
mod state;
pub(crate) mod support;

use std::any::Any;
use std::sync::Arc;

pub use self::field::{FieldType, IntoField, Scalar};
pub use self::handle::{AsEntity, AsReference, EntityRef, Trackable};
pub use self::state::EntityState;
pub use self::support::PathOf;
use crate::error::Result;
use crate::metadata::EntityType;
use crate::query::{Item, Origin, Query, TypePath};
pub(crate) use crate::tracking::AnyEntity;
use crate::value::{Value, ValueRef};

/// A struct with `#[derive(Entity)]`. The derive's page lists its attributes. Only the derive implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity",
    label = "expected an entity",
    note = "put `#[derive(Entity)]` on `{Self}`"
)]
pub trait Entity: Queryable<Row = Self::Ref> {
    /// The tracked handle: `OrderRef` for `Order`.
    type Ref: EntityRef<Entity = Self>;

    /// The type of the key's field, or a tuple of those of its fields.
    type Key;

    /// Copies the `skip` fields from the second struct to the first, if there are any.
    #[doc(hidden)]
    const COPY_UNTRACKED: Option<fn(&mut Self, &Self)>;

    /// The type's metadata.
    #[inline]
    fn entity_type() -> &'static EntityType {
        Self::describe()
    }

    /// A query for every entity of this type, to refine.
    fn query() -> Query<Self> {
        Query::new()
    }
}

/// A struct with `#[derive(Complex)]`: a group of values with no key or state of its own. Only the derive
/// implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a complex type",
    note = "put `#[derive(Complex)]` on `{Self}`"
)]
pub trait Complex: Queryable<Row = Self> + FieldType {
    /// The type's metadata.
    fn complex_type() -> &'static EntityType {
        Self::describe()
    }
}

/// What a query can be about: an [`Entity`] or, for a named query with rows of its own, a [`Complex`] type.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity",
    label = "expected an entity",
    note = "put `#[derive(Entity)]` on `{Self}`"
)]
pub trait Queryable: Record + Clone {
    /// What a query's closures are given: `OrderPath` for `Order`.
    type Path<R: Origin>: TypePath<Target = Self, Origin = R>;

    /// What a query returns for each row: a handle for an entity, and otherwise the struct.
    type Row: Send + 'static;

    #[doc(hidden)]
    fn describe() -> &'static EntityType;

    #[doc(hidden)]
    fn row(item: Item<AnyEntity>) -> Result<Self::Row>;
}

/// A struct's tracked fields, by position.
pub trait Record: Any + Send + Sync {
    /// The struct's metadata.
    fn record_type(&self) -> &'static EntityType;

    /// The value of the field at this position in [`EntityType::fields`].
    fn read_field(&self, position: usize) -> ValueRef<'_>;

    /// Takes a value of the field's own type, which the type can still refuse.
    fn write_field(&mut self, position: usize, value: Value) -> Result<(), String>;

    /// A copy of the struct, behind a new pointer.
    fn clone_record(&self) -> Arc<dyn Record>;
}

impl dyn Record {
    /// All the fields, as one value.
    pub fn to_value(&self) -> ValueRef<'_> {
        let fields = self.record_type().fields().iter();
        ValueRef::Record(fields.map(|field| (field.own_name(), self.read_field(field.position()))).collect())
    }

    /// The mapped fields, as one value with wire names.
    pub fn to_wire_value(&self) -> Value {
        self.record_type().to_wire_value(self.to_value())
    }

    /// The struct itself, if it is a `T`.
    #[inline]
    pub fn downcast<T: Any>(&self) -> Option<&T> {
        (self as &dyn Any).downcast_ref()
    }

    /// The struct behind a shared pointer, to write to. It is copied first if anyone else holds it.
    #[inline]
    pub fn make_mut(this: &mut Arc<Self>) -> &mut Self {
        if Arc::strong_count(this) > 1 {
            *this = this.clone_record();
        }
        Arc::get_mut(this).expect("records have no weak pointers, and this one has no other strong one")
    }
}

impl std::fmt::Debug for dyn Record {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.record_type(), self.to_value())
    }
}

/// One result of a query, once its entities are in the cache.
pub(crate) type Fetched = Item<AnyEntity>;
