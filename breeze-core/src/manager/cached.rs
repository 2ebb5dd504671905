//! What a manager does without its service: taking entities in, finding them, and letting them go.

use super::EntityManager;
use crate::entity::{AsEntity, Entity, EntityRef, EntityState, Trackable};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, EntityType};
use crate::query::MergeStrategy;
use crate::tracking::{AnyEntity, Cause, Edits, Incoming, Read, hold_events, in_order};
use crate::value::IntoKey;

const PENDING: &[EntityState] = &[EntityState::Added, EntityState::Modified, EntityState::Deleted];

/// Putting entities in the cache. Each takes a plain struct or a handle; one that is here already stays as it is.
impl EntityManager {
    /// Starts tracking a new entity, as Added. If its key is `generated` and not set, it gets a temporary one.
    ///
    /// Adding a key that a Deleted entity holds brings that entity back with the new values, and gives its handle.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.add(Product { id: 0, stock: 40 })?;
    /// assert_eq!((tea.id(), tea.aspect().state()), (-1, EntityState::Added));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::DuplicateKey`] if a live entity has its key, and [`Error::InvalidOperation`] if its key is not set and
    /// not generated, or another manager has it.
    #[doc(alias("addEntity", "insert"))]
    pub fn add<T: Trackable>(&self, entity: T) -> Result<T::Ref> {
        self.attach_as(entity, EntityState::Added, MergeStrategy::Disallowed)
    }

    /// [Adds](Self::add) several entities as one operation, and gives their handles.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let products = manager.add_all([40, 3].map(|stock| Product { id: 0, stock }))?;
    /// assert_eq!(products[1].id(), -2);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `add`. Then none is added.
    #[doc(alias("add_range", "AddRange", "insert_many"))]
    pub fn add_all<T: Trackable>(&self, entities: impl IntoIterator<Item = T>) -> Result<Vec<T::Ref>> {
        let incoming = entities.into_iter().map(|entity| Incoming::new(&self.tracker, entity.into_entity()));
        let incoming: Vec<Incoming> = incoming.collect::<Result<_>>()?;
        let added: Vec<AnyEntity> = self.tracker.run(Cause::Edit, |operation| {
            let add = |entity| operation.attach(entity, EntityState::Added, MergeStrategy::Disallowed, Edits::new());
            incoming.into_iter().map(add).collect()
        })?;
        Ok(added.into_iter().map(T::wrap_entity).collect())
    }

    /// Starts tracking an entity that the server already has, as Unchanged. For a new one, use [`add`](Self::add).
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// assert!(!manager.has_changes());
    /// assert_eq!(tea.aspect().state(), EntityState::Unchanged);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::DuplicateKey`] if the cache has its key, and [`Error::InvalidOperation`] if another manager has it.
    #[doc(alias = "attachEntity")]
    pub fn attach<T: Trackable>(&self, entity: T) -> Result<T::Ref> {
        self.attach_as(entity, EntityState::Unchanged, MergeStrategy::Disallowed)
    }

    /// Starts tracking an entity in a state of your choice. If the cache has its key, the strategy decides whether the
    /// cached entity takes its values; that one comes back, and the given one stays Detached.
    ///
    /// # Errors
    /// As for [`add`](Self::add), and [`Error::InvalidOperation`] if the state is Detached.
    pub fn attach_as<T: Trackable>(&self, entity: T, state: EntityState, strategy: MergeStrategy) -> Result<T::Ref> {
        self.attach_any(entity.into_entity(), state, strategy).map(T::wrap_entity)
    }

    fn attach_any(&self, entity: AnyEntity, state: EntityState, strategy: MergeStrategy) -> Result<AnyEntity> {
        let entity = self.incoming(entity, state)?;
        self.tracker.run(Cause::Edit, |operation| operation.attach(entity, state, strategy, Edits::new()))
    }

    pub(super) fn incoming(&self, entity: AnyEntity, state: EntityState) -> Result<Incoming> {
        if state.is_added() { Incoming::new(&self.tracker, entity) } else { Ok(Incoming::with_key(entity)) }
    }
}

/// Looking in the cache. Deleted entities are found too, and lists are in the order in which the entities were made.
impl EntityManager {
    /// The entity with this key, which is a tuple if it is composite.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// assert_eq!(manager.find::<Product>(1), Some(tea));
    /// assert_eq!(manager.find::<Product>(2), None);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[inline]
    #[doc(alias("getEntityByKey", "get"))]
    pub fn find<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Option<E::Ref> {
        let key = key.into_key();
        Read::Found(&self.tracker, E::entity_type(), &key).note();
        self.tracker.cache().reach_key(E::entity_type(), &key).get(E::entity_type(), &key).cloned().map(E::Ref::wrap)
    }

    /// The entity with this key, of whatever type.
    pub fn find_any(&self, key: &EntityKey) -> Option<AnyEntity> {
        Read::Found(&self.tracker, key.entity_type, &key.key).note();
        self.tracker.cache().reach_key(key.entity_type, &key.key).get(key.entity_type, &key.key).cloned()
    }

    /// For the manager's own use, which no view should follow.
    pub(super) fn cached(&self, key: &EntityKey) -> Option<AnyEntity> {
        self.tracker.cache().reach_key(key.entity_type, &key.key).find(key).cloned()
    }

    /// The entities of one type and its subtypes.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// assert_eq!(manager.entities::<Product>(), [tea]);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "getEntities")]
    pub fn entities<E: Entity>(&self) -> Vec<E::Ref> {
        self.entities_where(&[E::entity_type()], &[]).into_iter().map(E::Ref::wrap).collect()
    }

    /// The entities that have one of these types and one of these states. An empty list stands for all.
    pub fn entities_where(&self, types: &[&'static EntityType], states: &[EntityState]) -> Vec<AnyEntity> {
        Read::Listed(&self.tracker, types, states).note();
        let is_wanted = |entity: &&AnyEntity| {
            (types.is_empty() || types.iter().any(|wanted| entity.entity_type().is_a(wanted)))
                && (states.is_empty() || states.contains(&entity.state()))
        };
        let mut cache = self.tracker.cache();
        if !states.is_empty() && states.iter().all(|state| state.is_pending()) {
            return in_order(cache.rows.pending().iter().filter(is_wanted));
        }
        cache.reach_types(types);
        match types {
            [only] => in_order(cache.rows.of_type(only, true).filter(is_wanted)),
            _ => in_order(cache.rows.all().filter(is_wanted)),
        }
    }

    /// The entities that are Added, Modified or Deleted.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.set_stock(39);
    /// assert_eq!(manager.changes(), [tea.aspect().entity()]);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "getChanges")]
    pub fn changes(&self) -> Vec<AnyEntity> {
        Read::Listed(&self.tracker, &[], PENDING).note();
        in_order(self.tracker.cache().rows.pending().iter())
    }

    /// The entities of one type that are Added, Modified or Deleted.
    pub fn changes_of<E: Entity>(&self) -> Vec<E::Ref> {
        self.entities_where(&[E::entity_type()], PENDING).into_iter().map(E::Ref::wrap).collect()
    }

    /// Whether a save has anything to do.
    pub fn has_changes(&self) -> bool {
        Read::HasChanges(&self.tracker).note();
        !self.tracker.cache().rows.pending().is_empty()
    }

    /// Whether an entity of one type is Added, Modified or Deleted.
    pub fn has_changes_of<E: Entity>(&self) -> bool {
        Read::Listed(&self.tracker, &[E::entity_type()], PENDING).note();
        self.tracker.cache().rows.pending().iter().any(|entity| entity.entity_type().is_a(E::entity_type()))
    }
}

/// Letting go. Each is [`Error::InvalidOperation`] if an entity that it would reach is being saved.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityManager {
    /// Rejects every pending change, and gives the entities that had one.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.set_stock(39);
    /// manager.reject_changes()?;
    /// assert_eq!((tea.stock(), manager.has_changes()), (40, false));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "rollback")]
    pub fn reject_changes(&self) -> Result<Vec<AnyEntity>> {
        hold_events(|| {
            let rejected = self.tracker.run(Cause::Edit, |operation| operation.reject_all())?;
            let mistyped = self.tracker.cache().mistyped();
            for entity in mistyped {
                entity.drop_input_errors();
            }
            Ok(rejected)
        })
    }

    /// Takes an entity out of the cache, with any pending change, and says whether it was in it. No other entity changes.
    /// It is an error if another manager has the entity.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// manager.detach(&tea)?;
    /// assert_eq!((manager.find::<Product>(1), tea.stock()), (None, 40));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "detachEntity")]
    pub fn detach(&self, entity: impl AsEntity) -> Result<bool> {
        let entity = entity.as_entity();
        self.tracker.run_on(Cause::Edit, entity, |operation| {
            if operation.holds(entity) {
                operation.detach(entity)?;
                Ok(true)
            } else if entity.state().is_detached() {
                Ok(false)
            } else {
                Err(Error::InvalidOperation(format!("{} belongs to another manager", entity.key())))
            }
        })
    }

    /// Detaches every entity, and drops every pending change.
    pub fn clear(&self) -> Result<()> {
        self.tracker.run(Cause::Edit, |operation| operation.clear())
    }
}
