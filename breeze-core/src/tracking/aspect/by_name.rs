//! Reads and sets an entity's properties by name.

use super::EntityAspect;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, Navigation};
use crate::tracking::{AnyEntity, Collection, Part};
use crate::value::Value;

/// Properties by name. Each gives [`Error::UnknownName`] for a name that the type does not have.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityAspect {
    /// The value of a data property.
    pub fn get_property(&self, name: &str) -> Result<Value> {
        let property = self.data_property(name)?;
        self.0.note_read(Part::Property(property));
        Ok(self.0.value(property))
    }

    /// Sets a data property, as its typed setter does. A value of another type is converted if nothing is lost, as
    /// `"12"` is for an integer; otherwise it is [`Error::InvalidValue`].
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// tea.aspect().set_property("stock", "39")?;
    /// assert_eq!(tea.stock(), 39);
    /// assert!(tea.aspect().set_property("stock", 1.5).is_err());
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn set_property(&self, name: &str, value: impl Into<Value>) -> Result<()> {
        let property = self.data_property(name)?;
        self.0.set_value(property, property.convert(value.into())?)
    }

    /// The entity that a `belongs_to` or `has_one` leads to.
    pub fn reference(&self, name: &str) -> Result<Option<AnyEntity>> {
        let navigation = self.navigation(name, false)?;
        self.0.note_read(Part::Related(navigation));
        Ok(self.0.first_related(navigation))
    }

    /// Sets a `belongs_to` or `has_one`, as its typed setter does.
    pub fn set_reference<'a>(&self, name: &str, entity: impl Into<Option<&'a AnyEntity>>) -> Result<()> {
        self.0.set_related(self.navigation(name, false)?, entity.into())
    }

    /// The collection of a `has_many`.
    pub fn collection(&self, name: &str) -> Result<Collection<AnyEntity>> {
        Ok(Collection::new(self.0.clone(), self.navigation(name, true)?))
    }

    /// Whether a navigation has been loaded, expanded or marked so. A reference also is while it leads to an entity.
    #[doc(alias = "isNavigationPropertyLoaded")]
    pub fn is_loaded(&self, name: &str) -> Result<bool> {
        Ok(self.0.is_loaded(self.entity_type().navigation(name)?))
    }

    /// Marks a navigation as loaded.
    #[doc(alias = "markNavigationPropertyAsLoaded")]
    pub fn mark_loaded(&self, name: &str) -> Result<()> {
        self.0.mark_loaded(self.entity_type().navigation(name)?);
        Ok(())
    }

    pub(super) fn data_property(&self, name: &str) -> Result<&'static DataProperty> {
        self.entity_type().property(name).map_err(|unknown| match self.entity_type().find_navigation(name) {
            Some(navigation) => Error::InvalidOperation(format!(
                "{navigation} is a navigation; use `reference`, `set_reference` or `collection`"
            )),
            None => unknown,
        })
    }

    fn navigation(&self, name: &str, is_collection: bool) -> Result<&'static Navigation> {
        match self.entity_type().navigation(name)? {
            navigation if navigation.is_collection() == is_collection => Ok(navigation),
            navigation if is_collection => {
                Err(Error::InvalidOperation(format!("{navigation} is not a collection; use `reference`")))
            }
            navigation => Err(Error::InvalidOperation(format!(
                "{navigation} is a collection; use `collection`, and add or remove members"
            ))),
        }
    }
}
