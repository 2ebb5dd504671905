//! A collection navigation of one entity.

use std::fmt;
use std::marker::PhantomData;

use super::{AnyEntity, CollectionChanged, Handler, Part, Subscription};
use crate::entity::{AsEntity, Is, Trackable};
use crate::error::Result;
use crate::metadata::Navigation;

/// The cached entities that are related to one entity, such as `customer.orders()`. `H` is their handle.
///
/// It is a view: each call reads the cache as it is then, and never the server. Members are in the order in which
/// they, or their join entities, were made. A Deleted or Detached owner has none.
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] #[entity(has_many(lines: Line))] struct Order { #[entity(key)] id: i32 }
/// # #[derive(Entity, Clone, Default)] struct Line { #[entity(key, generated)] id: i32, #[entity(belongs_to(order: Order, on_delete = cascade))] order_id: i32 }
/// # let manager = EntityManager::offline();
/// let order = manager.attach(Order { id: 1 })?;
/// let line = order.lines().add(Line::default())?;
/// assert_eq!((line.order_id(), order.lines().to_vec()), (1, vec![line.clone()]));
///
/// order.lines().remove(&line)?;
/// assert!(order.lines().is_empty());
/// # Ok::<(), breeze_core::Error>(())
/// ```
pub struct Collection<H> {
    pub(crate) owner: AnyEntity,
    pub(crate) navigation: &'static Navigation,
    handle: PhantomData<fn() -> H>,
}

impl<H> Collection<H> {
    #[inline]
    pub(crate) fn new(owner: AnyEntity, navigation: &'static Navigation) -> Self {
        Self { owner, navigation, handle: PhantomData }
    }
}

impl<H: Trackable<Ref = H> + AsEntity + 'static> Collection<H> {
    /// The number of members.
    pub fn len(&self) -> usize {
        self.owner.note_read(Part::Related(self.navigation));
        if !self.navigation.has_all_children() {
            return self.owner.related(self.navigation).len();
        }
        let step = self.navigation.first_step();
        self.owner.read_along(self.navigation, |rows, key| rows.children(step.relation, key).len()).unwrap_or(0)
    }

    /// Whether it has no members.
    pub fn is_empty(&self) -> bool {
        self.owner.note_read(Part::Related(self.navigation));
        self.owner.first_related(self.navigation).is_none()
    }

    /// The members, as they are now.
    pub fn iter(&self) -> std::vec::IntoIter<H> {
        self.to_vec().into_iter()
    }

    /// The members, as they are now.
    pub fn to_vec(&self) -> Vec<H> {
        self.owner.note_read(Part::Related(self.navigation));
        self.owner.related(self.navigation).into_iter().map(H::wrap_entity).collect()
    }

    /// Whether an entity is a member.
    pub fn contains(&self, entity: &H) -> bool {
        self.owner.note_read(Part::Related(self.navigation));
        let member = entity.as_entity();
        let is_member = self.owner.read_along(self.navigation, |rows, _| {
            rows.live(member.entity_type(), &member.key().key) == Some(member)
                && !rows.links_between(&self.owner, self.navigation, member).is_empty()
        });
        is_member.unwrap_or(false)
    }

    /// Makes an entity a member, by setting its foreign key or by adding a join entity, and gives its handle.
    /// Whichever of the two is Detached is added to the other's manager.
    ///
    /// # Errors
    /// If both are Detached, either is Deleted, they have different managers, or the member's key would be invalid.
    #[doc(alias = "push")]
    pub fn add(&self, entity: impl Trackable<Ref: Is<H>>) -> Result<H> {
        self.owner.link(self.navigation, &entity.into_entity()).map(H::wrap_entity)
    }

    /// Takes a member out, and says whether it was one. Its foreign key is cleared; if that cannot be null and the
    /// relation is `cascade`, it is deleted. In a many-to-many, the join entity is deleted.
    ///
    /// # Errors
    /// If the member can be neither cleared nor deleted.
    pub fn remove(&self, entity: &H) -> Result<bool> {
        self.owner.remove_related(self.navigation, Some(entity.as_entity()))
    }

    /// Whether it has been loaded or expanded. Members that are cached by chance do not make it so.
    pub fn is_loaded(&self) -> bool {
        self.owner.is_loaded(self.navigation)
    }

    /// Calls `handler` once for each operation that changes the members.
    #[doc(alias = "arrayChanged")]
    pub fn on_change(&self, handler: impl Handler<CollectionChanged<H>>) -> Subscription {
        let typed = move |event: &CollectionChanged<AnyEntity>| {
            let handles = |entities: &[AnyEntity]| entities.iter().cloned().map(H::wrap_entity).collect();
            let (added, removed) = (handles(&event.added), handles(&event.removed));
            handler(&CollectionChanged { owner: event.owner.clone(), name: event.name, added, removed });
        };
        self.owner.subscribe(|listeners| listeners.collection_mut(self.navigation).add(typed))
    }
}

impl<H: Trackable<Ref = H> + AsEntity + 'static> IntoIterator for Collection<H> {
    type Item = H;
    type IntoIter = std::vec::IntoIter<H>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<H: Trackable<Ref = H> + AsEntity + 'static> IntoIterator for &Collection<H> {
    type Item = H;
    type IntoIter = std::vec::IntoIter<H>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<H> Clone for Collection<H> {
    fn clone(&self) -> Self {
        Self::new(self.owner.clone(), self.navigation)
    }
}

impl<H> fmt::Debug for Collection<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.owner.related(self.navigation)).finish()
    }
}

impl AnyEntity {
    pub(super) fn is_loaded(&self, navigation: &'static Navigation) -> bool {
        let is_marked = self.lock().is_loaded(navigation);
        is_marked || (!navigation.is_collection() && self.first_related(navigation).is_some())
    }

    pub(crate) fn mark_loaded(&self, navigation: &Navigation) {
        self.lock().mark_loaded(navigation);
    }
}
