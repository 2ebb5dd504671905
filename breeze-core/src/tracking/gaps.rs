//! Remembers the properties that an entity's row came without, and the members that it had besides the model's.

use super::AnyEntity;
use crate::query::Gaps;

impl AnyEntity {
    /// A property stops being lacking when it is given a value. A new entity lacks nothing, since it has no row.
    #[inline]
    pub(crate) fn gaps(&self) -> Gaps {
        let tracked = self.lock();
        let Some(gaps) = tracked.extras.as_ref().and_then(|extras| extras.gaps.as_deref()) else {
            return Gaps::default();
        };
        let mut gaps = gaps.clone();
        gaps.lacking.retain(|property| {
            let is_default = property.read(&*tracked.record) == property.default_value();
            is_default && tracked.original(property).is_none() && !tracked.status.state.is_added()
        });
        gaps
    }

    #[inline]
    pub(crate) fn set_gaps(&self, gaps: Option<Box<Gaps>>) {
        let mut tracked = self.lock();
        if gaps.is_some() || tracked.extras.is_some() {
            tracked.extras.get_or_insert_default().gaps = gaps;
        }
    }
}
