//! A query on its way to a service, and the reply.

use std::sync::Arc;

use crate::entity::{Entity, FieldType};
use crate::error::Result;
use crate::metadata::{EntityType, MetadataStore};
use crate::query::{Answer, Expand, Item, Plan, Row, RowSet};
use crate::value::Value;

/// A query, as a [`DataService`](crate::DataService) gets it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QueryRequest {
    pub(crate) plan: Plan,
    /// The caller's model, in which the names of the reply's types are looked up.
    pub(crate) model: MetadataStore,
}

impl QueryRequest {
    /// The name of the named query, or else of the type's whole set, such as `Orders`.
    pub fn resource(&self) -> &str {
        self.plan.resource()
    }

    /// The type of the rows, unless the query is on a resource whose results have no one type.
    pub fn entity_type(&self) -> Option<&'static EntityType> {
        self.plan.source.entity_type
    }

    /// The parameters of a named query.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.plan.source.parameters.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The parameter with this name, in any letter case. If it is missing, an `Option` is `None`.
    ///
    /// # Errors
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if it is not a `T`.
    pub fn parameter<T: FieldType>(&self, name: &str) -> Result<T> {
        let given = self.parameters().find(|(given, _)| given.eq_ignore_ascii_case(name));
        given.map_or(&Value::Null, |(_, value)| value).to()
    }

    /// Answers the query from entities in memory: filters, groups, counts, sorts, pages and selects them.
    ///
    /// # Errors
    /// [`Error::InvalidQuery`](crate::Error::InvalidQuery) if the query has no type, or a sum overflows.
    pub fn answer<E: Entity>(&self, entities: impl IntoIterator<Item = E>) -> Result<QueryReply> {
        let rows: Vec<Row> = entities.into_iter().map(|entity| Row::new(Arc::new(entity))).collect();
        QueryReply::answering(&self.plan, &rows)
    }
}

/// The reply to a [`QueryRequest`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryReply {
    /// Every entity in the reply: the results, and those that came with them.
    pub(crate) rows: Vec<Row>,
    /// The results. An entity among them is a position in `rows`.
    pub(crate) items: Vec<Item<usize>>,
    pub(crate) count: Option<u64>,
    /// The navigations to write inside each result of their owner's type.
    pub(crate) expand: Expand,
    /// Whether the one item is written by itself, as a lookup bundle is, and not in a list.
    pub(crate) is_single: bool,
}

impl QueryReply {
    /// A reply with these entities as its results, in this order. The query's clauses are not applied to them.
    pub fn of<E: Entity>(entities: impl IntoIterator<Item = E>) -> Self {
        let rows: Vec<Row> = entities.into_iter().map(|entity| Row::new(Arc::new(entity))).collect();
        Self { items: (0..rows.len()).map(Item::Entity).collect(), rows, ..Self::default() }
    }

    /// Adds entities that are cached along with the results, as expanded ones are.
    #[must_use]
    pub fn with_related<E: Entity>(mut self, entities: impl IntoIterator<Item = E>) -> Self {
        self.rows.extend(entities.into_iter().map(|entity| Row::new(Arc::new(entity))));
        self
    }

    /// Gives the number of matches before paging.
    #[must_use]
    pub fn with_inline_count(self, count: usize) -> Self {
        Self { count: Some(count as u64), ..self }
    }

    /// Runs a plan over rows in memory, and keeps those of them that the results hold or expand to.
    pub(crate) fn answering(plan: &Plan, rows: &[Row]) -> Result<Self> {
        let root = plan.root()?;
        let candidates = (0..rows.len()).filter(|&row| rows[row].entity_type().is_a(root)).collect();
        Self::answering_among(plan, rows, candidates)
    }

    /// The same, where only the rows at some positions can be results.
    pub(crate) fn answering_among(plan: &Plan, rows: &[Row], candidates: Vec<usize>) -> Result<Self> {
        let set = RowSet::new(rows);
        let Answer { items, count } = set.run(plan, candidates)?;
        // The positions of the rows that the reply needs. A row's place in this set is its position in the reply.
        let mut kept = indexmap::IndexSet::new();
        let mut keep = |row| Some(Item::Entity(kept.insert_full(row).0));
        let items = items.into_iter().filter_map(|item| item.filter_map(&mut keep)).collect();
        let results: Vec<usize> = kept.iter().copied().collect();
        let mut expand = plan.output.expand().clone();
        set.apply_slices(&results, &mut expand, plan.exact_text);
        set.walk(results, &expand, &mut |_, _, _, reached| kept.extend(reached));
        let rows = kept.into_iter().map(|row| rows[row].clone()).collect();
        Ok(Self { rows, items, count, expand, is_single: false })
    }
}
