//! Queries whose answer is one value.

use super::EntityManager;
use crate::entity::support::value_row;
use crate::entity::{Fetched, PathOf, Queryable, Scalar};
use crate::error::{Error, Result};
use crate::query::{
    Aggregate, Expr, Filter, Item, Operator, Origin, Output, PathBuilder, Plan, Query, Selected, Term, Tracking,
};
use crate::value::{Number, Property, Value};

/// Each of these runs where the query's [fetch strategy](Query::fetch_strategy) says, and fails as
/// [`execute_query`](Self::execute_query) does. All but `first` are about every row that passes the filter, whatever
/// page the query asks for, and leave the cache alone.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl EntityManager {
    /// The query's first result.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let lowest = manager.first(&Product::query().order_by(|p| p.stock())).await?;
    /// assert_eq!(lowest.map(|product| product.id()), Some(2));
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("one", "FirstOrDefault"))]
    pub async fn first<T, Out>(&self, query: &Query<T, Out>) -> Result<Option<Out>> {
        let first = query.set(|plan| plan.page.keep_first());
        Ok(self.execute_query(&first).await?.into_iter().next())
    }

    /// The number of rows, or of groups or distinct selections if the query is for those.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// assert_eq!(manager.count(&Product::query()).await?, 2);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub async fn count<T, Out>(&self, query: &Query<T, Out>) -> Result<usize> {
        let counted = self.execute_query(&self.filter_of(query)?.take(0).inline_count()).await?.inline_count();
        counted.ok_or_else(|| Error::Malformed("the reply has no count".into()))
    }

    /// Whether there is any row.
    pub async fn exists<T, Out>(&self, query: &Query<T, Out>) -> Result<bool> {
        Ok(self.first(&self.filter_of(query)?).await?.is_some())
    }

    /// The total of a number over the rows, whatever is selected of them, as an `i64`, an `f64` or a [`Decimal`](crate::Decimal). Null adds nothing.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// assert_eq!(manager.sum(&Product::query(), |p| p.stock()).await?, 43);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub async fn sum<T: Queryable, Out, R: Origin<Root = T>, V: Scalar<Base: Property<Stored: Number>>>(
        &self,
        query: &Query<T, Out>,
        number: impl FnOnce(&PathOf<T>) -> Expr<R, V>,
    ) -> Result<<<V::Base as Property>::Stored as Number>::Sum> {
        let term = number(&PathBuilder::root::<T>(0)).term()?;
        let sum = Output::sum_of(term)?;
        let total = self.only_value(self.filter_of(query)?.set(|plan| plan.output = sum)).await?;
        value_row(total.ok_or_else(|| Error::Malformed("the reply has no sum".into()))?)
    }

    /// The average of a number where it is not null: an `f64` for floats, and otherwise a [`Decimal`](crate::Decimal).
    #[doc(alias = "avg")]
    pub async fn average<T: Queryable, Out, R: Origin<Root = T>, V: Scalar<Base: Property<Stored: Number>>>(
        &self,
        query: &Query<T, Out>,
        number: impl FnOnce(&PathOf<T>) -> Expr<R, V>,
    ) -> Result<Option<<<V::Base as Property>::Stored as Number>::Average>> {
        let average = Term::group_total(Aggregate::Average, Some(number(&PathBuilder::root::<T>(0)).typed_term()?))?;
        let query = self.filter_of(query)?.set(|plan| {
            plan.output = Output::groups(Vec::new());
            plan.output.select_also(Selected::Computed("average".into(), average));
        });
        value_row(self.only_value(query).await?.unwrap_or(Item::Value(Value::Null)))
    }

    /// The smallest value of a property that is not null, in the order that a query sorts by.
    pub async fn min<T: Queryable, Out, R: Origin<Root = T>, V: Scalar>(
        &self,
        query: &Query<T, Out>,
        property: impl FnOnce(&PathOf<T>) -> Expr<R, V>,
    ) -> Result<Option<V::Base>> {
        let query = extreme(&self.filter_of(query)?, &property(&PathBuilder::root::<T>(0)), false)?;
        self.only_value(query).await?.map(value_row).transpose()
    }

    /// The largest value of a property that is not null, in the order that a query sorts by.
    pub async fn max<T: Queryable, Out, R: Origin<Root = T>, V: Scalar>(
        &self,
        query: &Query<T, Out>,
        property: impl FnOnce(&PathOf<T>) -> Expr<R, V>,
    ) -> Result<Option<V::Base>> {
        let query = extreme(&self.filter_of(query)?, &property(&PathBuilder::root::<T>(0)), true)?;
        self.only_value(query).await?.map(value_row).transpose()
    }

    /// The one member of the first result.
    async fn only_value<T>(&self, query: Query<T, Fetched>) -> Result<Option<Fetched>> {
        match self.execute_query(&query).await?.into_iter().next() {
            Some(Item::Record(mut members)) => Ok(members.pop().map(|(_, value)| value)),
            Some(other) => Err(other.mismatch("one value")),
            None => Ok(None),
        }
    }

    /// The query with nothing but its resource, filter, groups and options.
    fn filter_of<T, Out>(&self, query: &Query<T, Out>) -> Result<Query<T, Fetched>> {
        let Plan { source, filter, output, .. } = self.job(query)?.plan;
        let output = if output.grouping().is_some() { output } else { Output::default() };
        let mut query = query.reading(Ok).set(|plan| *plan = Plan { filter, output, ..Plan::from_source(source) });
        query.tracking = Tracking::Structs;
        query.is_distinct = false;
        query.after = None;
        Ok(query)
    }
}

fn extreme<T, R, V>(query: &Query<T, Fetched>, property: &Expr<R, V>, descending: bool) -> Result<Query<T, Fetched>> {
    let term = property.term()?;
    let selected = match property.selected()? {
        Selected::Computed(_, term) => Selected::Computed("value".into(), term),
        path => path,
    };
    let is_present = Filter::compare(term.clone(), Operator::Ne, Term::Literal(Value::Null));
    Ok(query.matching_filter(is_present).take(1).set(|plan| {
        plan.sort(term, descending);
        plan.output = Output::default();
        plan.output.select_also(selected);
    }))
}
