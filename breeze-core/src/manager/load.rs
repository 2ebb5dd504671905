//! Queries that the manager writes itself: by key, along a navigation, and to start afresh.

use std::collections::HashSet;

use super::merge::initialise;
use super::{EntityManager, Results};
use crate::entity::{AsEntity, Entity, EntityRef, EntityState, Trackable};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, Navigation};
use crate::query::{AnyQuery, FetchStrategy, Filter, Item, MergeStrategy, Query};
use crate::tracking::{AnyEntity, Cause, Collection, EntityAspect, in_order};
use crate::value::IntoKey;

/// What [`EntityManager::fetch_cache_first`] found.
#[derive(Clone, Debug)]
pub struct Fetch<H> {
    entity: Option<H>,
    from_cache: bool,
}

impl<H> Fetch<H> {
    /// The entity, if there is one and it is not Deleted.
    pub fn entity(&self) -> Option<&H> {
        self.entity.as_ref()
    }

    /// The same, to keep.
    pub fn into_entity(self) -> Option<H> {
        self.entity
    }

    /// Whether the cache answered, with no request.
    pub fn is_from_cache(&self) -> bool {
        self.from_cache
    }
}

/// Fetching by key, and reloading. Each fails as [`execute_query`](Self::execute_query) does, and then changes nothing.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityManager {
    /// Asks the service for the entity with this key, and merges it.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// assert_eq!(manager.fetch::<Product>(2).await?.map(|rice| rice.stock()), Some(3));
    /// assert_eq!(manager.fetch::<Product>(9).await?, None);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias = "fetchEntityByKey")]
    pub async fn fetch<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Result<Option<E::Ref>> {
        let query = Query::<E>::from_keys([key]).fetch_strategy(FetchStrategy::FromServer);
        Ok(self.execute_query(&query).await?.into_iter().next())
    }

    /// Like [`fetch`](Self::fetch), but a cached entity needs no request.
    ///
    /// A Deleted one gives nothing, unless the manager's query options include deleted entities, or overwrite changes,
    /// in which case the service is asked.
    pub async fn fetch_cache_first<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Result<Fetch<E::Ref>> {
        let key = EntityKey::of::<E>(key);
        let options = self.tracker.cache().settings.query;
        let is_shown =
            |entity: &AnyEntity| entity.state() != EntityState::Deleted || options.include_deleted == Some(true);
        match self.cached(&key).filter(|entity| entity.entity_type().is_a(E::entity_type())) {
            Some(entity) if is_shown(&entity) => Ok(Fetch { entity: Some(E::Ref::wrap(entity)), from_cache: true }),
            Some(_) if options.merge_strategy != Some(MergeStrategy::OverwriteChanges) => {
                Ok(Fetch { entity: None, from_cache: true })
            }
            _ => {
                let query =
                    AnyQuery::from_entity_keys([key])?.fetch_strategy(FetchStrategy::FromServer).reading(E::row);
                Ok(Fetch { entity: self.execute_query(&query).await?.into_iter().next(), from_cache: false })
            }
        }
    }

    /// Starts afresh for a type: detaches every cached `E`, with its pending changes, and caches what the query gives as
    /// new entities. It is an error while an `E` is being saved.
    pub async fn reload<E: Entity>(&self, query: &Query<E>) -> Result<Results<E::Ref>> {
        let job = self.job(query)?;
        let (mut reply, open) = self.ask(&job.plan, None).await?;
        initialise(&mut reply.rows, |row| {
            row.entity_type().is_a(E::entity_type()) && self.cached(&row.key()).is_some()
        });
        query.read_all(self.merge(&job, reply, &open, |operation| {
            let mut old = in_order(operation.cache.rows.of_type(E::entity_type(), true));
            // What was saved meanwhile is newer than the reply, whose copy of it is not merged.
            old.retain(|entity| !operation.cache.queries.was_saved_since(&entity.key(), open.began));
            for entity in &old {
                operation.detach(entity)?;
            }
            Ok(())
        })?)
    }
}

impl AnyEntity {
    async fn load(&self, navigation: &'static Navigation) -> Result<Vec<Self>> {
        let refusal = || Error::InvalidOperation(format!("cannot load {navigation} of {}: it is Detached", self.key()));
        let manager = EntityManager { tracker: self.tracker().ok_or_else(refusal)? };
        // First, because that can give this entity its real key.
        manager.settle_saves().await?;
        let step = navigation.first_step();
        let is_new = !step.is_up && self.status().has_temporary_key;
        if step.is_up && step.relation.is_link() {
            // Only the service knows where it leads, and the target may have no set of its own.
            if !self.state().is_added() {
                let query =
                    AnyQuery::from_entity_keys([self.key()])?.set(|plan| plan.output.expand_along(&[navigation]));
                manager.replace(&manager.job(&query)?, Vec::new).await?;
            }
        } else if let Some(key) = step.key_in(&*self.record()).filter(|_| !is_new) {
            let query = AnyQuery::of(step.target()).set(|plan| {
                plan.restrict(Filter::keys(step.target_properties(), [key.clone()]));
                if let Some(second) = navigation.second_step() {
                    plan.output.expand_along(&[second.relation.navigation()]);
                }
            });
            let children = || {
                if step.is_up {
                    Vec::new()
                } else {
                    let cache = manager.tracker.cache();
                    in_order(
                        cache
                            .rows
                            .children(step.relation, &key)
                            .filter(|child| child.entity_type().is_a(step.target())),
                    )
                }
            };
            let job = manager.job(&query)?;
            if step.relation.is_link() && step.relation.is_optional() {
                // A member that has left is most likely still there.
                let earlier = children();
                let (members, _) = manager.replace(&job, Vec::new).await?;
                let members: HashSet<&Self> = members.items.iter().filter_map(Item::entity).collect();
                manager.tracker.run(Cause::Merge, |operation| {
                    for entity in earlier.iter().filter(|entity| !members.contains(entity)) {
                        if operation.holds(entity) && entity.state().is_unchanged() {
                            operation.forget_link(entity, step.relation)?;
                        }
                    }
                    Ok(())
                })?;
            } else {
                manager.replace(&job, children).await?;
            }
        }
        self.mark_loaded(navigation);
        Ok(self.related(navigation))
    }
}

impl EntityAspect {
    /// Fetches the entities at the end of a navigation into the cache, and gives what it then leads to.
    ///
    /// # Errors
    /// If the type has no such navigation, the entity is Detached, or the query fails.
    #[doc(alias = "loadNavigationProperty")]
    pub async fn load_navigation(&self, name: &str) -> Result<Vec<AnyEntity>> {
        self.0.load(self.entity_type().navigation(name)?).await
    }
}

impl<H: Trackable<Ref = H> + AsEntity + 'static> Collection<H> {
    /// Fetches the members into the cache, and gives all the members that it then has.
    ///
    /// An Unchanged member that the server no longer has here is detached. One with pending changes stays, and so does
    /// one whose children have some.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] #[entity(has_many(lines: Line))] struct Order { #[entity(key)] id: i32 }
    /// # #[derive(Entity, Clone, Default)] struct Line { #[entity(key, generated)] id: i32, #[entity(belongs_to(order: Order, on_delete = cascade))] order_id: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Order { id: 1 }]).with([Line { id: 1, order_id: 1 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has one order, with one line.
    /// let order = manager.fetch::<Order>(1).await?.unwrap();
    /// assert!(order.lines().is_empty());
    /// order.lines().load().await?;
    /// assert_eq!(order.lines().len(), 1);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// If the owner is Detached, or the query fails.
    pub async fn load(&self) -> Result<Vec<H>> {
        Ok(self.owner.load(self.navigation).await?.into_iter().map(H::wrap_entity).collect())
    }
}
