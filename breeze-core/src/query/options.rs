//! Where a query runs, and what happens when its results meet the cache.

/// What happens when an incoming entity has the key of a cached one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MergeStrategy {
    /// An Unchanged entity takes the new values; one with pending changes is kept whole.
    #[default]
    PreserveChanges,
    /// The cached entity takes the new values, and its pending changes are lost.
    OverwriteChanges,
    /// The cached entity is kept as it is.
    SkipMerge,
    /// It is an error.
    Disallowed,
}

/// Where [`execute_query`](crate::EntityManager::execute_query) gets its answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FetchStrategy {
    /// From the manager's service.
    #[default]
    FromServer,
    /// From the cache, with no request.
    FromLocalCache,
}

/// A manager's defaults for queries. A query's own settings override them one by one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueryOptions {
    pub(crate) merge_strategy: Option<MergeStrategy>,
    pub(crate) fetch_strategy: Option<FetchStrategy>,
    pub(crate) include_deleted: Option<bool>,
    pub(crate) exact_text: Option<bool>,
}

impl QueryOptions {
    /// Sets the merge strategy. The default preserves changes.
    #[must_use]
    pub fn merge_strategy(self, strategy: MergeStrategy) -> Self {
        Self { merge_strategy: Some(strategy), ..self }
    }

    /// Sets the fetch strategy. The default is the server.
    #[must_use]
    pub fn fetch_strategy(self, strategy: FetchStrategy) -> Self {
        Self { fetch_strategy: Some(strategy), ..self }
    }

    /// Sets whether results hold entities that are Deleted in the cache. By default they do not.
    #[must_use]
    pub fn include_deleted(self, include: bool) -> Self {
        Self { include_deleted: Some(include), ..self }
    }

    /// Sets whether text is compared and ordered exactly. By default, case and trailing spaces are ignored.
    #[must_use]
    pub fn exact_text(self, exact: bool) -> Self {
        Self { exact_text: Some(exact), ..self }
    }

    /// These options, with `defaults` for what they leave open.
    pub(crate) fn or(self, defaults: Self) -> Self {
        Self {
            merge_strategy: self.merge_strategy.or(defaults.merge_strategy),
            fetch_strategy: self.fetch_strategy.or(defaults.fetch_strategy),
            include_deleted: self.include_deleted.or(defaults.include_deleted),
            exact_text: self.exact_text.or(defaults.exact_text),
        }
    }
}
