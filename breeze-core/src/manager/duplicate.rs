//! Copies an entity, with those of its children that the caller names.

use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use uuid::Uuid;

use super::EntityManager;
use crate::entity::{Entity, EntityRef, EntityState, PathOf, Record};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, Navigation, Relation};
use crate::query::{Expand, Expansion, MergeStrategy, Query};
use crate::tracking::{AnyEntity, Cause, Edits, Incoming, pointing_at};
use crate::value::DataType;

impl EntityManager {
    /// Starts a copy of an entity, which [`add`](Duplicate::add) puts in the cache as a new one.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] #[entity(has_many(lines: Line))] struct Order { #[entity(key, generated)] id: i32, is_paid: bool }
    /// # #[derive(Entity, Clone)] struct Line { #[entity(key, generated)] id: i32, #[entity(belongs_to(order: Order))] order_id: i32 }
    /// let manager = EntityManager::offline();
    /// let order = manager.attach(Order { id: 1, is_paid: true })?;
    /// manager.attach(Line { id: 1, order_id: 1 })?;
    ///
    /// let again = manager.duplicate(&order).with(|o| o.lines()).edit(|o| o.is_paid = false).add()?;
    /// assert_eq!((again.id(), again.lines().len(), order.lines().len()), (-1, 1, 1));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias("clone", "copy"))]
    pub fn duplicate<H: EntityRef>(&self, entity: &H) -> Duplicate<H::Entity> {
        let original = entity.as_entity().clone();
        Duplicate { manager: self.clone(), record: copy_of(&original), original, children: H::Entity::query() }
    }
}

/// A copy that is being set up, from [`EntityManager::duplicate`].
///
/// It has the original's present values, but for those that a server fills or advances. A generated key is made anew,
/// and so is a key that is a UUID. Give it any other key with [`edit`](Self::edit).
#[must_use = "nothing is made until `add` is called"]
pub struct Duplicate<E: Entity> {
    manager: EntityManager,
    original: AnyEntity,
    record: Result<Arc<dyn Record>>,
    /// It expands the paths that are copied.
    children: Query<E>,
}

/// A copy that waits to be added, after the one that it belongs to.
struct NewCopy {
    original: AnyEntity,
    incoming: Incoming,
}

impl<E: Entity> Duplicate<E> {
    /// Also copies the cached children along a path, which is written as for an expand. Of a many-to-many, it copies
    /// the join entities.
    pub fn with<X: Expansion<Root = E>>(self, path: impl FnOnce(&PathOf<E>) -> X) -> Self {
        Self { children: self.children.expand(path), ..self }
    }

    /// Changes the copy.
    pub fn edit(mut self, change: impl FnOnce(&mut E)) -> Self {
        if let Some(copy) = self.record.as_mut().ok().and_then(|record| <dyn Record>::make_mut(record).downcast_mut()) {
            change(copy);
        }
        self
    }

    /// Adds the copies as one operation, and gives that of the entity.
    ///
    /// # Errors
    /// [`Error::DuplicateKey`] if a copy has the key of its original, and [`Error::InvalidQuery`] if a path leads to a
    /// parent, or to a part of a collection. Then nothing is added.
    pub fn add(self) -> Result<E::Ref> {
        let tracker = &self.manager.tracker;
        let incoming = Incoming::new(tracker, AnyEntity::detached(self.record?))?;
        let mut copies = vec![NewCopy { original: self.original.clone(), incoming }];
        self.manager.copy_children(&self.original, self.children.plan?.output.expand(), &mut copies)?;
        let originals: HashMap<_, _> =
            copies.iter().enumerate().map(|(place, copy)| (copy.original.key(), place)).collect();
        let added = tracker.run(Cause::Edit, |operation| {
            let mut added: Vec<AnyEntity> = Vec::new();
            let mut later = Vec::new();
            for (place, NewCopy { original, incoming }) in copies.into_iter().enumerate() {
                let mut links = Edits::new();
                for relation in original.entity_type().relations() {
                    match parent_place(&original, relation, &originals) {
                        Some(parent) if parent < place => links.extend(pointing_at(relation, &added[parent])),
                        Some(parent) => later.push((place, relation, parent)),
                        None => {}
                    }
                }
                added.push(operation.attach(incoming, EntityState::Added, MergeStrategy::Disallowed, links)?);
            }
            for (child, relation, parent) in later {
                operation.assign(&added[child], pointing_at(relation, &added[parent]))?;
            }
            Ok(added.swap_remove(0))
        })?;
        Ok(E::Ref::wrap(added))
    }
}

impl EntityManager {
    fn copy_children(&self, parent: &AnyEntity, paths: &Expand, copies: &mut Vec<NewCopy>) -> Result<()> {
        for (navigation, deeper) in paths.branches.iter().filter(|(link, _)| parent.entity_type().is_a(link.owner())) {
            if navigation.is_cast() {
                self.copy_children(parent, deeper, copies)?;
                continue;
            }
            check_can_copy(navigation, deeper)?;
            for child in parent.children(navigation) {
                let incoming = Incoming::new(&self.tracker, AnyEntity::detached(copy_of(&child)?))?;
                copies.push(NewCopy { original: child.clone(), incoming });
                self.copy_children(&child, deeper, copies)?;
            }
        }
        Ok(())
    }
}

fn check_can_copy(navigation: &Navigation, deeper: &Expand) -> Result<()> {
    let problem = if navigation.first_step().is_up {
        "it leads to a parent, which the copy shares"
    } else if deeper.slice().is_some() {
        "a collection is copied whole"
    } else if navigation.through().is_some() && !deeper.branches.is_empty() {
        "the copy shares what is beyond a many-to-many"
    } else {
        return Ok(());
    };
    Err(Error::InvalidQuery(format!("{navigation} cannot be duplicated so: {problem}")))
}

fn parent_place(
    child: &AnyEntity,
    relation: &'static Relation,
    originals: &HashMap<EntityKey, usize>,
) -> Option<usize> {
    originals.get(&EntityKey::from_parts(relation.parent(), relation.parent_key(&*child.record())?)).copied()
}

fn copy_of(entity: &AnyEntity) -> Result<Arc<dyn Record>> {
    let mut record = entity.record();
    for &property in entity.entity_type().properties() {
        let value = match property.data_type() {
            Some(data_type) if property.is_key() && property.is_generated() => data_type.zero(),
            Some(DataType::Uuid) if property.is_key() && !property.is_foreign_key() => Uuid::new_v4().into(),
            _ if property.is_filled_by_server() || property.is_concurrency() => property.default_value(),
            _ => continue,
        };
        property.write(<dyn Record>::make_mut(&mut record), value)?;
    }
    Ok(record)
}

impl<E: Entity> fmt::Debug for Duplicate<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Duplicate").field(&self.original).finish()
    }
}
