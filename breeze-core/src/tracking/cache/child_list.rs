//! The children of one parent, in the order in which they were made.

use std::collections::BTreeMap;

use either::Either;
use smallvec::SmallVec;

use crate::tracking::AnyEntity;

/// The size past which shifting a list would cost more than a tree does.
const FEW: usize = 32;

/// Most parents have few children, and a list is the cheapest way to hold those. A tree keeps changes to many
/// logarithmic.
pub(super) enum ChildList {
    Few(SmallVec<[AnyEntity; 3]>),
    /// By id.
    Many(BTreeMap<u64, AnyEntity>),
}

impl Default for ChildList {
    fn default() -> Self {
        Self::Few(SmallVec::new())
    }
}

impl ChildList {
    #[inline]
    pub fn insert(&mut self, entity: AnyEntity) {
        match self {
            Self::Few(few) if few.len() < FEW => {
                let last_older = few.iter().rposition(|child| child.id() < entity.id());
                few.insert(last_older.map_or(0, |position| position + 1), entity);
            }
            Self::Few(few) => {
                let children = few.drain(..).chain([entity]);
                *self = Self::Many(children.map(|child| (child.id(), child)).collect());
            }
            Self::Many(many) => {
                many.insert(entity.id(), entity);
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, entity: &AnyEntity) {
        match self {
            Self::Few(few) => few.retain(|child| child != entity),
            Self::Many(many) => {
                many.remove(&entity.id());
            }
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        Self::iter(Some(self)).len() == 0
    }

    /// The children in a list, or none if there is no list.
    #[inline]
    pub fn iter(list: Option<&Self>) -> impl ExactSizeIterator<Item = &AnyEntity> + DoubleEndedIterator {
        match list {
            Some(Self::Many(many)) => Either::Left(many.values()),
            Some(Self::Few(few)) => Either::Right(few.iter()),
            None => Either::Right([].iter()),
        }
    }
}
