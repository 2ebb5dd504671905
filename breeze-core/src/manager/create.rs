//! Makes an entity whose type is known only at run time.

use super::EntityManager;
use crate::entity::{AsEntity, EntityState};
use crate::error::Result;
use crate::metadata::{EntityType, Navigation};
use crate::query::MergeStrategy;
use crate::tracking::{AnyEntity, Cause, Edits, Incoming, Relative, pointing_at};
use crate::value::Value;

impl EntityManager {
    /// Starts to make an entity of the type with this short, qualified or dotted name.
    ///
    /// ```standalone_crate
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Shipper { #[entity(key, generated)] id: i32, name: String }
    /// let manager = EntityManager::offline();
    /// let shipper = manager.create("Shipper")?.set("name", "Fjord Freight")?.add()?;
    /// assert_eq!(shipper.downcast::<Shipper>().unwrap().name(), "Fjord Freight");
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::UnknownName`](crate::Error::UnknownName) if the model has no such type, and
    /// [`Error::InvalidOperation`](crate::Error::InvalidOperation) if it is abstract.
    #[doc(alias = "createEntity")]
    pub fn create(&self, type_name: &str) -> Result<NewEntity> {
        let entity_type = self.model().entity_type(type_name)?;
        entity_type.check_concrete()?;
        Ok(NewEntity {
            manager: self.clone(),
            entity_type,
            values: vec![None; entity_type.properties().len()],
            related: Vec::new(),
        })
    }
}

/// The first values of an entity that [`EntityManager::create`] makes. A property that is given none has its default.
#[derive(Debug)]
#[must_use = "nothing is made until `add` or `attach_as` is called"]
pub struct NewEntity {
    manager: EntityManager,
    entity_type: &'static EntityType,
    values: Vec<Option<Value>>,
    related: Vec<(&'static Navigation, AnyEntity)>,
}

impl NewEntity {
    /// Gives a property its first value.
    ///
    /// # Errors
    /// As for [`set_property`](crate::EntityAspect::set_property).
    pub fn set(mut self, name: &str, value: impl Into<Value>) -> Result<Self> {
        let property = self.entity_type.property(name)?;
        property.split(property.convert(value.into())?, &mut |single, value| self.values[single.index()] = Some(value));
        Ok(self)
    }

    /// Gives it a parent, a child, or a partner in a many-to-many. One that is Detached is added along with it.
    ///
    /// # Errors
    /// If the type has no such navigation, or that leads to another type.
    pub fn link(mut self, name: &str, entity: impl AsEntity) -> Result<Self> {
        let navigation = self.entity_type.navigation(name)?;
        navigation.check_target(entity.as_entity().entity_type())?;
        self.related.push((navigation, entity.as_entity().clone()));
        Ok(self)
    }

    /// Makes the entity, and adds it.
    ///
    /// # Errors
    /// As for [`EntityManager::add`], or if a link is not allowed.
    pub fn add(self) -> Result<AnyEntity> {
        self.attach_as(EntityState::Added)
    }

    /// Makes the entity in this state. A Detached one can have no links.
    ///
    /// # Errors
    /// As for [`EntityManager::attach_as`], or if a link is not allowed.
    pub fn attach_as(mut self, state: EntityState) -> Result<AnyEntity> {
        let entity = AnyEntity::created(self.entity_type.build(&mut self.values)?);
        if state.is_detached() && self.related.is_empty() {
            return Ok(entity);
        }
        let tracker = &self.manager.tracker;
        let entity = self.manager.incoming(entity, state)?;
        let (mut parents, mut others) = (Vec::new(), Vec::new());
        for (navigation, other) in self.related {
            let step = navigation.first_step();
            if step.is_up {
                parents.push((step, Incoming::new(tracker, other)?));
            } else {
                others.push(Relative::new(tracker, navigation, other)?);
            }
        }
        tracker.run(Cause::Edit, |operation| {
            let mut links = Edits::new();
            for (step, parent) in parents {
                links.extend(pointing_at(step.relation, &operation.add_if_detached(parent)?));
            }
            let entity = operation.attach(entity, state, MergeStrategy::Disallowed, links)?;
            for other in others {
                operation.relate(Incoming::with_key(entity.clone()), other)?;
            }
            Ok(entity)
        })
    }
}
