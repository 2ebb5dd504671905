//! Remembers the properties that an entity's row came without, and the members that it had besides the model's.

use super::AnyEntity;
use super::tracked::Tracked;
use crate::metadata::DataProperty;
use crate::query::Gaps;

impl Tracked {
    /// A property stops being lacking when it is set, even to the default that stands in for it. A new entity lacks
    /// nothing, since it has no row.
    #[inline]
    pub(super) fn lacks(&self, property: &DataProperty) -> bool {
        let Some(gaps) = self.extras.as_ref().and_then(|extras| extras.gaps.as_deref()) else { return false };
        gaps.lacking.contains(&property)
            && self.original(property).is_none()
            && !self.status.state.is_added()
            && property.read(&*self.record) == property.default_value()
    }
}

impl AnyEntity {
    #[inline]
    pub(crate) fn gaps(&self) -> Gaps {
        let tracked = self.lock();
        let Some(gaps) = tracked.extras.as_ref().and_then(|extras| extras.gaps.as_deref()) else {
            return Gaps::default();
        };
        let mut gaps = gaps.clone();
        gaps.lacking.retain(|property| tracked.lacks(property));
        gaps
    }

    /// The links that were set before it was known where they led.
    pub(super) fn edited_unknown_links(&self) -> Vec<&'static DataProperty> {
        let tracked = self.lock();
        let Some(gaps) = tracked.extras.as_ref().and_then(|extras| extras.gaps.as_deref()) else { return Vec::new() };
        gaps.lacking.iter().copied().filter(|link| link.is_link() && tracked.original(link).is_some()).collect()
    }

    #[inline]
    pub(crate) fn set_gaps(&self, gaps: Option<Box<Gaps>>) {
        let mut tracked = self.lock();
        if gaps.is_some() || tracked.extras.is_some() {
            tracked.extras.get_or_insert_default().gaps = gaps;
        }
    }
}
