//! Queries from strings, for grids and other tools that know a column only by its name.
//!
//! Unlike the typed methods, these report a mistake at once, because the text usually comes from a user.

use super::{AnyQuery, Filter, Path, Plan, Query, Selected, Term, Tracking};
use crate::entity::{AsEntity, Entity, Fetched};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, EntityType};
use crate::value::Value;

impl AnyQuery {
    /// A query for every entity of a type.
    pub fn of(entity_type: &'static EntityType) -> Self {
        Self::with_reader(Plan::new(Some(entity_type)), Ok)
    }

    pub(crate) fn from_plan(plan: Plan) -> Self {
        let exact = plan.exact_text;
        Self::with_reader(plan, Ok).exact_text(exact)
    }

    /// A query on a resource of the server whose results have no one type, such as a lookup bundle.
    pub fn from_resource(resource: &str) -> Self {
        Self::with_reader(Plan::new(None), Ok).resource(resource)
    }

    /// A query for the entities with exactly these keys.
    ///
    /// # Errors
    /// [`Error::InvalidQuery`] if there are none, or they are not all of one type or hierarchy.
    pub fn from_entity_keys(keys: impl IntoIterator<Item = EntityKey>) -> Result<Self> {
        let keys: Vec<EntityKey> = keys.into_iter().collect();
        let Some(first) = keys.first() else {
            return Err(Error::InvalidQuery("there are no entities to query".into()));
        };
        let mut root = first.entity_type;
        for other in keys.iter().map(EntityKey::entity_type) {
            let unrelated = || Error::InvalidQuery(format!("one query cannot be for both {root} and {other}"));
            root = root.common_base(other).ok_or_else(unrelated)?;
        }
        Ok(Self::of(root).matching_filter(Ok(Filter::keys(root.key(), keys.into_iter().map(|key| key.key)))))
    }

    /// Gives each entity as a record of the server's values, with what it expands nested, and leaves the cache alone.
    pub fn no_tracking(&self) -> Self {
        let mut query = self.clone();
        query.tracking = Tracking::Records;
        query
    }
}

impl<E: Entity> Query<E> {
    /// A query for the rows of these entities, to refresh them.
    ///
    /// # Errors
    /// [`Error::InvalidQuery`] if there are none, or one is not an `E`.
    #[doc(alias = "fromEntities")]
    pub fn from_entities(entities: impl IntoIterator<Item = impl AsEntity>) -> Result<Self> {
        let plan = AnyQuery::from_entity_keys(entities.into_iter().map(|entity| entity.as_entity().key()))?.plan?;
        let root = plan.root()?;
        if !root.is_a(E::entity_type()) {
            return Err(Error::InvalidQuery(format!("expected entities of type {}, found {root}", E::entity_type())));
        }
        Ok(Self::with_reader(plan, E::row))
    }
}

/// Each path is made of Rust or wire names joined by `.`, such as `customer.company_name`.
impl<T, Out> Query<T, Out> {
    /// Keeps the rows that pass a comparison. See [`Predicate::by_name`](super::Predicate::by_name).
    ///
    /// # Errors
    /// If the path or the operator is unknown, or the value cannot be converted to the property's type.
    pub fn filter_by_name(&self, path: &str, operator: &str, value: impl Into<Value>) -> Result<Self> {
        let filter = Filter::named(Term::property(self.path(path)?)?, operator, Term::Literal(value.into()));
        self.matching_filter(filter).checked()
    }

    /// Sorts by paths, as in `"customer.city, freight desc"`.
    ///
    /// # Errors
    /// If a path is unknown, or does not end at a single value.
    pub fn order_by_name(&self, paths: &str) -> Result<Self> {
        let mut query = self.clone();
        for key in paths.split(',') {
            let (path, descending) = super::plan::split_direction(key);
            let term = Term::property(self.path(path)?)?;
            query = query.set(|plan| plan.sort(term, descending));
        }
        Ok(query)
    }

    /// Expands paths, as in `"customer, lines.product"`.
    ///
    /// # Errors
    /// If a path is unknown, or does not end at a navigation.
    pub fn expand_by_name(&self, paths: &str) -> Result<Self> {
        let query = self.refine(|plan| {
            for path in paths.split(',') {
                plan.output.expand_path(&self.path(path)?)?;
            }
            Ok(())
        });
        query.checked()
    }

    /// Selects paths, as in `"id, customer.city"`. Each result is a record whose names are the Rust paths with `_`
    /// for `.`, such as `customer_city`.
    ///
    /// # Errors
    /// If a path is unknown, or goes through a collection.
    pub fn select_by_name(&self, paths: &str) -> Result<Query<T, Fetched>> {
        self.selecting(paths.split(',').map(|path| self.path(path).map(Selected::Path)).collect()).reading(Ok).checked()
    }

    fn path(&self, text: &str) -> Result<Path> {
        Path::parse(self.plan.as_ref().map_err(Error::clone)?.root()?, text.trim())
    }

    /// Reports at once the mistake that the query would otherwise keep until it runs.
    pub(crate) fn checked(self) -> Result<Self> {
        match self.plan {
            Ok(_) => Ok(self),
            Err(mistake) => Err(mistake),
        }
    }
}
