//! The traits that the derives implement. They join a user's types to every layer, so they stand outside the layers.

pub(crate) mod assertions;
mod field;
mod handle;
pub(crate) mod outline;
mod state;
pub(crate) mod support;

use std::any::Any;
use std::sync::Arc;

pub use self::field::{FieldType, IntoField, Optional, Scalar};
pub use self::handle::{AsEntity, AsReference, Below, EntityRef, Is, Trackable};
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

    /// The field with `base`, in a subtype.
    fn base_record(&self) -> Option<&dyn Record> {
        None
    }

    /// The same, to write to.
    fn base_record_mut(&mut self) -> Option<&mut dyn Record> {
        None
    }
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

    /// The struct itself or one of its bases, if that is a `T`.
    #[inline]
    pub fn downcast<T: Any>(&self) -> Option<&T> {
        let mut record = self;
        loop {
            if let Some(found) = (record as &dyn Any).downcast_ref() {
                return Some(found);
            }
            record = record.base_record()?;
        }
    }

    /// The same, to write to.
    pub fn downcast_mut<T: Any>(&mut self) -> Option<&mut T> {
        if (self as &dyn Any).is::<T>() {
            (self as &mut dyn Any).downcast_mut()
        } else {
            self.base_record_mut()?.downcast_mut()
        }
    }

    /// The struct behind a pointer as a `T`. If that is one of its bases, it is a copy of that part.
    pub fn into_shared<T: Record + Clone>(this: Arc<Self>) -> Option<Arc<T>> {
        if (&*this as &dyn Any).is::<T>() {
            return (this as Arc<dyn Any + Send + Sync>).downcast().ok();
        }
        this.downcast().cloned().map(Arc::new)
    }

    /// The part of it that is of this type, which is its own or one of its bases.
    pub fn part(&self, entity_type: &EntityType) -> Option<&Self> {
        std::iter::successors(Some(self), |record| record.base_record()).find(|part| part.record_type() == entity_type)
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
