//! What every generated handle can do, and what a manager accepts in a handle's place.

use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Arc;

use super::Entity;
use crate::error::Result;
use crate::query::Expansion;
use crate::service::BoxFuture;
use crate::tracking::{AnyEntity, EntityAspect, Part};

/// A tracked handle, such as `OrderRef`. Clones are the same entity, and handles compare by identity.
///
/// Only the derive implements this. These are trait methods so that a field of the same name keeps its accessor;
/// write `EntityRef::aspect(&order)` then.
pub trait EntityRef: AsEntity + Clone + Debug + Eq + Hash + Send + Sync + 'static {
    /// The plain struct.
    type Entity: Entity<Ref = Self>;

    /// Wraps an entity that is known to be of this type.
    #[doc(hidden)]
    fn wrap(entity: AnyEntity) -> Self;

    /// Makes a Detached entity, and runs its initialiser.
    fn new(value: Self::Entity) -> Self {
        Self::wrap(AnyEntity::created(Arc::new(value)))
    }

    /// The entity's tracking information: its state, original values, errors and events.
    #[inline]
    #[doc(alias = "entityAspect")]
    fn aspect(&self) -> EntityAspect {
        self.as_entity().aspect()
    }

    /// The current values, as the plain struct. Later edits do not reach it, and it copies nothing unless the entity is
    /// of a subtype.
    #[doc(alias("into_inner", "into_model"))]
    fn snapshot(&self) -> Arc<Self::Entity> {
        self.as_entity().note_read(Part::Values);
        self.as_entity().typed_snapshot()
    }

    /// The struct as it would be after a reject.
    fn original(&self) -> Self::Entity {
        self.as_entity().typed_original()
    }

    /// Changes a copy of the struct, and applies the differences as one operation. It gives what the closure gives.
    ///
    /// # Errors
    /// As for the setter of a key or foreign key, if the closure changed one. Nothing is applied then.
    fn edit<R>(&self, change: impl FnOnce(&mut Self::Entity) -> R) -> Result<R> {
        self.as_entity().edit(change)
    }

    /// Fetches the entities at the end of a navigation, as in `order.load(|o| o.customer())`, into the cache.
    ///
    /// # Errors
    /// If the entity is Detached, the path is not a single navigation, or the query fails.
    #[doc(alias = "loadNavigationProperty")]
    fn load<X: Expansion<Root = Self::Entity>>(
        &self,
        navigation: impl FnOnce(&super::PathOf<Self::Entity>) -> X,
    ) -> BoxFuture<'static, Result<()>> {
        let aspect = self.aspect();
        let navigation = crate::query::single_navigation::<Self::Entity, X>(navigation);
        Box::pin(async move {
            aspect.load_navigation(navigation?.name()).await?;
            Ok(())
        })
    }
}

/// A handle of any type, an [`AnyEntity`], or a reference to one of those.
pub trait AsEntity {
    /// The entity without its type.
    fn as_entity(&self) -> &AnyEntity;
}

impl AsEntity for AnyEntity {
    fn as_entity(&self) -> &AnyEntity {
        self
    }
}

impl<T: AsEntity + ?Sized> AsEntity for &T {
    fn as_entity(&self) -> &AnyEntity {
        (**self).as_entity()
    }
}

/// Holds for the handle `H` itself, and for the handle of each type that inherits from `H`'s. Only the derive
/// implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither `{H}` nor the handle of one of its subtypes",
    label = "expected this type, or one that inherits from it"
)]
pub trait Is<H> {}

#[diagnostic::do_not_recommend]
impl<H> Is<H> for H {}

/// [`Is`], without `H` itself.
pub trait Below<H>: Into<AnyEntity> {}

/// What the setter of a navigation to `H` takes: a handle, a reference to one, or `None`.
#[diagnostic::on_unimplemented(
    message = "a navigation to `{H}` cannot be set to `{Self}`",
    label = "expected `&{H}` or `None`",
    note = "to pass on an `Option` of a handle, put `&` before it"
)]
pub trait AsReference<H> {
    #[doc(hidden)]
    fn as_reference(&self) -> Option<&AnyEntity>;
}

// `Option<H>` is left out, because a bare `None` needs there to be one kind of `Option`.
macro_rules! references {
    ($($given:ty: |$this:ident| $handle:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<H: AsEntity> AsReference<H> for $given {
            fn as_reference(&self) -> Option<&AnyEntity> {
                let $this = self;
                $handle.map(H::as_entity)
            }
        }
    )+};
}

references! {
    H: |handle| Some(handle);
    &H: |handle| Some(*handle);
    Option<&H>: |handle| *handle;
    &Option<H>: |handle| handle.as_ref();
}

/// What can be added or attached: a plain struct, a handle, or a reference to a handle.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be tracked",
    note = "give a struct with `#[derive(Entity)]`, or a handle to one"
)]
pub trait Trackable {
    /// The handle that comes back.
    type Ref;

    #[doc(hidden)]
    fn into_entity(self) -> AnyEntity;

    #[doc(hidden)]
    fn wrap_entity(entity: AnyEntity) -> Self::Ref;
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Trackable for E {
    type Ref = E::Ref;

    fn into_entity(self) -> AnyEntity {
        AnyEntity::created(Arc::new(self))
    }

    fn wrap_entity(entity: AnyEntity) -> E::Ref {
        E::Ref::wrap(entity)
    }
}

impl Trackable for AnyEntity {
    type Ref = Self;

    fn into_entity(self) -> Self {
        self
    }

    fn wrap_entity(entity: Self) -> Self {
        entity
    }
}

impl Trackable for &AnyEntity {
    type Ref = AnyEntity;

    fn into_entity(self) -> AnyEntity {
        self.clone()
    }

    fn wrap_entity(entity: AnyEntity) -> AnyEntity {
        entity
    }
}
