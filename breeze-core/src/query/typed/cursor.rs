//! What a page can start after.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::entity::{AsEntity, Entity, Is};
use crate::query::LastRow;

/// An `E` for [`after`](crate::Query::after): a handle or a struct, or a reference to one. `Kind` is inferred.
#[diagnostic::on_unimplemented(
    message = "a page of `{E}` cannot start after `{Self}`",
    label = "expected `{E}` or its handle"
)]
pub trait Cursor<E, Kind> {
    #[doc(hidden)]
    fn last_row(&self) -> LastRow;
}

pub enum OfStruct {}
pub enum OfHandle {}
pub struct Borrowed<Kind>(PhantomData<Kind>);

#[diagnostic::do_not_recommend]
impl<E: Entity> Cursor<E, OfStruct> for E {
    fn last_row(&self) -> LastRow {
        let record = Arc::new(self.clone());
        LastRow { current: record.clone(), stored: record }
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity, H: AsEntity + Is<E::Ref>> Cursor<E, OfHandle> for H {
    fn last_row(&self) -> LastRow {
        let entity = self.as_entity();
        LastRow { current: entity.typed_snapshot::<E>(), stored: Arc::new(entity.typed_original::<E>()) }
    }
}

#[diagnostic::do_not_recommend]
impl<E, Kind, C: Cursor<E, Kind>> Cursor<E, Borrowed<Kind>> for &C {
    fn last_row(&self) -> LastRow {
        (**self).last_row()
    }
}
