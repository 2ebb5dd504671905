//! The children of one parent, in the order in which they were made.

use std::collections::BTreeMap;

use either::Either;
use smallvec::SmallVec;

use super::AnyEntity;

/// The size past which shifting a list would cost more than a tree does.
const FEW: usize = 32;

/// Most families are small, and a list is the cheapest way to hold those. A tree keeps changes to large ones logarithmic.
pub(super) enum Family {
    Few(SmallVec<[AnyEntity; 3]>),
    Many(BTreeMap<u64, AnyEntity>),
}

impl Default for Family {
    fn default() -> Self {
        Self::Few(SmallVec::new())
    }
}

impl Family {
    #[inline]
    pub fn insert(&mut self, entity: AnyEntity) {
        match self {
            Self::Few(few) if few.len() < FEW => {
                let place = few.iter().rposition(|own| own.id() < entity.id()).map_or(0, |at| at + 1);
                few.insert(place, entity);
            }
            Self::Few(few) => *self = Self::Many(few.drain(..).chain([entity]).map(|own| (own.id(), own)).collect()),
            Self::Many(many) => _ = many.insert(entity.id(), entity),
        }
    }

    /// Takes an entity out if it is there, and says whether none is left.
    #[inline]
    pub fn remove(&mut self, entity: &AnyEntity) -> bool {
        match self {
            Self::Few(few) => few.retain(|own| own != entity),
            Self::Many(many) => _ = many.remove(&entity.id()),
        }
        Self::members(Some(self)).len() == 0
    }

    #[inline]
    pub fn members(this: Option<&Self>) -> impl ExactSizeIterator<Item = &AnyEntity> + DoubleEndedIterator {
        match this {
            Some(Self::Many(many)) => Either::Left(many.values()),
            Some(Self::Few(few)) => Either::Right(few.iter()),
            None => Either::Right([].iter()),
        }
    }
}
