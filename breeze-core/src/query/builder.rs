//! The query that an application builds: a plan, its options, and the way to read each of its results.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{
    Cursor, Expansion, FetchStrategy, Filter, Item, LastRow, MergeStrategy, PathBuilder, Plan, Predicate, QueryOptions,
    RowSet, Selected, Selection, SortKey,
};
use crate::entity::{Complex, Entity, EntityRef, Fetched, PathOf, Queryable};
use crate::error::{Error, Result};
use crate::value::{IntoKey, Value};

/// A query on `T` whose results are `Out`: handles, unless it selects something else.
///
/// Each refinement gives a new query and leaves this one as it was. Whatever the order of the calls, the steps are
/// filter, count, sort, skip, take, and then select and expand.
///
/// ```
/// # use breeze_core::prelude::*;
/// # #[derive(Entity, Clone)] struct Product { #[entity(key)] id: i32, name: String, price: Decimal }
/// let manager = EntityManager::offline();
/// manager.attach(Product { id: 1, name: "Chai".into(), price: 18.into() })?;
/// manager.attach(Product { id: 2, name: "Tofu".into(), price: 23.into() })?;
///
/// let dear = Product::query().filter(|p| p.price().gt(20)).order_by(|p| p.name());
/// assert_eq!(manager.execute_query_locally(&dear)?[0].name(), "Tofu");
///
/// let names = dear.select(|p| (p.id(), p.name()));
/// assert_eq!(manager.execute_query_locally(&names)?[0], (2, "Tofu".to_owned()));
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[must_use = "a query does nothing until a manager runs it"]
#[doc(alias = "EntityQuery")]
pub struct Query<T, Out = <T as Queryable>::Row> {
    /// A mistake that the compiler cannot see is kept until the query runs.
    pub(crate) plan: Result<Plan>,
    pub(crate) options: QueryOptions,
    pub(crate) tracking: Tracking,
    pub(crate) read: Arc<dyn Fn(Fetched) -> Result<Out> + Send + Sync>,
    /// These two depend on other clauses, so they join the plan only when it runs.
    pub(crate) is_distinct: bool,
    pub(crate) after: Option<LastRow>,
    root: PhantomData<fn() -> T>,
}

/// What becomes of the entities in a reply.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tracking {
    /// They are merged into the cache, and given as handles.
    Cached,
    /// They are given as plain structs.
    Structs,
    /// Records of values, with what was expanded inside them.
    Records,
}

/// A query whose type is chosen at run time, or whose results have no one type.
pub type AnyQuery = Query<Untyped, Fetched>;

/// Stands for the type of an [`AnyQuery`].
pub enum Untyped {}

impl<T: Queryable> Query<T> {
    pub(crate) fn new() -> Self {
        Query::with_reader(Plan::new(Some(T::describe())), T::row)
    }

    /// A query on a named resource of the server whose rows are `T`: entities, or a `#[derive(Complex)]` struct.
    pub fn named(resource: &str) -> Self {
        Self::new().resource(resource)
    }
}

impl<E: Entity> Query<E> {
    /// A query for the entities with exactly these keys, however many.
    #[doc(alias = "fromEntityKey")]
    pub fn from_keys(keys: impl IntoIterator<Item = impl IntoKey<E::Key>>) -> Self {
        let keys = Filter::keys(E::entity_type().key(), keys.into_iter().map(IntoKey::into_key));
        Self::new().matching_filter(Ok(keys))
    }

    /// Gives plain structs with the server's values, and neither reads nor changes the cache.
    ///
    /// What it expands is reached through [`Results::related`](crate::Results::related).
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let plain: Vec<Product> = manager.execute_query(&Product::query().no_tracking()).await?.into_vec();
    /// assert_eq!((plain[0].stock, manager.entities::<Product>().len()), (40, 0));
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("as_no_tracking", "AsNoTracking"))]
    pub fn no_tracking(&self) -> Query<E, E> {
        Query { tracking: Tracking::Structs, ..self.map(|entity| Arc::unwrap_or_clone(EntityRef::snapshot(&entity))) }
    }
}

impl<E: Entity, Out> Query<E, Out> {
    /// Keeps the rows that sort after an entity, which is how to page through a long list: unlike [`skip`](Self::skip),
    /// it costs no more for a late page, and misses no row when earlier ones go. It takes a handle or a struct.
    ///
    /// What the order reads of related entities must be cached, so expand it.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let by_stock = Product::query().order_by(|p| p.stock()).take(1);
    /// let first_page = manager.execute_query(&by_stock).await?;
    /// assert_eq!(manager.execute_query(&by_stock.after(&first_page[0])).await?[0].stock(), 40);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub fn after<Kind>(&self, last: impl Cursor<E, Kind>) -> Self {
        Self { after: Some(last.last_row()), ..self.clone() }
    }
}

impl<T: Queryable, Out> Query<T, Out> {
    /// Keeps the rows that pass. A second filter is joined to the first by `&`.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let some_left = Product::query().filter(|p| p.stock().gt(0) & !p.stock().between(10, 99));
    /// assert_eq!(manager.execute_query(&some_left).await?[0].id(), 2);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("where", "where_"))]
    pub fn filter(&self, test: impl FnOnce(&PathOf<T>) -> Predicate<T>) -> Self {
        self.matching(Predicate::new(test))
    }

    /// Like [`filter`](Self::filter), for a condition that has been made already.
    pub fn matching(&self, predicate: Predicate<T>) -> Self {
        self.matching_filter(predicate.into_filter())
    }

    /// Sorts by a value, from the smallest unless it ends in `.desc()`. The key settles ties.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let most_first = Product::query().order_by(|p| p.stock().desc());
    /// assert_eq!(manager.execute_query(&most_first).await?[0].stock(), 40);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("sort_by", "order_by_asc", "order_by_desc", "OrderByDescending"))]
    pub fn order_by<S: Into<SortKey<T>>>(&self, key: impl FnOnce(&PathOf<T>) -> S) -> Self {
        let key = key(&PathBuilder::root::<T>(0)).into();
        self.refine(|plan| {
            plan.sort(key.term?, key.descending);
            Ok(())
        })
    }

    /// Settles the ties of the order so far by another value. A second [`order_by`](Self::order_by) does the same.
    #[doc(alias = "then_order_by")]
    pub fn then_by<S: Into<SortKey<T>>>(&self, key: impl FnOnce(&PathOf<T>) -> S) -> Self {
        self.order_by(key)
    }

    /// Brings the entities at every step of a path in the same reply. A local query has no need of it.
    ///
    /// A collection on the path can be filtered, sorted and paged, as in `c.orders().order_by(|o| o.date().desc()).take(3)`.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] #[entity(has_many(lines: Line))] struct Order { #[entity(key)] id: i32 }
    /// # #[derive(Entity, Clone, Default)] struct Line { #[entity(key, generated)] id: i32, #[entity(belongs_to(order: Order, on_delete = cascade))] order_id: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Order { id: 1 }]).with([Line { id: 1, order_id: 1 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has one order, with one line.
    /// let orders = manager.execute_query(&Order::query().expand(|o| o.lines())).await?;
    /// assert_eq!(orders[0].lines().len(), 1);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("include", "find_with_related", "find_also_related", "with", "preload"))]
    pub fn expand<X: Expansion<Root = T>>(&self, path: impl FnOnce(&PathOf<T>) -> X) -> Self {
        let route = path(&PathBuilder::root::<T>(0)).route();
        self.refine(|plan| route?.add_to(&mut plan.output))
    }

    /// Gives chosen values of each row, which are not tracked, in place of the entity. Entities among them are cached.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let pairs = Product::query().select(|p| (p.id(), p.stock()));
    /// assert_eq!(manager.execute_query(&pairs).await?.into_vec(), [(1, 40), (2, 3)]);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("select_only", "into_tuple"))]
    pub fn select<S: Selection<Root = T>>(&self, selection: impl FnOnce(&PathOf<T>) -> S) -> Query<T, S::Output> {
        self.projecting(selection(&PathBuilder::root::<T>(0)))
    }
}

impl<T, Out> Query<T, Out> {
    pub(super) fn with_reader(plan: Plan, read: fn(Fetched) -> Result<Out>) -> Self
    where
        Out: 'static,
    {
        Self {
            plan: Ok(plan),
            options: QueryOptions::default(),
            tracking: Tracking::Cached,
            read: Arc::new(read),
            is_distinct: false,
            after: None,
            root: PhantomData,
        }
    }

    /// Gives each selection only once. Values that compare equal are the same, and results come in their order unless
    /// the query sorts by some of them.
    pub fn distinct(&self) -> Self {
        Self { is_distinct: true, ..self.clone() }
    }

    /// Leaves out this many rows from the start.
    #[doc(alias("offset", "paginate"))]
    pub fn skip(&self, count: usize) -> Self {
        self.set(|plan| plan.page.skip = count as u64)
    }

    /// Gives at most this many rows.
    #[doc(alias("top", "limit"))]
    pub fn take(&self, count: usize) -> Self {
        self.set(|plan| plan.page.take = Some(count as u64))
    }

    /// Also counts the rows that pass the filter, before paging.
    /// See [`Results::inline_count`](crate::Results::inline_count).
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # pollster::block_on(async {
    /// # let server = breeze_core::service::MockService::new().with([Product { id: 1, stock: 40 }, Product { id: 2, stock: 3 }]);
    /// # let manager = EntityManager::new(server.clone());
    /// // The server has the products 1 and 2, with a stock of 40 and of 3.
    /// let page = manager.execute_query(&Product::query().skip(1).take(10).inline_count()).await?;
    /// assert_eq!((page.len(), page.inline_count()), (1, Some(2)));
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    pub fn inline_count(&self) -> Self {
        self.set(|plan| plan.inline_count = true)
    }

    /// Sends the query to a named resource of the server. Its clauses apply on top of what that gives.
    pub fn resource(&self, name: &str) -> Self {
        self.set(|plan| plan.source.name = Some(name.to_owned()))
    }

    /// Gives a named query a parameter.
    pub fn parameter(&self, name: &str, value: impl Into<Value>) -> Self {
        self.set(|plan| {
            plan.source.parameters.retain(|(existing, _)| existing != name);
            plan.source.parameters.push((name.to_owned(), value.into()));
        })
    }

    /// Gives a named query all the fields of a struct as parameters. The server's handler can take the same struct.
    #[doc(alias = "withParameters")]
    pub fn parameters(&self, parameters: &impl Complex) -> Self {
        let Value::Record(members) = (parameters as &dyn crate::entity::Record).to_wire_value() else {
            return self.clone();
        };
        let mut query = self.clone();
        for (name, value) in members {
            query = query.parameter(&name, value);
        }
        query
    }

    /// Turns each result into something else, such as a projection's tuple into a struct of your own.
    pub fn map<New>(&self, convert: impl Fn(Out) -> New + Send + Sync + 'static) -> Query<T, New>
    where
        Out: 'static,
    {
        let read = Arc::clone(&self.read);
        self.reading(move |item| read(item).map(&convert))
    }

    /// Overrides the manager's merge strategy.
    pub fn merge_strategy(&self, strategy: MergeStrategy) -> Self {
        Self { options: self.options.merge_strategy(strategy), ..self.clone() }
    }

    /// Overrides the manager's fetch strategy.
    pub fn fetch_strategy(&self, strategy: FetchStrategy) -> Self {
        Self { options: self.options.fetch_strategy(strategy), ..self.clone() }
    }

    /// Overrides whether the results hold entities that are Deleted in the cache.
    pub fn include_deleted(&self, include: bool) -> Self {
        Self { options: self.options.include_deleted(include), ..self.clone() }
    }

    /// Overrides whether all text is compared and ordered exactly, with regard to case and trailing spaces.
    pub fn exact_text(&self, exact: bool) -> Self {
        Self { options: self.options.exact_text(exact), ..self.clone() }
    }

    /// Adds a condition, or keeps the mistake that was found in it.
    pub(crate) fn matching_filter(&self, filter: Result<Filter>) -> Self {
        self.refine(|plan| {
            plan.restrict(filter?);
            Ok(())
        })
    }

    pub(super) fn projecting<S: Selection>(&self, selection: S) -> Query<T, S::Output> {
        let mut selected = Vec::new();
        let read = selection.select(&mut selected);
        self.selecting(selected).reading(move |item| match item {
            Item::Record(members) => read(&mut members.into_iter().map(|(_, member)| member)),
            other => Err(other.mismatch("a projection")),
        })
    }

    /// Selects these. The caller must also say how to read the results.
    pub(super) fn selecting(&self, selected: Vec<Result<Selected>>) -> Self {
        self.refine(|plan| {
            let mut checked: Vec<Selected> = Vec::new();
            for member in selected {
                checked.push(match member? {
                    Selected::Path(path) if path.steps() == 0 => {
                        return Err(Error::InvalidQuery(
                            "select properties or navigations; for the entity itself, select nothing".into(),
                        ));
                    }
                    Selected::Path(path) if plan.output.grouping().is_some() => {
                        Selected::Computed(String::new(), Selected::Path(path).to_term()?)
                    }
                    Selected::Path(path) => Selected::Path(path.through_references()?),
                    computed => computed,
                });
            }
            let names: Vec<String> = checked.iter().map(Selected::wire_name).collect();
            for (position, member) in checked.iter_mut().enumerate() {
                if let Selected::Computed(name, _) = member
                    && (name.is_empty() || names.iter().filter(|other| other.eq_ignore_ascii_case(name)).count() > 1)
                {
                    *name = format!("value_{position}");
                }
            }
            plan.output.select(checked);
            Ok(())
        })
    }

    /// The same query, with another way to read each result.
    pub(crate) fn reading<New>(&self, read: impl Fn(Fetched) -> Result<New> + Send + Sync + 'static) -> Query<T, New> {
        self.retyped(Arc::new(read))
    }

    pub(super) fn retyped<U, New>(&self, read: Arc<dyn Fn(Fetched) -> Result<New> + Send + Sync>) -> Query<U, New> {
        let Self { options, tracking, is_distinct, .. } = *self;
        Query {
            plan: self.plan.clone(),
            options,
            tracking,
            read,
            is_distinct,
            after: self.after.clone(),
            root: PhantomData,
        }
    }

    /// The plan with every clause but [`after`](Self::after), for which the caller knows where related rows are.
    pub(crate) fn checked_plan(&self, exact_text: Option<bool>) -> Result<Plan> {
        let mut plan = Plan { exact_text: exact_text.unwrap_or_default(), ..self.plan.clone()? };
        if self.is_distinct {
            plan.output.make_distinct()?;
        }
        plan.check()?;
        Ok(plan)
    }

    /// The whole plan, where there is no cache.
    pub(crate) fn to_plan(&self) -> Result<Plan> {
        let mut plan = self.checked_plan(self.options.exact_text)?;
        if let Some(last) = &self.after {
            plan.start_after(&*last.stored, &RowSet::new(Vec::new()), |_| false)?;
        }
        Ok(plan)
    }

    /// A copy with a changed plan. The first mistake takes the plan's place.
    pub(crate) fn refine(&self, change: impl FnOnce(&mut Plan) -> Result<()>) -> Self {
        let mut query = self.clone();
        if let Ok(plan) = &mut query.plan
            && let Err(mistake) = change(plan)
        {
            query.plan = Err(mistake);
        }
        query
    }

    /// [`refine`](Self::refine), for a change that cannot fail.
    pub(crate) fn set(&self, change: impl FnOnce(&mut Plan)) -> Self {
        self.refine(|plan| {
            change(plan);
            Ok(())
        })
    }
}

impl<T, Out> Clone for Query<T, Out> {
    fn clone(&self) -> Self {
        self.retyped(Arc::clone(&self.read))
    }
}

impl<T, Out> fmt::Debug for Query<T, Out> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("plan", &self.plan).field("options", &self.options).finish_non_exhaustive()
    }
}
